"""A design on a channel: its effective channel, its error terms and its rate."""

import math

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.compiler.lanes import WIDTH, imags, load, pairs, reals, splat, store
from risbeam.kernels.compiler.records import Record
from risbeam.kernels.mirrored import Mirrored, add_coordinates, add_row
from risbeam.kernels.paths import Paths, add_column, forward
from risbeam.kernels.vectors import add_scaled, clear, combine, combine_real, inner, power, project, scale

BITS_PER_NAT = 1 / math.log(2)
# How far the moduli of an ideal surface drift from 1 as its phases are turned.
_ROUNDING = 1e-12


class ScaledChannel(Record):
    """What is known, in the basis U_B where there is one. Arrays that an error model lacks have length 0."""

    paths: Paths
    direct: ComplexArray  # (K, N)
    weights: RealArray  # (K,), above 0
    error_gain: RealArray  # (K, L): γ, or the isotropic variance
    direct_error: RealArray  # (K,): the variance of one entry of the direct link
    profile: RealArray  # errors that are white over the elements: (1 or K·L, N), each antenna's share of γ
    spectrum: RealArray  # Kronecker: (1 or K·L, N, M)
    spectrum_t: RealArray  # its transpose, (1 or K·L, M, N)
    mirrored: Mirrored  # Kronecker: U_S, if it has that form
    transform: (
        ComplexArray  # Kronecker: any other U_S, as (1, M, M). Dense: the covariances as (K·L, M, N·M·N)
    )


class Workspace(Record):
    """A design and what follows from it. `observe` and `measure` bring the derived fields up to date."""

    reflection: ComplexArray  # (L·M,)
    precoder: ComplexArray  # (K, N)
    effective: ComplexArray  # (K, N): h_k
    coordinates: ComplexArray  # Kronecker: φ[l]ᵀU_S, (L, M). Dense: φ[l]ᵀ·transform, (K·L, N·M·N)
    leakage: ComplexArray  # (K, N): the diagonal of Ξ_k, real
    dense_leakage: ComplexArray  # dense only: (K, N, N), the conjugate of Ξ_k
    links: ComplexArray  # (K, K): [i, k] is h_kᴴf_i
    loading: ComplexArray  # (N,): Σ_i |f_i[n]|², real
    signal: RealArray  # (K,)
    interference_plus_noise: RealArray  # (K,): the denominator of the SINR
    slopes: RealArray  # scratch, (2, K): an objective's derivatives in those two
    channel_gradient: ComplexArray  # scratch, (K, N): its gradient in each h_k
    per_user: ComplexArray  # scratch, (K,)
    diagonal: ComplexArray  # scratch, (M,)
    per_element: ComplexArray  # scratch, (M,)
    per_antenna: ComplexArray  # scratch, (N,)


@kernel
def reflect(model: ScaledChannel, design: Workspace) -> None:
    """h_k = d_k + Σ_l H[k,l] φ[l]."""
    forward(model.paths, design.reflection, design.effective)
    add_scaled(1.0, model.direct, design.effective)


@kernel
def observe(model: ScaledChannel, design: Workspace) -> None:
    """Update h and Ξ after the reflection has changed."""
    reflect(model, design)
    surfaces, elements = model.error_gain.shape[1], len(design.per_element)
    for index in range(len(design.coordinates)):
        first = index % surfaces * elements
        clear(design.coordinates[index])
        phases = design.reflection[first : first + elements]
        if len(model.transform):
            combine(phases, model.transform[index % len(model.transform)], 0, design.coordinates[index])
        else:
            add_coordinates(model.mirrored, phases, design.coordinates[index])
    update_leakage(model, design)


@kernel
def set_element(model: ScaledChannel, design: Workspace, element: int, value: complex) -> None:
    """Change one element, and h and the coordinates by their rank-one updates. `update_leakage` is due."""
    surface, m = divmod(element, len(design.per_element))
    change = design.per_user[:1]
    change[0] = value - design.reflection[element]
    design.reflection[element] = value
    add_column(model.paths, change[0], element, design.effective)
    for index in range(surface, len(design.coordinates), model.error_gain.shape[1]):
        if len(model.transform):
            combine(change, model.transform[index % len(model.transform)][m:], 0, design.coordinates[index])
        else:
            add_row(model.mirrored, change[0], m, design.coordinates[index])


@kernel
def update_leakage(model: ScaledChannel, design: Workspace) -> None:
    """Ξ from the coordinates, or from the moduli under errors that are white over the elements."""
    if len(design.dense_leakage):
        _update_dense_leakage(model.error_gain, model.direct_error, design)
        return
    users, surfaces = model.error_gain.shape
    for k in range(users):
        for n in range(len(design.per_antenna)):
            design.leakage[k, n] = model.direct_error[k]
    shapes = len(model.spectrum) + len(model.profile)
    for surface in range(surfaces):
        for k in range(users):
            if k == 0 or shapes > 1:
                _leakage_at_unit_gain(model, design, surface, (k * surfaces + surface) % shapes)
            add_scaled(model.error_gain[k, surface], design.per_antenna, design.leakage[k])


@kernel
def _leakage_at_unit_gain(model: ScaledChannel, design: Workspace, surface: int, shape: int) -> None:
    """Leave in `per_antenna` the diagonal of that surface's part of Ξ."""
    elements = len(design.per_element)
    clear(design.per_antenna)
    if len(model.spectrum):
        for m in range(elements):
            design.per_element[m] = power(design.coordinates[surface, m])
        combine_real(design.per_element, model.spectrum_t[shape], design.per_antenna)
    else:
        part = design.reflection[surface * elements : (surface + 1) * elements]
        squared_norm = inner(part, part)
        design.per_element[0] = elements if abs(squared_norm / elements - 1) < _ROUNDING else squared_norm
        combine_real(design.per_element[:1], model.profile[shape:], design.per_antenna)


@kernel
def _update_dense_leakage(gain: RealArray, direct: RealArray, design: Workspace) -> None:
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
    """Update each user's signal and disturbance after the precoder or the effective channel has changed."""
    users, antennas = design.precoder.shape
    for at in range(0, antennas, WIDTH):
        squares = splat(0.0)
        for i in range(users):
            beam = load(design.precoder, i * antennas + at, antennas - at)
            squares += beam * beam
        store(design.loading, at, antennas - at, (reals(squares) + imags(squares)) * pairs(1.0, 0.0))
    for i in range(users):
        project(design.effective, design.precoder[i], design.links[i])
    for k in range(users):
        unwanted = _leaked(design, k) if with_error else 0.0
        for i in range(users):
            unwanted += power(design.links[i, k]) if i != k else 0.0
        design.signal[k] = power(design.links[k, k])
        design.interference_plus_noise[k] = 1 + unwanted


@kernel
def _leaked(design: Workspace, user: int) -> float:
    """Σ_i f_iᴴ Ξ f_i."""
    if not len(design.dense_leakage):
        return inner(design.leakage[user], design.loading)
    result = 0.0
    for i in range(len(design.precoder)):
        project(design.dense_leakage[user], design.precoder[i], design.per_antenna)
        result += inner(design.precoder[i], design.per_antenna)
    return max(result, 0.0)


@kernel
def sum_rate(weights: RealArray, signal: RealArray, disturbance: RealArray) -> float:
    """Σ_k ω_k log2(1 + SINR_k)."""
    result = 0.0
    for k in range(len(weights)):
        result += weights[k] * math.log1p(signal[k] / disturbance[k])
    return BITS_PER_NAT * result


@kernel
def rate(weights: RealArray, design: Workspace, with_error: bool) -> float:
    """The bound, or without the error the rate on an estimate taken as the truth."""
    measure(design, with_error)
    return sum_rate(weights, design.signal, design.interference_plus_noise)


@kernel
def move(model: ScaledChannel, design: Workspace, reflection: ComplexArray) -> None:
    """Adopt `reflection`."""
    scale(1.0, reflection, design.reflection)
    observe(model, design)
