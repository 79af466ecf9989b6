"""What the user names in a config: the entries of `methods`, and parameters for their own functions.

An entry is a method's name, or a table that gives the method a label and settings of its own. A parameter is a
key that the user invents, in [parameters], [sweep] or an entry.
"""

import math
import numbers
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from risbeam.methods import METHODS, REFERENCE_METHODS
from risbeam.spelling import near_names, use_one_of
from rissweep.common.errors import printable
from rissweep.config import values
from rissweep.config.keys import Key, expand, is_setting
from rissweep.config.later_names import RESERVED_LABELS
from rissweep.config.remedies import near_key
from rissweep.cube.axis_values import AxisValue, axis_of
from rissweep.cube.variables import RESERVED, is_plain_name
from rissweep.user_code.roles import ARGUMENTS

_DEEPEST = 8
# Keys of an entry, of the top level, and of the settings in a store.
_TAKEN = ("label", "realizations", "function", "content")
_EXAMPLE = '{ method = "joint-lbfgs", label = "2 bits", phase_bits = 2 }'
_LONGEST_LABEL = 100
_BUILT_IN = "built-in"


@dataclass(frozen=True)
class MethodEntry:
    """One item of `methods`, and so one curve of a figure.

    label: its value on the axis `method`. method: a built-in name, or "module:function".
    fixed: the settings and parameters that it has for itself, in place of the sweep's.
    score: the user's function that gives its rates, or None for the built-in check and rate.
    """

    label: str
    method: str
    fixed: Mapping[str, Any] = field(default_factory=dict)
    score: str | None = None

    @property
    def is_plain(self) -> bool:
        return self.label == self.method and not self.fixed and not self.score

    def to_data(self) -> str | dict[str, Any]:
        table = {"method": self.method, "label": self.label, **self.fixed}
        return self.method if self.is_plain else table | ({"score": self.score} if self.score else {})


def method_name(given: Any) -> str:
    """The built-in name of a method, typed in any letter case or as the paper spells it; or "module:function"."""
    name = values.text(given)
    if ":" in name:
        return values.function_name(name)
    spellings = _method_spellings()
    if _letters(name) not in spellings:
        near = near_names(_letters(name), spellings)
        remedy = use_one_of(spellings[near[0]] if near else name, METHODS)
        raise values.refuse(name, f'is not a method. {remedy} Your own is written "module:function".')
    return spellings[_letters(name)]


@cache
def _method_spellings() -> dict[str, str]:
    built_in = {_letters(spelling): name for name, each in METHODS.items() for spelling in (name, each.label)}
    return {_letters(name): name for name in REFERENCE_METHODS} | built_in


def _letters(name: str) -> str:
    return re.sub(r"[\W_]+", "", values.fold(name))


def read_entries(
    given: Any, keys: Mapping[str, Key], shadowed: Collection[str], score: str | None = None
) -> dict[str, MethodEntry]:
    """The entries by their labels, in the order given. One string may hold several names, between commas.

    shadowed: the settings whose names are the user's parameters here.
    score: the sweep's, which each entry takes unless it has one of its own.
    """
    entries: dict[str, MethodEntry] = {}
    for item in values.as_list(given):
        if isinstance(item, Mapping):
            found = [_labelled(item, keys, shadowed, score)]
        else:
            names = [method_name(part) for part in values.text(item).split(",") if part.strip()]
            found = [MethodEntry(name, name, score=score) for name in names]
        for entry in found:
            is_repeated_name = (
                entry == entries.get(entry.label) == MethodEntry(entry.method, entry.method, {}, score)
            )
            if entry.label in entries and not is_repeated_name:
                raise ValueError(
                    f"has two entries with the label {values.show(entry.label)}. Give each a label of its own."
                )
            entries[entry.label] = entry
    if not entries:
        raise ValueError(f"is empty. Use at least one of {', '.join(METHODS)}.")
    return entries


def _labelled(
    given: Mapping[Any, Any], keys: Mapping[str, Key], shadowed: Collection[str], score: str | None
) -> MethodEntry:
    table = spelled_beside(given, shadowed, ("method", "label"))
    if "method" not in table:
        raise values.refuse(given, f"names no method. Write {_EXAMPLE}.")
    method, label = method_name(table.pop("method")), table.pop("label", None)
    stated = {}
    # Any other `score` is a parameter, as it was before scores existed.
    if isinstance(table.get("score"), str) and (":" in table["score"] or table["score"] == _BUILT_IN):
        stated["score"] = table.pop("score")
        score = None if stated["score"] == _BUILT_IN else values.function_name(stated["score"])
    is_own = any(isinstance(value, str) and ":" in value for value in (method, score, *table.values()))
    fixed = {}
    for name, value in sorted(table.items()):
        try:
            is_parameter = values.spell_key(name) in shadowed
            fixed[name] = read_parameter(value) if is_parameter else _fixed(name, value, keys, is_own)
        except ValueError as error:
            raise ValueError(f"has the entry {values.show(label or method)}, whose {name} {error}") from None
    if label is None:
        label = " ".join([method, *(f"{name}={value}" for name, value in (fixed | stated).items())])
        return MethodEntry(label, method, fixed, score)
    return MethodEntry(_label(label, method), method, fixed, score)


def _fixed(name: str, value: Any, keys: Mapping[str, Key], is_own: bool) -> Any:
    allowed = [each for each, key in keys.items() if key.table == "solver" or key.setting.estimation]
    if name in allowed:
        if keys[name].is_scalar and values.is_list(value) and len(value) > 1:
            raise ValueError("has several values. Write an entry for each, or move the key to [sweep].")
        return keys[name].label(keys[name].read_fixed(value))
    if is_setting(name):
        raise ValueError(
            "cannot be set there: entries share the true channels and the power, and fix only solver and "
            "estimator settings. Move it to [sweep]."
        )
    if name == "score" and not is_own:
        raise ValueError(f'is not a function. Write "module:function", or "{_BUILT_IN}".')
    if not is_own:
        remedy = near_key(
            name, value, [*allowed, "method", "label", "score"], keys, "`rissweep settings` lists them."
        )
        raise ValueError(f"is not a setting. {remedy}")
    check_parameter(name)
    return read_parameter(value)


def _label(given: Any, method: str) -> str:
    if not (
        isinstance(given, str) and 0 < len(given.strip()) <= _LONGEST_LABEL and printable(given) == given
    ):
        raise ValueError(
            f"has the label {values.show(given)}. Use one line of up to {_LONGEST_LABEL} characters, in quotes."
        )
    if (label := given.strip()) != method and (label in RESERVED_LABELS or label in RESERVED):
        raise ValueError(f"has the label {values.show(label)}, which is a built-in name. Choose another.")
    return label


def spelled_beside(
    given: Mapping[Any, Any], shadowed: Collection[str], others: Collection[str] = ()
) -> dict[str, Any]:
    """A table with settings and the `others` in their one spelling, and parameters in their own letter case."""

    def spell(key: Any) -> str:
        name = values.spell_key(key)
        is_built_in = (is_setting(name) and name not in shadowed) or name in others
        return name if is_built_in else str(key).strip().replace("-", "_")

    return {name: value for name, value in values.spelled(given, spell).items() if value is not None}


def check_parameter(name: str, shadowed: Collection[str] = ()) -> None:
    """Raise a ValueError unless a user's parameter may have this name."""
    if (
        (is_setting(name) and name not in shadowed)
        or name in ARGUMENTS
        or name.lower() in RESERVED
        or name in _TAKEN
    ):
        raise ValueError(
            f"hides the built-in {name.lower()}. Rename it, or set the built-in one in its place."
        )
    if not is_plain_name(name):
        raise ValueError("is not a name that a function's parameter can have. Use letters, digits and _.")


def read_parameter(given: Any, depth: int = 0) -> Any:
    """A fixed parameter's value as JSON data, so that a store can tell when it changes."""
    if isinstance(given, np.ndarray | np.generic):
        given = given.tolist()
    if isinstance(given, str | int) or (isinstance(given, float) and not math.isnan(given)):
        return given
    if depth < _DEEPEST and values.is_list(given):
        return [read_parameter(item, depth + 1) for item in values.as_list(given)]
    if isinstance(given, Mapping) and {"start", "stop"} <= set(given):
        raise values.refuse(given, "is a range. To try each of its values, move the key to [sweep].")
    if depth < _DEEPEST and isinstance(given, Mapping):
        return {str(key): read_parameter(item, depth + 1) for key, item in given.items()}
    raise values.refuse(
        given,
        "is not a number, a word, true, false or a list of them. Bind anything else with functools.partial.",
    )


def parameter_axis(given: Any) -> tuple[AxisValue, ...]:
    """A swept parameter's values. Whole numbers stay whole, in a range too, unless they stand beside fractions."""
    items = [item.item() if isinstance(item, np.generic) else item for item in expand(given)]
    if all(isinstance(item, bool) for item in items) or all(isinstance(item, str) for item in items):
        return tuple(sorted(set(items)))
    if not all(isinstance(item, numbers.Real) and not isinstance(item, bool) for item in items):
        raise values.refuse(
            given, "is not an axis. Give only numbers (with no quotes), only words, or true and false."
        )
    found = [item if item == math.inf else values.number(item) for item in items]
    typed = [
        part
        for item in values.as_list(given)
        for part in (item.values() if isinstance(item, Mapping) else [item])
    ]
    if all(isinstance(part, numbers.Integral) for part in typed) and all(map(float.is_integer, found)):
        return tuple(sorted(set(map(int, items))))
    return axis_of("number", found)
