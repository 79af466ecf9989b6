"""The sum-rate precoder for users with several antennas, on several subcarriers, in plain NumPy.

There are S subcarriers, N antennas at the base station, and K users with R antennas and d streams each.
The channel H is (S, K, R, N), scaled so that the noise power is 1. The precoder F is (S, N, K, d), and ‖F_s‖² is
1 on average over the subcarriers. With e_k the error variance of an entry of user k's channel, the bound is

    f = (1/S) Σ_{s,k} w_k log2 det(I + F_kᴴ Hᴴ Q⁻¹ H F_k)    in bit/s/Hz,
    Q = Σ_{j≠k} H F_j F_jᴴ Hᴴ + (1 + e_k ‖F_s‖²) I.

One user's best precoder is water-filling. For several, two kinds of step alternate. A WMMSE step never lowers f,
but crawls at a high SNR, so it is extrapolated. A priced step moves power between streams at once, and can
switch one back on.
"""

from typing import NamedTuple

import numpy as np

from risbeam.arrays import ComplexArray, RealArray

# The search ends once a cycle raises the bound by less than this share of it.
TOLERANCE = 1e-10


class PrecodingProblem(NamedTuple):
    """What the precoder is designed for."""

    channel: ComplexArray  # H: (S, K, R, N)
    error_variance: RealArray  # e: (K,)
    weights: RealArray  # w: (K,), 0 or above


class Receivers(NamedTuple):
    """A precoder, and what each user makes of it with an MMSE receiver."""

    precoder: ComplexArray  # F: (S, N, K, d)
    value: float  # f
    interference: ComplexArray  # H_k F_j, and 0 for j = k: (S, K, R, K·d)
    covariance: ComplexArray  # Q, of the interference plus noise: (S, K, R, R)
    matched: ComplexArray  # w_k A, where A = Q⁻¹ H F_k: (S, K, R, d)
    receiver: ComplexArray  # w_k A W⁻¹, where W = I + F_kᴴ Hᴴ A: (S, K, R, d)
    price: ComplexArray  # w_k A W⁻¹ Aᴴ, the nats that user k loses for each unit of Q: (S, K, R, R)


class NumpyMimoPrecoder:
    """Finds the precoder for channels of one `shape`, (S, K, R, N), with `streams` ≤ min(R, N) for each user."""

    def __init__(self, shape: tuple[int, ...], streams: int, weights: RealArray) -> None:
        self._streams, self._weights = streams, np.asarray(weights, float)

    def solve(
        self,
        channel: ComplexArray,
        error_variance: RealArray | float,
        start: ComplexArray | None = None,
        cycles: int = 3,
    ) -> tuple[float, ComplexArray, ComplexArray, RealArray]:
        """Improve the precoder `start` for at most `cycles` cycles. With none, it is only scaled and scored.

        Without a start, or with one that reaches nobody, the search begins at `first_precoder`.
        Returns f, F, the gradient E (S, K, R, N) with df = Re tr(Eᴴ dH), and ∂f/∂e (K,). Both derivatives hold F
        fixed, so at the best F they are also those of the best f.
        """
        problem = PrecodingProblem(
            channel, np.broadcast_to(error_variance, self._weights.shape), self._weights
        )
        subcarriers, users = channel.shape[:2]
        exact = users == 1 and (subcarriers == 1 or not problem.error_variance.any())
        now = None if start is None or (exact and cycles) else receive(problem, normalised(start))
        if now is None or not now.value > 0:
            now = receive(problem, first_precoder(problem, self._streams))
        for _ in range(cycles if now.value > 0 and not exact else 0):
            before = now.value
            priced = receive(problem, priced_step(problem, now))
            now = squarem_cycle(problem, priced if priced.value > now.value else now)
            if now.value - before <= TOLERANCE * before:
                break
        return now.value, now.precoder, *derivatives(now)


def receive(problem: PrecodingProblem, precoder: ComplexArray) -> Receivers:
    """The bound under this precoder, with the matrices that the steps and the gradient are made of."""
    subcarriers, users, user_antennas, antennas = problem.channel.shape
    streams, each = precoder.shape[-1], np.arange(users)
    heard = problem.channel @ precoder.reshape(subcarriers, 1, antennas, -1)
    by_user = heard.reshape(subcarriers, users, user_antennas, users, streams)
    signal = by_user[:, each, :, each].swapaxes(0, 1)
    by_user[:, each, :, each] = 0
    noise = 1 + np.outer(_powers(precoder), problem.error_variance)
    covariance = heard @ _adjoint(heard) + noise[..., None, None] * np.eye(user_antennas)
    matched = np.linalg.solve(covariance, signal)
    mse_weight = np.eye(streams) + _adjoint(signal) @ matched
    weighted = problem.weights[:, None, None] * matched
    receiver = weighted @ np.linalg.inv(mse_weight)
    value = np.linalg.slogdet(mse_weight)[1].mean(axis=0) @ problem.weights / np.log(2)
    price = receiver @ _adjoint(matched)
    return Receivers(precoder, float(value), heard, covariance, weighted, receiver, price)


def derivatives(now: Receivers) -> tuple[ComplexArray, RealArray]:
    """The gradient of f in H, and its slope in each user's error variance, at a fixed precoder."""
    subcarriers, antennas = now.precoder.shape[:2]
    beams = _adjoint(now.precoder.reshape(subcarriers, 1, antennas, -1))
    gradient = now.receiver @ _adjoint(now.precoder.swapaxes(1, 2)) - now.price @ now.interference @ beams
    scale = 1 / (subcarriers * np.log(2))
    return 2 * scale * gradient, -scale * _powers(now.precoder) @ _traces(now.price)


def first_precoder(problem: PrecodingProblem, streams: int) -> ComplexArray:
    """Water-filling for one user. For several, regularised zero forcing on each one's strongest modes."""
    subcarriers, users, _, antennas = problem.channel.shape
    _, gains, directions = np.linalg.svd(problem.channel, full_matrices=False)
    gains, directions = gains[..., :streams], directions[..., :streams, :]
    gains = gains * np.sqrt((problem.weights > 0) / (1 + problem.error_variance))[:, None]
    if users == 1:
        beams = _adjoint(directions * np.sqrt(water_filling(gains**2, subcarriers))[..., None])[:, 0]
    else:
        rows = (gains[..., None] * directions).reshape(subcarriers, -1, antennas)
        beams = np.linalg.solve(_adjoint(rows) @ rows + users * streams * np.eye(antennas), _adjoint(rows))
    return normalised(beams.reshape(subcarriers, antennas, users, streams))


def water_filling(gains: RealArray, budget: float) -> RealArray:
    """The powers p, which sum to `budget`, with the highest Σ log(1 + gains · p). All are 0 if every gain is."""
    active = gains > 1e-14 * gains.max()
    floors = 1 / np.where(active, gains, 1)
    floors -= floors.flat[gains.argmax()]  # or a low SNR rounds the budget away
    while active.any():
        powers = np.where(active, (budget + floors[active].sum()) / active.sum() - floors, 0)
        if powers.min() >= 0:
            return powers
        active &= powers > 0
    return np.zeros_like(gains)


def wmmse_step(problem: PrecodingProblem, now: Receivers) -> ComplexArray:
    """F_k = w_k C⁻¹ Hᴴ A, where C = Σ_k Hᴴ price_k H + ν I (Shi et al. 2011), scaled to the power budget."""
    subcarriers, users, _, antennas = problem.channel.shape
    harm, power_price = _costs(problem, now)
    wanted = (_adjoint(problem.channel) @ now.matched).swapaxes(1, 2)
    beams = np.linalg.solve(harm.sum(axis=1) + power_price, wanted.reshape(subcarriers, antennas, -1))
    return normalised(beams.reshape(subcarriers, antennas, users, -1))


def priced_step(problem: PrecodingProblem, now: Receivers) -> ComplexArray:
    """Each user's best precoder if it paid today's prices for its power and for its interference. f may fall.

    That maximises w_k log det(I + F_kᴴ Hᴴ Q⁻¹ H F_k) − tr(F_kᴴ C_k F_k), where C_k is C without user k's own term.
    It is water-filling to the level w_k, over the modes of Q^(−½) H C_k^(−½).
    """
    users, streams = now.precoder.shape[2:]
    harm, power_price = _costs(problem, now)
    to_others = ((1 - np.eye(users)) @ harm.reshape(*harm.shape[:2], -1)).reshape(harm.shape)
    whitened = np.linalg.solve(np.linalg.cholesky(now.covariance), problem.channel)
    directions = np.linalg.solve(to_others + power_price[:, None], _adjoint(whitened))
    gains, modes = np.linalg.eigh(whitened @ directions)
    gains, modes = np.maximum(gains[..., : -streams - 1 : -1], 1e-100), modes[..., : -streams - 1 : -1]
    amplitudes = np.sqrt(np.maximum(problem.weights[:, None] - 1 / gains, 0) / gains)
    return normalised((directions @ modes * amplitudes[..., None, :]).swapaxes(1, 2))


def squarem_cycle(problem: PrecodingProblem, now: Receivers) -> Receivers:
    """Two WMMSE steps, a leap along the curve through them (SQUAREM), and a third. The leap is undone if f fell."""
    first = receive(problem, wmmse_step(problem, now))
    second = wmmse_step(problem, first)
    step = first.precoder - now.precoder
    bend = second - first.precoder - step
    length = max(float(np.linalg.norm(step) / (np.linalg.norm(bend) + 1e-100)), 1.0)
    leap = receive(problem, normalised(now.precoder + 2 * length * step + length**2 * bend))
    third = receive(problem, wmmse_step(problem, leap)) if leap.value > 0 else leap
    best = third if third.value >= first.value else receive(problem, second)
    return best if best.value >= now.value else now


def normalised(precoder: ComplexArray) -> ComplexArray:
    """The precoder with a mean power of 1. One of 0 becomes equal power on every antenna and stream."""
    power = _powers(precoder).mean()
    return precoder / np.sqrt(power) if power > 0 else np.full(precoder.shape, precoder[0].size ** -0.5 + 0j)


def _costs(problem: PrecodingProblem, now: Receivers) -> tuple[ComplexArray, RealArray]:
    """The two parts of C: each user's Hᴴ price H, (S, K, N, N), and ν I, (S, N, N).

    ν is the price of power: the budget's multiplier, plus the cost of what leaks through the channel's error.
    """
    traces = _traces(now.price)
    power_price = traces.sum(axis=1).mean() + traces @ problem.error_variance
    identity = np.eye(problem.channel.shape[-1])
    return _adjoint(problem.channel) @ now.price @ problem.channel, power_price[:, None, None] * identity


def _powers(precoder: ComplexArray) -> RealArray:
    return (precoder.real**2 + precoder.imag**2).sum(axis=(1, 2, 3))


def _traces(matrices: ComplexArray) -> RealArray:
    return np.einsum("...ii", matrices).real


def _adjoint(matrices: ComplexArray) -> ComplexArray:
    return matrices.conj().swapaxes(-1, -2)
