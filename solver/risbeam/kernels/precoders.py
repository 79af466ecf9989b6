"""The classical precoders: regularised zero forcing (RZF), WMMSE, and zero forcing with water-filling.

All have the form H (HᴴH + diag(r))⁻¹ diag(a), where H has the columns h_k, for some ridge r and amplitudes a. The
phase step of FP-SE is here too, since it lowers the power that zero forcing needs.
"""

import math

import numpy as np

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.circles import AscentVectors, conjugate_gradient
from risbeam.kernels.compiler.jit import kernel, zeros
from risbeam.kernels.compiler.records import Record
from risbeam.kernels.design import BITS_PER_NAT, ScaledChannel, Workspace, measure, rate, update_effective
from risbeam.kernels.matrices import factor, inverse_column
from risbeam.kernels.paths import backward
from risbeam.kernels.vectors import clear, combine, gram, inner, move_to, scale, times

# Stands in for a weight of 0, whose reciprocal is needed.
NEGLIGIBLE = 1e-100
_MULTIPLIER_FLOOR = 1e-9
_POWER_TOLERANCE = 1e-10


class PrecoderWork(Record):
    """The scratch arrays that all single-antenna precoders share."""

    target: ComplexArray  # (K, N): the next precoder, not yet normalised
    whitened: ComplexArray  # (K, N)
    matrix: ComplexArray  # (K, K)
    mixing: ComplexArray  # (K, K): target[k] = Σ_j mixing[k, j] h_j
    ridge: RealArray  # (K,): r
    amplitude: ComplexArray  # (K,): a
    per_user: ComplexArray  # (K,)
    diagonals: ComplexArray  # (N,)
    block: ComplexArray  # dense errors only: (N, N)


def new_precoder_work(users: int, antennas: int, dense: bool) -> PrecoderWork:
    """The precoders' scratch arrays. dense: whether Ξ is a full matrix."""
    block = antennas * dense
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
    """Set the ridge 1/(ωw|u|²) and the amplitudes ωwu · ridge of a WMMSE step, and return Σ ωw|u|².

    u is a user's MMSE receiver, w the reciprocal of its mean squared error, and ω its weight.
    """
    result = 0.0
    for k in range(len(weights)):
        boost = weights[k] / design.interference_plus_noise[k]
        curvature = max(
            boost * design.signal[k] / (design.signal[k] + design.interference_plus_noise[k]), NEGLIGIBLE
        )
        work.ridge[k] = 1 / curvature
        work.amplitude[k] = times(boost / curvature, design.amplitudes[k, k])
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


@kernel
def water_fill(weights: RealArray, design: Workspace, work: PrecoderWork) -> None:
    """Set the zero-forcing precoder of the highest weighted rate, and leave the received amplitudes in `work`.

    work.ridge must be negligible for the users to serve, and huge for the others.
    """
    users, cost = len(weights), design.interference_plus_noise
    for k in range(users):
        work.amplitude[k] = 1.0
    mix_channels(design.effective, work, 1.0)
    for k in range(users):
        cost[k] = inner(work.target[k], work.target[k]) if work.ridge[k] < 1 else math.inf
    level = math.inf
    for _ in range(users):
        budget, share = 1.0, 0.0
        for k in range(users):
            if weights[k] * level > cost[k]:
                budget, share = budget + cost[k], share + weights[k]
        level = budget / share if share > 0 else level
    for k in range(users):
        work.amplitude[k] = (
            math.sqrt(weights[k] * level / cost[k] - 1) if weights[k] * level > cost[k] else 0.0
        )
    mix_channels(design.effective, work, 1.0)
    move_to(work.target, 1.0, design.precoder)


_PowerContext = tuple[ScaledChannel, Workspace, PrecoderWork]


@kernel
def power_saved(context: _PowerContext, x: ComplexArray) -> float:
    """−log2 of the power tr(diag(p)(HᴴH)⁻¹) that zero forcing needs at the reflection x, to deliver the powers p.

    The logarithm puts the tolerance in bits a user, whatever the scale.
    """
    channel, design, work = context
    scale(1.0, x, design.reflection)
    update_effective(channel, design)
    return -math.log2(mix_channels(design.effective, work, 1.0))


@kernel
def power_saved_gradient(context: _PowerContext, x: ComplexArray, out: ComplexArray) -> None:
    """The gradient of `power_saved`. The power's derivative by conj(H) is −H G⁻¹ diag(p) G⁻¹, with G = HᴴH."""
    channel, design, work = context
    users = len(design.precoder)
    factor = 2 * BITS_PER_NAT / inner(work.target, work.target)
    clear(design.channel_gradient)
    for k in range(users):
        for j in range(users):
            work.per_user[j] = times(factor, work.mixing[j, k].conjugate())
        combine(work.per_user, work.target, 0, design.channel_gradient[k])
    backward(channel.paths, design.channel_gradient, out)


@kernel
def least_power_phases(
    channel: ScaledChannel,
    design: Workspace,
    work: PrecoderWork,
    search: AscentVectors,
    tolerance: float,
    limit: int,
) -> float:
    """FP-SE's phase step: from search.point, lower the power needed for the amplitudes that `water_fill` left."""
    return conjugate_gradient(
        power_saved, power_saved_gradient, (channel, design, work), search, tolerance, limit
    )
