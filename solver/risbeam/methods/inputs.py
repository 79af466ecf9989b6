"""The checked inputs of one solve, which the problems of both engines start from."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from risbeam import checks, seeding
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import BaseChannel, require_channel
from risbeam.options import Limits, Options, objective_of, surface_of

# A weight of 0 is held as this share of the largest, since the precoders need its reciprocal.
_LEAST_WEIGHT = 1e-100
# At 300 dB the noise is below the rounding of the signal's amplitude.
_HIGHEST_RECEIVED_SNR = 1e30


class Inputs:
    """A channel, an snr and the options.

    weights: (users,), all above 0. phasors: (surfaces, elements), the random phases that the first start has.
    surface, objective: the records that the options choose. limits: the method's, under the options.
    """

    def __init__(
        self,
        channel: Any,
        snr: float,
        weights: ArrayLike | None,
        initial_reflection: ArrayLike | None,
        seed: int,
        options: Options,
        default_limits: Limits,
    ) -> None:
        self.channel: Any = require_channel(channel)
        self.snr = checks.number("snr", snr, 0)
        self.seed = checks.integer("seed", seed, 0)
        self.options, self.limits = options, options.limits(default_limits)
        self.surface, self.objective = surface_of(options), objective_of(options)
        self.phasors = _phasors(channel, initial_reflection, self.seed)
        self.weights = _weights(channel, weights)
        self.strength = channel._power()
        self._require_precision()

    def _require_precision(self) -> None:
        direct, error = self.channel.direct, self.channel.error
        power = float(self.strength.sum()) + (0 if direct is None else float(np.vdot(direct, direct).real))
        received = self.snr * (power + (0 if error is None else float(error._mean_variance().sum())))
        if not received <= _HIGHEST_RECEIVED_SNR:
            raise ValueError(
                f"snr = {self.snr:g} times the channel's power is {received:.3g}, too much for double precision. "
                "snr is linear, not in dB; check the units of the channel."
            )


def _phasors(channel: BaseChannel, given: ArrayLike | None, seed: int) -> ComplexArray:
    _, surfaces, _, elements = channel.shape
    if given is None:
        return seeding.random_phasors(seeding.generator(seed, 0, "default start"), (surfaces, elements))
    reflection = checks.complex_array("initial_reflection", given, (surfaces, elements))
    modulus = np.abs(reflection)
    if modulus.min() == 0:
        raise ValueError("initial_reflection holds 0, which has no phase. Use exp(1j * angles).")
    return np.where(np.abs(modulus - 1) < 1e-15, reflection, reflection / modulus)


def _weights(channel: BaseChannel, given: ArrayLike | None) -> RealArray:
    if given is None:
        return np.ones(channel.shape[0])
    weights = checks.nonnegative_array("weights", given, (channel.shape[0],))
    if weights.max() == 0:
        raise ValueError("weights are all 0. Give at least one user a weight above 0.")
    return weights.clip(_LEAST_WEIGHT * weights.max())
