"""GPI-PRIS in plain NumPy, with the exponentials of Lemma 2 evaluated as they are printed.

The built-in method first subtracts the largest exponent, which changes nothing but the overflow.
This one needs a Kronecker error model and no direct link.
"""

import numpy as np

import risbeam as rb

MAX_ITERATIONS = 30


def gpi_pris(channel, snr, initial_reflection, mu, smoothing):
    """Algorithm 3 at one μ, from RZF."""
    reflection = initial_reflection
    rows = effective(channel, reflection).conj()
    precoder = unit(rows.conj().T @ np.linalg.inv(rows @ rows.conj().T + len(rows) / snr * np.eye(len(rows))))
    rate = start_rate = rb.user_se_bound(channel, precoder, reflection, snr).sum()
    for _ in range(MAX_ITERATIONS):
        precoder = algorithm_1(channel, snr, precoder, reflection)
        penalty = mu * reflection.size * start_rate * np.log(2)
        reflection = algorithm_2(channel, snr, precoder, reflection, penalty, smoothing)
        previous, rate = rate, rb.user_se_bound(channel, precoder, reflection, snr).sum()
        if abs(rate - previous) <= 1e-2 * previous:
            break
    return precoder, reflection


def algorithm_1(channel, snr, precoder, reflection):
    error, h = channel.error, effective(channel, reflection)
    spectrum = error.gain @ np.abs(reflection @ error.ris_basis) ** 2 @ error.spectrum.T
    leakage = (error.bs_basis * spectrum[:, None]) @ error.bs_basis.conj().T
    own = h[:, :, None] * h[:, None].conj()
    total = own + leakage + np.eye(h.shape[1]) / snr

    def step(f):
        received = np.sum(f.conj() * (total @ f), axis=(1, 2)).real
        unwanted = received - np.abs(np.sum(h.conj() * f.T, axis=1)) ** 2
        a = np.tensordot(1 / received, total, 1)
        b = np.tensordot(1 / unwanted, total, 1) - own / unwanted[:, None, None]
        return np.linalg.solve(b, (a @ f).T[..., None])[..., 0].T

    return power_iteration(step, precoder, 1e-2)


def algorithm_2(channel, snr, precoder, reflection, penalty, smoothing):
    """`penalty` is μ/τ times R_Σ ln 2, by which both matrices of Lemma 2 are scaled here."""
    error, identity = channel.error, np.eye(reflection.shape[1])
    spectrum = np.sum(np.abs(error.bs_basis.conj().T @ precoder) ** 2, axis=1) @ error.spectrum
    leakage = error.gain[..., None, None] * ((error.ris_basis.conj() * spectrum) @ error.ris_basis.T)
    beams = precoder.conj().T @ channel.cascaded
    own = np.einsum("klkm->klm", beams)
    c = reflection.size * (beams.conj().mT @ beams + leakage) + identity / snr
    d = c - reflection.size * own[..., None].conj() * own[..., None, :]

    def step(w):
        with np.errstate(over="raise"):  # Otherwise inf/inf would give the same failure, as NaN.
            high, low = np.exp(np.abs(w) ** 2 / smoothing), np.exp(np.abs(w) ** 2 / -smoothing)
        cw, dw = (c @ w[..., None])[..., 0], (d @ w[..., None])[..., 0]
        received, unwanted = (np.sum(w.conj() * part, axis=(1, 2)).real for part in (cw, dw))
        right = np.tensordot(1 / received, cw, 1) + penalty * low / low.sum() * w
        left = np.tensordot(1 / unwanted, d, 1) + (penalty * (high / high.sum()))[..., None] * identity
        return np.linalg.solve(left, right[..., None])[..., 0]

    return np.exp(1j * np.angle(power_iteration(step, unit(reflection), 1e-3)))


def power_iteration(step, vector, tolerance):
    for _ in range(MAX_ITERATIONS):
        previous, vector = vector, unit(step(vector))
        if np.linalg.norm(vector - previous) <= tolerance:
            break
    return vector


def effective(channel, reflection):
    return np.einsum("klnm,lm->kn", channel.cascaded, reflection)


def unit(array):
    return array / np.linalg.norm(array)
