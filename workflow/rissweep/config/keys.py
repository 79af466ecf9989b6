"""The declared settings as keys of a config.

A `Setting` reads one value. Its `Key` adds what only a config has: the table where it stands, a list or range of
values for an axis, and the spelling that a store holds. `reference` lists them all for the manual.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import Any

from risbeam import parsing
from risbeam.options import Options
from risbeam.settings import Setting, declared
from risbeam.spelling import use_one_of
from risbeam.units import Unit, own_unit
from rissweep.config import values
from rissweep.config.sources import SOURCES
from rissweep.cube.axis_values import AxisValue, axis_of, significant
from rissweep.cube.mu_search import MU

# These are dimensions of every cube, swept or not.
ALWAYS_AXES = ("ris_count", "power_dbm", MU)
_POWER = Setting(20.0, "number", "transmit power", "The base station's power, P. Always an axis", units="dBm")
# Elsewhere the noise may be 1, so that the "power" is an SNR of any size.
_POWER_IN_A_NETWORK = replace(_POWER, usual=(-100, 80))
_RANGE_KEYS = ("start", "stop", "step", "num")
_RANGE_FORM = "Write { start = 0, stop = 40, step = 10 } or { start = 0, stop = 40, num = 5 }."
_REFERENCE_OPENING = """# Settings

Each may be fixed in its table or swept in `[sweep]`; [the config's page](config.md) has the syntax and the other keys.
A [labelled entry](own-methods.md#labelled-entries) may fix those of `[solver]`, and those marked †, which change only
the estimate. A bare number is in the unit that is given here, and [may name another](config.md#units).
`rissweep settings` prints this page from the settings' declarations."""
_KINDS_IN_WORDS = {
    "count": "whole number",
    "flag": "true or false",
    "array": '64 or "8x8"',
    "points": "list of points",
    "numbers": "number or list",
    "rows": "list of rows",
    "profile": "whole number, or list of rows",
}


@dataclass(frozen=True)
class Key:
    """A setting that may be fixed in its own `table`, such as "solver", or swept in [sweep]."""

    table: str
    setting: Setting

    @property
    def is_scalar(self) -> bool:
        """Whether one value is never a list, so that a list is always several values."""
        return self.setting.kind in ("count", "number", "flag", "word")

    @property
    def default_label(self) -> AxisValue | None:
        return self.label(self.setting.default)

    def read(self, given: Any) -> Any:
        """One value, as it was typed or as it stands on an axis."""
        each = self.setting
        if each.own and isinstance(given, str) and ":" in given:
            return values.function_name(given)
        value = values.read_with(each.read, given)
        if each.kind in ("count", "array", "profile") and _size(each.kind, value) > each.most:
            smaller = "array" if each.kind == "array" else "number"
            raise values.refuse(given, f"is past the limit of {each.most:,}. Use a smaller {smaller}.")
        return value[0] if each.kind == "numbers" and len(value) == 1 else value

    def read_fixed(self, given: Any) -> Any:
        """The value of a key that is not swept."""
        if self.is_scalar:
            given, *others = expand(given, self.setting.units)
            if others:
                raise ValueError("has several values. To try each of them, move the key to [sweep].")
        return self.read(given)

    def read_axis(self, given: Any) -> tuple[AxisValue, ...]:
        """The axis of a key of [sweep]."""
        return axis_of(self.setting.kind, self._values_of(given))

    def label(self, value: Any) -> AxisValue | None:
        """A fixed value in the one spelling that an axis gives it; a single number keeps all its digits."""
        return value if value is None or self.is_scalar else axis_of(self.setting.kind, [value])[0]

    def doubt(self, given: Any, *, is_swept: bool = False) -> str | None:
        """Why a valid value is probably not what was meant, going on from the key's name; else None."""
        found = self._values_of(given) if is_swept else [self.read_fixed(given)]
        why = self.setting.doubt(found, are_bare=not any(unit for _, unit in numbers_in_text(given)))
        return why and f"= {values.show(given)} {why}"

    def _values_of(self, given: Any) -> list[Any]:
        """Each value of an axis. A list that can only be one position, or one table, is one value."""
        kind, depth = self.setting.kind, _depth(given)
        is_flat = depth == 1 and all(map(parsing.is_single, values.as_list(given)))
        if (kind in ("point", "points") and is_flat) or (kind in ("rows", "profile") and _is_table(given)):
            given = [given]
        if kind == "array" and _is_square_pair(given):
            side = values.show(given[0])
            raise values.refuse(
                given, f'is ambiguous on an axis. Write "{side}x{side}" for one array, or {side}.'
            )
        return [self.read(item) for item in expand(given, self.setting.units.partition(",")[0])]


@cache
def keys_of(source: str, shadowed: frozenset[str] = frozenset()) -> dict[str, Key]:
    """The settings of a sweep whose channels come from `source`, a key of `SOURCES`, but for the `shadowed`."""
    home = "sweep" if source == "draw" else source
    keys = {
        "power_dbm": Key("sweep", _POWER_IN_A_NETWORK if source == "network" else _POWER),
        "ris_count": Key("sweep", declared(SOURCES["draw"])["ris_count"]),
        **{name: Key(home, each) for name, each in declared(SOURCES[source]).items()},
        **{name: Key("solver", each) for name, each in declared(Options).items()},
    }
    return {name: key for name, key in keys.items() if name not in shadowed}


def is_setting(name: str) -> bool:
    """Whether any source of channels has this key."""
    return any(name in keys_of(source) for source in SOURCES)


def numbers_in_text(given: Any, depth: int = 8) -> Iterator[tuple[float, str]]:
    """The numbers that a value holds as text, each with its unit or ""."""
    if isinstance(given, str):
        yield from filter(None, map(parsing.split_unit, given.strip("()[] ").split(",")))
    elif depth and isinstance(given, Mapping | list | tuple):
        for item in given.values() if isinstance(given, Mapping) else given:
            yield from numbers_in_text(item, depth - 1)


def expand(given: Any, units: str = "") -> list[Any]:
    """Each value that one value, a list, a range or a list with ranges stands for, still to be read."""
    expanded: list[Any] = []
    for item in values.as_list(given):
        if isinstance(item, str) and ":" in item and parsing.split_unit(item.partition(":")[0]):
            raise values.refuse(
                item, f"is ambiguous: MATLAB and Python put the step in different places. {_RANGE_FORM}"
            )
        expanded += _range(item, units) if isinstance(item, Mapping) else [item]
        _check_length(given, len(expanded))
    if not expanded:
        raise ValueError("is empty. Give at least one value, or leave the key out.")
    return expanded


def _range(given: Mapping[Any, Any], units: str) -> list[float | str]:
    """From start to stop in either direction, both included, in exact decimal arithmetic.

    It runs in the unit that it names, so that "0 dB" to "10 dB" has even steps in dB.
    """
    parts, unit = _range_parts(given, units)
    start, span = parts["start"], parts["stop"] - parts["start"]
    if "num" in parts:
        if parts["num"].denominator != 1 or parts["num"] < (2 if span else 1):
            raise values.refuse(given, "needs a whole num of at least 2, as both ends are included.")
        length = int(parts["num"])
        step = span / max(length - 1, 1)
    else:
        if parts["step"] == 0 or parts["step"] < 0 < span:
            raise values.refuse(given, "never reaches its stop. Use a step above 0.")
        step = abs(parts["step"]) * (-1 if span < 0 else 1)
        # The slack lets a step of 0.3333333333334 reach 1.
        length = int(span / step + Fraction(1, 10**9)) + 1
    _check_length(given, length)
    numbers = [significant(float(start + index * step)) for index in range(length)]
    return [number if unit == own_unit(units) else f"{number:.12g} {unit.name}" for number in numbers]


def _range_parts(given: Mapping[Any, Any], units: str) -> tuple[dict[str, Fraction], Unit]:
    """A range's numbers by their keys, and the one unit that they are then in: that of its start."""
    typed, own = values.spelled(given), own_unit(units)
    for name in typed:
        if name not in _RANGE_KEYS:
            raise ValueError(
                f"has a range with the unknown key {values.show(name)}. {use_one_of(name, _RANGE_KEYS)}"
            )
    if set(typed) not in ({"start", "stop", "step"}, {"start", "stop", "num"}):
        raise values.refuse(given, f"is not a range. {_RANGE_FORM}")
    found = {name: _range_part(name, value, units) for name, value in typed.items()}
    count, unit = found.pop("num", None), found["start"][1] or own
    numbers = {"num": count[0]} if count else {}
    is_foreign = any(each not in (None, own) for _, each in found.values())
    for name, (number, each) in found.items():
        if (each is None and is_foreign) or (each or own).decibels != unit.decibels:
            raise values.refuse(
                given, "mixes units, so its steps are ambiguous. Name one unit in each of its parts."
            )
        # A step in decibels is a ratio, whatever they refer to.
        numbers[name] = number if name == "step" and unit.decibels else (each or own).to(unit, number)
    if not all(map(math.isfinite, numbers.values())):
        raise values.refuse(given, "is not a finite range. Give numbers of ordinary size.")
    return {name: Fraction(repr(number)) for name, number in numbers.items()}, unit


def _range_part(name: str, value: Any, units: str) -> tuple[float, Unit | None]:
    if name == "step" and units == "dBm" and values.fold(value).endswith("db"):
        value = f"{value.strip()}m"
    try:
        return values.read_with(parsing.measured, value, "" if name == "num" else units)
    except ValueError as error:
        raise ValueError(f"has a range whose {name} {error}") from None


def _check_length(given: Any, length: int) -> None:
    if length > values.MOST_AXIS_VALUES:
        size = f"{length:,}" if length < 10**15 else "countless"
        raise values.refuse(
            given,
            f"gives {size} values, past the limit of {values.MOST_AXIS_VALUES:,} for an axis. Use fewer.",
        )


def _size(kind: str, value: Any) -> int:
    """What a setting's `most` limits: a count, an array's elements, or a profile's rows."""
    if isinstance(value, int):
        return value
    return math.prod(value) if kind == "array" else len(value)


def _depth(given: Any) -> int:
    return 1 + max(map(_depth, given[:2]), default=0) if values.is_list(given) else 0


def _is_table(given: Any) -> bool:
    return _depth(given) == 2 and all(_depth(row) == 1 for row in given[:2])


def _is_square_pair(given: Any) -> bool:
    whole = isinstance(given, list | tuple) and all(isinstance(side, int) for side in given)
    return whole and len(given) == 2 and given[0] == given[1]


def reference() -> str:
    """Every setting with its default, its range and its meaning, as Markdown. docs/settings.md is this text."""
    sections = {
        "[sweep]": _keys_in("scenario", "sweep"),
        "[solver]": _keys_in("scenario", "solver"),
        "[scenario]": _keys_in("scenario", "scenario"),
        "[network]": _keys_in("network", "network"),
        "[channels]": _keys_in("channels", "channels"),
        "[sweep], with an own generator": {
            k: v for k, v in _keys_in("draw", "sweep").items() if k != "power_dbm"
        },
    }
    return "\n\n".join(
        [
            _REFERENCE_OPENING,
            *(f"## {title}\n\n" + "\n".join(_reference_table(keys)) for title, keys in sections.items()),
        ]
    )


def _keys_in(source: str, table: str) -> dict[str, Key]:
    return {name: key for name, key in keys_of(source).items() if key.table == table}


def _reference_table(keys: dict[str, Key]) -> Iterator[str]:
    yield from ("| Key | Default | Values | Meaning |", "|---|---|---|---|")
    for name, key in keys.items():
        each = key.setting
        meaning = each.help.removesuffix(".").replace("|", r"\|")
        yield f"| `{name}`{' †' * each.estimation} | {_shown_default(key)} | {_shown_values(each)} | {meaning} |"


def _shown_default(key: Key) -> str:
    if key.setting.searched:
        grid = key.setting.default
        return f"{len(grid)} from {grid[0]:g} to {grid[-1]:g}"
    label = key.default_label
    return (
        "unset"
        if label is None
        else f"{label:g}"
        if isinstance(label, float)
        else values.show(label).strip('"')
    )


def _shown_values(each: Setting) -> str:
    if each.kind == "word":
        return ", ".join([*(f"`{word}`" for word in each.choices), *["`module:function`"] * each.own])
    high = min(each.high, each.most) if each.kind in ("count", "array") else each.high
    low = 1 if each.kind == "count" and each.low < 0 else each.low
    limits = (
        [f"from {low:.10g}"] * (low > -1e9)
        + [f"up to {high:.10g}"] * (high < 1e9)
        + ["or `inf`"] * each.infinite
    )
    return ", ".join(
        filter(None, [" ".join([_KINDS_IN_WORDS.get(each.kind, each.kind), *limits]), each.units])
    )
