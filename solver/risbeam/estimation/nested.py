"""An estimate from nested models of one surface's cascades, each trusted as far as the pilots bear it out.

Between zero and the least-squares estimate stand fits of more and more freedom. The step from each to the next
is kept with its James–Stein weight, 1 − (what noise alone would explain)/(what the step explains). So a model
that holds removes the noise outside it, and one that fails gives way to the next.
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
class Fit:
    """A model fitted to one surface's least-squares estimates, in units of their noise.

    cascades: (users, antennas, elements). freedom: (users,), the complex parameters spent on each.
    exposure: (users,), the share of the noise's variance that the fit passes where a design points.
    """

    cascades: ComplexArray
    freedom: RealArray
    exposure: RealArray


def unit_noise(least_squares: Channel) -> ComplexArray:
    """(surfaces, users, antennas, elements): each link's estimate, scaled so that its error has variance 1."""
    scaled = least_squares.cascaded / np.sqrt(_noise(least_squares))[..., None, None]
    return np.ascontiguousarray(scaled.swapaxes(0, 1))


def blend(least_squares: Channel, fits: Sequence[Sequence[Fit]]) -> Channel:
    """The estimate from each surface's fits, simplest first."""
    noise, direct = _noise(least_squares), least_squares.direct
    parts = [_blend(*pair) for pair in zip(unit_noise(least_squares), fits, strict=True)]
    cascaded, exposure = (np.stack(part, axis=1) for part in zip(*parts, strict=True))
    cascaded *= np.sqrt(noise)[..., None, None]
    if direct is None:
        return Channel(cascaded, None, IsotropicError(noise * exposure))
    direct, kept = _blend(direct[..., None] / np.sqrt(noise[:, :1, None]), [])
    direct = direct[..., 0] * np.sqrt(noise[:, :1])
    return Channel(cascaded, direct, IsotropicError(noise * exposure, noise[:, 0] * kept))


def energy(cascades: ComplexArray) -> RealArray:
    """‖·‖² of each user's matrix."""
    flat = cascades.reshape(len(cascades), -1)
    return np.vecdot(flat, flat).real


def _noise(least_squares: Channel) -> RealArray:
    assert least_squares.error is not None
    return least_squares.error._mean_variance()


def _blend(observed: ComplexArray, fits: Sequence[Fit]) -> tuple[ComplexArray, RealArray]:
    none = np.zeros(len(observed))
    chain = [
        Fit(np.zeros_like(observed), none, none),
        *fits,
        Fit(observed, none + observed[0].size, none + 1),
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
        np.sum(shares * [fit.exposure for fit in chain[1:]], axis=0),
    )
