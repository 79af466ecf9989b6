"""What a design delivers on a channel: each user's received powers, and its spectral efficiency in bit/s/Hz.

This is plain NumPy and shares no code with the kernels, so it scores every method's design independently.
The shape of a reflection says which kind of surface it is for:

    (surfaces, elements)              each element reflects by itself: ideal, lossy or active
    (surfaces, 2, elements)           STAR: to the front, and through
    (surfaces, groups, size, size)    connected groups of elements
"""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from risbeam import checks
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import BaseChannel, Channel, require_channel
from risbeam.channels.links import Effective


def user_se(
    channel: BaseChannel,
    precoder: ArrayLike,
    reflection: ArrayLike,
    snr: float,
    surface_noise: float | None = None,
) -> RealArray:
    """Each user's spectral efficiency in bit/s/Hz, with `channel` as the truth.

    SE_k = log2(1 + |h_kᴴf_k|² / (Σ_{i≠k} |h_kᴴf_i|² + 1/snr)). On a MimoChannel it is the mean over the
    subcarriers of log2 det(I + F_kᴴH_kᴴ Q_k⁻¹ H_kF_k), where Q_k is the interference plus noise.

    precoder: (antennas, beams), or on a MimoChannel (subcarriers, antennas, users, streams). Beam k is user k's.
    Users beyond the beams have the rate 0, and beams beyond the users interfere.
    reflection: (surfaces, elements); (surfaces, 2, elements) for STAR; (surfaces, groups, size, size) if connected.
    snr: P/σ², linear. surface_noise: the noise power of an active element, in the unit of `snr`.
    """
    return _reception(channel, precoder, reflection, snr, surface_noise, with_error=False).user_se


def user_se_bound(
    channel: BaseChannel,
    precoder: ArrayLike,
    reflection: ArrayLike,
    snr: float,
    surface_noise: float | None = None,
) -> RealArray:
    """The lower bound on an estimate: `user_se` with the error's power Σ_i f_iᴴ Ξ_k f_i added to the noise."""
    return _reception(channel, precoder, reflection, snr, surface_noise, with_error=True).user_se


def leakage(channel: BaseChannel, reflection: ArrayLike) -> ComplexArray:
    """The covariance of each user's estimation error, Ξ_k = E[(h_k − ĥ_k)(h_k − ĥ_k)ᴴ].

    It is (users, antennas, antennas), and 0 without an error model. reflection: as in `user_se`.
    """
    users, _, antennas, _ = require_channel(channel).shape
    channel, phases = _by_sides(channel, checked_reflection(channel, reflection))
    if channel.error is None:
        return np.zeros((users, antennas, antennas), complex)
    return channel.error._leakage(phases, antennas)


def effective_channel(channel: Channel, reflection: ComplexArray) -> ComplexArray:
    """The channels from the antennas to the users through that reflection: the columns h_k, (antennas, users)."""
    channel, reflection = _by_sides(channel, reflection)
    if reflection.ndim == 4:
        return channel._downlink(1.0).through_groups(reflection).channel[0, :, 0].conj().T
    reflected = channel._reflected(reflection)
    return (reflected if channel.direct is None else reflected + channel.direct).T


@dataclass(eq=False)
class Reception:
    """A design on a channel, and what the users make of it. The arguments are not checked.

    with_error: whether the channel's error model adds to the noise, as it does in the bound.
    """

    channel: Any
    precoder: ComplexArray
    reflection: ComplexArray
    snr: float
    with_error: bool = False
    surface_noise: float = 0.0

    @cached_property
    def user_se(self) -> RealArray:
        """Each user's spectral efficiency in bit/s/Hz, (users,)."""
        if not isinstance(self.channel, Channel):
            return self.channel.payload_share * _mimo_se(self._mimo_channel(), self.precoder)
        power, leaked = self._powers()
        users, beams = power.shape
        signal = np.zeros(users)
        signal[:beams] = power.diagonal()
        # Subtracting the signal from the total would lose weak interference.
        power.flat[: beams * beams : beams + 1] = 0
        unwanted = np.add.reduce(power, 1) + leaked
        return np.log1p(self.snr * signal / (self.snr * unwanted + self._noise())) / math.log(2)

    @cached_property
    def received(self) -> RealArray:
        """The power of each beam at each user, over that user's noise: (users, beams). Only on a `Channel`."""
        power, leaked = self._powers()
        return self.snr * power / np.reshape(self.snr * leaked + self._noise(), (-1, 1))

    @property
    def share_of_budget(self) -> float:
        """‖F‖², the share of the budget that the base station sends."""
        return float(np.vdot(self.precoder, self.precoder).real) / self.channel.subcarriers

    @property
    def power(self) -> float:
        """The base station's transmit power, in the unit of `snr`."""
        return self.snr * self.share_of_budget

    def _powers(self) -> tuple[RealArray, RealArray | float]:
        """|h_kᴴf_i|², (users, beams), and the error's power at each user."""
        channel, reflection = _by_sides(self.channel, self.reflection)
        beams = self.precoder
        power = np.abs(effective_channel(channel, reflection).conj().T @ beams) ** 2
        if not self.with_error or channel.error is None:
            return power, 0.0
        leaked = np.sum(beams.conj() * (channel.error._leakage(reflection, len(beams)) @ beams), axis=(1, 2))
        return power, leaked.real.clip(0)

    def _noise(self) -> RealArray | float:
        """Each user's own noise of 1, and what it hears of an active surface's."""
        if not self.surface_noise:
            return 1.0
        amplified = self.channel._by_sides(1)._hops.second * self.reflection
        return 1 + self.surface_noise * np.sum(np.abs(amplified) ** 2, axis=(1, 2))

    def _mimo_channel(self) -> Effective:
        channel, reflection = _by_sides(self.channel, self.reflection)
        downlink = (channel if self.with_error else channel._with_error(None))._downlink(self.snr)
        return downlink.through_groups(reflection) if reflection.ndim == 4 else downlink.effective(reflection)


def checked_reflection(channel: BaseChannel, reflection: ArrayLike) -> ComplexArray:
    """`reflection` as a complex array in one of the three shapes, if the channel admits that kind."""
    _, surfaces, _, elements = channel.shape
    if checks.dimensions(reflection) != 4:
        sides = (2,) if checks.dimensions(reflection) == 3 else ()
        return checks.complex_array("reflection", reflection, (surfaces, *sides, elements))
    size = np.shape(reflection)[3]
    groups = elements // size if size and elements % size == 0 else f"{elements} / size"
    blocks = checks.complex_array("reflection", reflection, (surfaces, groups, size, size))
    if blocks.shape[1] * size != elements:
        raise ValueError(
            f"reflection has shape {blocks.shape}. Its groups must hold all {elements} elements."
        )
    if channel.links is None:
        raise ValueError(
            "reflection is that of a connected surface, which needs the separate links. "
            "Make the channel with from_links, and without an error."
        )
    return blocks


def _by_sides(channel: Any, reflection: ComplexArray) -> tuple[Any, ComplexArray]:
    """A STAR surface as two surfaces that each reach one side; any other as its front alone."""
    if reflection.ndim == 3:
        return channel._by_sides(2), reflection.reshape(-1, reflection.shape[2])
    return channel._by_sides(1), reflection


def _mimo_se(effective: Effective, precoder: ComplexArray) -> RealArray:
    subcarriers, antennas, users, streams = precoder.shape
    beams = precoder.reshape(subcarriers, antennas, -1)
    sent = np.sum(np.abs(beams) ** 2, axis=(1, 2))
    rates = np.zeros(users)
    for user in range(users):
        heard, own = effective.channel[:, user] @ beams, np.s_[user * streams : (user + 1) * streams]
        variance = 0.0 if effective.leakage is None else effective.leakage[user, 0, 0].real
        noise = np.sqrt(1 + variance * sent)[:, None, None] * np.eye(heard.shape[1])
        # The root of Q by QR: forming Q itself would lose the noise beside strong interference.
        unwanted = np.concatenate([np.delete(heard, own, axis=2), noise], axis=2)
        root = np.linalg.qr(unwanted.swapaxes(1, 2)).R.swapaxes(1, 2)
        gains = np.linalg.svd(np.linalg.solve(root, heard[..., own]), compute_uv=False)
        rates[user] = np.log1p(gains**2).sum() / (subcarriers * math.log(2))
    return rates


def _reception(
    channel: BaseChannel,
    precoder: ArrayLike,
    reflection: ArrayLike,
    snr: float,
    surface_noise: float | None,
    *,
    with_error: bool,
) -> Reception:
    users, _, antennas, _ = require_channel(channel).shape
    narrow = isinstance(channel, Channel)
    shape = (antennas, "beams") if narrow else (channel.subcarriers, antennas, users, "streams")
    beams, phases = checks.complex_array("precoder", precoder, shape), checked_reflection(channel, reflection)
    noise = checks.number("surface_noise", surface_noise or 0.0, 0)
    if noise and not (narrow and phases.ndim == 2 and channel.links is not None):
        raise ValueError(
            "surface_noise is that of an active surface, which needs a Channel made by from_links without an "
            "error, and a reflection of shape (surfaces, elements)."
        )
    if surface_noise is None and np.abs(phases).max() > 1.001 and channel.links is not None:
        message = "reflection amplifies, and is taken to add no noise. Give surface_noise, or 0 to say so."
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return Reception(channel, beams, phases, checks.number("snr", snr, 0), with_error, noise)
