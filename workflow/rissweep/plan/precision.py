"""`target_ci`: when a point has enough realizations."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from rissweep.cube.mu_search import line_search, scores
from rissweep.cube.variables import MEASURES, POWER, SERVED
from rissweep.plan.grid import Grid

_FIRST_BLOCK = 20


def blocks(realizations: int) -> Iterator[range]:
    """Blocks that end at 20, 30, …, 80, 100, 120, 150, …: fixed numbers, about a quarter apart."""
    start, stop = 0, _FIRST_BLOCK
    while start < realizations:
        yield range(start, min(stop, realizations))
        start, stop = stop, stop + 10 * max(1, stop // 40)


class Precision:
    """The 95% interval of a mean after the line search, for each scenario and setup.

    The mean is of what the objective is about. That of a power is over the draws served, with its interval in dB.
    """

    def __init__(self, grid: Grid) -> None:
        self._count, self._mean, self._squares = np.zeros((3, grid.scenarios, grid.setups))
        self._variables = grid.variables
        self._measures = np.array([MEASURES[_objective(grid, setup)] for setup in range(grid.setups)])

    def add(self, read: Callable[[str], np.ndarray]) -> None:
        """`read` gives a variable as (scenarios, realizations, setups, μ), with NaN where there is no result.

        One realization at a time (Welford's update), so that the bits do not depend on the slabs.
        """
        status = read("status")
        winner, _ = line_search(status, scores(read, self._variables))
        values = np.full(status.shape, np.nan)
        for name in set(self._measures.tolist()).intersection(self._variables):
            measured = np.where(read(SERVED) == 1, read(name), np.nan) if name == POWER else read(name)
            values[:, :, self._measures == name] = measured[:, :, self._measures == name]
        for value in np.take_along_axis(values, winner[..., None], axis=-1)[..., 0].swapaxes(0, 1):
            known = ~np.isnan(value)
            self._count += known
            step = np.where(known, value - self._mean, 0)
            self._mean += step / np.maximum(self._count, 1)
            self._squares += step * np.where(known, value - self._mean, 0)

    def within(self, target: float) -> np.ndarray:
        """Where the half-width of Student's interval is at most `target`, from a full first block or more."""
        from scipy.special import stdtrit

        count = np.maximum(self._count, 2)
        half_width = stdtrit(count - 1, 0.975) * np.sqrt(self._squares / (count - 1) / count)
        unit = np.where(self._measures == POWER, self._mean * np.log(10) / 10, 1)
        return (self._count >= _FIRST_BLOCK) & (half_width <= target * unit)


def _objective(grid: Grid, setup: int) -> str:
    """The sweep's, by which a sum-rate entry is judged too. Where that is the default, the entry's own."""
    point = grid.point(0, setup)
    shared = point.get("objective") or grid.config.fixed["objective"]
    return grid.config.values_at(point)["objective"] if shared == "sum-rate" else shared
