"""A channel as the arrays that the kernels work in."""

import math
from typing import Any

import numpy as np

from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import Channel
from risbeam.channels.errors import DenseError, IsotropicError, KroneckerError
from risbeam.kernels.design import Design, Model
from risbeam.kernels.jit import copy_of, zeros
from risbeam.kernels.precoders import PrecoderWork

# At 300 dB the noise is below the rounding of the signal's amplitude.
_HIGHEST_RECEIVED_SNR = 1e30


def model(channel: Channel, snr: float, weights: RealArray, bs_basis: ComplexArray | None) -> Model:
    users, surfaces, antennas, elements = channel.shape
    cascaded = channel.cascaded.conj()
    direct = np.zeros((users, antennas)) if channel.direct is None else channel.direct
    power = float(np.vdot(cascaded, cascaded).real + np.vdot(direct, direct).real)
    received = snr * (power + (0 if channel.error is None else float(channel.error._mean_variance().sum())))
    if not received <= _HIGHEST_RECEIVED_SNR:
        raise ValueError(
            f"snr = {snr:g} times the channel's power is {received:.3g}, too much for double precision. "
            "snr is linear, not in dB; check the units of the channel."
        )
    if bs_basis is not None:
        cascaded, direct = bs_basis.T @ cascaded, direct @ bs_basis.conj()
    rows = zeros(users, antennas, surfaces, elements)
    np.multiply(cascaded.swapaxes(1, 2), math.sqrt(snr), out=rows)
    return Model(
        rows.reshape(users * antennas, -1),
        copy_of(math.sqrt(snr) * direct),
        weights,
        **error_arrays(channel, snr),
    )


def error_arrays(channel: Channel, snr: float) -> dict[str, Any]:
    users, surfaces, antennas, elements = channel.shape
    error, gain = channel.error, np.zeros((users, surfaces))
    spectrum: RealArray = np.zeros((0, 0, 0))
    transform: ComplexArray = np.zeros((0, 0, 0), complex)
    if isinstance(error, IsotropicError):
        gain = error.variance
    elif isinstance(error, KroneckerError):
        gain, spectrum = error.gain, error.spectrum.reshape(-1, antennas, elements)
        transform = copy_of(error.ris_basis[None])
    elif isinstance(error, DenseError):
        gain = gain + 1
        transform = np.require(error.covariance, requirements=["C", "W"]).reshape(
            users * surfaces, elements, -1
        )
    return {
        "error_gain": snr * gain,
        "direct_error": np.zeros(users) if error is None else snr * error._direct_variance(users),
        "spectrum": copy_of(spectrum, float),
        "spectrum_t": copy_of(spectrum.swapaxes(1, 2), float),
        "transform": transform,
    }


def design(channel: Channel, known: Model) -> Design:
    """An empty design."""
    users, surfaces, antennas, elements = channel.shape
    dense = isinstance(channel.error, DenseError)
    coordinates = users * surfaces if dense else surfaces * len(known.transform)
    return Design(
        reflection=zeros(surfaces * elements),
        precoder=copy_of(even_precoder(users, antennas)),
        effective=zeros(users, antennas),
        coordinates=zeros(coordinates, known.transform.shape[2]),
        leakage=zeros(users, antennas),
        dense_leakage=zeros(users * dense, antennas, antennas),
        links=zeros(users, users),
        loading=zeros(antennas),
        signal=np.zeros(users),
        disturbance=np.zeros(users),
        slopes=np.zeros((2, users)),
        per_user=zeros(users),
        diagonal=zeros(elements),
        per_element=zeros(elements),
        per_antenna=zeros(antennas),
    )


def precoder_work(channel: Channel) -> PrecoderWork:
    users, _, antennas, _ = channel.shape
    block = antennas * isinstance(channel.error, DenseError)
    return PrecoderWork(
        target=zeros(users, antennas),
        whitened=zeros(users, antennas),
        matrix=zeros(users, users),
        mixing=zeros(users, users),
        ridge=np.zeros(users),
        amplitude=zeros(users),
        per_user=zeros(users),
        diagonals=zeros(antennas),
        block=zeros(block, block),
    )


def even_precoder(users: int, antennas: int) -> ComplexArray:
    """What is left where no user can be reached."""
    return np.full((users, antennas), 1 / math.sqrt(users * antennas), complex)
