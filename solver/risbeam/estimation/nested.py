"""Blend ever freer fits of a cascade into one estimate, trusting each as far as the pilots support it.

The fits form a chain from zero to the least-squares estimate. The step from each to the next is kept with its
James–Stein weight, 1 − (the energy that noise alone would explain)/(the energy that the step explains). So a
model that holds removes the noise outside it, and one that fails gives way to the next.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import Channel
from risbeam.channels.errors import IsotropicError

# A step must explain this many standard deviations more than noise would. Noise that is let in offers
# directions which the channel lacks, and a design would spend power on them.
_SIGNIFICANCE = 2.0
# Of the simplest fit this much is always kept: a poor guess still beats no beam at all.
_LEAST_WEIGHT = 0.05


@dataclass(frozen=True, eq=False)
class NestedFit:
    """A model fitted to one surface's least-squares estimates, scaled so that their noise has variance 1.

    cascades: (users, antennas, elements), the fitted channel.
    freedom: (users,), the number of complex parameters spent on each user.
    noise_share: (users,), the share of the noise's variance that the fit keeps in the directions a design uses.
    """

    cascades: ComplexArray
    freedom: RealArray
    noise_share: RealArray


def unit_noise(least_squares: Channel) -> ComplexArray:
    """(surfaces, users, antennas, elements): each link's estimate, scaled so that its error has variance 1."""
    scaled = least_squares.cascaded / np.sqrt(_noise(least_squares))[..., None, None]
    return np.ascontiguousarray(scaled.swapaxes(0, 1))


def blend(least_squares: Channel, fits: Sequence[Sequence[NestedFit]]) -> Channel:
    """The estimated channel with its error model. fits: for each surface, its fits from simplest to freest."""
    noise, direct = _noise(least_squares), least_squares.direct
    parts = [_blend(*pair) for pair in zip(unit_noise(least_squares), fits, strict=True)]
    cascaded, noise_share = (np.stack(part, axis=1) for part in zip(*parts, strict=True))
    cascaded *= np.sqrt(noise)[..., None, None]
    if direct is None:
        return Channel(cascaded, None, IsotropicError(noise * noise_share))
    direct, kept = _blend(direct[..., None] / np.sqrt(noise[:, :1, None]), [])
    direct = direct[..., 0] * np.sqrt(noise[:, :1])
    return Channel(cascaded, direct, IsotropicError(noise * noise_share, noise[:, 0] * kept))


def energy(cascades: ComplexArray) -> RealArray:
    """‖·‖² of each user's matrix."""
    flat = cascades.reshape(len(cascades), -1)
    return np.vecdot(flat, flat).real


def _noise(least_squares: Channel) -> RealArray:
    """The error variance of a least-squares estimate, (users, surfaces)."""
    assert least_squares.error is not None
    return least_squares.error._mean_variance()


def _blend(observed: ComplexArray, fits: Sequence[NestedFit]) -> tuple[ComplexArray, RealArray]:
    """One surface's blended cascades, (users, antennas, elements), and their `noise_share`, (users,)."""
    none = np.zeros(len(observed))
    chain = [
        NestedFit(np.zeros_like(observed), none, none),
        *fits,
        NestedFit(observed, none + observed[0].size, none + 1),
    ]
    explained = -np.diff([energy(observed - fit.cascades) for fit in chain], axis=0)
    freed = np.diff([fit.freedom for fit in chain], axis=0).clip(0)
    weights = 1 - freed / explained.clip(np.finfo(float).eps)
    weights[1:][(explained <= freed + _SIGNIFICANCE * np.sqrt(freed))[1:]] = 0
    weights[0] = weights[0].clip(_LEAST_WEIGHT)
    # What stands out of the noise in a freer model does so all the more in a simpler one.
    weights = np.maximum.accumulate(weights[::-1])[::-1]
    shares = -np.diff(weights, axis=0, append=0)
    return (
        np.sum(shares[..., None, None] * [fit.cascades for fit in chain[1:]], axis=0),
        np.sum(shares * [fit.noise_share for fit in chain[1:]], axis=0),
    )
