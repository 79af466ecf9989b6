"""Finding the solves that a store still lacks.

A store's dimensions are the config's axes and `realization`. Work is ordered as scenario × realization × setup × μ,
so that neighbours share a draw. This module translates between the two. It reads a slab of realizations at a
time, so its memory does not grow with the sweep.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from rissweep.cube.mu_search import MU
from rissweep.cube.request import Status
from rissweep.cube.variables import VARIABLES
from rissweep.plan.batch import CELL
from rissweep.plan.grid import SweepGrid
from rissweep.plan.pacing import Work

_SLAB_CELLS = 500_000
# From a slab of realizations to a mask of its cells, with the axes as in the config.
Wanted = Callable[[range], np.ndarray]


class StoredCells(Protocol):
    """What is needed of a store, or of a dry run's preview of one: its cells at the config's axes.

    reads: for each method, the settings that can change its cells.
    """

    reads: dict[str, frozenset[str]]

    def read(self, variable: str, selection: Any = ()) -> np.ndarray: ...

    def lacking(self, variable: str, selection: Any = ()) -> np.ndarray: ...


class CubeView:
    """A store's cells in the order of solving. It counts and lists the solves that would give the `Wanted` ones.

    A method is solved once along the axes that it does not read, and the store repeats that cell.
    repeats: the cells that one solve fills, by method.
    """

    def __init__(self, grid: SweepGrid, stored: StoredCells) -> None:
        self._grid, self._stored = grid, stored
        self._dimensions = [*grid.axes, "realization"]
        self._order = [*grid.scenario_axes, "realization", *grid.setup_axes, MU]
        self._unread = [_unread(grid.axes, stored.reads[label]) for label in grid.methods]
        self.repeats = np.array([math.prod(unread.values()) for unread in self._unread])

    def having(self, status: Status) -> Wanted:
        """Picks the cells with this status."""
        return lambda slab: self._stored.read("status", _selection(slab)) == np.int8(status)

    def lacking(self, variables: Sequence[str]) -> Wanted:
        """Picks the solved cells that lack one of these variables, where a new solve would give it."""

        def wanted(slab: range) -> np.ndarray:
            found = np.zeros((*self._grid.shape(list(self._grid.axes)), len(slab)), bool)
            for name in variables:
                if (lacks := self._stored.lacking(name, _selection(slab))).any():
                    found |= lacks & self._expected(name)
            return found

        return wanted

    def slabs(self, realizations: range) -> Iterator[range]:
        """The realizations, in runs whose cells fit in memory."""
        step = max(1, _SLAB_CELLS * self._grid.config.realizations // self._grid.cells)
        return (realizations[start : start + step] for start in range(0, len(realizations), step))

    def read(self, variable: str, slab: range) -> np.ndarray:
        """A variable's stored values, (scenarios, realizations, setups, μ)."""
        return self._in_order(self._stored.read(variable, _selection(slab)))

    def tally(self, realizations: range) -> dict[Status, int]:
        """How many solves have each status. A cell that the store only repeats does not count."""
        cells = np.zeros((len(self.repeats), len(Status)), np.int64)
        for slab in self.slabs(realizations):
            by_method = self._stored.read("status", _selection(slab))
            cells += [np.bincount(status.ravel(), minlength=len(Status)) for status in by_method]
        return dict(zip(Status, (-(-cells // self.repeats[:, None])).sum(axis=0).tolist(), strict=True))

    def count(self, wanted: Wanted, realizations: range) -> np.ndarray:
        """How many solves would give the wanted cells, (scenarios, methods)."""
        solves = self.count_by_point(wanted, realizations)
        return solves.reshape(self._grid.scenarios, len(self._grid.methods), -1).sum(axis=2)

    def count_by_point(self, wanted: Wanted, realizations: range) -> np.ndarray:
        """How many solves would give the wanted cells, (scenarios, setups)."""
        solves = np.zeros((self._grid.scenarios, self._grid.setups), np.int64)
        for slab in self.slabs(realizations):
            solves += self._solves(wanted(slab)).sum(axis=(1, 3))
        return solves

    def find(self, wanted: Wanted, realizations: range, points: np.ndarray | None = None) -> Iterator[Work]:
        """The solves that would give the wanted cells, lazily. `points`, (scenarios, setups), picks among them."""
        for slab in self.slabs(realizations):
            mask = self._solves(wanted(slab))
            mask = mask if points is None else mask & points[:, None, :, None]
            for scenario in np.flatnonzero(mask.any(axis=(1, 2, 3))).tolist():
                cells = np.empty(np.count_nonzero(mask[scenario]), CELL)
                places, cells["setup"], cells[MU] = np.nonzero(mask[scenario])
                cells["realization"] = slab.start + places * slab.step
                yield Work(scenario, cells)

    def indices(self, work: Work) -> np.ndarray:
        """(cells, dimensions): where these cells lie in the cube."""
        grid, cells = self._grid, work.cells
        names = grid.scenario_axes + grid.setup_axes
        places = np.unravel_index(work.scenario * grid.setups + cells["setup"], grid.shape(names))
        along = {
            **dict(zip(names, places, strict=True)),
            MU: cells[MU],
            "realization": cells["realization"],
        }
        return np.column_stack([along[name] for name in self._dimensions])

    def cells_in(self, solves: np.ndarray) -> int:
        """How many cells of the cube these solves, counted by scenario and method, fill."""
        return int((solves * self.repeats).sum())

    def _solves(self, mask: np.ndarray) -> np.ndarray:
        """The cells of `mask` that need a solve: along an axis that their method does not read, just the first."""
        for of_method, unread in zip(mask, self._unread, strict=True):
            for axis in unread:
                along = np.moveaxis(of_method, axis, 0)
                along[1:] &= ~np.logical_or.accumulate(along[:-1], axis=0)
        return self._in_order(mask)

    def _in_order(self, values: np.ndarray) -> np.ndarray:
        values = values.transpose([self._dimensions.index(name) for name in self._order])
        return values.reshape(self._grid.scenarios, -1, self._grid.setups, len(self._grid.axes[MU]))

    def _expected(self, variable: str) -> np.ndarray | bool:
        """Which cells have a value of this variable once they are solved, as a mask that broadcasts."""
        if variable not in VARIABLES:
            return True
        grid = self._grid
        setups = (grid.setup(0, number) for number in range(grid.setups))
        expected = [VARIABLES[variable].expected(setup.options, setup.own is None) for setup in setups]
        return np.reshape(
            expected, [len(grid.axes[name]) if name in grid.setup_axes else 1 for name in self._dimensions]
        )


def _selection(slab: range) -> tuple[Any, slice]:
    return ..., slice(slab.start, slab.stop, slab.step)


def _unread(axes: Mapping[str, Sequence[Any]], reads: frozenset[str]) -> dict[int, int]:
    """The lengths of a method's unread axes, by their places after `method`."""
    named = enumerate(list(axes.items())[1:])
    return {place: len(axis) for place, (name, axis) in named if name not in reads and len(axis) > 1}
