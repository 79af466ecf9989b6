"""GPI-PRIS, the paper's Algorithms 1, 2 and 3, in plain NumPy. `rissweep init edit_the_paper` copies this file.

`design` is the method that a sweep calls. It alternates two generalised power iterations (GPI): `gpi_precoder` for
the precoder, and `gpi_phases` for the surfaces. Both raise a lower bound on the sum rate, which allows for the error of
the channel estimate.

    precoder F: (antennas, users), with ‖F‖ = 1        reflection φ: (surfaces, elements)
    snr: P/σ², linear                                  weights ω: (users,)
    user k's effective channel: h_k = direct[k] + Σ_l cascaded[k, l] φ[l]
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

import risbeam as rb


@dataclass(frozen=True)
class Stopping:
    """When the outer loop, the precoder's loop and the phases' loop stop. The defaults are the paper's."""

    tolerance: float = 1e-2
    max_iterations: int = 30
    precoder_tolerance: float = 1e-2
    max_precoder_iterations: int = 30
    phase_tolerance: float = 1e-3
    max_phase_iterations: int = 30


PAPER_LIMITS = Stopping()
# The weights μ of the unit-modulus penalty that the paper's line search tries.
PAPER_MU = tuple(float(f"{mu:.12g}") for mu in np.linspace(0, 100, 15))


def normalised(array: np.ndarray) -> np.ndarray:
    return array / np.linalg.norm(array)


def effective_channel(channel: rb.Channel, reflection: np.ndarray) -> np.ndarray:
    """H, (antennas, users), whose column k is h_k."""
    reflected = (channel.cascaded @ reflection[:, :, None]).sum(axis=1)[..., 0]
    return (reflected if channel.direct is None else reflected + channel.direct).T


def rzf(effective: np.ndarray, noise: np.ndarray | float) -> np.ndarray:
    """The regularised zero-forcing precoder H (HᴴH + K·diag(noise))⁻¹, normalised."""
    users = effective.shape[1]
    return normalised(
        effective @ np.linalg.inv(effective.conj().T @ effective + users * noise * np.eye(users))
    )


def phase_leakage(channel: rb.Channel, precoder: np.ndarray) -> np.ndarray:
    """Θ, (users, surfaces, elements, elements): the cascades' error puts the power Σ_l φ[l]ᴴ Θ[k, l] φ[l] on user k."""
    users, surfaces, antennas, elements = channel.shape
    match error := channel.error:
        case rb.IsotropicError():
            return error.variance[..., None, None] * np.vdot(precoder, precoder) * np.eye(elements)
        case rb.KroneckerError():
            diagonal = np.sum(np.abs(error.bs_basis.conj().T @ precoder) ** 2, axis=1) @ error.spectrum
            unscaled = (error.ris_basis.conj() * diagonal[..., None, :]) @ error.ris_basis.T
            return error.gain[..., None, None] * unscaled
        case rb.DenseError():
            blocks = error.covariance.reshape(users, surfaces, elements, antennas, elements, antennas)
            return np.einsum("klmnpq,nq->klpm", blocks, precoder.conj() @ precoder.T)
    return np.zeros((users, surfaces, elements, elements))


def with_white_error(channel: rb.Channel) -> rb.Channel:
    """The channel as R-GPI-PRIS takes it: each cascade's error has the same power, but independent entries."""
    match error := channel.error:
        case rb.KroneckerError():
            variance = error.gain * error.spectrum.mean(axis=(-2, -1))
        case rb.DenseError():
            variance = np.einsum("klii->kli", error.covariance).real.mean(axis=2)
        case _:
            return channel
    return replace(channel, error=rb.IsotropicError(variance, error.direct_variance))


def _weighted_sum(coefficients: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Σ_k coefficients[k] · matrices[k]."""
    return (coefficients @ matrices.reshape(len(matrices), -1)).reshape(matrices.shape[1:])


def gpi_precoder(
    channel: rb.Channel,
    reflection: np.ndarray,
    precoder: np.ndarray,
    snr: float,
    weights: np.ndarray,
    limits: Stopping = PAPER_LIMITS,
    damped: bool = False,
) -> np.ndarray:
    """Algorithm 1: the precoder at fixed phases, by f ← B̄(f)⁻¹ Ā(f) f from the given one, where f stacks F's columns.

    User k's rate is log2(a_k / b_k), with a_k = fᴴA_k f its whole received power and b_k = fᴴB_k f the unwanted part.
    Every diagonal block of A_k is `received[k]`, and B_k lacks `own[k]` in block k.
    damped: not in the paper. It shortens the steps of the beams' powers, which otherwise swing at a high SINR.
    """
    effective = effective_channel(channel, reflection).T
    own = effective[:, :, None] * effective[:, None, :].conj()
    received = own + rb.leakage(channel, reflection) + np.eye(len(precoder)) / snr
    for _ in range(limits.max_precoder_iterations):
        a = np.sum(precoder.conj() * (received @ precoder), axis=(1, 2)).real
        b = a - np.abs(np.sum(effective.conj() * precoder.T, axis=1)) ** 2
        blocks = _weighted_sum(weights / b, received) - own * (weights / b)[:, None, None]
        right_side = _weighted_sum(weights / a, received) @ precoder
        target = np.linalg.solve(blocks, right_side.T[..., None])[..., 0].T
        if damped:
            swing = np.maximum(2 * (1 - b / a), 1)
            lengths = np.linalg.norm([precoder, target], axis=1).clip(1e-150)
            target = target * (lengths[0] / lengths[1]) ** (1 - 1 / swing)
        previous, precoder = precoder, normalised(target)
        if np.linalg.norm(precoder - previous) <= limits.precoder_tolerance:
            break
    return precoder


def phase_matrices(
    channel: rb.Channel, precoder: np.ndarray, snr: float, coupled: bool
) -> tuple[np.ndarray, np.ndarray]:
    """C_k and D_k at a fixed precoder, such that the paper takes user k's rate as log2(wᴴC_k w / wᴴD_k w).

    w is the reflection, normalised. Each comes as its diagonal blocks, (users, blocks, width, width): one for each
    surface, or one for all if `coupled`. A direct link adds an element to each block.
    """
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
        if channel.error.direct_variance is not None:
            noise += channel.error.direct_variance
        theta = phase_leakage(channel, precoder)
        for surface in range(surfaces):
            span = slice(surface * elements, (surface + 1) * elements) if coupled else slice(elements)
            unwanted[:, surface % blocks, span, span] += theta[:, surface]
    own = np.einsum("kgwk->kgw", beams)
    d = blocks * width * unwanted + noise[:, None, None, None] * np.eye(width)
    return d + blocks * width * own[..., None] * own[..., None, :].conj(), d


def softmax(values: np.ndarray) -> np.ndarray:
    shifted = np.exp(values - values.max())
    return shifted / shifted.sum()


def gpi_phases(
    c: np.ndarray,
    d: np.ndarray,
    w: np.ndarray,
    weights: np.ndarray,
    mu: float,
    smoothing: float,
    limits: Stopping = PAPER_LIMITS,
) -> np.ndarray:
    """Algorithm 2: the reflection at a fixed precoder, by w ← D̄(w)⁻¹ C̄(w) w, before it is projected to modulus 1.

    c, d: from `phase_matrices`. w: the start, (blocks, width), of norm 1. weights: ω/(R_Σ ln 2), for the sum rate R_Σ.
    """
    diagonal = np.arange(w.shape[1])
    for _ in range(limits.max_phase_iterations):
        cw, dw = (c @ w[..., None])[..., 0], (d @ w[..., None])[..., 0]
        above, below = (weights / np.sum(w.conj() * product, axis=(1, 2)).real for product in (cw, dw))
        powers = np.abs(w) ** 2 / smoothing
        right_side = _weighted_sum(above, cw) + mu * w.size * softmax(-powers) * w
        d_bar = _weighted_sum(below, d)
        d_bar[:, diagonal, diagonal] += mu * w.size * softmax(powers)
        previous, w = w, normalised(np.linalg.solve(d_bar, right_side[..., None])[..., 0])
        if np.linalg.norm(w - previous) <= limits.phase_tolerance:
            break
    return w


def gpi_pris(
    channel: rb.Channel,
    snr: float,
    reflection: np.ndarray,
    weights: np.ndarray,
    mu: float,
    *,
    smoothing: float = 0.1,
    reduced: bool = False,
    coupled: bool = False,
    limits: Stopping = PAPER_LIMITS,
) -> rb.Solution:
    """Algorithm 3 at one penalty weight μ, from the phases `reflection` and their RZF precoder.

    smoothing: α of the LogSumExp that stands for the largest and the least modulus in the penalty.
    reduced: R-GPI-PRIS, whose phase step takes the error to be white.
    coupled: one block for all surfaces, which keeps the terms between them that the paper drops.
    """
    assumed = with_white_error(channel) if reduced else channel
    precoder = rzf(effective_channel(channel, reflection), 1 / snr)
    trace = [float(weights @ rb.user_se_bound(channel, precoder, reflection, snr))]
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
        trace.append(float(weights @ rb.user_se_bound(channel, precoder, reflection, snr)))
        converged = abs(trace[-1] - trace[-2]) <= limits.tolerance * trace[-2]
    return rb.Solution(precoder, reflection, trace[-1], len(trace) - 1, converged, np.array(trace), mu, nmse)


def search(channel: rb.Channel, snr: float, reflection: np.ndarray) -> rb.Solution:
    """GPI-PRIS with the paper's line search over μ."""
    designs = (gpi_pris(channel, snr, reflection, np.ones(channel.shape[0]), mu) for mu in PAPER_MU)
    return max(designs, key=lambda design: design.sum_se_bound)


def design(
    channel: rb.Channel,
    snr: float,
    initial_reflection: np.ndarray,
    weights: np.ndarray,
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
) -> rb.Solution:
    """Algorithm 3 as a sweep's method, which is given the settings that it names."""
    inner = precoder_tolerance, max_precoder_iterations, phase_tolerance, max_phase_iterations
    limits = Stopping(tolerance, max_iterations, *inner)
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
