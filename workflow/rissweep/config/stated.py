"""The settings and parameters that a config states, table by table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from rissweep.config import parameters, values
from rissweep.config.keys import ALWAYS_AXES, is_setting, keys_of
from rissweep.config.schema import remedy
from rissweep.config.sources import SOURCES, heading, source_of
from rissweep.config.table import Table, spelled
from rissweep.cube.axis_values import AxisValue


@dataclass
class Stated:
    """A key of [sweep] outranks the same key in its own table."""

    source: str
    fixed: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    swept: dict[str, tuple[AxisValue, ...]] = field(default_factory=dict)


def take_stated(tables: dict[str, Any]) -> Stated:
    """Read those tables, and take their keys out of `tables`."""
    stated = Stated(source := source_of(tables))
    has_own = _names_a_function(
        {key: value for key, value in tables.items() if key not in ("cluster", "channels", "folder")}
    )
    _refuse_other_sources(tables, source)
    keys = keys_of(source)
    for table, given in (
        (source, _take_source(tables, source)),
        ("solver", _take(tables, "solver", spelled)),
    ):
        valid = [name for name, key in keys.items() if key.table == table]
        for name, value in given.items():
            if name not in valid:
                raise _unknown(table, name, valid, source)
            if name in ALWAYS_AXES:
                stated.swept[name] = _read(table, name, keys[name].read_axis, value)
            else:
                stated.fixed[name] = _read(table, name, keys[name].read_fixed, value)
    for name, value in _take(tables, "parameters", parameters.spelled_beside).items():
        _read("parameters", name, parameters.check_name, name)
        stated.parameters[name] = _read("parameters", name, parameters.read_fixed, value)
    for name, value in _take(tables, "sweep", parameters.spelled_beside).items():
        stated.swept[name] = _read("sweep", name, _axis_reader(name, stated, has_own), value)
    return stated


def _axis_reader(name: str, stated: Stated, has_own: bool) -> Callable[[Any], tuple[AxisValue, ...]]:
    keys = keys_of(stated.source)
    if name in keys:
        return keys[name].read_axis
    if name in keys_of("scenario"):
        raise _no_effect(f"[sweep] {name}", stated.source, "scenario")
    if name not in stated.parameters:
        if is_setting(name) or not has_own:
            raise _unknown("sweep", values.spell_key(name), [*keys, *stated.parameters], stated.source)
        _read("sweep", name, parameters.check_name, name)
    return parameters.read_axis


def _take(
    tables: dict[str, Any], name: str, spell: Callable[[Mapping[Any, Any]], dict[str, Any]]
) -> dict[str, Any]:
    if (given := tables.pop(name, None)) is None:
        return {}
    if not isinstance(given, Mapping):
        raise ValueError(f"{name} {values.refuse(given, f'is not a table. Write {Table.example}.')}")
    table = _read(name, "key", spell, given)
    return {key: value for key, value in table.items() if value is not None}


def _take_source(tables: dict[str, Any], source: str) -> dict[str, Any]:
    if source == "draw" or (source == "channels" and isinstance(tables[source], list | tuple)):
        return {}
    table = _take(tables, source, spelled)
    if source != "channels":
        return table
    # A fixed error variance may be an array of the file, so it is read with the file.
    settings = {
        name: table.pop(name) for name in list(table) if name in keys_of(source) and name != "error_variance"
    }
    tables[source] = table
    return settings


def _refuse_other_sources(tables: dict[str, Any], source: str) -> None:
    for other in SOURCES:
        if other == source:
            continue
        if other != "scenario" and tables.get(other) is not None:
            raise ValueError(
                f"{heading(source)} and {heading(other)} both give the channels. Remove one of them."
            )
        for name in _take(tables, other, spelled):
            raise _no_effect(f"[{other}] {name}", source, other)


def _no_effect(place: str, source: str, other: str) -> ValueError:
    return ValueError(
        f"{place} has no effect, as {heading(source)} replaces the {other}. Remove one of them."
    )


def _unknown(table: str, name: str, valid: list[str], source: str) -> ValueError:
    return ValueError(f"[{table}] has no key {values.show(name)}. {remedy(name, valid, source)}")


def _read(table: str, name: str, read: Callable[[Any], Any], value: Any) -> Any:
    try:
        return read(value)
    except ValueError as error:
        raise ValueError(f"[{table}] {name} {error}") from None


def _names_a_function(given: Any, depth: int = 4) -> bool:
    if isinstance(given, Mapping | list | tuple) and depth:
        items = given.values() if isinstance(given, Mapping) else given
        return any(_names_a_function(item, depth - 1) for item in items)
    return isinstance(given, str) and ":" in given and given.rpartition(":")[2].strip().isidentifier()
