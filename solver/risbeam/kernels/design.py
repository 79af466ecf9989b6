"""A design on a channel: its effective channel, its error terms and its rate."""

import math
from typing import NamedTuple

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.jit import fused, kernel
from risbeam.kernels.lanes import WIDTH, imags, load, pairs, reals, splat, store
from risbeam.kernels.vectors import add_scaled, clear, combine, combine_real, inner, power, project, scale

BITS_PER_NAT = 1 / math.log(2)
# How far the moduli of an ideal surface drift from 1 as its phases are turned.
_ROUNDING = 1e-12


class Model(NamedTuple):
    """What is known, in the basis U_B where there is one. Arrays that an error model lacks have length 0."""

    rows: ComplexArray  # (K·N, L·M): conj(H[k,l][n,m])
    direct: ComplexArray  # (K, N)
    weights: RealArray  # (K,), above 0
    error_gain: RealArray  # (K, L): γ, or the isotropic variance
    direct_error: RealArray  # (K,): the variance of one entry of the direct link
    spectrum: RealArray  # Kronecker: (1 or K·L, N, M)
    spectrum_t: RealArray  # its transpose, (1 or K·L, M, N)
    transform: ComplexArray  # Kronecker: U_S as (1, M, M). Dense: the covariances as (K·L, M, N·M·N)


class Design(NamedTuple):
    """A design and what follows from it. `observe` and `measure` bring the derived fields up to date."""

    reflection: ComplexArray  # (L·M,)
    precoder: ComplexArray  # (K, N)
    effective: ComplexArray  # (K, N): h_k
    coordinates: ComplexArray  # φ[l]ᵀ·transform: (L, M) if Kronecker, (K·L, N·M·N) if dense
    leakage: ComplexArray  # (K, N): the diagonal of Ξ_k, real
    dense_leakage: ComplexArray  # dense only: (K, N, N), the conjugate of Ξ_k
    links: ComplexArray  # (K, K): [i, k] is h_kᴴf_i
    loading: ComplexArray  # (N,): Σ_i |f_i[n]|², real
    signal: RealArray  # (K,)
    disturbance: RealArray  # (K,): the denominator of the SINR
    slopes: RealArray  # scratch, (2, K): an objective's derivatives in those two
    per_user: ComplexArray  # scratch, (K,)
    diagonal: ComplexArray  # scratch, (M,)
    per_element: ComplexArray  # scratch, (M,)
    per_antenna: ComplexArray  # scratch, (N,)


@kernel
def reflect(model: Model, design: Design) -> None:
    """h_k = d_k + Σ_l H[k,l] φ[l]."""
    users = len(model.direct)
    antennas = len(model.rows) // users
    for k in range(users):
        project(model.rows[k * antennas : (k + 1) * antennas], design.reflection, design.effective[k])
        add_scaled(1.0, model.direct[k], design.effective[k])


@kernel
def observe(model: Model, design: Design) -> None:
    """Update h and Ξ after the reflection has changed."""
    reflect(model, design)
    surfaces, elements = model.error_gain.shape[1], len(design.per_element)
    for index in range(len(design.coordinates)):
        first = index % surfaces * elements
        clear(design.coordinates[index])
        phases = design.reflection[first : first + elements]
        combine(phases, model.transform[index % len(model.transform)], 0, design.coordinates[index])
    update_leakage(model, design)


@kernel
def update_leakage(model: Model, design: Design) -> None:
    """Ξ from the coordinates, or under isotropic errors from the moduli."""
    users, surfaces = model.error_gain.shape
    if len(model.spectrum):
        for k in range(users):
            for n in range(len(design.per_antenna)):
                design.leakage[k, n] = model.direct_error[k]
        for surface in range(surfaces):
            for m in range(len(design.per_element)):
                design.per_element[m] = power(design.coordinates[surface, m])
            for k in range(users):
                if k == 0 or len(model.spectrum) > 1:
                    clear(design.per_antenna)
                    spectrum = model.spectrum_t[(k * surfaces + surface) % len(model.spectrum)]
                    combine_real(design.per_element, spectrum, design.per_antenna)
                add_scaled(model.error_gain[k, surface], design.per_antenna, design.leakage[k])
    elif len(design.dense_leakage):
        _update_dense_leakage(model.error_gain, model.direct_error, design)
    else:
        _update_isotropic_leakage(model.error_gain, model.direct_error, design)


@kernel
def _update_isotropic_leakage(variance: RealArray, direct: RealArray, design: Design) -> None:
    """Ξ_k = (direct[k] + Σ_l variance[k,l] ‖φ[l]‖²) I."""
    users, surfaces = variance.shape
    elements = len(design.per_element)
    clear(design.per_user)
    for surface in range(surfaces):
        part = design.reflection[surface * elements : (surface + 1) * elements]
        mean_power = inner(part, part) / elements
        if abs(mean_power - 1) < _ROUNDING:
            mean_power = 1.0
        for k in range(users):
            design.per_user[k] += variance[k, surface] * mean_power
    for k in range(users):
        for n in range(len(design.per_antenna)):
            design.leakage[k, n] = direct[k] + elements * design.per_user[k].real


@kernel
def _update_dense_leakage(gain: RealArray, direct: RealArray, design: Design) -> None:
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


@fused
def measure(design: Design, with_error: bool) -> None:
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
        design.disturbance[k] = 1 + unwanted


@fused
def _leaked(design: Design, user: int) -> float:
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
def rate(weights: RealArray, design: Design, with_error: bool) -> float:
    """The bound, or without the error the rate on an estimate taken as the truth."""
    measure(design, with_error)
    return sum_rate(weights, design.signal, design.disturbance)


@kernel
def move(model: Model, design: Design, reflection: ComplexArray) -> None:
    """Adopt `reflection`."""
    scale(1.0, reflection, design.reflection)
    observe(model, design)
