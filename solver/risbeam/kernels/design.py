"""From a precoder and a reflection to the rate: the effective channel, the error's leakage Ξ, and each SINR."""

import math

import numpy as np

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.compiler.jit import copy_of, kernel, zeros
from risbeam.kernels.compiler.lanes import WIDTH, imags, load, pairs, reals, splat, store
from risbeam.kernels.compiler.records import Record
from risbeam.kernels.paths import Mirrored, Paths, add_column, add_coordinates, add_row, forward
from risbeam.kernels.vectors import abs2, add_scaled, clear, combine, combine_real, inner, project, scale

BITS_PER_NAT = 1 / math.log(2)
# How far the moduli of an ideal surface drift from 1 as its phases are turned.
_ROUNDING = 1e-12


class ScaledChannel(Record):
    """The estimated channel times √snr, with its error model and the users' weights.

    A Kronecker error has the eigenvectors U_B at the base station and U_S at a surface. The antennas are turned
    into U_B, which makes each Ξ_k diagonal. Arrays that an error model lacks have length 0.
    """

    paths: Paths
    direct: ComplexArray  # (K, N)
    weights: RealArray  # (K,), above 0
    error_gain: RealArray  # (K, L): the path gain γ that scales the error, or the isotropic variance
    direct_error: RealArray  # (K,): the variance of one entry of the direct link
    profile: RealArray  # errors that are white over the elements: (1 or K·L, N), each antenna's share of γ
    spectrum: RealArray  # Kronecker: the error's eigenvalues, (1 or K·L, N, M)
    spectrum_t: RealArray  # its transpose, (1 or K·L, M, N)
    mirrored: Mirrored  # Kronecker: U_S, if it has that form
    transform: (
        ComplexArray  # Kronecker: any other U_S, as (1, M, M). Dense: the covariances as (K·L, M, N·M·N)
    )


class Workspace(Record):
    """A precoder and a reflection, and all that follows from them on a ScaledChannel.

    After the reflection changes, call `observe`. After that or a change of the precoder, call `measure`.
    """

    reflection: ComplexArray  # (L·M,)
    precoder: ComplexArray  # (K, N)
    effective: ComplexArray  # (K, N): h_k
    coordinates: ComplexArray  # Kronecker: φ[l]ᵀU_S, (L, M). Dense: φ[l]ᵀ·transform, (K·L, N·M·N)
    leakage: ComplexArray  # (K, N): the diagonal of Ξ_k, real
    dense_leakage: ComplexArray  # dense only: (K, N, N), the conjugate of Ξ_k
    amplitudes: ComplexArray  # (K, K): [i, k] is h_kᴴf_i
    loading: ComplexArray  # (N,): each antenna's power Σ_i |f_i[n]|², real
    signal: RealArray  # (K,): |h_kᴴf_k|²
    interference_plus_noise: RealArray  # (K,): the denominator of the SINR
    slopes: RealArray  # scratch, (2, K): an objective's slopes in `signal` and `interference_plus_noise`
    channel_gradient: ComplexArray  # scratch, (K, N): its gradient in each h_k
    per_user: ComplexArray  # scratch, (K,)
    diagonal: ComplexArray  # scratch, (M,)
    per_element: ComplexArray  # scratch, (M,)
    per_antenna: ComplexArray  # scratch, (N,)


def new_workspace(
    shape: tuple[int, int, int, int], dense: bool, coordinates: tuple[int, int] = (0, 0)
) -> Workspace:
    """An empty design for a channel of shape (users, surfaces, antennas, elements).

    dense: whether Ξ is a full matrix. coordinates: the shape of the reflection in the error's basis.
    """
    users, surfaces, antennas, elements = shape
    return Workspace(
        reflection=zeros(surfaces * elements),
        precoder=copy_of(even_precoder(users, antennas)),
        effective=zeros(users, antennas),
        coordinates=zeros(*coordinates),
        leakage=zeros(users, antennas),
        dense_leakage=zeros(users * dense, antennas, antennas),
        amplitudes=zeros(users, users),
        loading=zeros(antennas),
        signal=np.zeros(users),
        interference_plus_noise=np.zeros(users),
        slopes=np.zeros((2, users)),
        channel_gradient=zeros(users, antennas),
        per_user=zeros(users),
        diagonal=zeros(elements),
        per_element=zeros(elements),
        per_antenna=zeros(antennas),
    )


def even_precoder(users: int, antennas: int) -> ComplexArray:
    """Equal power on every antenna and beam: the fallback for a channel of 0."""
    return np.full((users, antennas), 1 / math.sqrt(users * antennas), complex)


@kernel
def update_effective(channel: ScaledChannel, design: Workspace) -> None:
    """Update the effective channels h_k = d_k + Σ_l H[k,l] φ[l]."""
    forward(channel.paths, design.reflection, design.effective)
    add_scaled(1.0, channel.direct, design.effective)


@kernel
def observe(channel: ScaledChannel, design: Workspace) -> None:
    """Update the effective channels h and the leakage Ξ after the reflection has changed."""
    update_effective(channel, design)
    surfaces, elements = channel.error_gain.shape[1], len(design.per_element)
    for index in range(len(design.coordinates)):
        first = index % surfaces * elements
        clear(design.coordinates[index])
        phases = design.reflection[first : first + elements]
        if len(channel.transform):
            combine(phases, channel.transform[index % len(channel.transform)], 0, design.coordinates[index])
        else:
            add_coordinates(channel.mirrored, phases, design.coordinates[index])
    update_leakage(channel, design)


@kernel
def set_element(channel: ScaledChannel, design: Workspace, element: int, value: complex) -> None:
    """Set one element of the reflection, and update h and the coordinates at the cost of one column.

    Ξ is then out of date until `update_leakage`.
    """
    surface, m = divmod(element, len(design.per_element))
    change = design.per_user[:1]
    change[0] = value - design.reflection[element]
    design.reflection[element] = value
    add_column(channel.paths, change[0], element, design.effective)
    for index in range(surface, len(design.coordinates), channel.error_gain.shape[1]):
        if len(channel.transform):
            combine(
                change, channel.transform[index % len(channel.transform)][m:], 0, design.coordinates[index]
            )
        else:
            add_row(channel.mirrored, change[0], m, design.coordinates[index])


@kernel
def update_leakage(channel: ScaledChannel, design: Workspace) -> None:
    """Update Ξ from the reflection's coordinates; or from its norm, if the error is white over the elements."""
    if len(design.dense_leakage):
        _update_dense_leakage(channel.error_gain, channel.direct_error, design)
        return
    users, surfaces = channel.error_gain.shape
    for k in range(users):
        for n in range(len(design.per_antenna)):
            design.leakage[k, n] = channel.direct_error[k]
    shapes = len(channel.spectrum) + len(channel.profile)
    for surface in range(surfaces):
        for k in range(users):
            if k == 0 or shapes > 1:
                _leakage_at_unit_gain(channel, design, surface, (k * surfaces + surface) % shapes)
            add_scaled(channel.error_gain[k, surface], design.per_antenna, design.leakage[k])


@kernel
def _leakage_at_unit_gain(channel: ScaledChannel, design: Workspace, surface: int, shape: int) -> None:
    """Leave in `per_antenna` the diagonal of one surface's part of Ξ, for γ = 1 and spectrum number `shape`."""
    elements = len(design.per_element)
    clear(design.per_antenna)
    if len(channel.spectrum):
        for m in range(elements):
            design.per_element[m] = abs2(design.coordinates[surface, m])
        combine_real(design.per_element, channel.spectrum_t[shape], design.per_antenna)
    else:
        part = design.reflection[surface * elements : (surface + 1) * elements]
        squared_norm = inner(part, part)
        design.per_element[0] = elements if abs(squared_norm / elements - 1) < _ROUNDING else squared_norm
        combine_real(design.per_element[:1], channel.profile[shape:], design.per_antenna)


@kernel
def _update_dense_leakage(gain: RealArray, direct: RealArray, design: Workspace) -> None:
    """Update the full matrices Ξ_k, under an error with any covariance."""
    antennas, elements = len(design.per_antenna), len(design.per_element)
    for k in range(len(gain)):
        for n in range(antennas):
            row = design.dense_leakage[k, n]
            clear(row)
            row[n] = direct[k]
            for surface in range(gain.shape[1]):
                partial = design.coordinates[k * gain.shape[1] + surface]
                for m in range(elements):
                    phase = gain[k, surface] * design.reflection[surface * elements + m]
                    for q in range(antennas):
                        row[q] += phase * partial[(n * elements + m) * antennas + q].conjugate()
            design.leakage[k, n] = row[n].real


@kernel
def measure(design: Workspace, with_error: bool) -> None:
    """Update each user's signal power and its interference plus noise. `with_error` counts the leakage too."""
    users, antennas = design.precoder.shape
    for at in range(0, antennas, WIDTH):
        squares = splat(0.0)
        for i in range(users):
            beam = load(design.precoder, i * antennas + at, antennas - at)
            squares += beam * beam
        store(design.loading, at, antennas - at, (reals(squares) + imags(squares)) * pairs(1.0, 0.0))
    for i in range(users):
        project(design.effective, design.precoder[i], design.amplitudes[i])
    for k in range(users):
        unwanted = _leaked(design, k) if with_error else 0.0
        for i in range(users):
            unwanted += abs2(design.amplitudes[i, k]) if i != k else 0.0
        design.signal[k] = abs2(design.amplitudes[k, k])
        design.interference_plus_noise[k] = 1 + unwanted


@kernel
def _leaked(design: Workspace, user: int) -> float:
    """Σ_i f_iᴴ Ξ f_i: the power that reaches this user through the error of its channel."""
    if not len(design.dense_leakage):
        return inner(design.leakage[user], design.loading)
    result = 0.0
    for i in range(len(design.precoder)):
        project(design.dense_leakage[user], design.precoder[i], design.per_antenna)
        result += inner(design.precoder[i], design.per_antenna)
    return max(result, 0.0)


@kernel
def sum_rate(weights: RealArray, signal: RealArray, interference_plus_noise: RealArray) -> float:
    """The weighted sum rate Σ_k weights[k] · log2(1 + SINR_k)."""
    result = 0.0
    for k in range(len(weights)):
        result += weights[k] * math.log1p(signal[k] / interference_plus_noise[k])
    return BITS_PER_NAT * result


@kernel
def rate(weights: RealArray, design: Workspace, with_error: bool) -> float:
    """Measure the design, and return its weighted bound; or without the error, its rate if the estimate were true."""
    measure(design, with_error)
    return sum_rate(weights, design.signal, design.interference_plus_noise)


@kernel
def move(channel: ScaledChannel, design: Workspace, reflection: ComplexArray) -> None:
    """Set the reflection, and update h and Ξ."""
    scale(1.0, reflection, design.reflection)
    observe(channel, design)
