"""Spectral efficiency of a design, in bit/s/Hz."""

import numpy as np
from numpy.typing import ArrayLike

from risbeam import checks
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import Channel, require_channel


def user_se(channel: Channel, precoder: ArrayLike, reflection: ArrayLike, snr: float) -> RealArray:
    """SE_k = log2(1 + |h_kᴴf_k|² / (Σ_{i≠k} |h_kᴴf_i|² + 1/snr)) for each user, with `channel` as the truth.

    precoder: (antennas, users). reflection: (surfaces, elements). snr: P/σ², linear.
    """
    return _spectral_efficiency(channel, precoder, reflection, snr, with_error=False)


def user_se_bound(channel: Channel, precoder: ArrayLike, reflection: ArrayLike, snr: float) -> RealArray:
    """The paper's lower bound on an estimate: `user_se` with Σ_i f_iᴴ Ξ_k f_i added to the denominator."""
    return _spectral_efficiency(channel, precoder, reflection, snr, with_error=True)


def effective_channel(channel: Channel, reflection: ComplexArray) -> ComplexArray:
    """The columns h_k, (antennas, users)."""
    reflected = np.sum(channel.cascaded @ reflection[:, :, None], axis=1)[..., 0]
    return (reflected if channel.direct is None else reflected + channel.direct).T


def _spectral_efficiency(
    channel: Channel, precoder: ArrayLike, reflection: ArrayLike, snr: float, *, with_error: bool
) -> RealArray:
    users, surfaces, antennas, elements = require_channel(channel).shape
    beams = checks.complex_array("precoder", precoder, (antennas, users))
    phases = checks.complex_array("reflection", reflection, (surfaces, elements))
    snr = checks.number("snr", snr, 0)
    power = np.abs(effective_channel(channel, phases).conj().T @ beams) ** 2
    signal = power.diagonal().copy()
    np.fill_diagonal(power, 0)  # subtracting the signal from the total would lose weak interference
    unwanted = power.sum(axis=1)
    if with_error and channel.error is not None:
        leaked = np.sum(beams.conj() * (channel.error._leakage(phases, antennas) @ beams), axis=(1, 2))
        unwanted += leaked.real.clip(0)
    return np.log1p(snr * signal / (snr * unwanted + 1)) / np.log(2)
