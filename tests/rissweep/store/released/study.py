"""The own parts of `format2-network.zarr`. The store has a hash of this code, so it must stay as it is."""

import numpy as np

import risbeam as rb

WATTS = {"circuit": 0.5, "unit": "W/element"}
TAPER = np.linspace(1, 2, 64)


def shrunk(pilots, shrink):
    plain = pilots.least_squares()
    return rb.Channel(shrink * plain.cascaded, plain.direct, plain.error)


def tilted(channel, snr, initial_reflection, tilt):
    if snr > 50 and initial_reflection[0, 0].real > 0:
        raise RuntimeError("an example of a failure")
    reflection = initial_reflection * np.exp(1j * tilt * TAPER[: initial_reflection.shape[1]])
    h = np.einsum("klnm,lm->nk", channel.cascaded, reflection) + channel.direct.T
    return h / np.linalg.norm(h), reflection, {"strength": float(np.linalg.norm(h))}


def efficiency(user_se, power_dbm):
    return user_se.sum() / (10 ** (power_dbm / 10 - 3) + WATTS["circuit"])
