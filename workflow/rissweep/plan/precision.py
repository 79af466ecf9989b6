"""`target_ci`: when a point has enough realizations."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from risbeam.options import Options
from rissweep.cube.intervals import Moments, decibels, longer_arm
from rissweep.cube.mu_search import line_search, scores
from rissweep.cube.variables import SERVED, VARIABLES, measure_of, record_of
from rissweep.plan.grid import SweepGrid

_FIRST_BLOCK = 20


def blocks(realizations: int) -> Iterator[range]:
    """Blocks that end at 20, 30, …, 80, 100, 120, 150, … realizations, after each of which the run decides."""
    start, stop = 0, _FIRST_BLOCK
    while start < realizations:
        yield range(start, min(stop, realizations))
        start, stop = stop, stop + 10 * max(1, stop // 40)


class Precision:
    """The 95% interval of the mean at each scenario and setup, as a summary of the store would give it.

    The mean is of what the objective is judged by, after the search over μ. The interval of a power is in dB.
    """

    def __init__(self, grid: SweepGrid) -> None:
        self._moments, self._variables = Moments((grid.scenarios, grid.setups)), grid.variables
        objectives = [_objective(grid, setup) for setup in range(grid.setups)]
        self._measures = np.array([measure_of(objective) for objective in objectives])
        self._records = {name: record_of(name, objectives) for name in self._measures.tolist()}

    def add(self, read: Callable[[str], np.ndarray]) -> None:
        """`read` gives a variable as (scenarios, realizations, setups, μ), with NaN where there is no result."""
        status = read("status")
        winner, _ = line_search(status, scores(read, self._variables))
        values = np.full(status.shape, np.nan)
        for name, record in self._records.items():
            if name in self._variables or name not in VARIABLES:
                measured = read(name)
                if record.served_only and SERVED in self._variables:
                    measured = np.where(read(SERVED) == 0, np.nan, measured)
                values[:, :, self._measures == name] = measured[:, :, self._measures == name]
        # One realization at a time, so that the bits do not depend on how the store was read.
        for value in np.take_along_axis(values, winner[..., None], axis=-1).swapaxes(0, 1):
            self._moments.add(value)

    def within(self, target: float) -> np.ndarray:
        """Where both ends of the interval are within `target` of the mean, from a full first block or more."""
        moments = self._moments
        mean, low, high = map(decibels, (moments.mean, *moments.skewed_interval()))
        is_power = [self._records[name].averaged == "power" for name in self._measures.tolist()]
        arm = np.where(is_power, longer_arm(mean, (low, high)), moments.half_width)
        return (moments.count >= _FIRST_BLOCK) & (arm <= target)


def _objective(grid: SweepGrid, setup: int) -> str:
    """The objective that judges a setup: the sweep's, unless that is the default and the entry has its own."""
    point = grid.point(0, setup)
    shared = point.get("objective") or grid.config.fixed["objective"]
    return grid.config.values_at(point)["objective"] if shared == Options.objective else shared
