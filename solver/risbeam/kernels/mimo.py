"""The sum-rate precoder for users with several antennas, on several subcarriers, compiled.

`risbeam.reference.mimo` states the problem and the steps. Its symbols hold here: S subcarriers, N antennas, and K
users with R antennas and d streams each. The steps are the same, in another form. A user's price matrix is V Vᴴ
for a V of d columns. With the rows Z = [V_kᴴ H_k] of all users, C = Zᴴ Z + ν I, and only Z Zᴴ + ν I is ever
factored. So the work grows with the cube of the streams, and only linearly with the antennas.
"""

import math

import numpy as np

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.compiler.jit import copy_of, kernel, zeros
from risbeam.kernels.compiler.records import Record
from risbeam.kernels.matrices import (
    adjoint,
    factor_covariance,
    multiply,
    multiply_by_adjoint,
    singular_rows,
    solve_rows,
    unwhiten,
    whiten,
    whitener,
)
from risbeam.kernels.vectors import add_scaled, inner, scale

# The search ends once a cycle raises the bound by less than this share of it.
_TOLERANCE = 1e-10
_BITS_PER_NAT = 1 / math.log(2)


class MimoState(Record):
    """A precoder, and what each user makes of it. `_receive` derives all the rest from `beams`."""

    beams: ComplexArray  # Fᴴ, a stream to a row: (S, K·d, N)
    interference: ComplexArray  # H_k F_j, and 0 for j = k: (S, K, R, K·d)
    whitener: ComplexArray  # T, with Q⁻¹ = Tᴴ T: (S, K, R, R)
    mse_weight: ComplexArray  # the factors of W: (S, K, d, d)
    price_root: ComplexArray  # Vᴴ: (S, K, d, R)
    noise_price: RealArray  # tr(V Vᴴ): (S, K)


class MimoWork(Record):
    """The problem, the results, and scratch for one subcarrier."""

    channel: ComplexArray  # H: (S, K, R, N)
    error_variance: RealArray  # (K,)
    weights: RealArray  # (K,)
    gradient: ComplexArray  # E: (S, K, R, N)
    by_error: RealArray  # (K,)
    floors: RealArray  # of water-filling, the reciprocal gains: (S, d)
    rows: ComplexArray  # Z: (K·d, N)
    factors: ComplexArray  # (K·d, K·d)
    other_rows: ComplexArray  # Z without one user: (K·d − d, N)
    other_factors: ComplexArray  # (K·d − d, K·d − d)
    overlaps: ComplexArray  # (R, K·d − d)
    whitened: ComplexArray  # (R, N)
    directions: ComplexArray  # (R, N)
    square: ComplexArray  # (R, R)
    wide: ComplexArray  # (2, d, R)
    tall: ComplexArray  # (R, d)
    small: ComplexArray  # (d, d)
    mixing: ComplexArray  # (d, K·d)


class MimoPrecoder:
    """Finds the precoder for channels of one `shape`, (S, K, R, N), with `streams` ≤ min(R, N) for each user."""

    def __init__(self, shape: tuple[int, ...], streams: int, weights: RealArray) -> None:
        s, k, r, n = shape
        d, beams, others = streams, k * streams, (k - 1) * streams
        if not 1 <= d <= min(r, n) or np.shape(weights) != (k,):
            raise ValueError(f"A channel of shape {shape} needs {k} weights, and 1 to {min(r, n)} streams.")
        self._states = [
            MimoState(
                beams=zeros(s, beams, n),
                interference=zeros(s, k, r, beams),
                whitener=zeros(s, k, r, r),
                mse_weight=zeros(s, k, d, d),
                price_root=zeros(s, k, d, r),
                noise_price=zeros(s, k, dtype=float),
            )
            for _ in range(3)
        ]
        self._work = MimoWork(
            channel=zeros(*shape),
            error_variance=zeros(k, dtype=float),
            weights=copy_of(np.asarray(weights), float),
            gradient=zeros(*shape),
            by_error=zeros(k, dtype=float),
            floors=zeros(s, d, dtype=float),
            rows=zeros(beams, n),
            factors=zeros(beams, beams),
            other_rows=zeros(others, n),
            other_factors=zeros(others, others),
            overlaps=zeros(r, others),
            whitened=zeros(r, n),
            directions=zeros(r, n),
            square=zeros(r, r),
            wide=zeros(2, d, r),
            tall=zeros(r, d),
            small=zeros(d, d),
            mixing=zeros(d, beams),
        )
        # The first state's beams, with the axes of a precoder.
        self._conjugate = self._states[0].beams.reshape(s, k, d, n).transpose(0, 3, 1, 2)

    def solve(
        self,
        channel: ComplexArray,
        error_variance: RealArray | float,
        start: ComplexArray | None = None,
        cycles: int = 3,
    ) -> tuple[float, ComplexArray, ComplexArray, RealArray]:
        """Improve the precoder `start` for at most `cycles` cycles. With none, it is only scaled and scored.

        Returns the bound f in bit/s/Hz, the precoder (S, N, K, d), the gradient E (S, K, R, N) with
        df = Re tr(Eᴴ dH), and the slope of f in each user's error variance (K,).
        """
        work, (now, first, trial) = self._work, self._states
        work.channel[...], work.error_variance[...] = channel, error_variance
        if start is not None:
            np.conjugate(start, out=self._conjugate)
        value = mimo_precoder(work, now, first, trial, start is not None, int(cycles))
        return value, np.conjugate(self._conjugate, order="C"), work.gradient.copy(), work.by_error.copy()

    def wmmse_step(
        self, channel: ComplexArray, start: ComplexArray
    ) -> tuple[float, ComplexArray, ComplexArray]:
        """The rate, the precoder and E after one plain WMMSE step from `start`, on a channel without error."""
        work = self._work
        work.channel[...], work.error_variance[...] = channel, 0.0
        np.conjugate(start, out=self._conjugate)
        return (
            mimo_wmmse(work, self._states[0]),
            np.conjugate(self._conjugate, order="C"),
            work.gradient.copy(),
        )

    def price_root(self) -> ComplexArray:
        """Vᴴ, (S, K, d, R), after `wmmse_step` or a `solve` of no cycles. It holds until the next call."""
        return self._states[0].price_root


@kernel
def mimo_wmmse(work: MimoWork, state: MimoState) -> float:
    """One WMMSE step on `state.beams`. Returns the rate."""
    value = _receive(work, state)
    if value > 0:
        _wmmse_step(work, state, state.beams)
        value = _receive(work, state)
    _derivatives(work, state)
    return value


@kernel
def mimo_precoder(
    work: MimoWork, now: MimoState, first: MimoState, trial: MimoState, warm: bool, cycles: int
) -> float:
    """The bound after the search. `now.beams` holds the start, if `warm`, and then the result."""
    result = now.beams
    exact = len(work.weights) == 1 and (len(result) == 1 or work.error_variance[0] == 0)
    value = _receive(work, now) if warm and not (exact and cycles > 0) else 0.0
    if not value > 0:
        _first_precoder(work, now.beams)
        value = _receive(work, now)
    for _ in range(cycles if value > 0 and not exact else 0):
        before = value
        _priced_step(work, now, trial.beams)
        reached = _receive(work, trial)
        if reached > value:
            now, trial, value = trial, now, reached
        reached = _squarem_cycle(work, now, first, trial)
        if reached >= value:
            now, trial, value = trial, now, reached
        if value - before <= _TOLERANCE * before:
            break
    _derivatives(work, now)
    scale(1.0, now.beams, result)
    return value


@kernel
def _receive(work: MimoWork, state: MimoState) -> float:
    """Scale the beams to a mean power of 1, bring the rest of the state up to date, and return the bound."""
    subcarriers, users, streams, user_antennas = state.price_root.shape
    _normalise(state.beams)
    signal, whitened_signal, nats = work.wide[0], work.wide[1], 0.0
    for s in range(subcarriers):
        sent = inner(state.beams[s], state.beams[s])
        for k in range(users):
            heard, root, mse_weight = state.interference[s, k], state.price_root[s, k], state.mse_weight[s, k]
            multiply_by_adjoint(work.channel[s, k], state.beams[s], heard)
            for r in range(user_antennas):
                for i in range(streams):
                    signal[i, r] = heard[r, k * streams + i].conjugate()
                    heard[r, k * streams + i] = 0.0
            factor_covariance(heard, 1 + work.error_variance[k] * sent, work.square)
            whitener(work.square, state.whitener[s, k])
            multiply_by_adjoint(signal, state.whitener[s, k], whitened_signal)
            factor_covariance(whitened_signal, 1.0, mse_weight)
            for i in range(streams):
                nats -= work.weights[k] * math.log(mse_weight[i, i].real)
            multiply(whitened_signal, state.whitener[s, k], root)
            whiten(mse_weight, root)
            scale(math.sqrt(work.weights[k]), root, root)
            state.noise_price[s, k] = inner(root, root)
    return _BITS_PER_NAT * nats / subcarriers


@kernel
def _normalise(beams: ComplexArray) -> None:
    """Scale to a mean power of 1. Beams of 0 become equal power on every antenna and stream."""
    sent = inner(beams, beams)
    if sent > 0:
        scale(math.sqrt(len(beams) / sent), beams, beams)
        return
    for s in range(beams.shape[0]):
        for i in range(beams.shape[1]):
            for n in range(beams.shape[2]):
                beams[s, i, n] = 1 / math.sqrt(beams[s].size)


@kernel
def _derivatives(work: MimoWork, state: MimoState) -> None:
    """E_k = V (√w_k W^(−½) F_kᴴ − Vᴴ Σ_{j≠k} H F_j F_jᴴ) · 2 / (S ln 2), and the slopes in the error variances."""
    subcarriers, users, streams, _ = state.price_root.shape
    unit, mixed = _BITS_PER_NAT / subcarriers, work.rows[:streams]
    for k in range(users):
        work.by_error[k] = 0.0
        for s in range(subcarriers):
            multiply(state.price_root[s, k], state.interference[s, k], work.mixing)
            whitener(state.mse_weight[s, k], work.small)
            for i in range(streams):
                scale(-math.sqrt(work.weights[k]), work.small[i], work.mixing[i, k * streams :])
            multiply(work.mixing, state.beams[s], mixed)
            scale(-2 * unit, mixed, mixed)
            adjoint(state.price_root[s, k], work.tall)
            multiply(work.tall, mixed, work.gradient[s, k])
            work.by_error[k] -= unit * state.noise_price[s, k] * inner(state.beams[s], state.beams[s])


@kernel
def _first_precoder(work: MimoWork, beams: ComplexArray) -> None:
    """Water-filling for one user. For several, regularised zero forcing on each one's strongest modes."""
    users, streams = len(work.weights), len(work.small)
    for s in range(len(beams)):
        for k in range(users):
            scale(1 / math.sqrt(1 + work.error_variance[k]), work.channel[s, k], work.whitened)
            singular_rows(work.whitened)
            scale(1.0 if work.weights[k] > 0 else 0.0, work.whitened[:streams], beams[s, k * streams :])
        if users > 1:
            factor_covariance(beams[s], float(users * streams), work.factors)
            solve_rows(work.factors, beams[s])
    if users == 1:
        _water_fill(beams, work.floors)


@kernel
def _water_fill(modes: ComplexArray, floors: RealArray) -> None:
    """Scale orthogonal rows, whose squared lengths are their gains, to their best powers of S in all."""
    subcarriers, streams = floors.shape
    lowest = math.inf
    for s in range(subcarriers):
        for i in range(streams):
            floors[s, i] = 1 / inner(modes[s, i], modes[s, i])
            lowest = min(lowest, floors[s, i])
    # Heights are measured from the lowest floor, or a low SNR would round the budget away.
    level, previous = float(subcarriers), math.inf
    while level < previous:
        filled, count = float(subcarriers), 0.0
        for s in range(subcarriers):
            for i in range(streams):
                if floors[s, i] - lowest < level:
                    filled, count = filled + (floors[s, i] - lowest), count + 1
        previous, level = level, min(level, filled / count)
    for s in range(subcarriers):
        for i in range(streams):
            depth = level - (floors[s, i] - lowest)
            scale(math.sqrt(depth * floors[s, i]) if depth > 0 else 0.0, modes[s, i], modes[s, i])


@kernel
def _budget_price(state: MimoState) -> float:
    """The multiplier of the power budget, which all subcarriers share."""
    result = 0.0
    for s in range(state.noise_price.shape[0]):
        for k in range(state.noise_price.shape[1]):
            result += state.noise_price[s, k]
    return result / len(state.noise_price)


@kernel
def _costs(work: MimoWork, state: MimoState, s: int, budget_price: float, rows: ComplexArray) -> float:
    """Set `rows` to Z on subcarrier s, and return the price of power ν there."""
    power_price, streams = budget_price, len(work.small)
    for k in range(len(work.weights)):
        multiply(state.price_root[s, k], work.channel[s, k], rows[k * streams : (k + 1) * streams])
        power_price += work.error_variance[k] * state.noise_price[s, k]
    return power_price


@kernel
def _wmmse_step(work: MimoWork, state: MimoState, beams: ComplexArray) -> None:
    """F_kᴴ = √w_k W^½ · user k's rows of (Z Zᴴ + ν I)⁻¹ Z, not yet scaled. `beams` may be the state's own."""
    budget_price, streams = _budget_price(state), len(work.small)
    for s in range(len(beams)):
        factor_covariance(beams[s], _costs(work, state, s, budget_price, beams[s]), work.factors)
        solve_rows(work.factors, beams[s])
        for k in range(len(work.weights)):
            own = beams[s, k * streams : (k + 1) * streams]
            unwhiten(state.mse_weight[s, k], math.sqrt(work.weights[k]), own)


@kernel
def _priced_step(work: MimoWork, state: MimoState, beams: ComplexArray) -> None:
    """Each user water-fills to the level w_k over the modes of G C_k⁻¹ Gᴴ, where G = T H. Not yet scaled.

    With J the other users' rows of Z, whitened by their own Z Zᴴ + ν I, ν C_k⁻¹ is I − Jᴴ J.
    """
    budget_price, streams = _budget_price(state), len(work.small)
    others, whitened, directions, modes = work.other_rows, work.whitened, work.directions, work.square
    for s in range(len(beams)):
        power_price = _costs(work, state, s, budget_price, work.rows)
        for k in range(len(work.weights)):
            first, end = k * streams, (k + 1) * streams
            scale(1.0, work.rows[:first], others)
            scale(1.0, work.rows[end:], others[first:])
            factor_covariance(others, power_price, work.other_factors)
            whiten(work.other_factors, others)
            multiply(state.whitener[s, k], work.channel[s, k], whitened)
            multiply_by_adjoint(whitened, others, work.overlaps)
            multiply(work.overlaps, others, directions)
            add_scaled(-1.0, whitened, directions)
            scale(-1 / power_price, directions, directions)
            multiply_by_adjoint(directions, whitened, modes)
            singular_rows(modes)  # of a Hermitian matrix: each eigenvector times its eigenvalue
            for i in range(streams):
                gain = math.sqrt(inner(modes[i], modes[i]))
                depth = work.weights[k] - 1 / gain
                scale(math.sqrt(depth / gain) / gain if depth > 0 else 0.0, modes[i], modes[i])
            multiply(modes[:streams], directions, beams[s, first:end])


@kernel
def _squarem_cycle(work: MimoWork, now: MimoState, first: MimoState, trial: MimoState) -> float:
    """Two WMMSE steps from `now`, a leap and a third step, as in the reference. It ends in `trial`."""
    _wmmse_step(work, now, first.beams)
    after_one = _receive(work, first)
    step, bend = first.beams, trial.beams  # a WMMSE step from `first` does not read its beams
    _wmmse_step(work, first, bend)
    _normalise(bend)
    add_scaled(-1.0, first.beams, bend)
    add_scaled(-1.0, now.beams, step)
    add_scaled(-1.0, step, bend)
    length = max(math.sqrt(inner(step, step)) / (math.sqrt(inner(bend, bend)) + 1e-100), 1.0)
    scale(length * length, bend, trial.beams)
    add_scaled(2 * length, step, trial.beams)
    add_scaled(1.0, now.beams, trial.beams)
    if _receive(work, trial) > 0:
        _wmmse_step(work, trial, trial.beams)
        reached = _receive(work, trial)
        if reached >= after_one:
            return reached
    _wmmse_step(work, first, trial.beams)
    return _receive(work, trial)
