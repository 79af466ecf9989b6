"""Means over realizations, and their 95% intervals. Summaries, `target_ci` and `reproduce` all take them here.

"t": Student's interval, for a rate, a time, or a paired difference.
"skewed": for a power, whose mean owes much to rare bad channels.
"binomial": for a share, such as the outage probability.

The last two ask what one more realization could do to the mean, since a small sample tends to lack the rare
values and then looks more precise than it is.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, stdtrit

CONFIDENCE = 0.95

# The lower and the upper ends at each point.
Interval = tuple[np.ndarray, np.ndarray]


def t_factor(count: ArrayLike, confidence: float = CONFIDENCE) -> np.ndarray:
    """The number of standard errors in half of Student's interval; NaN for fewer than two samples."""
    freedom = np.where(np.greater(count, 1), np.subtract(count, 1), np.nan)
    return stdtrit(freedom, (1 + confidence) / 2)


def decibels(power: ArrayLike) -> np.ndarray:
    """10·log10 of a power or of a ratio of powers."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(power)


class Moments:
    """The count, mean, spread and maximum of the samples at each point of a grid, which may arrive in parts.

    Parts are merged as in Chan, Golub and LeVeque, so no precision is lost to a large mean.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.count = np.zeros(shape, np.int64)
        self.largest = np.full(shape, -np.inf)
        self._mean = np.zeros(shape)
        self._squares = np.zeros(shape)  # The sum of the squared deviations from the mean.
        self._infinite = np.zeros(shape)  # The sum of the infinite samples, which would turn the rest to NaN.

    @classmethod
    def of(cls, samples: np.ndarray) -> "Moments":
        """The moments of samples of shape (*grid, realizations)."""
        moments = cls(samples.shape[:-1])
        moments.add(samples)
        return moments

    @classmethod
    def of_events(cls, events: np.ndarray, trials: np.ndarray) -> "Moments":
        """The moments of `trials` samples at each point, of which `events` are 1 and the others 0."""
        moments = cls(trials.shape)
        moments.count, moments._mean = trials, events / np.maximum(trials, 1)
        moments._squares = events * (1 - moments._mean)
        return moments

    def add(self, samples: np.ndarray, where: tuple[slice, ...] = ()) -> None:
        """Take in samples along the last axis, for the part `where` of the grid. NaN is no sample."""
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
        self.largest[where] = np.fmax(self.largest[where], np.fmax.reduce(samples, -1, initial=-np.inf))

    @property
    def mean(self) -> np.ndarray:
        """NaN without samples."""
        return np.where(self.count > 0, self._mean + self._infinite, np.nan)

    @property
    def standard_error(self) -> np.ndarray:
        """The standard error of the mean; NaN for fewer than two samples, or an infinite one."""
        error = np.sqrt(self._squares / np.maximum(self.count * (self.count - 1), 1))
        return np.where((self.count > 1) & (self._infinite == 0), error, np.nan)

    @property
    def half_width(self) -> np.ndarray:
        """Half of Student's interval."""
        return t_factor(self.count) * self.standard_error

    def t_interval(self) -> Interval:
        """Student's interval of the mean."""
        return self.mean - self.half_width, self.mean + self.half_width

    def skewed_interval(self) -> Interval:
        """An interval for the mean of positive samples with a long upper tail, in their own units.

        Both ends are Student's, on the logarithm of the mean. The upper one is that of the samples with one
        more added, twice as far above their mean as the largest.
        """
        count, t = self.count, t_factor(self.count)
        with np.errstate(all="ignore"):
            raised, squares = self._with_one_more(2 * self.largest - self._mean)
            above = np.sqrt(squares / (count * (count + 1))) / np.where(raised > 0, raised, 1)
            below = self.standard_error / np.where(self._mean > 0, self._mean, 1)
            return self.mean * np.exp(-t * below), np.where(
                np.isnan(below), np.nan, raised * np.exp(t * above)
            )

    def binomial_interval(self, least: float = 0) -> Interval:
        """An interval for the mean of samples from `least` to 1. For samples of 0 or 1 it is Clopper–Pearson's.

        Each end is a quantile of a mean with uniform Dirichlet weights, over the samples and one more at that
        end of the range. A beta distribution with the same mean and variance stands for that of this mean.
        """
        ends, span = [], 1 - least
        for extreme, quantile in ((least, (1 - CONFIDENCE) / 2), (1, (1 + CONFIDENCE) / 2)):
            mean, squares = self._with_one_more(extreme)
            share, variance = (mean - least) / span, squares / span**2 / ((self.count + 1) * (self.count + 2))
            with np.errstate(divide="ignore", invalid="ignore"):
                size = share * (1 - share) / variance - 1
                end = np.where(variance > 0, betaincinv(share * size, (1 - share) * size, quantile), share)
            ends.append(np.where(self.count > 0, least + span * end, np.nan))
        return ends[0], ends[1]

    def _with_one_more(self, sample: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the sum of squared deviations that one more sample would give."""
        step = (sample - self._mean) / (self.count + 1)
        return self._mean + step, self._squares + step**2 * self.count * (self.count + 1)


def longer_arm(mean: np.ndarray, interval: Interval) -> np.ndarray:
    """The distance from the mean to the farther end, so that mean ± this holds the whole interval."""
    with np.errstate(invalid="ignore"):
        return np.maximum(mean - interval[0], interval[1] - mean)
