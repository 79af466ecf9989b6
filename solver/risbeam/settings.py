"""Settings, each declared once, as a field of the dataclass that uses it.

Its check, its config key, its label on an axis and its row in the reference all come from that declaration.
"""

import math
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, Literal

import numpy as np

from risbeam import checks

Kind = Literal["count", "number", "flag", "word", "array", "point", "points", "numbers", "rows"]


@dataclass(frozen=True)
class Setting:
    """What a value may be, and how it is shown. A default of None stands for "not set".

    kind: an "array" is a count, (horizontal, vertical) or "8x4"; "points" is one point or a list; "numbers" is
    one number or a list, as for each user; "rows" is a table of numbers.
    low, high: the range of a count or of numbers. infinite: whether `inf` is a value too.
    most: a config's limit on a count, far above real use, which turns a slip of the finger into a refusal.
    choices: the words. own: whether a function will do too, which a config names as "module:function".
    widths: how many numbers a point or a row may have.
    estimation: whether it shapes the estimate alone, and leaves the true channel as it is.
    searched: whether a sweep keeps the best of its values, rather than comparing them.
    """

    default: Any
    kind: Kind
    label: str
    help: str
    units: str = ""
    low: float = -math.inf
    high: float = math.inf
    infinite: bool = False
    most: int = 10**9
    choices: Collection[str] = ()
    own: bool = False
    widths: tuple[int, ...] = (2,)
    estimation: bool = False
    searched: bool = False

    def check(self, name: str, value: Any) -> Any:
        """`value` in its one hashable form, or a SettingError."""
        if value is None and self.default is None:
            return None
        try:
            return _CHECKS["numbers" if self.searched else self.kind](self, name, value)
        except ValueError as error:
            raise SettingError(name, str(error)) from None


class SettingError(ValueError):
    """A bad value or combination. `name` is the setting to blame, so that a caller can say where it stands."""

    def __init__(self, name: str, message: str) -> None:
        super().__init__(message)
        self.name = name

    def __reduce__(self) -> tuple[Any, ...]:
        return SettingError, (self.name, str(self))


def setting(default: Any, kind: Kind, label: str, help: str, **details: Any) -> Any:
    """A dataclass's field that is a setting. `details` are the other fields of `Setting`."""
    return field(default=default, metadata={"setting": Setting(default, kind, label, help, **details)})


@cache
def declared(owner: type) -> dict[str, Setting]:
    """The settings of a dataclass, by name."""
    return {each.name: each.metadata["setting"] for each in fields(owner) if "setting" in each.metadata}


def check_settings(instance: Any) -> None:
    """Check each setting of a frozen dataclass, and put it in its one form. For `__post_init__`."""
    for name, each in declared(instance.__class__).items():
        if (value := getattr(instance, name)) is not each.default:
            object.__setattr__(instance, name, each.check(name, value))


def short_repr(instance: Any) -> str:
    """The call that makes `instance`, without the settings that are at their defaults."""
    changed = (
        f"{name}={value!r}"
        for name, each in declared(instance.__class__).items()
        if (value := getattr(instance, name)) != each.default
    )
    return f"{type(instance).__name__}({', '.join(changed)})"


def _count(each: Setting, name: str, value: Any) -> int:
    return checks.integer(name, value, 1 if each.low == -math.inf else int(each.low), each.high)


def _number(each: Setting, name: str, value: Any) -> float:
    if each.infinite and isinstance(value, float) and value == math.inf:
        return math.inf
    return checks.number(name, value, each.low, each.high)


def _flag(each: Setting, name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} = {value!r} is not valid. Use True or False.")
    return bool(value)


def _word(each: Setting, name: str, value: Any) -> Any:
    return value if each.own and callable(value) else checks.choice(name, value, each.choices)


def _array(each: Setting, name: str, value: Any) -> int | tuple[int, int]:
    if isinstance(value, str) and (sides := re.fullmatch(r"\s*(\d{1,9})\s*[xX×]\s*(\d{1,9})\s*", value)):
        value = int(sides[1]), int(sides[2])
    if checks.dimensions(value) == 1 and len(value) == 2:
        return checks.integer(name, value[0]), checks.integer(name, value[1])
    return checks.integer(name, value, high=10**9)


def _table(each: Setting, name: str, value: Any, rows: tuple[str, ...]) -> np.ndarray:
    width = np.shape(value)[-1] if checks.dimensions(value) > 0 else 0
    return checks.real_array(name, value, (*rows, width if width in each.widths else each.widths[-1]))


def _point(each: Setting, name: str, value: Any) -> tuple[float, ...]:
    return tuple(_table(each, name, value, ()).tolist())


def _rows(each: Setting, name: str, value: Any) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, _table(each, name, value, (each.kind,)).tolist()))


def _points(each: Setting, name: str, value: Any) -> tuple[tuple[float, ...], ...]:
    return _rows(each, name, [value] if checks.dimensions(value) == 1 and len(value) else value)


def _numbers(each: Setting, name: str, value: Any) -> tuple[float, ...]:
    if checks.dimensions(value) == 0:
        return (_number(each, name, value),)
    array = checks.real_array(name, value, ("values",))
    for extreme in (array.min(), array.max()):
        if not each.low <= extreme <= each.high:
            raise ValueError(f"{name} holds {extreme:g}. Use values from {each.low:g} to {each.high:g}.")
    return tuple(array.tolist())


_CHECKS: dict[Kind, Callable[[Setting, str, Any], Any]] = {
    "count": _count,
    "number": _number,
    "flag": _flag,
    "word": _word,
    "array": _array,
    "point": _point,
    "points": _points,
    "numbers": _numbers,
    "rows": _rows,
}
