"""Precoders of the form H (HᴴH + diag(r))⁻¹ diag(a): RZF, WMMSE and zero forcing."""

import math

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.compiler.records import Record
from risbeam.kernels.design import Workspace, measure, rate
from risbeam.kernels.hermitian import factor, inverse_column
from risbeam.kernels.vectors import clear, combine, gram, inner, move_to, times

# Stands in for a weight of 0, whose reciprocal is needed.
NEGLIGIBLE = 1e-100
_MULTIPLIER_FLOOR = 1e-9
_POWER_TOLERANCE = 1e-10


class PrecoderWork(Record):
    """Scratch of the precoders."""

    target: ComplexArray  # (K, N): the next precoder, not yet normalised
    whitened: ComplexArray  # (K, N)
    matrix: ComplexArray  # (K, K)
    mixing: ComplexArray  # (K, K): target[k] = Σ_j mixing[k, j] h_j
    ridge: RealArray  # (K,): r
    amplitude: ComplexArray  # (K,): a
    per_user: ComplexArray  # (K,)
    diagonals: ComplexArray  # (N,)
    block: ComplexArray  # dense errors only: (N, N)


@kernel
def mix_channels(effective: ComplexArray, work: PrecoderWork, multiplier: float) -> float:
    """target = H (HᴴH + multiplier · diag(ridge))⁻¹ diag(amplitude). Returns its power."""
    gram(effective, effective, work.matrix)
    for k in range(len(effective)):
        work.matrix[k, k] += multiplier * work.ridge[k]
    factor(work.matrix)
    clear(work.target)
    for k in range(len(effective)):
        inverse_column(work.matrix, k, work.amplitude[k], work.mixing[k])
        combine(work.mixing[k], effective, 0, work.target[k])
    return inner(work.target, work.target)


@kernel
def rzf(design: Workspace, work: PrecoderWork, with_error: bool) -> None:
    """Regularised zero forcing. With the error, a user's noise includes its mean error power."""
    users, antennas = design.precoder.shape
    for k in range(users):
        noise = 1.0
        for n in range(antennas if with_error else 0):
            noise += design.leakage[k, n].real / antennas
        work.ridge[k], work.amplitude[k] = users * noise, 1.0
    mix_channels(design.effective, work, 1.0)
    move_to(work.target, 1.0, design.precoder)


@kernel
def _receivers(weights: RealArray, design: Workspace, work: PrecoderWork) -> float:
    """The MMSE receivers u and weights w, as ridge = 1/(ωw|u|²) and amplitude = ωwu · ridge. Returns Σ ωw|u|²."""
    result = 0.0
    for k in range(len(weights)):
        boost = weights[k] / design.interference_plus_noise[k]
        curvature = max(
            boost * design.signal[k] / (design.signal[k] + design.interference_plus_noise[k]), NEGLIGIBLE
        )
        work.ridge[k] = 1 / curvature
        work.amplitude[k] = times(boost / curvature, design.links[k, k])
        result += curvature
    return result


@kernel
def wmmse_closed_form(weights: RealArray, design: Workspace, work: PrecoderWork) -> None:
    """One WMMSE step with the multiplier Σ ωw|u|², which is exact for a precoder that is normalised afterwards."""
    measure(design, False)
    mix_channels(design.effective, work, _receivers(weights, design, work))
    move_to(work.target, 1.0, design.precoder)


@kernel
def _meet_power_limit(effective: ComplexArray, work: PrecoderWork, guess: float) -> None:
    """Leave in `target` the precoder of the least multiplier that keeps the power at 1 or below.

    power^(−½) is nearly linear in the multiplier, so bisection takes the secant's step where that stays inside.
    """
    low, high = _MULTIPLIER_FLOOR * guess, math.inf
    multiplier, previous, previous_gap = guess, 0.0, -1.0
    for _ in range(100):
        gap = 1 / math.sqrt(mix_channels(effective, work, multiplier)) - 1
        if not _POWER_TOLERANCE < abs(gap) < math.inf or high < low * (1 + _POWER_TOLERANCE):
            return
        low, high = (low, multiplier) if gap > 0 else (multiplier, high)
        secant = multiplier - gap * (multiplier - previous) / (gap - previous_gap)
        previous, previous_gap = multiplier, gap
        multiplier = secant if low < secant < high else min(math.sqrt(low * high), 1000 * low + guess)


@kernel
def wmmse(weights: RealArray, design: Workspace, work: PrecoderWork, tolerance: float, limit: int) -> None:
    """WMMSE (Shi et al. 2011) from the present precoder, until the rate moves by under `tolerance`."""
    current = rate(weights, design, False)
    for _ in range(limit):
        _meet_power_limit(design.effective, work, _receivers(weights, design, work))
        move_to(work.target, 1.0, design.precoder)
        previous, current = current, rate(weights, design, False)
        if abs(current - previous) < tolerance:
            return
