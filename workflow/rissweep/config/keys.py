"""The scenario and solver settings, taken from risbeam's dataclasses, and how each is read."""

import dataclasses
import math
import types
import typing
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, Literal

from risbeam import Scenario
from risbeam.channels import planar
from risbeam.options import Options
from rissweep.config import limits, ranges, values

AxisValue = int | float | str
Kind = Literal["count", "number", "word", "array", "position", "positions"]


@dataclasses.dataclass(frozen=True)
class Setting:
    """A key that may be fixed in its own table, or swept."""

    table: str
    kind: Kind
    read: Callable[[Any], Any]
    default: Any

    def read_fixed(self, given: Any) -> Any:
        if self.kind in ("count", "number", "word"):
            given, *others = ranges.expand(given)
            if others:
                raise ValueError("has several values. To try each of them, move the key to [sweep].")
        return self.read(given)

    def read_axis(self, given: Any) -> tuple[AxisValue, ...]:
        """The axis's values: sorted, without repeats, and all of one type."""
        if self.kind in ("position", "positions") and _is_one_point(given):
            given = [given]
        if self.kind == "array" and _is_square_pair(given):
            side = values.show(given[0])
            raise values.refuse(
                given, f'is ambiguous on an axis. Write "{side}x{side}" for one array, or {side}.'
            )
        return self._labels([self.read(item) for item in ranges.expand(given)])

    def label(self, value: Any) -> AxisValue | None:
        """A fixed value in the one spelling that an axis gives it, but with all its digits."""
        return value if value is None or self.kind == "number" else self._labels([value])[0]

    def _labels(self, items: Sequence[Any]) -> tuple[AxisValue, ...]:
        if self.kind == "array":
            return _array_labels(items)
        if self.kind == "position":
            return tuple(_point_label(point) for point in sorted(set(items)))
        if self.kind == "positions":
            return tuple(" ".join(map(_point_label, points)) for points in sorted(set(items)))
        return tuple(sorted(set(_rounded(items) if self.kind == "number" else items)))


def _is_one_point(given: Any) -> bool:
    return values.is_list(given) and not any(values.is_list(v) or isinstance(v, str) for v in given[:2])


def _is_square_pair(given: Any) -> bool:
    whole = isinstance(given, list | tuple) and all(isinstance(side, int) for side in given)
    return whole and len(given) == 2 and given[0] == given[1]


def _rounded(numbers: Sequence[float]) -> Iterable[float]:
    # A float range that crosses zero, such as numpy.arange gives, misses it by about 1e-17.
    crumb = 1e-12 * max(map(abs, numbers)) if min(numbers) < 0 else 0.0
    return (0.0 if abs(number) < crumb else values.significant(number) for number in numbers)


def _point_label(point: tuple[float, float]) -> str:
    return f"({point[0]:.12g}, {point[1]:.12g})"


def _array_labels(sizes: Sequence[Any]) -> tuple[AxisValue, ...]:
    shapes = sorted(
        {planar.grid("size", size) for size in sizes}, key=lambda shape: (math.prod(shape), shape)
    )
    if all(planar.grid("size", math.prod(shape)) == shape for shape in shapes):
        return tuple(math.prod(shape) for shape in shapes)
    return tuple(f"{y}x{z}" for y, z in shapes)


def _alternatives(annotation: Any) -> list[Any]:
    is_union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    return [
        part for part in (typing.get_args(annotation) if is_union else [annotation]) if part is not type(None)
    ]


def _reader(name: str, annotation: Any) -> tuple[Kind, Callable[[Any], Any]]:
    options = _alternatives(annotation)
    most = limits.COUNTS.get(name, limits.OTHER_COUNTS)
    if name == "mu":
        return "number", values.non_negative
    if options == [float]:
        return "number", values.decibels if name.endswith(("_db", "_dbm")) else values.number
    if options == [int]:
        return "count", partial(values.count, most=most)
    if int in options:
        return "array", partial(values.array_size, most=most)
    if options == [str]:
        return "word", lambda value: values.fold(values.text(value))
    if options == [tuple[float, float]]:
        return "position", values.position
    if options == [tuple[tuple[float, float], ...]]:
        return "positions", values.positions
    raise TypeError(f"a config cannot hold {name}, whose type is {annotation}")


def _settings_of(owner: type, table: str) -> Iterator[tuple[str, Setting]]:
    annotations = typing.get_type_hints(owner)
    for field in dataclasses.fields(owner):
        # A sweep trains PINet itself.
        if field.init and field.name != "trained":
            yield field.name, Setting(table, *_reader(field.name, annotations[field.name]), field.default)


SETTINGS: dict[str, Setting] = {
    "power_dbm": Setting("sweep", "number", values.decibels, 20.0),
    **dict(_settings_of(Scenario, "scenario")),
    **dict(_settings_of(Options, "solver")),
}
# These are dimensions of every cube, swept or not.
ALWAYS_AXES = ("ris_count", "power_dbm", "mu")


def keys_of(table: str) -> list[str]:
    return [name for name, setting in SETTINGS.items() if setting.table == table]
