"""The own methods of `format1-scenario.zarr`. The store has a hash of this code, so it must stay as it is."""

import numpy as np


def mrt(channel, snr, initial_reflection):
    if snr > 50 and initial_reflection[0, 0].real > 0:
        raise RuntimeError("an example of a failure")
    h = np.einsum("klnm,lm->nk", channel.cascaded, initial_reflection)
    return h / np.linalg.norm(h), initial_reflection


def tilted(channel, snr, initial_reflection, mu):
    reflection = initial_reflection * np.exp(0.01j * mu * np.arange(initial_reflection.shape[1]))
    h = np.einsum("klnm,lm->nk", channel.cascaded, reflection)
    return h / np.linalg.norm(h), reflection
