"""The declared settings as keys of a config, and how each kind is read."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

from risbeam.options import Options
from risbeam.settings import Setting, declared
from rissweep.config import ranges, values
from rissweep.config.sources import SOURCES
from rissweep.cube.axis_values import AxisValue, axis_of

# These are dimensions of every cube, swept or not.
ALWAYS_AXES = ("ris_count", "power_dbm", "mu")
_POWER = Setting(20.0, "number", "transmit power", "The base station's power, P. Always an axis", units="dBm")


@dataclass(frozen=True)
class Key:
    """A setting that may be fixed in its own `table`, or swept."""

    table: str
    setting: Setting

    @property
    def is_scalar(self) -> bool:
        return self.setting.kind in ("count", "number", "flag", "word")

    @property
    def default_label(self) -> AxisValue | None:
        return self.label(self.setting.default)

    def read(self, given: Any) -> Any:
        """One value, as it was typed or as it stands on an axis."""
        each = self.setting
        match each.kind:
            case "count":
                return values.count(given, most=each.most)
            case "number":
                return self._number(given)
            case "flag":
                return values.flag(given)
            case "word":
                word = values.text(given)
                return values.function_name(word) if each.own and ":" in word else values.fold(word)
            case "array":
                return values.array_size(given, most=each.most)
            case "point":
                return values.position(given, each.widths)
            case "points":
                return values.positions(given, each.widths)
            case "rows":
                return values.rows(given, each.widths)
            case "numbers":
                numbers = tuple(map(self._number, values.row_items(given)))
                if not numbers:
                    raise ValueError("is empty. Give one number, or a list of them.")
                return numbers[0] if len(numbers) == 1 else numbers

    def read_fixed(self, given: Any) -> Any:
        if self.is_scalar:
            given, *others = ranges.expand(given)
            if others:
                raise ValueError("has several values. To try each of them, move the key to [sweep].")
        return self.read(given)

    def read_axis(self, given: Any) -> tuple[AxisValue, ...]:
        kind = self.setting.kind
        is_flat = _depth(given) == 1 and not any(isinstance(item, str) for item in given[:2])
        if (kind in ("point", "points") and is_flat) or (kind == "rows" and _depth(given) == 2):
            given = [given]
        if kind == "array" and _is_square_pair(given):
            side = values.show(given[0])
            raise values.refuse(
                given, f'is ambiguous on an axis. Write "{side}x{side}" for one array, or {side}.'
            )
        return axis_of(kind, [self.read(item) for item in ranges.expand(given)])

    def label(self, value: Any) -> AxisValue | None:
        """A fixed value in the one spelling that an axis gives it, but with all its digits."""
        return value if value is None or self.is_scalar else axis_of(self.setting.kind, [value])[0]

    def _number(self, given: Any) -> float:
        if self.setting.infinite and values.fold(given) in ("inf", "+inf", "infinity", "∞"):
            return math.inf
        if self.setting.searched:  # no dataclass is made of a value on that axis
            return values.non_negative(given)
        return values.decibels(given) if self.setting.units in ("dB", "dBm") else values.number(given)


@cache
def keys_of(source: str) -> dict[str, Key]:
    """The settings of a sweep whose channels come from `source`."""
    home = "sweep" if source == "draw" else source
    return {
        "power_dbm": Key("sweep", _POWER),
        "ris_count": Key("sweep", declared(SOURCES["draw"])["ris_count"]),
        **{name: Key(home, each) for name, each in declared(SOURCES[source]).items()},
        **{name: Key("solver", each) for name, each in declared(Options).items()},
    }


def is_setting(name: str) -> bool:
    return any(name in keys_of(source) for source in SOURCES)


def _depth(given: Any) -> int:
    return 1 + max(map(_depth, given[:2]), default=0) if values.is_list(given) else 0


def _is_square_pair(given: Any) -> bool:
    whole = isinstance(given, list | tuple) and all(isinstance(side, int) for side in given)
    return whole and len(given) == 2 and given[0] == given[1]
