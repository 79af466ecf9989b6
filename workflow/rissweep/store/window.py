"""Finding a grid of values, such as a config's, in a store that may hold more."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from risbeam.channels.planar import grid
from rissweep.store.blocks import Arrays, Indices, Load, gather
from rissweep.store.layout import MU, Axes, Layout
from rissweep.store.schema import VARIABLES

Fetch = Callable[[Sequence[str], Sequence[Indices]], Arrays]


def setting_name(key: str) -> str:
    """The name that a setting such as "scenario.users" has as an axis."""
    return key.rpartition(".")[2]


def fixed_values(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {setting_name(key): value for key, value in settings.items()}


def unified(values: Iterable[Any]) -> list[Any]:
    """The values in one type: floats if any is, and array shapes such as "8x4" if any is."""
    values = list(values)
    kinds = set(map(type, values))
    if str in kinds:
        return [value if isinstance(value, str) else _default_shape(value) for value in values]
    return [float(value) for value in values] if float in kinds else values


def _default_shape(count: int) -> str:
    return "x".join(map(str, grid("array size", count)))


def find(values: Sequence[Any], axis: Sequence[Any]) -> Indices:
    """The index of each value on an axis, or -1."""
    both = unified([*axis, *values])
    index = {value: place for place, value in enumerate(both[: len(axis)])}
    return np.array([index.get(value, -1) for value in both[len(axis) :]], dtype=np.intp)


def gather_grown(
    load: Load, old: Layout, new: Layout, variables: Sequence[str], picks: Sequence[Indices]
) -> Arrays:
    """What the blocks of `old` hold for cells that are indexed in `new`."""
    sources = {
        name: find(values, old.axes.get(name) or [new.once_fixed[name]])[pick]
        for (name, values), pick in zip(new.axes.items(), picks[:-1], strict=True)
    }
    known = [along >= 0 for along in np.ix_(*sources.values())]
    # A method without μ is known at every μ.
    known[MU] = known[MU] | new.mu_free[picks[0]].reshape(known[0].shape)
    known_points = reduce(np.logical_and, known)
    old_picks = [*(np.maximum(sources[name], 0) for name in old.axes), picks[-1]]
    added = [place for place, name in enumerate(new.axes) if name not in old.axes]
    grown = {}
    for name, found in gather(load, old, variables, old_picks).items():
        values = np.expand_dims(found, added)
        mask = np.expand_dims(known_points, list(range(known_points.ndim, values.ndim)))
        grown[name] = np.where(mask, values, VARIABLES[name].fill)
    return grown


class Window:
    """The cells at `axes` (without `realization`), and at the `fixed` value of any other dimension."""

    def __init__(self, layout: Layout, axes: Axes, fixed: Mapping[str, Any]) -> None:
        self._layout = layout
        self._names = [*axes, "realization"]
        self._places = {
            name: find(axes[name] if name in axes else [fixed[name]], values)
            for name, values in layout.axes.items()
        }

    def translate(self, indices: Sequence[Indices]) -> list[Indices]:
        """Indices along each of the window's dimensions, as indices along each of the store's."""
        given = dict(zip(self._names, indices, strict=True))
        along_points = [
            places[given[name]] if name in given else places for name, places in self._places.items()
        ]
        return [*along_points, given["realization"]]

    def read(self, fetch: Fetch, variable: str, shape: Sequence[int], selection: Any = ()) -> NDArray[Any]:
        """A variable of this `shape`, outer-indexed by slices, integers and arrays of them."""
        wanted = _expand(selection, shape)
        picks = [np.atleast_1d(pick) for pick in wanted]
        cell_picks = picks[: len(self._names)]
        values = fetch([variable], self.translate(cell_picks))[variable]
        stored = list(self._layout.all_axes)
        values = np.moveaxis(values, [stored.index(name) for name in self._names], range(len(self._names)))
        if variable == "trace":
            values = values[..., picks[-1]]
        return values.reshape([len(pick) for pick in wanted if pick.ndim])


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
