"""The `ls` and `lmmse` estimators for OFDM: least squares on each subcarrier, then a filter across the subcarriers.

A link of T taps varies over S subcarriers in only T directions, so the noise in the other S − T can be dropped.
Those directions are the eigenvectors of the link's correlation between subcarriers. For taps that are one sample
apart they span the taps themselves. Beam squint and other delays add directions that plain truncation would cut.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import Channel
from risbeam.channels.errors import IsotropicError
from risbeam.channels.pilots import Pilots

# What is left of a correlation below this share of its diagonal is rounding.
_ROUNDING = 1e-12
# Beyond the taps, `ls` drops a direction that holds less than this share of the noise that it would let in.
_NEGLIGIBLE = 0.01


@dataclass(frozen=True, eq=False)
class FrequencyPrior:
    """How one entry of a link varies over the subcarriers: the eigenpairs of its covariance across them.

    basis: (subcarriers, directions), orthonormal. powers: (directions,), the largest first.
    taps: the number of the link's taps.
    """

    basis: ComplexArray
    powers: RealArray
    taps: int

    @classmethod
    def from_correlation(cls, correlation: ComplexArray, taps: int) -> "FrequencyPrior":
        """From correlation[Δ] = E[h(s + Δ)·conj(h(s))], (subcarriers,).

        A pivoted Cholesky factor takes the place of the covariance, whose size is the subcarriers' square.
        """
        count, power = len(correlation), correlation[0].real
        by_lag = np.concatenate([correlation[:0:-1].conj(), correlation])
        factor, left = np.zeros((count, 0), complex), np.full(count, power)
        while factor.shape[1] < count and left.max() > _ROUNDING * power:
            pivot = int(left.argmax())
            column = by_lag[count - 1 - pivot :][:count] - factor @ factor[pivot].conj()
            factor = np.column_stack([factor, column / np.sqrt(left[pivot])])
            left = left - np.abs(factor[:, -1]) ** 2
        basis, values, _ = np.linalg.svd(factor, full_matrices=False)
        return cls(basis, values**2, taps)


# From a prior and the noise's variance on each subcarrier, the weight of each of the prior's directions.
FrequencyFilter = Callable[[FrequencyPrior, float], RealArray]


def keep_taps(prior: FrequencyPrior, noise: float) -> RealArray:
    """The weights of `ls`: 1 for the link's T taps and for any squint that matters. T taps leave noise·T/S."""
    return np.where(
        (np.arange(len(prior.powers)) < prior.taps) | (prior.powers > _NEGLIGIBLE * noise), 1.0, 0.0
    )


def shrink_taps(prior: FrequencyPrior, noise: float) -> RealArray:
    """The weights of `lmmse`: a tap of power p shrinks by p/(p + noise/S)."""
    return prior.powers / (prior.powers + noise)


def estimate(pilots: Pilots, priors: Sequence[Sequence[FrequencyPrior]], weights: FrequencyFilter) -> Channel:
    """The filtered least-squares estimate, with a row for each subcarrier, user and user antenna as in `pilots`.

    priors: for each user, that of each surface's cascade, and then that of the direct link if there is one.
    """
    rough = pilots.least_squares()
    assert rough.error is not None
    noise = float(rough.error._mean_variance()[0, 0])
    cascaded, variance = np.empty_like(rough.cascaded), np.empty(pilots.shape[:2])
    for surface in range(pilots.surfaces):
        of_surface = [each[surface] for each in priors]
        cascaded[:, surface], variance[:, surface] = filtered(
            rough.cascaded[:, surface], noise, of_surface, weights
        )
    if rough.direct is None:
        return Channel(cascaded, None, IsotropicError(variance))
    direct, direct_variance = filtered(rough.direct, noise, [each[-1] for each in priors], weights)
    return Channel(cascaded, direct, IsotropicError(variance, direct_variance))


def filtered(
    observed: ComplexArray, noise: float, priors: Sequence[FrequencyPrior], weights: FrequencyFilter
) -> tuple[ComplexArray, RealArray]:
    """One link of all users, filtered across the subcarriers, and the error variance of each of its rows.

    observed: (subcarriers·users·user antennas, ...), the link plus white noise of variance `noise`.
    priors: one for each user.
    """
    subcarriers = len(priors[0].basis)
    by_user = observed.reshape(subcarriers, len(priors), -1)
    result, variance = np.empty_like(by_user), np.empty(len(observed)).reshape(*by_user.shape[:2], -1)
    for user, prior in enumerate(priors):
        kept = weights(prior, noise)
        result[:, user] = (prior.basis * kept) @ (prior.basis.conj().T @ by_user[:, user])
        variance[:, user] = np.sum(kept**2 * noise + (1 - kept) ** 2 * prior.powers) / subcarriers
    return result.reshape(observed.shape), variance.ravel()
