"""Training of PINet's step sizes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from risbeam import checks, seeding
from risbeam.arrays import RealArray
from risbeam.channels.channel import Channel, require_channel
from risbeam.methods import METHODS
from risbeam.options import PINET_LAYERS, Options

_LOWEST, _HIGHEST = -16.0, 4.0
_EVALUATIONS = 300


def train_pinet(
    channels: Sequence[Channel], snr: float, *, weights: ArrayLike | None = None, seed: int = 0
) -> RealArray:
    """The ten values log(γ/‖B‖_F), one a layer, to pass to `solve` as `trained`.

    They maximise the sum rate, averaged over the layers and `channels`, from random phases drawn with
    `seed`. Train for each scenario and snr, on channels other than those to be solved; 32 are enough.
    """
    from scipy.optimize import minimize

    from risbeam.methods import wmmse_pinet
    from risbeam.methods.problem import Problem

    if isinstance(channels, Channel) or len(channels) == 0:
        raise ValueError("channels is not a sequence of at least one Channel. Use a list of estimates.")
    seed = checks.integer("seed", seed, 0)
    problems = []
    for index, channel in enumerate(map(require_channel, channels)):
        if not isinstance(channel, Channel):
            raise ValueError("channels holds a MimoChannel, which PINet does not serve. Use 'joint-lbfgs'.")
        start = seeding.random_phasors(seeding.generator(seed, index, "pinet start"), channel.shape[1::2])
        # PINet takes the estimate as the truth, so its rate is the bound of an error-free channel.
        trusted = channel._by_sides(1)._with_error(None)
        problems.append(Problem(trusted, snr, weights, start, seed, Options(), METHODS["wmmse-pinet"].limits))

    def loss(values: RealArray) -> float:
        return -float(np.mean([wmmse_pinet.unroll(problem, values)[1:] for problem in problems]))

    # The loss is flat far from the right scale, so find the scale first.
    shared = min((np.full(PINET_LAYERS, value) for value in np.arange(_LOWEST, _HIGHEST)), key=loss)
    scale = abs(loss(shared)) or 1.0
    result = minimize(
        lambda values: loss(values) / scale,
        shared,
        method="COBYQA",
        bounds=[(_LOWEST, _HIGHEST)] * PINET_LAYERS,
        options={"maxfev": _EVALUATIONS, "initial_tr_radius": 1.0, "final_tr_radius": 0.02},
    )
    return result.x
