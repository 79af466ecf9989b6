"""Means and Student's t intervals of samples that arrive in parts."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit


def t_factor(count: ArrayLike, confidence: float = 0.95) -> np.ndarray:
    """Standard errors in half of a two-sided interval; NaN for fewer than two samples."""
    freedom = np.where(np.greater(count, 1), np.subtract(count, 1), np.nan)
    return stdtrit(freedom, (1 + confidence) / 2)


class Moments:
    """Count, mean and squared deviations at each point of a grid, merged as in Chan, Golub and LeVeque."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.count = np.zeros(shape, np.int64)
        self._mean = np.zeros(shape)
        self._squares = np.zeros(shape)
        self._infinite = np.zeros(shape)  # The sum of the infinite samples, which would turn the rest to NaN.

    def add(self, where: tuple[slice, ...], samples: np.ndarray) -> None:
        """Take in samples along the last axis; NaN is no sample."""
        samples = samples.astype(float, copy=False)
        if (infinite := np.isinf(samples)).any():
            with np.errstate(invalid="ignore"):
                self._infinite[where] += np.where(infinite, samples, 0).sum(-1)
            samples = np.where(infinite, 0, samples)
        count = np.count_nonzero(~np.isnan(samples), axis=-1)
        mean = np.nansum(samples, axis=-1) / np.maximum(count, 1)
        squares = np.nansum((samples - mean[..., None]) ** 2, axis=-1)
        share = count / np.maximum(self.count[where] + count, 1)
        shift = mean - self._mean[where]
        self._squares[where] += squares + shift**2 * share * self.count[where]
        self._mean[where] += shift * share
        self.count[where] += count

    @property
    def mean(self) -> np.ndarray:
        return np.where(self.count > 0, self._mean + self._infinite, np.nan)

    @property
    def half_width(self) -> np.ndarray:
        """Half of the 95% interval of the mean."""
        error = np.sqrt(self._squares / np.maximum(self.count * (self.count - 1), 1))
        return np.where(self._infinite == 0, t_factor(self.count) * error, np.nan)
