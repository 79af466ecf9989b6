"""Reading the settings and parameters that a config states, table by table, and doubting the implausible ones."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from risbeam.units import known_unit
from rissweep.config import values
from rissweep.config.entries import check_parameter, parameter_axis, read_parameter, spelled_beside
from rissweep.config.keys import ALWAYS_AXES, Key, is_setting, keys_of, numbers_in_text
from rissweep.config.later_names import names_a_function
from rissweep.config.remedies import COUNT_OF_SURFACES, remedy
from rissweep.config.schema import OTHER_KEYS
from rissweep.config.sources import SOURCES, heading, source_of
from rissweep.config.values import KeyTable, spelled
from rissweep.cube.axis_values import AxisValue


@dataclass
class Stated:
    """The values that a config gives, by key. One that is `swept` outranks the same key among the `fixed`.

    shadowed: the settings whose names are the user's parameters here.
    """

    source: str
    shadowed: frozenset[str]
    fixed: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    swept: dict[str, tuple[AxisValue, ...]] = field(default_factory=dict)


def take_stated(tables: dict[str, Any], shadowed: frozenset[str]) -> Stated:
    """Read the source's table, [solver], [parameters] and [sweep], and take their keys out of `tables`."""
    stated = Stated(source := source_of(tables), shadowed)
    has_own, spell = names_a_function(tables), partial(spelled_beside, shadowed=shadowed)
    _refuse_other_sources(tables, source)
    keys = keys_of(source)
    for table, given in (
        (source, _take_source(tables, source)),
        ("solver", _take(tables, "solver", spelled)),
    ):
        valid = [name for name, key in keys.items() if key.table == table]
        for name, value in given.items():
            if name not in valid:
                raise _unknown(table, name, value, valid, source)
            if name in ALWAYS_AXES:
                stated.swept[name] = _read(table, name, keys[name].read_axis, value)
            else:
                stated.fixed[name] = _read(table, name, keys[name].read_fixed, value)
    for name, value in _take(tables, "parameters", spell).items():
        _read("parameters", name, partial(check_parameter, shadowed=shadowed), name)
        stated.parameters[name] = _read("parameters", name, read_parameter, value)
    for name, value in _take(tables, "sweep", spell).items():
        stated.swept[name] = _read("sweep", name, _axis_reader(name, value, stated, has_own), value)
    return stated


def doubts(tables: Mapping[str, Any], shadowed: frozenset[str]) -> Iterator[str]:
    """A warning for each value of a valid config that is probably not what was meant, such as watts for dBm."""
    source = source_of(tables)
    keys = keys_of(source, shadowed) | (
        {"noise_dbm": Key(source, values.NOISE_OF_A_FILE)} if source == "channels" else {}
    )
    swept = spelled_beside(tables.get("sweep") or {}, shadowed)
    places = [(f"[{name}]", tables.get(name)) for name in (source, "solver", "parameters", "sweep")]
    places += [("methods:", entry) for entry in values.as_list(tables.get("methods"))]
    for place, table in places:
        for name, value in (spelled_beside(table, shadowed) if isinstance(table, Mapping) else {}).items():
            is_replaced = name in swept and place not in ("[sweep]", "methods:")
            if name in keys and keys[name].setting.units and name != "error_variance" and not is_replaced:
                if why := keys[name].doubt(value, is_swept=place == "[sweep]" or name in ALWAYS_AXES):
                    yield f"{place} {name} {why}"
            elif name not in keys and place != "[channels]" and _is_quoted_number(name, value):
                yield (
                    f"{place} {name} = {values.show(value)} is text, and your function gets it as text. For a "
                    "number, write it with no quotes, and in the unit that your function expects."
                )


def _is_quoted_number(name: str, value: Any) -> bool:
    units = [unit for _, unit in numbers_in_text(value)]
    return values.spell_key(name) != "label" and any(not unit or known_unit(unit) for unit in units)


def _axis_reader(
    name: str, value: Any, stated: Stated, has_own: bool
) -> Callable[[Any], tuple[AxisValue, ...]]:
    keys = keys_of(stated.source)
    if values.spell_key(name) in stated.shadowed:
        return parameter_axis
    if name in keys:
        return keys[name].read_axis
    if name in keys_of("scenario"):
        raise _no_effect(f"[sweep] {name}", stated.source, "scenario")
    if name not in stated.parameters:
        if is_setting(name) or not has_own:
            raise _unknown("sweep", values.spell_key(name), value, [*keys, *stated.parameters], stated.source)
        _read("sweep", name, check_parameter, name)
    return parameter_axis


def _take(
    tables: dict[str, Any], name: str, spell: Callable[[Mapping[Any, Any]], dict[str, Any]]
) -> dict[str, Any]:
    if (given := tables.pop(name, None)) is None:
        return {}
    if not isinstance(given, Mapping):
        raise ValueError(f"{name} {values.refuse(given, f'is not a table. Write {KeyTable.example}.')}")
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
    said = f"{place} has no effect, as {heading(source)} replaces the {other}."
    if (name := place.partition(" ")[2]) == "ris_count" and source in COUNT_OF_SURFACES:
        return ValueError(f"{said} Leave it out. {COUNT_OF_SURFACES[source]}")
    if name in keys_of(source):
        return ValueError(f"{said} Move it to [{keys_of(source)[name].table}].")
    return ValueError(f"{said} Remove one of them.")


def _unknown(table: str, name: str, value: Any, valid: list[str], source: str) -> ValueError:
    return ValueError(
        f"[{table}] has no key {values.show(name)}. {remedy(name, value, valid, OTHER_KEYS, source)}"
    )


def _read(table: str, name: str, read: Callable[[Any], Any], value: Any) -> Any:
    try:
        return read(value)
    except ValueError as error:
        raise ValueError(f"[{table}] {name} {error}") from None
