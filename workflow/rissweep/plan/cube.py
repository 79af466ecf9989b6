"""Between the cube's dimensions and the order of solving: scenario × realization × setup × μ."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from rissweep.plan.batch import CELL
from rissweep.plan.grid import Grid
from rissweep.plan.pacing import Work
from rissweep.status import Status

_SLAB_CELLS = 500_000


class Cube:
    """Finds cells by their status, a slab of realizations at a time.

    `read(variable, realizations)` gives that slice of the cube, with its axes as in the config.
    """

    def __init__(self, grid: Grid, read: Callable[[str, slice], np.ndarray]) -> None:
        self._grid, self._read = grid, read
        self._dimensions = [*grid.axes, "realization"]
        self._order = [*grid.scenario_axes, "realization", *grid.setup_axes, "mu"]
        # A method without μ is solved at the first μ, and the store repeats it.
        self._solved = np.ones((grid.setups, len(grid.axes["mu"])), bool)
        self._solved[~grid.uses_mu[grid.method_of(np.arange(grid.setups))], 1:] = False

    def slabs(self, realizations: range) -> Iterator[range]:
        step = max(1, _SLAB_CELLS * self._grid.config.realizations // self._grid.cells)
        return (realizations[start : start + step] for start in range(0, len(realizations), step))

    def read(self, variable: str, slab: range) -> np.ndarray:
        """(scenarios, realizations, setups, μ)."""
        values = self._read(variable, slice(slab.start, slab.stop))
        values = values.transpose([self._dimensions.index(name) for name in self._order])
        return values.reshape(self._grid.scenarios, len(slab), *self._solved.shape)

    def count(self, status: Status, realizations: range) -> np.ndarray:
        """The solves with this status, (scenarios, methods)."""
        solves = self.count_by_point(status, realizations)
        return solves.reshape(self._grid.scenarios, len(self._grid.methods), -1).sum(axis=2)

    def count_by_point(self, status: Status, realizations: range) -> np.ndarray:
        """Likewise, (scenarios, setups)."""
        solves = np.zeros((self._grid.scenarios, self._grid.setups), np.int64)
        for slab in self.slabs(realizations):
            solves += self._mask(status, slab, None).sum(axis=(1, 3))
        return solves

    def find(self, status: Status, realizations: range, points: np.ndarray | None = None) -> Iterator[Work]:
        """Those solves themselves, lazily. `points` is a (scenarios, setups) mask."""
        for slab in self.slabs(realizations):
            mask = self._mask(status, slab, points)
            for scenario in np.flatnonzero(mask.any(axis=(1, 2, 3))).tolist():
                cells = np.empty(np.count_nonzero(mask[scenario]), CELL)
                cells["realization"], cells["setup"], cells["mu"] = np.nonzero(mask[scenario])
                cells["realization"] += slab.start
                yield Work(scenario, cells)

    def indices(self, work: Work) -> np.ndarray:
        """(cells, dimensions): where these cells lie in the cube."""
        grid, cells = self._grid, work.cells
        names = grid.scenario_axes + grid.setup_axes
        places = np.unravel_index(work.scenario * grid.setups + cells["setup"], grid.shape(names))
        along = {
            **dict(zip(names, places, strict=True)),
            "mu": cells["mu"],
            "realization": cells["realization"],
        }
        return np.column_stack([along[name] for name in self._dimensions])

    def cells_in(self, solves: np.ndarray) -> int:
        """How many cells of the cube these solves, counted by scenario and method, fill."""
        return int((solves * np.where(self._grid.uses_mu, 1, len(self._grid.axes["mu"]))).sum())

    def _mask(self, status: Status, slab: range, points: np.ndarray | None) -> np.ndarray:
        found = (self.read("status", slab) == np.int8(status)) & self._solved
        return found if points is None else found & points[:, None, :, None]
