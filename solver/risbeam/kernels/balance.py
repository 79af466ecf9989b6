"""Fairness and least power, as one objective: raise all rates in proportion, and past their targets save power.

The precoder is exact. It alternates the beams that are best for the dual uplink's powers with the powers that
are best for those beams (Schubert and Boche, 2004).
"""

import math

from risbeam.arrays import RealArray
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.compiler.records import Record
from risbeam.kernels.design import Workspace, measure
from risbeam.kernels.duality import aim_beams, couple, solve_powers
from risbeam.kernels.precoders import NEGLIGIBLE, PrecoderWork
from risbeam.kernels.vectors import scale

_POWER_STEPS = 100


class Powers(Record):
    """The dual uplink. `uplink` is kept from one reflection to the next, as a start."""

    uplink: RealArray  # (K,): q, above 0
    gain: RealArray  # (K,): g
    coupling: RealArray  # (K, K): Ψ
    noise: RealArray  # (K,): what disturbs each beam, 1 + Ψᵀq
    trial: RealArray  # (K,)
    matrix: RealArray  # (K, K)


class Balance(Record):
    """The value is the level r at which each user's bound is r · shares[k] nats, under the whole power.

    Where the level could pass `ceiling`, it stays there, and the value is ceiling − log ‖F‖².
    """

    shares: RealArray
    ceiling: float
    powers: Powers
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
def _adopt(powers: Powers, total: float) -> None:
    """Take `trial`, scaled to that total, as the uplink's powers."""
    users, factor = len(powers.uplink), total / _total(powers.trial)
    for k in range(users):
        powers.uplink[k] = max(factor * powers.trial[k], NEGLIGIBLE**2)
    for i in range(users):
        powers.noise[i] = 1.0
        for k in range(users):
            powers.noise[i] += powers.coupling[k, i] * powers.uplink[k]


@kernel
def _set_matrix(powers: Powers, shares: RealArray, level: float, extra: float) -> None:
    """diag(g/t) − Ψᵀ − extra, where t are the SINRs at that level."""
    for i in range(len(shares)):
        for k in range(len(shares)):
            powers.matrix[i, k] = -powers.coupling[k, i] - extra
        powers.matrix[i, i] += powers.gain[i] / max(math.expm1(level * shares[i]), NEGLIGIBLE**2)


@kernel
def _meet_targets(powers: Powers, shares: RealArray, level: float) -> bool:
    """Take the least powers that reach `level` under these beams, if the budget allows."""
    _set_matrix(powers, shares, level, 0.0)
    for k in range(len(shares)):
        powers.trial[k] = 1.0
    if not (solve_powers(powers.matrix, powers.trial) and _total(powers.trial) <= 1):
        return False
    _adopt(powers, _total(powers.trial))
    return True


@kernel
def _levels(powers: Powers, shares: RealArray) -> tuple[float, float]:
    """The users' lowest and highest level. The balanced one lies between them."""
    low, high = math.inf, 0.0
    for k in range(len(shares)):
        level = math.log1p(powers.uplink[k] * powers.gain[k] / powers.noise[k]) / shares[k]
        low, high = min(low, level), max(high, level)
    return low, high


@kernel
def _share_out(powers: Powers, shares: RealArray, tolerance: float) -> float:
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
def _to_downlink(powers: Powers, design: Workspace) -> None:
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
def _set_slopes(powers: Powers, shares: RealArray, rising: bool, design: Workspace) -> None:
    """The uplink's powers are the multipliers of the constraints signal / SINR − disturbance ≥ 0."""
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
