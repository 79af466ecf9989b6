"""Finding a grid of values, such as a request's, in a store that may hold more."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rissweep.store.axes import Axes, Indices, find, fixed_values
from rissweep.store.blocks import Arrays, mask_of
from rissweep.store.layout import Layout

Gather = Callable[[Sequence[str], Sequence[Indices]], Arrays]


class Window:
    """The cells at `axes`, which end with `realization`, and at these `settings` on any other dimension.

    A dimension that neither names is one that the cells do not depend on, so its first value will do.
    """

    def __init__(self, layout: Layout, axes: Axes, settings: Mapping[str, Any]) -> None:
        self._layout = layout
        self._names = list(axes)
        self._shape = tuple(map(len, axes.values()))
        wanted = {name: [value] for name, value in (layout.once_fixed | fixed_values(settings)).items()} | {
            **axes
        }
        self._places = {
            name: find(wanted.get(name, values[:1]), values) for name, values in layout.axes.items()
        }

    @property
    def is_inside(self) -> bool:
        return (
            set(self._names) <= set(self._layout.all_axes)
            and self._shape[-1] <= self._layout.realizations
            and all((places >= 0).all() for places in self._places.values())
        )

    def translate(self, indices: Sequence[Indices]) -> list[Indices]:
        """Indices along each of the window's dimensions, as indices along each of the store's."""
        given = dict(zip(self._names, indices, strict=True))
        along_points = [
            places[given[name]] if name in given else places for name, places in self._places.items()
        ]
        return [*along_points, given["realization"]]

    def read(self, gather: Gather, array: str, selection: Any, own_shape: Sequence[int] = ()) -> NDArray[Any]:
        """An array, outer-indexed by slices, integers and arrays of them."""
        wanted = _expand(selection, (*self._shape, *own_shape))
        picks, count = [np.atleast_1d(pick) for pick in wanted], len(self._names)
        values = gather([array], self.translate(picks[:count]))[array]
        for axis, pick in enumerate(picks[count:], start=-len(own_shape)):
            values = values.take(pick, axis)
        stored = list(self._layout.all_axes)
        values = np.moveaxis(values, [stored.index(name) for name in self._names], range(count))
        return values.reshape([len(pick) for pick in wanted if pick.ndim])

    def lacking(self, gather: Gather, variable: str, selection: Any) -> NDArray[np.bool_]:
        if self._layout.variables[variable].always_finite:
            return np.zeros([len(pick) for pick in _expand(selection, self._shape) if pick.ndim], bool)
        return self.read(gather, mask_of(variable), selection)


def _expand(selection: Any, shape: Sequence[int]) -> list[Indices]:
    items = list(selection) if isinstance(selection, tuple) else [selection]
    gap = next((place for place, item in enumerate(items) if item is Ellipsis), len(items))
    before, after = items[:gap], items[gap + 1 :]
    items = before + [slice(None)] * (len(shape) - len(before) - len(after)) + after
    return [_indices(item, length) for item, length in zip(items, shape, strict=True)]


def _indices(item: Any, length: int) -> Indices:
    if isinstance(item, slice):
        return np.arange(*item.indices(length))
    indices = np.asarray(item, dtype=np.intp)
    if ((indices < -length) | (indices >= length)).any():
        raise IndexError(f"index {item} is out of range for an axis of length {length}")
    return np.asarray(indices % length)
