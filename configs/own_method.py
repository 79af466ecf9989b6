"""A method of your own. Put this file beside a config and add "own_method:aligned_rzf" to its `methods`."""

import numpy as np


def aligned_rzf(channel, snr, *, initial_reflection, weights):
    """Turn the surfaces towards the users' weighted total gain, then precode by regularised zero forcing."""
    users, _, antennas, _ = channel.shape
    direct = 0 if channel.direct is None else channel.direct

    def effective(reflection):  # row k is h_k
        return direct + np.einsum("klnm,lm->kn", channel.cascaded, reflection)

    reflection = initial_reflection
    for _ in range(20):
        pull = np.einsum("k,klnm,kn->lm", weights, channel.cascaded.conj(), effective(reflection))
        reflection = np.exp(1j * np.angle(pull))
    h = effective(reflection).T
    precoder = np.linalg.solve(h @ h.conj().T + users / snr * np.eye(antennas), h)
    return precoder / np.linalg.norm(precoder), reflection
