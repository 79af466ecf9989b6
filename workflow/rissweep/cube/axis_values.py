"""A setting's value as it stands on an axis of the cube: how it is spelled, read back and sorted.

An axis holds numbers or text, all of one type. What is no single number becomes text: an array "16x4", a
position "(40, 0)", several positions or rows "(20, 20) (20, -20)". Stores hold these spellings, so they
must not change. The unit is not in the text, but in the axis's `units` attribute.
"""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from risbeam.channels.planar import grid
from risbeam.settings import Kind

AxisValue = int | float | str

_ARRAY = re.compile(r"\d+(x\d+)*", re.ASCII)
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf)", re.ASCII)
_BETWEEN_NUMBERS = re.compile(r"[\s,;()\[\]]+")


def axis_of(kind: Kind, values: Sequence[Any]) -> tuple[AxisValue, ...]:
    """The axis that holds these values of a setting: sorted, without repeats, and rounded to 12 digits."""
    if kind == "array":
        return _array_axis(values)
    if any(isinstance(value, tuple) for value in values):
        return tuple(dict.fromkeys(map(_text, sorted(values, key=_flat))))
    return tuple(sorted(set(_rounded(values) if kind in ("number", "numbers") else values)))


def significant(number: float) -> float:
    """Round to 12 digits, so that 0.1 + 0.2 is 0.3. Adding zero turns -0.0 into 0.0."""
    return float(f"{number:.12g}") + 0.0


def array_sides(text: str) -> list[int] | None:
    """The sides of an array "16x4", or the one count of "64"; None for other text."""
    return list(map(int, text.split("x"))) if _ARRAY.fullmatch(text) else None


def number_rows(text: str) -> list[list[float]] | None:
    """The numbers of "(40, 0)" or "(1, 2) (3, 4)", a list for each bracket; None for other text."""
    rows = [[word for word in _BETWEEN_NUMBERS.split(row) if word] for row in text.split(")")]
    if not any(rows) or not all(_NUMBER.fullmatch(word) for row in rows for word in row):
        return None
    return [list(map(float, row)) for row in rows if row]


def numbers_in(value: AxisValue) -> list[float]:
    """A number itself, an array's count of elements, or all of a position's coordinates. A name has none."""
    if not isinstance(value, str):
        return [value]
    if sides := array_sides(value):
        return [math.prod(sides)]
    return [number for row in number_rows(value) or [] for number in row]


def sort_key(value: AxisValue) -> tuple[list[float], str]:
    """Sorts numbers by value, arrays by their elements, positions by coordinate and names by the alphabet."""
    return numbers_in(value), value if isinstance(value, str) else ""


def of_one_type(values: Iterable[Any]) -> list[Any]:
    """The values in the widest of their types. Beside arrays such as "8x4", the count 64 becomes "8x8"."""
    values = list(values)
    texts = [value for value in values if isinstance(value, str)]
    if not texts:
        widest = next(kind for kind in (float, int, bool) if kind is bool or kind in set(map(type, values)))
        return list(map(widest, values))
    are_arrays = all(len(array_sides(text) or ()) > 1 for text in texts)

    def as_text(number: float) -> str:
        if are_arrays and type(number) is int and number > 0:
            return _array_text(grid("array size", number))
        return repr(number).lower().removesuffix(".0")

    return [value if isinstance(value, str) else as_text(value) for value in values]


def _rounded(numbers: Sequence[float]) -> Iterable[float]:
    # A float range that crosses zero, such as numpy.arange gives, misses it by about 1e-17.
    crumb = 1e-12 * max(map(abs, filter(math.isfinite, numbers))) if min(numbers) < 0 else 0.0
    return (0.0 if abs(number) < crumb else significant(number) for number in numbers)


def _flat(value: Any) -> list[float]:
    return [number for part in value for number in _flat(part)] if isinstance(value, tuple) else [value]


def _text(value: Any) -> str:
    if not isinstance(value, tuple):
        return f"{value + 0.0:.12g}"
    parts = list(map(_text, value))
    return " ".join(parts) if isinstance(value[0], tuple) else f"({', '.join(parts)})"


def _array_text(sides: Sequence[int]) -> str:
    return "x".join(map(str, sides))


def _array_axis(sizes: Sequence[Any]) -> tuple[AxisValue, ...]:
    """Counts, as long as each array has the shape that its count alone would give it."""
    shapes = sorted({grid("size", size) for size in sizes}, key=lambda shape: (math.prod(shape), shape))
    if all(grid("size", math.prod(shape)) == shape for shape in shapes):
        return tuple(map(math.prod, shapes))
    return tuple(map(_array_text, shapes))
