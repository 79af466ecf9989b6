"""`target_ci`: when a point has enough realizations."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from rissweep.line_search import line_search

_FIRST_BLOCK = 20


def blocks(realizations: int) -> Iterator[range]:
    """Blocks that end at 20, 30, …, 80, 100, 120, 150, …: fixed numbers, about a quarter apart."""
    start, stop = 0, _FIRST_BLOCK
    while start < realizations:
        yield range(start, min(stop, realizations))
        start, stop = stop, stop + 10 * max(1, stop // 40)


class Precision:
    """The 95% interval of the mean sum SE after the line search, for each scenario and setup."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._count, self._mean, self._squares = np.zeros((3, *shape))

    def add(self, status: np.ndarray, sum_se: np.ndarray, score: np.ndarray) -> None:
        """Take in (scenarios, realizations, setups, μ), with NaN where there is no result.

        One realization at a time (Welford's update), so that the bits do not depend on the slabs.
        """
        winner, _ = line_search(status, score)
        for value in np.take_along_axis(sum_se, winner[..., None], axis=-1)[..., 0].swapaxes(0, 1):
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
        return (self._count >= _FIRST_BLOCK) & (half_width <= target)
