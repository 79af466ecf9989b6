"""The uplink whose SINRs a downlink can match with the same beams and the same total power.

User k sends with power q_k, and is received through the unit beam w_k with the gain g_k = |h_kᴴw_k|².
Ψ[k,i] is what beam i adds to user k's disturbance in the downlink, and user k to beam i's in the uplink.
"""

import math

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.design import Workspace
from risbeam.kernels.hermitian import factor, inverse_column, solve
from risbeam.kernels.precoders import NEGLIGIBLE, PrecoderWork
from risbeam.kernels.vectors import clear, combine, gram, inner, power, project, scale, times

_ROUNDING = 1e-15


@kernel
def aim_beams(uplink: RealArray, design: Workspace, work: PrecoderWork) -> None:
    """Set the precoder to the unit beams w_k ∝ (I + Σ_j q_j (h_j h_jᴴ + Ξ_j))⁻¹ h_k."""
    if len(design.dense_leakage):
        _dense_beams(uplink, design, work.block)
    else:
        _diagonal_beams(uplink, design, work)
    for k in range(len(uplink)):
        beam = design.precoder[k]
        if not inner(beam, beam) > NEGLIGIBLE**2:  # no beam reaches this user
            clear(beam)
            beam[0] = 1.0
        scale(1 / math.sqrt(inner(beam, beam)), beam, beam)


@kernel
def _diagonal_beams(uplink: RealArray, design: Workspace, work: PrecoderWork) -> None:
    """With Z = I + Σ q_j Ξ_j diagonal, the beams are along Z⁻¹H (HᴴZ⁻¹H + diag(1/q))⁻¹."""
    users, antennas = design.precoder.shape
    for n in range(antennas):
        noise = 1.0
        for k in range(users):
            noise += uplink[k] * design.leakage[k, n].real
        for k in range(users):
            work.whitened[k, n] = times(1 / noise, design.effective[k, n])
    gram(design.effective, work.whitened, work.matrix)
    for k in range(users):
        work.matrix[k, k] += 1 / uplink[k]
        work.amplitude[k] = work.matrix[k, k].real  # keeps each beam's size in range
    factor(work.matrix)
    clear(design.precoder)
    for k in range(users):
        inverse_column(work.matrix, k, work.amplitude[k], work.mixing[k])
        combine(work.mixing[k], work.whitened, 0, design.precoder[k])


@kernel
def _dense_beams(uplink: RealArray, design: Workspace, block: ComplexArray) -> None:
    users, antennas = design.precoder.shape
    for n in range(antennas):
        for q in range(n, antennas):
            entry = 1 + 0j if n == q else 0j
            for k in range(users):
                heard = design.effective[k, n].conjugate() * design.effective[k, q]
                entry += times(uplink[k], heard + design.dense_leakage[k, n, q])
            block[n, q] = entry.conjugate()
    factor(block)
    scale(1.0, design.effective, design.precoder)
    for k in range(users):
        solve(block, design.precoder[k])


@kernel
def couple(design: Workspace, gain: RealArray, coupling: RealArray) -> None:
    """g and Ψ of the unit beams in the precoder."""
    users, antennas = design.precoder.shape
    for i in range(users):
        beam = design.precoder[i]
        if len(design.dense_leakage):
            for k in range(users):
                project(design.dense_leakage[k], beam, design.per_antenna)
                design.per_user[k] = max(inner(beam, design.per_antenna), 0.0)
        else:
            for n in range(antennas):
                design.per_antenna[n] = power(beam[n])
            project(design.leakage, design.per_antenna, design.per_user)
        project(design.effective, beam, design.links[i])
        gain[i] = max(power(design.links[i, i]), NEGLIGIBLE)
        for k in range(users):
            coupling[k, i] = design.per_user[k].real + (power(design.links[i, k]) if k != i else 0.0)


@kernel
def solve_powers(matrix: RealArray, powers: RealArray) -> bool:
    """powers ← matrix⁻¹ powers, for a positive diagonal less a coupling. The matrix is used up.

    Returns whether every pivot was positive, which is whether positive powers exist. Any other pivot is
    raised to the size of its rounding, so a matrix that is singular gives its null vector.
    """
    size, regular = len(powers), True
    for i in range(size):
        original = max(abs(matrix[i, i]), 1.0)  # the noise may have cancelled in it
        for j in range(i):
            share = matrix[i, j] / matrix[j, j]
            for column in range(j + 1, size):
                matrix[i, column] -= share * matrix[j, column]
            powers[i] -= share * powers[j]
        regular &= matrix[i, i] > 0
        matrix[i, i] = max(matrix[i, i], _ROUNDING * original)
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            powers[i] -= matrix[i, j] * powers[j]
        powers[i] /= matrix[i, i]
    return regular
