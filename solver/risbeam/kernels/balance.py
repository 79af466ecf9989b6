"""The precoder for max-min fairness and for least power, by uplink–downlink duality (Schubert and Boche, 2004).

The two are one objective: raise all rates in proportion to their shares, and past their targets save power.

A downlink can match the SINRs of an uplink with the same beams and the same total power. There user k sends with
power q_k, and is received through the unit beam w_k with the gain g_k = |h_kᴴw_k|². Ψ[k,i] is the interference of
beam i at user k in the downlink, and of user k in beam i in the uplink. Alternating the best beams for the powers
with the best powers for the beams finds the exact optimum.
"""

import math

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.compiler.records import Record
from risbeam.kernels.design import Workspace, measure
from risbeam.kernels.matrices import factor, inverse_column, solve
from risbeam.kernels.precoders import NEGLIGIBLE, PrecoderWork
from risbeam.kernels.vectors import abs2, clear, combine, gram, inner, project, scale, times

_POWER_STEPS = 100
_ROUNDING = 1e-15


class UplinkPowers(Record):
    """The powers of the dual uplink, and their coupling. `uplink` is kept from one reflection to the next, as a
    start.
    """

    uplink: RealArray  # (K,): q, above 0
    gain: RealArray  # (K,): g
    coupling: RealArray  # (K, K): Ψ
    noise: RealArray  # (K,): the interference plus noise in each beam, 1 + Ψᵀq
    trial: RealArray  # (K,)
    matrix: RealArray  # (K, K)


class Balance(Record):
    """The objective of max-min and of least power, for the joint search.

    Its value is the level r at which each user's bound is r · shares[k] nats, under the whole power. Where the
    level could pass `ceiling`, it stays there, and the value is ceiling − log ‖F‖².
    """

    shares: RealArray
    ceiling: float
    powers: UplinkPowers
    work: PrecoderWork
    tolerance: float
    limit: int

    def precode(self, design: Workspace) -> float:
        powers, value = self.powers, -math.inf
        for _ in range(max(self.limit, 1)):
            aim_beams(powers.uplink, design, self.work)
            couple(design, powers.gain, powers.coupling)
            previous = value
            if self.ceiling < math.inf and _meet_targets(powers, self.shares, self.ceiling):
                value = self.ceiling - math.log(_total(powers.uplink))
            else:
                value = _share_out(powers, self.shares, self.tolerance)
            if value - previous <= self.tolerance * value:
                break
        _to_downlink(powers, design)
        _set_slopes(powers, self.shares, value < self.ceiling, design)
        return value


@kernel
def _total(powers: RealArray) -> float:
    result = 0.0
    for k in range(len(powers)):
        result += powers[k]
    return result


@kernel
def _adopt(powers: UplinkPowers, total: float) -> None:
    """Take `trial`, scaled to that total, as the uplink's powers, and update each beam's interference plus noise."""
    users, factor = len(powers.uplink), total / _total(powers.trial)
    for k in range(users):
        powers.uplink[k] = max(factor * powers.trial[k], NEGLIGIBLE**2)
    for i in range(users):
        powers.noise[i] = 1.0
        for k in range(users):
            powers.noise[i] += powers.coupling[k, i] * powers.uplink[k]


@kernel
def _set_matrix(powers: UplinkPowers, shares: RealArray, level: float, extra: float) -> None:
    """Set powers.matrix = diag(g/t) − Ψᵀ − extra, whose system gives the powers for the SINRs t of that level."""
    for i in range(len(shares)):
        for k in range(len(shares)):
            powers.matrix[i, k] = -powers.coupling[k, i] - extra
        powers.matrix[i, i] += powers.gain[i] / max(math.expm1(level * shares[i]), NEGLIGIBLE**2)


@kernel
def _meet_targets(powers: UplinkPowers, shares: RealArray, level: float) -> bool:
    """Take the least powers that reach `level` under these beams, if the budget allows."""
    _set_matrix(powers, shares, level, 0.0)
    for k in range(len(shares)):
        powers.trial[k] = 1.0
    if not (solve_powers(powers.matrix, powers.trial) and _total(powers.trial) <= 1):
        return False
    _adopt(powers, _total(powers.trial))
    return True


@kernel
def _levels(powers: UplinkPowers, shares: RealArray) -> tuple[float, float]:
    """The lowest and the highest of the users' rates over their shares. The balanced level lies between them."""
    low, high = math.inf, 0.0
    for k in range(len(shares)):
        level = math.log1p(powers.uplink[k] * powers.gain[k] / powers.noise[k]) / shares[k]
        low, high = min(low, level), max(high, level)
    return low, high


@kernel
def _share_out(powers: UplinkPowers, shares: RealArray, tolerance: float) -> float:
    """Balance the whole power under these beams, and return the level.

    Each round is a step of the power iteration, which is good from afar, and one of Noda's, which is Newton's.
    Both keep the powers positive, and neither lowers the lowest level.
    """
    for k in range(len(shares)):
        powers.trial[k] = powers.uplink[k]
    _adopt(powers, 1.0)
    low, high = _levels(powers, shares)
    for _ in range(_POWER_STEPS):
        for k in range(len(shares)):
            wanted = math.expm1(max(low, NEGLIGIBLE) * shares[k])
            powers.trial[k] = wanted * powers.noise[k] / powers.gain[k]
        _adopt(powers, 1.0)
        previous, low = low, _levels(powers, shares)[0]
        _set_matrix(powers, shares, low, 1.0)  # the powers sum to 1, so the noise is one more coupling
        for k in range(len(shares)):
            wanted = max(math.expm1(low * shares[k]), NEGLIGIBLE**2)
            powers.trial[k] = powers.noise[k] * shares[k] * (1 + 1 / wanted) * low
        solve_powers(powers.matrix, powers.trial)
        _adopt(powers, 1.0)
        low, high = _levels(powers, shares)
        if high - low <= 0.01 * tolerance * low or low <= previous:
            break
    return low


@kernel
def _to_downlink(powers: UplinkPowers, design: Workspace) -> None:
    """Give the beams the powers under which each user has its SINR of the uplink."""
    users = len(powers.uplink)
    for k in range(users):
        for i in range(users):
            powers.matrix[k, i] = -powers.coupling[k, i]
        powers.matrix[k, k] += powers.noise[k] / powers.uplink[k]
        powers.trial[k] = 1.0
    solve_powers(powers.matrix, powers.trial)
    factor = _total(powers.uplink) / _total(powers.trial)
    for k in range(users):
        scale(math.sqrt(factor * powers.trial[k]), design.precoder[k], design.precoder[k])
    measure(design, True)


@kernel
def _set_slopes(powers: UplinkPowers, shares: RealArray, rising: bool, design: Workspace) -> None:
    """Set the value's slopes in each user's signal S and interference plus noise I.

    The uplink's powers are the Lagrange multipliers of the constraints S / SINR − I ≥ 0. rising: whether the level
    is below its ceiling.
    """
    cost = 0.0  # of a unit of the value, in power
    for k in range(len(shares)):
        per_sinr = powers.noise[k] / powers.gain[k]
        design.slopes[0, k], design.slopes[1, k] = per_sinr, -powers.uplink[k]
        cost += (
            (powers.uplink[k] + per_sinr) * design.interference_plus_noise[k] * shares[k]
            if rising
            else powers.uplink[k]
        )
    for k in range(len(shares)):
        design.slopes[0, k] /= cost
        design.slopes[1, k] /= cost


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
    """The same beams for full matrices Ξ, by one N × N solve."""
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
    """Set the gains g and the coupling Ψ of the unit beams in the precoder."""
    users, antennas = design.precoder.shape
    for i in range(users):
        beam = design.precoder[i]
        if len(design.dense_leakage):
            for k in range(users):
                project(design.dense_leakage[k], beam, design.per_antenna)
                design.per_user[k] = max(inner(beam, design.per_antenna), 0.0)
        else:
            for n in range(antennas):
                design.per_antenna[n] = abs2(beam[n])
            project(design.leakage, design.per_antenna, design.per_user)
        project(design.effective, beam, design.amplitudes[i])
        gain[i] = max(abs2(design.amplitudes[i, i]), NEGLIGIBLE)
        for k in range(users):
            coupling[k, i] = design.per_user[k].real + (abs2(design.amplitudes[i, k]) if k != i else 0.0)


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
