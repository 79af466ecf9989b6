"""Questions to a store that change nothing, need no lock, and may be asked while a sweep runs."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from rissweep.cube.request import Request, has_result
from rissweep.store import files
from rissweep.store.blocks import Arrays, mask_of
from rissweep.store.cells import Cells
from rissweep.store.growth import Growth, grow, layout_of
from rissweep.store.layout import Axes, Indices, Layout, find, fixed_values
from rissweep.store.lifecycle import GrownCells, is_vacant
from rissweep.store.metadata import read_layout

Answer = TypeVar("Answer")
Gather = Callable[[Sequence[str], Sequence[Indices]], Arrays]


class DamageWarning(UserWarning):
    """A chunk of a store is damaged, and its cells were read as pending, or as lacking that variable."""


def read_config(path: str | Path) -> dict[str, Any]:
    """The resolved config of the latest run. Earlier runs may have swept other values."""
    return deepcopy(read_layout(files.absolute(path)).config)


def read_trained(path: str | Path, key: str) -> NDArray[np.float64] | None:
    """The values that training gave for the scenario named `key`, or None if the store has none."""
    values = read_layout(files.absolute(path)).trained.get(key)
    return None if values is None else np.array(values)


def read_notes(path: str | Path) -> dict[str, str]:
    """What the store has noted of the code behind its results; nothing if it is yet to be made."""
    store = files.absolute(path)
    with files.explained(store, "read"):
        return {} if is_vacant(store) else dict(read_layout(store).notes)


def holds_results_of(path: str | Path, method: str) -> bool:
    """Whether any cell of `method` has a result, at whatever values earlier runs swept."""
    store = files.absolute(path)
    return consistently(store, partial(has_results, store, method=method))


def has_results(store: Path, layout: Layout, method: str) -> bool:
    """`holds_results_of`, in a layout that has been read already."""
    if method not in layout.methods:
        return False
    chunk, inside = divmod(layout.methods.index(method), layout.cut.chunks[0])
    cells = Cells(store, layout)
    blocks = (cells.load("status", key) for key in layout.cut.keys(layout.shape) if key[0] == chunk)
    return any(has_result(block.arrays["status"][inside]).any() for block in blocks if block)


def consistently(store: Path, question: Callable[[Layout], Answer]) -> Answer:
    """The answer to a question about a store's layout and cells.

    It is asked again if a writer replaced the chunks in the meantime.
    """
    layout = read_layout(store)
    while True:
        with files.explained(store, "read"):
            answer = question(layout)
        asked_of, layout = layout, read_layout(store)
        if layout.chunking == asked_of.chunking:
            return answer


class Window:
    """A run's grid of cells, within a store that may hold more.

    axes: the run's, ending with `realization`. settings: its fixed values, which place it on the store's
    other axes. The cells do not depend on an axis that neither names, so its first value will do.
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
        """Whether the store has a place for every cell of the grid."""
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
        """OwnPart of an array. `selection` has a slice, an integer or an array of them for each of the grid's axes."""
        wanted = _expand(selection, (*self._shape, *own_shape))
        picks, count = [np.atleast_1d(pick) for pick in wanted], len(self._names)
        values = gather([array], self.translate(picks[:count]))[array]
        for axis, pick in enumerate(picks[count:], start=-len(own_shape)):
            values = values.take(pick, axis)
        stored = list(self._layout.all_axes)
        values = np.moveaxis(values, [stored.index(name) for name in self._names], range(count))
        return values.reshape([len(pick) for pick in wanted if pick.ndim])

    def lacking(self, gather: Gather, variable: str, selection: Any) -> NDArray[np.bool_]:
        """Which of the selected cells have a result that was solved without a variable."""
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


class Preview:
    """A store as a run would find it, for a dry run. It reads as a `Writer` does, but locks and writes nothing."""

    def __init__(self, store: Path, request: Request) -> None:
        self._store, self._request = store, request
        self._axes = {**request.axes, "realization": range(request.realizations)}
        self._asked = layout_of(store, request)
        self._latest: tuple[Layout, Growth] | None = None
        self.reads = self._ask(
            lambda layout, *_: {name: frozenset(read) for name, read in layout.reads.items()}
        )

    def read(self, variable: str, selection: Any = ()) -> NDArray[Any]:
        return self._ask(
            lambda layout, window, gather: window.read(
                gather, variable, selection, layout.own_shape(variable)
            )
        )

    def lacking(self, variable: str, selection: Any = ()) -> NDArray[np.bool_]:
        return self._ask(lambda _, window, gather: window.lacking(gather, variable, selection))

    def _ask(self, question: Callable[[Layout, Window, Gather], Answer]) -> Answer:
        def answer(growth: Growth) -> Answer:
            window = Window(growth.new, self._axes, self._request.settings)
            return question(growth.new, window, GrownCells(self._store, growth).gather)

        with files.explained(self._store, "read"):
            if is_vacant(self._store):
                return answer(self._growth(self._asked))
        return consistently(self._store, lambda layout: answer(self._growth(layout)))

    def _growth(self, stored: Layout) -> Growth:
        if self._latest is None or self._latest[0] != stored:
            holds = partial(has_results, self._store, stored)
            self._latest = stored, grow(self._store, stored, self._asked, self._request.redo, holds)
        return self._latest[1]


def peek(path: str | Path, request: Request) -> Preview:
    """What `Writer.open` would find for this request, or the refusal that it would get."""
    return Preview(files.to_write(path), request)
