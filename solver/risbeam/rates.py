"""Spectral efficiency of a design, in bit/s/Hz."""

import math

import numpy as np
from numpy.typing import ArrayLike

from risbeam import checks
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import Channel, require_channel


def user_se(channel: Channel, precoder: ArrayLike, reflection: ArrayLike, snr: float) -> RealArray:
    """SE_k = log2(1 + |h_kᴴf_k|² / (Σ_{i≠k} |h_kᴴf_i|² + 1/snr)) for each user, with `channel` as the truth.

    precoder: (antennas, users). reflection: (surfaces, elements). snr: P/σ², linear.
    """
    return spectral_efficiency(channel, *_checked(channel, precoder, reflection, snr), with_error=False)


def user_se_bound(channel: Channel, precoder: ArrayLike, reflection: ArrayLike, snr: float) -> RealArray:
    """The paper's lower bound on an estimate: `user_se` with Σ_i f_iᴴ Ξ_k f_i added to the denominator."""
    return spectral_efficiency(channel, *_checked(channel, precoder, reflection, snr), with_error=True)


def leakage(channel: Channel, reflection: ArrayLike) -> ComplexArray:
    """Ξ_k = E[(h_k − ĥ_k)(h_k − ĥ_k)ᴴ] under the channel's error model, (users, antennas, antennas).

    reflection: (surfaces, elements). Without an error model it is 0.
    """
    users, surfaces, antennas, elements = require_channel(channel).shape
    phases = checks.complex_array("reflection", reflection, (surfaces, elements))
    if channel.error is None:
        return np.zeros((users, antennas, antennas), complex)
    return channel.error._leakage(phases, antennas)


def effective_channel(channel: Channel, reflection: ComplexArray) -> ComplexArray:
    """The columns h_k, (antennas, users)."""
    reflected = channel._reflected(reflection)
    return (reflected if channel.direct is None else reflected + channel.direct).T


def _checked(
    channel: Channel, precoder: ArrayLike, reflection: ArrayLike, snr: float
) -> tuple[ComplexArray, ComplexArray, float]:
    users, surfaces, antennas, elements = require_channel(channel).shape
    beams = checks.complex_array("precoder", precoder, (antennas, users))
    phases = checks.complex_array("reflection", reflection, (surfaces, elements))
    return beams, phases, checks.number("snr", snr, 0)


def spectral_efficiency(
    channel: Channel, beams: ComplexArray, phases: ComplexArray, snr: float, *, with_error: bool
) -> RealArray:
    """Either score, for arguments that are known to be sound. Checking them costs half as much again."""
    power = np.abs(effective_channel(channel, phases).conj().T @ beams) ** 2
    signal = power.diagonal().copy()
    power.flat[:: len(power) + 1] = 0  # subtracting the signal from the total would lose weak interference
    unwanted = power.sum(axis=1)
    if with_error and channel.error is not None:
        leaked = np.sum(beams.conj() * (channel.error._leakage(phases, len(beams)) @ beams), axis=(1, 2))
        unwanted += leaked.real.clip(0)
    return np.log1p(snr * signal / (snr * unwanted + 1)) / math.log(2)
