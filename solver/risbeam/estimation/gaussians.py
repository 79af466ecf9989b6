"""A mixture of complex Gaussians with one shared covariance: how it is fitted, and its posterior.

The unknown is a row x, observed as y = xQ + noise of variance 1. `k_means` sorts examples of x into groups,
`RunningMoments` collects their means and covariance, and `Gaussians.posterior` estimates x from y.
"""

from dataclasses import dataclass

import numpy as np

from risbeam.arrays import ComplexArray, IndexArray, RealArray

_LLOYD_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Gaussians:
    """A fitted mixture, held in the form in which it turns an observation y into an estimate of x.

    log_weights: (groups,), the logarithm of each group's prior probability.
    whitener: (pilots, pilots). Within a group, z = y @ whitener has unit covariance.
    centers: (groups, pilots), each group's mean of z.
    offsets, gain: (groups, unknowns) and (pilots, unknowns). In group c, E[x | y] = offsets[c] + z @ gain.
    variance: (unknowns,), the posterior variance of each entry of x within a group.
    free_phase: whether a group's mean is multiplied by a uniformly random phase.
    """

    log_weights: RealArray
    whitener: ComplexArray
    centers: ComplexArray
    offsets: ComplexArray
    gain: ComplexArray
    variance: RealArray
    free_phase: bool

    def posterior(self, received: ComplexArray) -> tuple[ComplexArray, RealArray]:
        """The posterior mean and variance of x, each (count, unknowns), from y, (count, pilots)."""
        white = received @ self.whitener
        match = 2 * white @ self.centers.conj().T
        evidence, turns = _over_phases(match) if self.free_phase else (match.real, 1.0)
        log_odds = self.log_weights + evidence - np.vecdot(self.centers, self.centers).real
        odds = np.exp(log_odds - log_odds.max(axis=1, keepdims=True))
        chances = odds / odds.sum(axis=1, keepdims=True)
        offset = (chances * turns) @ self.offsets
        spread = (chances @ _power(self.offsets) - _power(offset)).clip(0)
        return offset + white @ self.gain, self.variance + spread


class RunningMoments:
    """Sums over examples, from which the groups' means and their shared covariance follow.

    Only the diagonal of the covariance of x is kept, so memory is linear in the number of unknowns.
    """

    def __init__(self, groups: int, unknowns: int, pilots: int) -> None:
        self.counts = np.zeros(groups)
        self.sums = np.zeros((groups, unknowns), complex)
        self.pilot_sums = np.zeros((groups, pilots), complex)
        self.power = np.zeros(unknowns)
        self.cross = np.zeros((pilots, unknowns), complex)
        self.pilot_square = np.zeros((pilots, pilots), complex)

    def add(self, rows: ComplexArray, noiseless: ComplexArray, labels: IndexArray | None = None) -> None:
        """Add examples x, (count, unknowns), with their noiseless observations xQ, (count, pilots).

        labels: (count,), each example's group. Without them there is one group, whose mean is known to be 0.
        """
        self.power += _power(rows).sum(axis=0)
        self.cross += noiseless.conj().T @ rows
        self.pilot_square += noiseless.conj().T @ noiseless
        if labels is None:
            self.counts += len(rows)
            return
        self.counts += np.bincount(labels, minlength=len(self.counts))
        self.sums += _group_sums(rows, labels, len(self.counts))
        self.pilot_sums += _group_sums(noiseless, labels, len(self.counts))

    def gaussians(self, free_phase: bool = False) -> Gaussians:
        """The mixture that fits the examples added so far. Empty groups are dropped."""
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


def k_means(rows: ComplexArray, count: int, free_phase: bool) -> ComplexArray:
    """At most `count` cluster centres of complex rows, by Lloyd's algorithm from the first rows.

    With `free_phase`, rows that differ only by a common phase count as the same.
    """
    found = rows[:count]
    for _ in range(_LLOYD_ROUNDS):
        labels, turns = nearest_center(rows, found, free_phase)
        sizes = np.bincount(labels, minlength=len(found))
        totals = _group_sums(rows * turns[:, None], labels, len(found))
        found = (totals[sizes > 0] / sizes[sizes > 0, None]).astype(rows.dtype)
    return found


def nearest_center(
    rows: ComplexArray, centers: ComplexArray, free_phase: bool
) -> tuple[IndexArray, ComplexArray]:
    """Each row's nearest centre, and the phasor that turns the row towards it."""
    products = rows @ centers.conj().T
    closeness = np.abs(products) if free_phase else products.real
    labels = np.argmax(closeness - np.vecdot(centers, centers).real / 2, axis=1)
    angles = np.angle(products[np.arange(len(rows)), labels])
    return labels, np.exp(-1j * angles * free_phase)


def _group_sums(rows: ComplexArray, labels: IndexArray, count: int) -> ComplexArray:
    """(count, columns): the sum of the rows with each label."""
    totals = np.zeros((count, rows.shape[1]), rows.dtype)
    order = np.argsort(labels, kind="stable")
    present, starts = np.unique(labels[order], return_index=True)
    totals[present] = np.add.reduceat(rows[order], starts)
    return totals
