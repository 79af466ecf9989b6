"""A user's own parameters: their names, and their values when fixed and when swept."""

import math
import numbers
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from rissweep.config import ranges, values
from rissweep.config.keys import is_setting
from rissweep.cube.axis_values import AxisValue, axis_of
from rissweep.cube.variables import RESERVED, is_plain_name
from rissweep.user_code.roles import ARGUMENTS

_DEEPEST = 8
# Keys of an entry, of the top level, and of the settings in a store.
_TAKEN = ("label", "realizations", "function", "content")


def spelled_beside(given: Mapping[Any, Any], others: Collection[str] = ()) -> dict[str, Any]:
    """A table's keys: settings and `others` in their one spelling, but parameters in their letter case."""
    table: dict[str, Any] = {}
    for key, value in given.items():
        name = values.spell_key(key)
        if not is_setting(name) and name not in others:
            name = str(key).strip().replace("-", "_")
        if name in table:
            raise ValueError(f"{values.show(name)} is given twice, in different spellings. Keep one.")
        table[name] = value
    return {name: value for name, value in table.items() if value is not None}


def check_name(name: str) -> None:
    if is_setting(name) or name in ARGUMENTS or name.lower() in RESERVED or name in _TAKEN:
        raise ValueError(
            f"hides the built-in {name.lower()}. Rename it, or set the built-in one in its place."
        )
    if not is_plain_name(name):
        raise ValueError("is not a name that a function's parameter can have. Use letters, digits and _.")


def read_fixed(given: Any, depth: int = 0) -> Any:
    """As JSON data, so that a store can tell when it changes."""
    if isinstance(given, np.ndarray | np.generic):
        given = given.tolist()
    if isinstance(given, str | int) or (isinstance(given, float) and not math.isnan(given)):
        return given
    if depth < _DEEPEST and values.is_list(given):
        return [read_fixed(item, depth + 1) for item in values.as_list(given)]
    if isinstance(given, Mapping) and {"start", "stop"} <= set(given):
        raise values.refuse(given, "is a range. To try each of its values, move the key to [sweep].")
    if depth < _DEEPEST and isinstance(given, Mapping):
        return {str(key): read_fixed(item, depth + 1) for key, item in given.items()}
    raise values.refuse(
        given,
        "is not a number, a word, true, false or a list of them. Bind anything else with functools.partial.",
    )


def read_axis(given: Any) -> tuple[AxisValue, ...]:
    """Whole numbers stay whole, in a range too, unless they stand beside fractions."""
    items = [item.item() if isinstance(item, np.generic) else item for item in ranges.expand(given)]
    if all(isinstance(item, bool) for item in items) or all(isinstance(item, str) for item in items):
        return tuple(sorted(set(items)))
    if not all(isinstance(item, numbers.Real) and not isinstance(item, bool) for item in items):
        raise values.refuse(given, "is not an axis. Give only numbers, only words, or true and false.")
    found = [item if item == math.inf else values.number(item) for item in items]
    typed = [
        part
        for item in values.as_list(given)
        for part in (item.values() if isinstance(item, Mapping) else [item])
    ]
    if all(isinstance(part, numbers.Integral) for part in typed) and all(map(float.is_integer, found)):
        return tuple(sorted(set(map(int, items))))
    return axis_of("number", found)
