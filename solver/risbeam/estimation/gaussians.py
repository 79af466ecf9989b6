"""Gaussians that share one covariance, fitted to rows x, and the posterior of x from y = xQ + unit noise."""

from dataclasses import dataclass

import numpy as np

from risbeam.arrays import ComplexArray, IndexArray, RealArray
from risbeam.estimation import grouping


@dataclass(frozen=True, eq=False)
class Gaussians:
    """z = y · whitener has unit covariance in each group, around that group's row of `centers`.

    Given group c, x has the mean offsets[c] + z · gain, and each entry has `variance`.
    free_phase: whether a group's mean comes with any common phase.
    """

    log_weights: RealArray
    whitener: ComplexArray
    centers: ComplexArray
    offsets: ComplexArray
    gain: ComplexArray
    variance: RealArray
    free_phase: bool

    def posterior(self, received: ComplexArray) -> tuple[ComplexArray, RealArray]:
        """The mean and the variance of each entry of x, for each row y of `received`."""
        white = received @ self.whitener
        match = 2 * white @ self.centers.conj().T
        evidence, turns = _over_phases(match) if self.free_phase else (match.real, 1.0)
        log_odds = self.log_weights + evidence - np.vecdot(self.centers, self.centers).real
        odds = np.exp(log_odds - log_odds.max(axis=1, keepdims=True))
        chances = odds / odds.sum(axis=1, keepdims=True)
        offset = (chances * turns) @ self.offsets
        spread = (chances @ _power(self.offsets) - _power(offset)).clip(0)
        return offset + white @ self.gain, self.variance + spread


class Moments:
    """Running sums over examples. Of x's covariance only the diagonal is kept, so that it may be long."""

    def __init__(self, groups: int, unknowns: int, pilots: int) -> None:
        self.counts = np.zeros(groups)
        self.sums = np.zeros((groups, unknowns), complex)
        self.pilot_sums = np.zeros((groups, pilots), complex)
        self.power = np.zeros(unknowns)
        self.cross = np.zeros((pilots, unknowns), complex)
        self.pilot_square = np.zeros((pilots, pilots), complex)

    def add(self, rows: ComplexArray, noiseless: ComplexArray, labels: IndexArray | None = None) -> None:
        """Count rows x with their xQ. Without labels, the mean is known to be 0."""
        self.power += _power(rows).sum(axis=0)
        self.cross += noiseless.conj().T @ rows
        self.pilot_square += noiseless.conj().T @ noiseless
        if labels is None:
            self.counts += len(rows)
            return
        self.counts += np.bincount(labels, minlength=len(self.counts))
        self.sums += grouping.sums(rows, labels, len(self.counts))
        self.pilot_sums += grouping.sums(noiseless, labels, len(self.counts))

    def gaussians(self, free_phase: bool = False) -> Gaussians:
        """The groups' means, and the covariance of the examples around them."""
        used = self.counts > 0
        counts, sums, pilot_sums = self.counts[used], self.sums[used], self.pilot_sums[used]
        means, pilot_means = sums / counts[:, None], pilot_sums / counts[:, None]
        freedom = counts.sum() - len(counts)
        values, vectors = np.linalg.eigh((self.pilot_square - pilot_means.conj().T @ pilot_sums) / freedom)
        # Below the floor a variance is the rounding of these sums, which strong pilots would multiply.
        floor = 1e-13 * self.pilot_square.trace().real / freedom
        whitener = vectors / np.sqrt(values.clip(0) + max(1, floor))
        gain = whitener.conj().T @ (self.cross - pilot_means.conj().T @ sums) / freedom
        centers = pilot_means @ whitener
        variance = (self.power - counts @ _power(means)) / freedom - _power(gain).sum(axis=0)
        log_weights = np.log(counts / counts.sum())
        return Gaussians(
            log_weights, whitener, centers, means - centers @ gain, gain, variance.clip(0), free_phase
        )


def _power(values: ComplexArray) -> RealArray:
    return values.real**2 + values.imag**2


def _over_phases(match: ComplexArray) -> tuple[RealArray, ComplexArray]:
    """log E exp(Re(match·e^{−jα})) over a uniform α, and the posterior mean of e^{jα}, which is von Mises."""
    from scipy.special import i0e, i1e  # slow to import

    size = np.abs(match)
    scaled = i0e(size)
    return size + np.log(scaled), i1e(size) / scaled * np.exp(1j * np.angle(match))
