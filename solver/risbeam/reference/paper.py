"""The paper's Algorithms 1, 2 and 3."""

from dataclasses import replace
from functools import partial

import numpy as np

from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import Channel
from risbeam.channels.errors import IsotropicError
from risbeam.options import PAPER_MU, Limits
from risbeam.rates import effective_channel, leakage, user_se_bound
from risbeam.solution import Solution

PAPER_LIMITS = Limits()


def normalised(array: ComplexArray) -> ComplexArray:
    return array / np.linalg.norm(array)


def rzf(effective: ComplexArray, noise: RealArray | float) -> ComplexArray:
    """H (HᴴH + K·diag(noise))⁻¹, normalised."""
    users = effective.shape[1]
    return normalised(
        effective @ np.linalg.inv(effective.conj().T @ effective + users * noise * np.eye(users))
    )


def _weighted_sum(coefficients: RealArray, matrices: ComplexArray) -> ComplexArray:
    return (coefficients @ matrices.reshape(len(matrices), -1)).reshape(matrices.shape[1:])


def gpi_precoder(
    channel: Channel,
    reflection: ComplexArray,
    precoder: ComplexArray,
    snr: float,
    weights: RealArray,
    limits: Limits = PAPER_LIMITS,
    damped: bool = False,
) -> ComplexArray:
    """Algorithm 1: f ← B̄(f)⁻¹ Ā(f) f. Every block of A_k is `received[k]`; B_k lacks `own[k]` in block k."""
    effective = effective_channel(channel, reflection).T
    own = effective[:, :, None] * effective[:, None, :].conj()
    received = own + leakage(channel, reflection) + np.eye(len(precoder)) / snr
    for _ in range(limits.max_precoder_iterations):
        a = np.sum(precoder.conj() * (received @ precoder), axis=(1, 2)).real
        b = a - np.abs(np.sum(effective.conj() * precoder.T, axis=1)) ** 2
        blocks = _weighted_sum(weights / b, received) - own * (weights / b)[:, None, None]
        pulled = _weighted_sum(weights / a, received) @ precoder
        target = np.linalg.solve(blocks, pulled.T[..., None])[..., 0].T
        if damped:  # not in the paper: see `kernels.gpi_precoder`
            swing = np.maximum(2 * (1 - b / a), 1)
            lengths = np.linalg.norm([precoder, target], axis=1).clip(1e-150)
            target = target * (lengths[0] / lengths[1]) ** (1 - 1 / swing)
        previous, precoder = precoder, normalised(target)
        if np.linalg.norm(precoder - previous) <= limits.precoder_tolerance:
            break
    return precoder


def phase_matrices(
    channel: Channel, precoder: ComplexArray, snr: float, coupled: bool
) -> tuple[ComplexArray, ComplexArray]:
    """The blocks of C_k and D_k, (users, blocks, width, width): a block a surface, or one block if coupled."""
    users, surfaces, antennas, elements = channel.shape
    cascaded = channel.cascaded
    if coupled:
        cascaded = cascaded.swapaxes(1, 2).reshape(users, 1, antennas, -1)
    blocks = cascaded.shape[1]
    if channel.direct is not None:
        shares = np.repeat(channel.direct[:, None, :, None] / blocks, blocks, axis=1)
        cascaded = np.concatenate([cascaded, shares], axis=3)
    width = cascaded.shape[3]
    beams = cascaded.conj().swapaxes(2, 3) @ precoder
    others = beams * (1 - np.eye(users))[:, None, None, :]
    unwanted = others @ others.conj().swapaxes(2, 3)
    noise = np.full(users, 1 / snr)
    if channel.error is not None:
        noise += channel.error._direct_variance(users)
        theta = channel.error._phase_leakage(precoder, elements)
        for surface in range(surfaces):
            span = slice(surface * elements, (surface + 1) * elements) if coupled else slice(elements)
            unwanted[:, surface % blocks, span, span] += theta[:, surface]
    own = np.einsum("kgwk->kgw", beams)
    d = blocks * width * unwanted + noise[:, None, None, None] * np.eye(width)
    return d + blocks * width * own[..., None] * own[..., None, :].conj(), d


def softmax(values: RealArray) -> RealArray:
    shifted = np.exp(values - values.max())
    return shifted / shifted.sum()


def gpi_phases(
    c: ComplexArray,
    d: ComplexArray,
    w: ComplexArray,
    weights: RealArray,
    mu: float,
    smoothing: float,
    limits: Limits = PAPER_LIMITS,
) -> ComplexArray:
    """Algorithm 2 before its projection: w ← D̄(w)⁻¹ C̄(w) w. w: (blocks, width). weights: ω/(R_Σ ln 2)."""
    diagonal = np.arange(w.shape[1])
    for _ in range(limits.max_phase_iterations):
        cw, dw = (c @ w[..., None])[..., 0], (d @ w[..., None])[..., 0]
        above, below = (weights / np.sum(w.conj() * product, axis=(1, 2)).real for product in (cw, dw))
        powers = np.abs(w) ** 2 / smoothing
        pulled = _weighted_sum(above, cw) + mu * w.size * softmax(-powers) * w
        d_bar = _weighted_sum(below, d)
        d_bar[:, diagonal, diagonal] += mu * w.size * softmax(powers)
        previous, w = w, normalised(np.linalg.solve(d_bar, pulled[..., None])[..., 0])
        if np.linalg.norm(w - previous) <= limits.phase_tolerance:
            break
    return w


def gpi_pris(
    channel: Channel,
    snr: float,
    reflection: ComplexArray,
    weights: RealArray,
    mu: float,
    *,
    smoothing: float = 0.1,
    reduced: bool = False,
    coupled: bool = False,
    limits: Limits = PAPER_LIMITS,
) -> Solution:
    """Algorithm 3 at one μ."""
    assumed = channel
    if reduced and channel.error is not None:
        assumed = replace(
            channel, error=IsotropicError(channel.error._mean_variance(), channel.error.direct_variance)
        )
    precoder = rzf(effective_channel(channel, reflection), 1 / snr)
    trace = [float(weights @ user_se_bound(channel, precoder, reflection, snr))]
    converged, nmse = False, np.nan
    while len(trace) <= limits.max_iterations and not converged:
        precoder = gpi_precoder(channel, reflection, precoder, snr, weights, limits)
        w = reflection.reshape(1, -1) if coupled else reflection
        if channel.direct is not None:
            w = np.column_stack([w, np.ones(len(w))])
        c, d = phase_matrices(assumed, precoder, snr, coupled)
        w = gpi_phases(c, d, normalised(w), weights / (trace[0] * np.log(2)), mu, smoothing, limits)
        nmse = np.mean((np.sqrt(w.size) * np.abs(w) - 1) ** 2)
        phases = np.exp(1j * np.angle(w))
        reflection = (phases if channel.direct is None else phases[:, :-1] / phases[:, -1:]).reshape(
            reflection.shape
        )
        trace.append(float(weights @ user_se_bound(channel, precoder, reflection, snr)))
        converged = abs(trace[-1] - trace[-2]) <= limits.tolerance * trace[-2]
    return Solution(precoder, reflection, trace[-1], len(trace) - 1, converged, np.array(trace), mu, nmse)


def search(channel: Channel, snr: float, reflection: ComplexArray) -> Solution:
    """GPI-PRIS with the paper's line search over μ."""
    designs = (gpi_pris(channel, snr, reflection, np.ones(channel.shape[0]), mu) for mu in PAPER_MU)
    return max(designs, key=lambda design: design.sum_se_bound)


def design(
    channel: Channel,
    snr: float,
    initial_reflection: ComplexArray,
    weights: RealArray,
    mu: float,
    smoothing: float,
    tolerance: float = PAPER_LIMITS.tolerance,
    max_iterations: int = PAPER_LIMITS.max_iterations,
    precoder_tolerance: float = PAPER_LIMITS.precoder_tolerance,
    max_precoder_iterations: int = PAPER_LIMITS.max_precoder_iterations,
    phase_tolerance: float = PAPER_LIMITS.phase_tolerance,
    max_phase_iterations: int = PAPER_LIMITS.max_phase_iterations,
    reduced: bool = False,
    coupled: bool = False,
) -> Solution:
    """Algorithm 3 as a sweep's method, which is given the settings that it names."""
    inner = precoder_tolerance, max_precoder_iterations, phase_tolerance, max_phase_iterations
    limits = Limits(tolerance, max_iterations, *inner)
    return gpi_pris(
        channel,
        snr,
        initial_reflection,
        weights,
        mu,
        smoothing=smoothing,
        reduced=reduced,
        coupled=coupled,
        limits=limits,
    )


reduced_design = partial(design, reduced=True)
coupled_design = partial(design, coupled=True)
