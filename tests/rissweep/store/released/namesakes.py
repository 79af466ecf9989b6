"""The own parts of `format2-namesakes.zarr`. The store has a hash of this code, so it must stay as it is.

Each name here was free in version 0.2, and has since become that of a setting, an argument or a variable.
"""

import numpy as np

import risbeam as rb


def grouped(
    channel,
    snr,
    initial_reflection,
    group_size,
    beams,
    constraints,
    surface_noise,
    reciprocal=False,
    taps=3,
    fadings=2,
):
    shared = np.repeat(initial_reflection[:, ::group_size], group_size, axis=1)
    turn = beams + len(constraints) + surface_noise + reciprocal + 0.1 * taps + 0.01 * fadings
    reflection = shared * np.exp(1j * turn)
    h = np.einsum("klnm,lm->nk", channel.cascaded, reflection) + channel.direct.T
    return h / np.linalg.norm(h), reflection, {"streams": 2, "amplifier_power": turn, "subcarrier": 5}


def passed_on(channel, snr, opaque="no", **options):
    return _random(channel, snr * len(opaque) / 5, **options)


def _random(channel, snr, **options):
    assert not options.keys() & {"star_mode", "group_size", "beams", "reciprocal", "fading_samples"}
    return rb.solve(channel, snr, "random-phases", **options)


def amplifier_gain(user_se, subcarriers, bandwidth_hz=1e3):
    return user_se.sum() * bandwidth_hz / subcarriers
