"""Random links, and their rates by a plain loop over the full scattering matrix that shares no code with risbeam."""

import numpy as np
from scipy.linalg import block_diag

import risbeam as rb
from risbeam.seeding import complex_normal


def links(seed=0, users=3, antennas=4, surfaces=2, elements=4, gain=1.0, direct=1.0):
    rng = np.random.default_rng(seed)
    shapes = (surfaces, elements, antennas), (users, surfaces, elements), (users, antennas)
    return [
        scale * complex_normal(rng, shape) for scale, shape in zip((gain, 1, direct), shapes, strict=True)
    ]


def mimo_links(seed=0, subcarriers=3, users=2, user_antennas=2, antennas=4, surfaces=2, elements=4, gain=1.0):
    rng, rows = np.random.default_rng(seed), (subcarriers, users, user_antennas)
    shapes = (subcarriers, surfaces, elements, antennas), (*rows, surfaces, elements), (*rows, antennas)
    return [scale * complex_normal(rng, shape) for scale, shape in zip((gain, 1, 1), shapes, strict=True)]


def as_mimo(bs_ris, ris_user, direct):
    return bs_ris[None], ris_user[None, :, None], direct[None, :, None]


def scattering(reflection, is_behind):
    """What one surface applies, (elements, elements), as one user sees it."""
    if reflection.ndim == 2:
        return np.diag(reflection[int(is_behind)].conj())
    matrix = np.diag(reflection) if reflection.ndim == 1 else block_diag(*reflection)
    return matrix.conj() * (not is_behind)


def rates(three_links, precoder, reflection, snr, behind=None, surface_noise=0.0):
    bs_ris, ris_user, direct = three_links
    if bs_ris.ndim == 3:
        (bs_ris, ris_user, direct), precoder = as_mimo(*three_links), precoder[None, :, :, None]
    subcarriers, users, user_antennas, surfaces, _ = ris_user.shape
    behind = np.zeros((users, surfaces)) if behind is None else behind
    result = np.zeros(users)
    for s, k in np.ndindex(subcarriers, min(users, precoder.shape[2])):
        h, noise = direct[s, k].copy(), np.eye(user_antennas, dtype=complex)
        for surface in range(surfaces):
            onward = ris_user[s, k, :, surface] @ scattering(reflection[surface], behind[k, surface])
            h += onward @ bs_ris[s, surface]
            noise += surface_noise * onward @ onward.conj().T
        heard = [h @ precoder[s, :, beam] for beam in range(precoder.shape[2])]
        powers = [snr * each @ each.conj().T for each in heard]
        total = noise + sum(powers)
        result[k] += np.log2(np.linalg.det(total).real / np.linalg.det(total - powers[k]).real) / subcarriers
    return result


def channel_of(three_links, **more):
    return (rb.Channel if three_links[0].ndim == 3 else rb.MimoChannel).from_links(*three_links, **more)
