"""Cutting a sweep's cells into tasks of the right length, from the solve times measured so far.

A long task leaves the other workers idle at the end, and loses more when it is interrupted. A short one costs the
driver as much as a long one. So a task takes about a second, and longer only where there are many workers.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rissweep.plan.grid import SweepGrid

TASK_SECONDS = 1.0
_SHORTEST_TASK = 0.05
# What the driver and the scheduler can handle, with half of a core to spare.
_MOST_TASKS_A_SECOND = 50
_FIRST_GUESS = 0.01
_MOST_CELLS = 20_000
_MOST_BYTES = 8_000_000


@dataclass(frozen=True)
class Work:
    """Cells of one scenario in the order of solving: an array of dtype `CELL` (realization, setup, μ)."""

    scenario: int
    cells: np.ndarray


class Costs:
    """The mean time of a solve so far. `table` holds it in seconds, with shape (scenarios, methods)."""

    def __init__(self, grid: SweepGrid) -> None:
        self._seconds = np.zeros((grid.scenarios, len(grid.methods)))
        self._solves = np.zeros_like(self._seconds)
        self.table = np.full_like(self._seconds, _FIRST_GUESS)

    def record(self, scenario: int, methods: np.ndarray, seconds: np.ndarray) -> None:
        """Add timed solves of one scenario: for each, its method's position in the grid and its seconds."""
        count = self.table.shape[1]
        self._seconds[scenario] += np.bincount(methods, seconds, count)
        self._solves[scenario] += np.bincount(methods, minlength=count)
        # Until a scenario has been timed, it is taken to be like the others.
        solves = self._solves.sum(axis=0)
        self.table[:] = np.where(solves > 0, self._seconds.sum(axis=0) / np.maximum(solves, 1), _FIRST_GUESS)
        np.divide(self._seconds, self._solves, out=self.table, where=self._solves > 0)

    def of(self, solves: np.ndarray) -> float:
        """The seconds that `solves`, counted by scenario and method, would take on one worker."""
        return float((solves * self.table).sum())


class Backlog:
    """The cells that no worker has yet, from which tasks are cut one at a time.

    works: the cells, which are read only as they are needed. solves: their number, with shape (scenarios, methods).
    """

    def __init__(self, grid: SweepGrid, costs: Costs, works: Iterator[Work], solves: np.ndarray) -> None:
        self._grid, self._costs, self._works = grid, costs, works
        self._solves, self._total = solves.copy(), int(solves.sum())
        self._front: deque[Work] = deque()
        self._aside: deque[Work] = deque()
        channels = grid.config.channel_set
        self._most_draws = _MOST_CELLS
        if channels is not None:
            numbers = math.prod(channels.shape) * channels.subcarriers * channels.user_antennas
            self._most_draws = 1 + _MOST_BYTES // (32 * numbers)

    def __bool__(self) -> bool:
        return bool(self._solves.any())

    def put_back(self, work: Work, *, aside: bool = False) -> None:
        """Return cells that a task did not solve. They come first; or with `aside`, last until `resume`."""
        (self._aside if aside else self._front).appendleft(work)
        self._solves[work.scenario] += self._count(work.cells)

    def resume(self) -> None:
        """Bring the cells that were put aside to the front again."""
        self._front.extendleft(self._aside)
        self._aside.clear()

    def take(self, workers: int) -> Work:
        """Cut off the next task's cells.

        Tasks shrink towards the end, so that the workers finish together; but never so far that they would come
        faster than the driver can handle them.
        """
        work = self._front.popleft() if self._front else next(self._works, None) or self._aside.pop()
        shortest = max(_SHORTEST_TASK, workers / _MOST_TASKS_A_SECOND)
        seconds = np.clip(self._costs.of(self._solves) / (2 * workers), shortest, task_seconds(workers))
        share = math.ceil(self._total / workers)  # however small the sweep, every worker gets a part
        count = self._cut(work, seconds, min(share, _MOST_CELLS))
        if count < len(work.cells):
            self._front.appendleft(Work(work.scenario, work.cells[count:]))
        cells = work.cells[:count].copy()
        self._solves[work.scenario] -= self._count(cells)
        return Work(work.scenario, cells)

    def _count(self, cells: np.ndarray) -> np.ndarray:
        return np.bincount(self._grid.method_of(cells["setup"]), minlength=len(self._grid.methods))

    def _cut(self, work: Work, seconds: float, most: int) -> int:
        """How many cells fit in `seconds`: whole draws if possible, else whole searches over μ."""
        cells = work.cells[: most + 1]
        spent = np.cumsum(self._costs.table[work.scenario, self._grid.method_of(cells["setup"])])
        count = int(np.clip(np.searchsorted(spent, seconds, side="right"), 1, most))
        for field, limit in (("realization", self._most_draws), ("setup", count)):
            starts = np.flatnonzero(np.diff(cells[field][: count + 1])) + 1
            if count == len(work.cells) and len(starts) < limit:
                break
            if len(starts):
                return int(starts[:limit][-1])
        return count


def task_seconds(workers: int) -> float:
    """The usual length of a task: a second, or as much more as keeps the driver to 50 tasks a second."""
    return max(TASK_SECONDS, workers / _MOST_TASKS_A_SECOND)
