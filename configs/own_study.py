"""The generator, the method and the metric of own_study.toml. Each is given the arguments that it names."""

import numpy as np

import risbeam as rb

USERS, ANTENNAS, GAIN = 3, 4, 1e-3  # the gain of one element's cascade, relative to the noise


def rayleigh(rng, elements, error_variance_db):
    """I.i.d. Rayleigh cascades, of which the base station has an MMSE estimate."""

    def normal(variance):
        parts = rng.standard_normal((USERS, 1, ANTENNAS, elements, 2))
        return np.sqrt(variance / 2) * (parts @ [1, 1j])

    unknown = GAIN * 10 ** (error_variance_db / 10)
    known = normal(GAIN - unknown)
    estimate = rb.Channel(known, error=rb.IsotropicError(np.full((USERS, 1), unknown)))
    start = np.exp(2j * np.pi * rng.random((1, elements)))
    return rb.Draw(rb.Channel(known + normal(unknown)), estimate, start)


def ascent(channel, snr, initial_reflection, step):
    """Turn the phases towards the users' total gain, then precode by regularised zero forcing."""
    rounds = 3
    reflection = initial_reflection
    for _ in range(rounds):
        h = np.einsum("klnm,lm->kn", channel.cascaded, reflection)  # row k is h_k
        pull = np.einsum("klnm,kn->lm", channel.cascaded.conj(), h)
        reflection = reflection * np.exp(1j * step * np.angle(pull / reflection))
    h = np.einsum("klnm,lm->nk", channel.cascaded, reflection)
    precoder = np.linalg.solve(h @ h.conj().T + USERS / snr * np.eye(ANTENNAS), h)
    return precoder / np.linalg.norm(precoder), reflection, {"gain_db": 20 * np.log10(np.linalg.norm(h))}


def efficiency(design, snr, user_se, elements, watts_an_element):
    """Bit/s/Hz for each watt in use. `snr` is the budget in mW, of which a design spends the share ‖F‖²."""
    transmit_watts = snr * np.linalg.norm(design.precoder) ** 2 / 1000
    return user_se.sum() / (transmit_watts + elements * watts_an_element)
