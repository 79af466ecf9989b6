"""`--set KEY=VALUE`: a change to a config's tables before they are checked."""

import contextlib
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from risbeam import parsing
from risbeam.units import known_unit, own_unit
from rissweep.channel_files.spec import LAYOUTS
from rissweep.common.errors import InputError
from rissweep.config import values
from rissweep.config.document import PLAIN_PUNCTUATION, find_file, parse_toml
from rissweep.config.entries import spelled_beside
from rissweep.config.keys import ALWAYS_AXES, Key, keys_of
from rissweep.config.later_names import RESERVED_SETTINGS
from rissweep.config.remedies import homes_of, known_keys, remedy
from rissweep.config.schema import OTHER_KEYS
from rissweep.config.sources import SOURCES, source_of

# Text in quotes, or what stands between the punctuation of lists and tables.
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[^][{},="']+""")
# Setting one of these removes the other.
_RIVALS = {"ris_elements": "total_elements", "total_elements": "ris_elements"}
_SHADOWABLE = {name for source in SOURCES for name in keys_of(source)} - RESERVED_SETTINGS
# These hold a name, which may look like a number or hold a comma.
_NAMES = {
    "file",
    "folder",
    "name",
    "queue",
    "account",
    "interface",
    "memory",
    "walltime",
    "weights",
    *LAYOUTS,
}


def apply_override(document: Mapping[str, Any], override: str) -> dict[str, Any]:
    """A copy of `document` with one KEY=VALUE applied."""
    key, equals, typed = (part.strip() for part in override.partition("="))
    try:
        if not (key and equals and typed):
            raise ValueError("write KEY=VALUE, such as users=8 or sweep.power_dbm=0,10,20.")
        parts = key.split(".")
        if name := _parameter(document, parts):
            return _with_parameter(document, parts[0], name, _parse_value(typed))
        source = values.spell_key(parts[0]) if values.spell_key(parts[0]) in SOURCES else source_of(document)
        path, keys = _full_path([values.spell_key(part) for part in parts], source, typed), keys_of(source)
        may_be_number = path[-1] in keys or path[-1] == "weights"
        is_name = path[-1] in _NAMES and (typed[0].isalpha() if may_be_number else typed[0] != "{")
        value = _parse_name(path, typed) if is_name else _parse_value(typed)
        if path[-1] in keys and path[:-1] in ([], ["sweep"], [keys[path[-1]].table]):
            return _with_setting(document, path, keys[path[-1]], value, typed)
        return _with_value(document, path, _chosen(document, value) if path == ["methods"] else value)
    except ValueError as error:
        raise InputError(f"--set {values.show(override)}: {error}") from None


def _full_path(path: list[str], source: str, typed: str) -> list[str]:
    """A key with its table, which may have been left out. It never turns a scenario into a network unasked."""
    if len(path) > 5:
        raise ValueError("no key has so many parts. Write TABLE.KEY=VALUE.")
    if path[0] in OTHER_KEYS[""] or (len(path) == 1 and path[0] in keys_of(source)):
        return path
    if not (homes := homes_of(path[0], OTHER_KEYS, source)):
        advice = remedy(path[0], _parse_value(typed), known_keys(OTHER_KEYS), OTHER_KEYS, source)
        raise ValueError(f"{values.show(path[0])} is not a key. {advice}")
    if homes[0] == "network" != source:
        raise ValueError(f"{path[0]} is a key of [network], which this config does not have.")
    return [homes[0], *path]


def _parameter(document: Mapping[str, Any], parts: list[str]) -> str | None:
    """The user's own parameter that a key names, in its letter case."""
    *above, name = *map(values.spell_key, parts[:-1]), parts[-1].strip().replace("-", "_")
    if above == ["parameters"]:
        return name
    is_stated = name in _table(document, "parameters") or name in _table(document, "sweep")
    # Whether a later setting in [sweep] is shadowed is decided afterwards, from the tables that this leaves.
    is_own = values.spell_key(name) not in keys_of(source_of(document)).keys() - _SHADOWABLE
    return name if is_own and (above == ["sweep"] or (not above and is_stated)) else None


def _with_parameter(document: Mapping[str, Any], first: str, name: str, value: Any) -> dict[str, Any]:
    """Set a user's parameter. Several values sweep it, unless it is fixed to a list or named with its table."""
    first, fixed = values.spell_key(first), _table(document, "parameters").get(name)
    several = (
        isinstance(value, list | Mapping) and first != "parameters" and not isinstance(fixed, list | Mapping)
    )
    swept = several or first == "sweep" or name in _table(document, "sweep")
    return _with_value(document, ["sweep" if swept else "parameters", name], value)


def _chosen(document: Mapping[str, Any], methods: Any) -> list[Any]:
    """The items of `--set methods=...`, where a label stands for the config's entry with that label."""
    entries = [each for each in values.as_list(document.get("methods")) if isinstance(each, Mapping)]
    by_label = {str(entry.get("label")): entry for entry in entries}
    return [by_label.get(each, each) if isinstance(each, str) else each for each in values.as_list(methods)]


def _parse_name(path: list[str], typed: str) -> str | list[str]:
    name = typed[1:-1] if len(typed) > 1 and typed[0] == typed[-1] and typed[0] in "'\"" else typed
    if path[-1] == "file" and not os.path.lexists(find_file(name, Path.cwd())) and typed[0] == "[":
        return [_from_here(each) for each in _listed(typed)]
    return _from_here(name) if path[-1] in ("file", "folder") else name


def _from_here(name: str) -> str:
    """A path typed at the prompt starts where the user stands, as the shell completed it."""
    return str(here) if os.path.lexists(here := find_file(name, Path.cwd())) else name


def _listed(typed: str) -> list[str]:
    with contextlib.suppress(ValueError):
        return [str(each) for each in json.loads(typed)]
    return [word.strip(" '\"") for word in typed.removeprefix("[").removesuffix("]").split(",")]


def _parse_value(typed: str) -> Any:
    """TOML, or what is left of it once a shell has taken the quotes: gpi-pris, 8x8, 28GHz, 0,10,20."""
    typed = typed.translate(PLAIN_PUNCTUATION)
    mended = _TOKEN.sub(lambda token: _as_toml(token[0]), typed)
    for form in (typed, f"[{typed}]", mended, f"[{mended}]"):
        with contextlib.suppress(ValueError):
            if len(parsed := parse_toml(f"value = {form}")) == 1:
                return parsed["value"]
    if typed.startswith("{"):
        raise ValueError("cannot read the table. Write it as in TOML: '{start=0, stop=40, step=10}'.")
    if re.fullmatch(r"[-+]?\d+(,0\d+)+", typed):
        raise ValueError("a comma separates values. Write numbers as 1000 and 0.05.")
    if typed.startswith("("):
        return typed
    words = [word.strip(" '\"") for word in typed.removeprefix("[").removesuffix("]").split(",")]
    return words if len(words) > 1 else words[0]


def _as_toml(token: str) -> str:
    """A number with a unit gets its quotes back, and one such as .5 or Inf gets TOML's spelling."""
    if (found := parsing.split_unit(token)) is None or token.strip(" +-").isdecimal():
        return token
    return json.dumps(token.strip(), ensure_ascii=False) if found[1] else repr(found[0])


def _refuse_two_readings(key: Key, name: str, value: Any, typed: str) -> None:
    """Commas separate values, but 3,5e9 and 0,5,10dB were hardly meant as they would then be read."""
    each = key.setting
    if not (each.units and isinstance(value, list) and len(value) > 1) or set(typed) & set("\"'"):
        return
    *others, last = value
    unit = parsing.split_unit(last) if isinstance(last, str) else None
    if unit and all(isinstance(other, int | float) for other in others):
        if known_unit(unit[1]) not in (None, own_unit(each.units)):
            several = ",".join([*(f"{other}{unit[1]}" for other in others), last.replace(" ", "")])
            one = f", or {name}={plain} for one" if (plain := parsing.without_comma(typed)) else ""
            raise ValueError(f"only the last value names a unit. Write {name}={several} for several{one}.")
    elif each.units == "Hz" and (plain := parsing.without_comma(typed)) and each.doubt([float(others[0])]):
        raise ValueError(f"a comma separates values. For one number, write {name}={plain}.")


def _with_setting(
    document: Mapping[str, Any], path: list[str], key: Key, value: Any, typed: str
) -> dict[str, Any]:
    """Set a built-in setting. One that is swept stays swept, so that the cube keeps its dimensions."""
    name = path[-1]
    _refuse_two_readings(key, name, value, typed)
    swept = name in _table(document, "sweep") or name in ALWAYS_AXES
    if path[0] == "sweep" or (len(path) == 1 and (swept or _is_axis(name, key, value, typed))):
        table = "sweep"
    elif swept:
        table, value = "sweep", value if key.is_scalar else [value]
    else:
        table = key.table
    changed = dict(document)
    for home in {"sweep", key.table} & set(document):
        changed[home] = {
            k: v for k, v in _table(document, home).items() if k not in (name, _RIVALS.get(name))
        }
    if name in _SHADOWABLE:  # standing in its own table, it cannot be taken for a parameter
        changed = _with_value(changed, [key.table, name], None)
    return _with_value(changed, [table, name], value)


def _is_axis(name: str, key: Key, value: Any, typed: str) -> bool:
    """Whether a value given without its table is several values of the setting, rather than one."""
    kind = key.setting.kind
    if not isinstance(value, list):
        return isinstance(value, Mapping) and "name" not in value
    if kind == "array" and typed.startswith("[") and [type(side) for side in value] == [int, int]:
        y, z = value
        if y != z:
            raise ValueError(
                f"this is ambiguous. Write {name}={y}x{z} for one array, or {name}={y},{z} for two."
            )
        return False
    if kind == "point" or (kind == "numbers" and typed.startswith("[")):
        return any(isinstance(item, list) for item in value)
    if kind in ("points", "rows") or (kind == "profile" and all(isinstance(item, list) for item in value)):
        return any(isinstance(point, list) for item in value if isinstance(item, list) for point in item)
    return len(value) > 1


def _table(document: Mapping[str, Any], name: str) -> dict[str, Any]:
    table = document.get(name)
    if table is not None and not isinstance(table, Mapping):
        raise ValueError(f"{name} is not a table in the config. Set it as a whole.")
    if name in ("sweep", "parameters"):
        return spelled_beside(table or {}, shadowed=_SHADOWABLE)
    return {values.spell_key(key): value for key, value in (table or {}).items()}


def _with_value(document: Mapping[str, Any], path: list[str], value: Any) -> dict[str, Any]:
    first, *rest = path
    return {**document, first: _with_value(_table(document, first), rest, value) if rest else value}
