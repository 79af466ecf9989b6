"""Settings, each declared once, as a field of the dataclass that uses it.

All else comes from that declaration: how its value is read and checked, in Python and in a config alike; the
units that it takes; its config key; its label on an axis; and its row in the reference.
"""

import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, Literal

from risbeam import parsing
from risbeam.parsing import BadValue
from risbeam.units import mistaken_unit, others_of_its_kind

Kind = Literal["count", "number", "flag", "word", "array", "point", "points", "numbers", "rows", "profile"]

_LARGEST_COUNT = 10**9


@dataclass(frozen=True)
class Setting:
    """What a setting's value may be, and how it is shown. A default of None stands for "not set".

    kind: besides the plain ones, an "array" of antennas or elements is 64, (8, 8) or "8x8"; "points" is one
        point or a list; "numbers" is one number or a list, as for each user; "rows" is a table of numbers; and
        a "profile" is a count or such a table.
    label, help: its name on a figure's axis, and a line for the reference.
    units: those of a bare number, such as "Hz"; for rows, one for each column, as in "ns, dB". A value may name
        any other unit of that kind (see `risbeam.units`). A ratio of powers is "linear", and one of amplitudes
        "amplitude", so that both take dB.
    low, high: the range of a count or of numbers. infinite: whether `inf` is a value too.
    usual: the range outside which a number is allowed but is probably a slip, so that a config warns.
    most: a config's limit on a count, far above real use, which turns a slip of the finger into a refusal.
    choices: the words. own: whether a function will do too, which a config names as "module:function".
    widths: how many numbers a point or a row may have.
    estimation: whether it shapes the channel estimate alone, and leaves the true channel as it is.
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
    usual: tuple[float, float] = (-math.inf, math.inf)
    most: int = _LARGEST_COUNT
    choices: Collection[str] = ()
    own: bool = False
    widths: tuple[int, ...] = (2,)
    estimation: bool = False
    searched: bool = False

    @property
    def axis_units(self) -> str:
        """The `units` attribute of its axis in a store: "1" for pure numbers, and "" for words."""
        if self.units in ("", "linear", "amplitude") or "," in self.units:
            return "" if self.kind in ("word", "flag") else "1"
        return self.units

    def read(self, value: Any) -> Any:
        """One value of the setting, in its own unit and its one hashable form. Raises `BadValue`."""
        return _READERS[self.kind](self, value)

    def check(self, name: str, value: Any) -> Any:
        """`read` for the field `name` of a dataclass, which holds all the values of a searched setting."""
        if value is None and self.default is None:
            return None
        try:
            return _numbers(self, value) if self.searched else self.read(value)
        except BadValue as error:
            raise SettingError(name, f"{name} {error}") from None

    def doubt(self, values: Sequence[Any], *, are_bare: bool = True) -> str | None:
        """Why values that `read` gave are probably not what was meant, going on from them; else None.

        are_bare: whether they were typed without a unit, which may then have been mistaken.
        """
        numbers, columns = list(_flat(values)), self.units.split(", ")
        for column, units in enumerate(columns * are_bare):
            if why := mistaken_unit(numbers[column :: len(columns)], units):
                return f"is read in {units}, but {why}."
        low, high = self.usual
        for number in numbers:
            if not low <= number <= high:
                sign = f"Check its sign: is it {-number:g}?" * (low <= -number <= high)
                remedy = sign or _name_the_unit(self, number, low, high)
                return f"is outside the usual {low:g} to {high:g} {self.units}. {remedy}".rstrip()
        return None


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
        value, default = getattr(instance, name), each.default
        # On a worker, every cell's options are equal to the defaults without being the same objects.
        is_default = value is default or (type(value) is type(default) is not tuple and value == default)
        if not is_default:
            object.__setattr__(instance, name, each.check(name, value))


def short_repr(instance: Any) -> str:
    """The call that makes `instance`, without the settings that are at their defaults."""
    changed = (
        f"{name}={value!r}"
        for name, each in declared(instance.__class__).items()
        if (value := getattr(instance, name)) != each.default
    )
    return f"{type(instance).__name__}({', '.join(changed)})"


def _flat(value: Any) -> Iterator[float]:
    if isinstance(value, list | tuple):
        for item in value:
            yield from _flat(item)
    elif isinstance(value, float):
        yield value


def _range(low: float, high: float) -> str:
    return f"from {low:.10g} to {high:.10g}" if high < math.inf else f"of at least {low:.10g}"


def _name_the_unit(each: Setting, number: float, low: float, high: float) -> str:
    """The advice for a bare number outside a range, with the units in which it would be inside."""
    written = (f"{number:g} {unit}" for unit in others_of_its_kind(each.units))
    fitting = []
    for text in written:
        with suppress(BadValue):
            fitting += [f'"{text}"'] * (low <= parsing.number(text, each.units) <= high)
    return f"If it is in another unit, name that: {' or '.join(fitting)}." if fitting else ""


def _count(each: Setting, value: Any) -> int:
    low = 1 if each.low == -math.inf else each.low
    wanted = f"Use a whole number {_range(low, each.high)}"
    # Where someone asks for no limit, the setting's help tells how that is written.
    if isinstance(value, str | float) and parsing.fold(value) in (
        "inf",
        "infinity",
        "∞",
        "continuous",
        "unlimited",
    ):
        raise BadValue(value, f"is not valid. {wanted}: {each.help.removesuffix('.')}.")
    count = parsing.whole_number(value, each.units if each.kind == "count" else "")
    if not low <= count <= each.high:
        raise BadValue(value, f"is not valid. {wanted}.")
    return count


def _number(each: Setting, value: Any) -> float:
    number = parsing.number(value, each.units, infinite=each.infinite)
    limit = parsing.MOST_DECIBELS if each.units in ("dB", "dBm") else math.inf
    low, high = max(each.low, -limit), min(each.high, limit)
    if not low <= number <= high:
        is_bare = parsing.measured(value, each.units)[1] is None
        units = "" if each.units in ("", "linear", "amplitude") else f" {each.units}"
        remedy = _name_the_unit(each, number, low, high) if is_bare else f"This one is {number:g}{units}."
        raise BadValue(value, f"is not valid. Use a number {_range(low, high)}{units}. {remedy}".rstrip())
    return number


def _numbers(each: Setting, value: Any) -> tuple[float, ...]:
    is_number = (
        isinstance(value, str) and not value.lstrip().startswith(("(", "[")) and parsing.without_comma(value)
    )
    if not (
        numbers := tuple(_number(each, item) for item in ([value] if is_number else parsing.items(value)))
    ):
        raise BadValue(value, "is empty. Give one number, or a list of them.")
    return numbers


def _word(each: Setting, value: Any) -> Any:
    if not each.own:
        return parsing.choice(value, each.choices)
    try:
        return value if callable(value) else parsing.choice(value, each.choices)
    except BadValue as error:
        raise BadValue(
            value, f'{error.why} A config names a function of yours as "module:function".'
        ) from None


def _array(each: Setting, value: Any) -> int | tuple[int, int]:
    sides = re.split(r"[x×*]", parsing.fold(value)) if isinstance(value, str) else parsing.items(value)
    try:
        sizes = [parsing.whole_number(side) for side in sides]
    except BadValue:
        sizes = []
    if len(sizes) not in (1, 2) or min(sizes) < 1:
        raise BadValue(value, 'is not the size of an array. Write 64, [8, 8] or "8x8".')
    if math.prod(sizes) > _LARGEST_COUNT:
        raise BadValue(value, f"is past the limit of {each.most:,}. Use a smaller array.")
    return sizes[0] if len(sizes) == 1 else (sizes[0], sizes[1])


def _row(each: Setting, row: Any, whole: Any) -> tuple[float, ...]:
    """A point, or a row of a table. A refusal of its shape shows the `whole` value."""
    parts, columns = parsing.items(row), each.units.split(", ")
    if len(parts) not in each.widths or not all(map(parsing.is_single, parts)):
        raise BadValue(whole, _wanted_shape(each))
    return tuple(parsing.number(part, columns[index % len(columns)]) for index, part in enumerate(parts))


def _wanted_shape(each: Setting) -> str:
    if each.kind not in ("point", "points"):
        row = each.units if "," in each.units else "a, b"
        counts = " Several counts go in [sweep]." * (each.kind == "profile")
        return f"is not a list of rows with {each.widths[0]} numbers. Write [[{row}], ...].{counts}"
    point = " or ".join(f"[{', '.join('xyz'[:width])}]" for width in each.widths)
    form = f"a position. Write {point}" if each.kind == "point" else f"a list of positions, each {point}"
    return f"is not {form}{', in metres' * (each.units == 'm')}."


def _rows(each: Setting, value: Any) -> tuple[tuple[float, ...], ...]:
    given = parsing.items(value)
    is_flat = all(map(parsing.is_single, given))
    if is_flat and (
        each.kind == "points" or isinstance(value, str) or not given or _is_one_state(each, given)
    ):
        given = [given]
    rows = tuple(_row(each, row, value) for row in given)
    if len(set(map(len, rows))) > 1:
        raise BadValue(value, "has points of different lengths. Give a height to all of them, or to none.")
    return rows


def _is_one_state(each: Setting, row: list[Any]) -> bool:
    """Whether a flat pair is an amplitude and an angle. [1, -1] and [0, 180] were rather meant as two states."""
    if each.kind != "rows" or len(row) != 2:
        return False
    amplitude, degrees = _row(each, row, row)
    return amplitude > 0 and abs(degrees) > 1


def _profile(each: Setting, value: Any) -> int | tuple[tuple[float, ...], ...]:
    return _count(each, value) if parsing.is_single(value) else _rows(each, value)


_READERS: dict[Kind, Callable[[Setting, Any], Any]] = {
    "count": _count,
    "number": _number,
    "flag": lambda each, value: parsing.flag(value),
    "word": _word,
    "array": _array,
    "point": lambda each, value: _row(each, value, value),
    "points": _rows,
    "numbers": _numbers,
    "rows": _rows,
    "profile": _profile,
}
