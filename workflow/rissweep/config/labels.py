"""A setting's values as they stand on an axis: numbers or text, sorted, without repeats and of one type."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from risbeam.channels import planar
from risbeam.settings import Kind
from rissweep.config import values

AxisValue = int | float | str


def labels(kind: Kind, items: Sequence[Any]) -> tuple[AxisValue, ...]:
    if kind == "array":
        return _array_labels(items)
    if kind == "numbers" and any(isinstance(item, tuple) for item in items):
        rows = sorted({item if isinstance(item, tuple) else (item,) for item in items})
        return tuple(_row_label(row) if len(row) > 1 else f"{row[0]:.12g}" for row in rows)
    if kind == "point":
        return tuple(map(_row_label, sorted(set(items))))
    if kind in ("points", "rows"):
        return tuple(" ".join(map(_row_label, rows)) for rows in sorted(set(items)))
    return tuple(sorted(set(_rounded(items) if kind in ("number", "numbers") else items)))


def _rounded(numbers: Sequence[float]) -> Iterable[float]:
    # A float range that crosses zero, such as numpy.arange gives, misses it by about 1e-17.
    crumb = 1e-12 * max(map(abs, filter(math.isfinite, numbers))) if min(numbers) < 0 else 0.0
    return (0.0 if abs(number) < crumb else values.significant(number) for number in numbers)


def _row_label(row: Sequence[float]) -> str:
    return f"({', '.join(f'{number:.12g}' for number in row)})"


def _array_labels(sizes: Sequence[Any]) -> tuple[AxisValue, ...]:
    shapes = sorted(
        {planar.grid("size", size) for size in sizes}, key=lambda shape: (math.prod(shape), shape)
    )
    if all(planar.grid("size", math.prod(shape)) == shape for shape in shapes):
        return tuple(math.prod(shape) for shape in shapes)
    return tuple(f"{y}x{z}" for y, z in shapes)
