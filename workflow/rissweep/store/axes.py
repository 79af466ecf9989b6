"""The values on an axis: their one type, their order, and finding them."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from risbeam.channels.planar import grid

Axes = Mapping[str, Sequence[Any]]
Indices = NDArray[np.intp]

_LEADING = ("method", "ris_count", "power_dbm", "mu")
_ARRAY_SHAPE = re.compile(r"\d+(x\d+)+")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")
_BETWEEN_NUMBERS = re.compile(r"[\s,;()\[\]]+")


def setting_name(key: str) -> str:
    """The name that a setting such as "scenario.users" has as an axis."""
    return key.rpartition(".")[2]


def fixed_values(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that could stand on an axis, by their names there."""
    return {
        setting_name(key): value for key, value in settings.items() if isinstance(value, int | float | str)
    }


def as_stored(value: Any) -> Any:
    """What a trip through JSON makes of `value`."""
    return json.loads(json.dumps(value))


def sorted_axes(axes: Axes) -> dict[str, list[Any]]:
    """One order for every history, so that a grown store equals one that was made at once."""
    names = [*(name for name in _LEADING if name in axes), *sorted(set(axes) - set(_LEADING))]
    return {name: sorted(set(_unified(as_stored(list(axes[name])))), key=_rank) for name in names}


def find(values: Sequence[Any], axis: Sequence[Any]) -> Indices:
    """The index of each value on an axis, or -1."""
    both = _unified([*axis, *values])
    index = {value: place for place, value in enumerate(both[: len(axis)])}
    return np.array([index.get(value, -1) for value in both[len(axis) :]], dtype=np.intp)


def _unified(values: Iterable[Any]) -> list[Any]:
    """The values in the widest of their types. Beside array shapes such as "8x4", a count is its shape."""
    values = list(values)
    texts = [value for value in values if isinstance(value, str)]
    if not texts:
        widest = next(kind for kind in (float, int, bool) if kind is bool or kind in set(map(type, values)))
        return list(map(widest, values))
    are_shapes = all(map(_ARRAY_SHAPE.fullmatch, texts))
    return [value if isinstance(value, str) else _as_text(value, are_shapes) for value in values]


def _as_text(number: float, as_shape: bool) -> str:
    if as_shape and type(number) is int and number > 0:
        return "x".join(map(str, grid("array size", number)))
    return repr(number).lower().removesuffix(".0")


def _rank(value: Any) -> tuple[list[float], str]:
    """Numbers by value, array shapes by their elements, points by their coordinates, names by the alphabet."""
    if not isinstance(value, str):
        return [value], ""
    if _ARRAY_SHAPE.fullmatch(value):
        return [math.prod(map(int, value.split("x")))], value
    words = [word for word in _BETWEEN_NUMBERS.split(value) if word]
    return list(map(float, words)) if all(map(_NUMBER.fullmatch, words)) else [], value
