"""Optimisation over the phases: objectives with their gradients, and searches on them.

SciPy's optimisers stand in for the compiled ones. A gradient is ∂/∂Re φ + j ∂/∂Im φ, (surfaces, elements).
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from risbeam.arrays import ComplexArray, IndexArray, RealArray
from risbeam.channels.channel import Channel
from risbeam.options import Limits
from risbeam.rates import effective_channel, leakage, user_se_bound
from risbeam.reference import paper

Objective = Callable[[ComplexArray], tuple[float, ComplexArray]]


def _through_surfaces(channel: Channel, by_effective: ComplexArray) -> ComplexArray:
    """The gradient in the reflection, from that in the effective channels, (antennas, users)."""
    return np.einsum("klnm,nk->lm", channel.cascaded.conj(), by_effective)


def bound_and_gradient(
    channel: Channel, precoder: ComplexArray, reflection: ComplexArray, snr: float, weights: RealArray
) -> tuple[float, ComplexArray]:
    """The weighted bound at a fixed precoder, and its Euclidean gradient in the reflection."""
    links = effective_channel(channel, reflection).conj().T @ precoder
    leaked = np.sum(precoder.conj() * (leakage(channel, reflection) @ precoder), axis=(1, 2)).real
    total = np.sum(np.abs(links) ** 2, axis=1) + leaked + 1 / snr
    unwanted = total - np.abs(links.diagonal()) ** 2
    harm = weights * (1 / total - 1 / unwanted)
    gradient = _through_surfaces(
        channel, precoder @ ((harm[:, None] + np.diag(weights / unwanted)) * links).conj().T
    )
    if channel.error is not None:
        theta = channel.error._phase_leakage(precoder, channel.shape[3])
        gradient += np.einsum("k,klmp,lp->lm", harm, theta, reflection)
    return float(weights @ np.log2(total / unwanted)), 2 * gradient / np.log(2)


def power_saved_and_gradient(
    channel: Channel, powers: RealArray, reflection: ComplexArray
) -> tuple[float, ComplexArray]:
    """FP-SE's objective and its gradient: −log2 of the power tr(diag(p)(HᴴH)⁻¹) that zero forcing needs."""
    effective = effective_channel(channel, reflection)
    inverse = np.linalg.inv(effective.conj().T @ effective)
    power = powers @ inverse.diagonal().real
    gradient = _through_surfaces(channel, effective @ (inverse * powers) @ inverse)
    return float(-np.log2(power)), 2 * gradient / (power * np.log(2))


def ascend(objective: Objective, reflection: ComplexArray, method: str) -> float:
    """The value of the local maximum that SciPy's "CG" or "L-BFGS-B" reaches in the angles, from `reflection`."""

    def loss(angles: RealArray) -> tuple[float, RealArray]:
        point = np.exp(1j * angles).reshape(reflection.shape)
        value, gradient = objective(point)
        return -value, -(point.conj() * gradient).imag.ravel()

    return -minimize(loss, np.angle(reflection).ravel(), jac=True, method=method).fun


def refit(
    channel: Channel, reflection: ComplexArray, snr: float, weights: RealArray, limits: Limits
) -> ComplexArray:
    """The precoder that "joint-lbfgs" takes at a reflection.

    It is Algorithm 1, damped, from regularised zero forcing whose noise includes each user's mean error power.
    """
    error_power = np.einsum("knn->k", leakage(channel, reflection)).real / channel.shape[2]
    start = paper.rzf(effective_channel(channel, reflection), 1 / snr + error_power)
    return paper.gpi_precoder(
        channel, reflection, start, snr, weights, paper.Stopping(**vars(limits)), damped=True
    )


def search_levels(
    channel: Channel, levels: IndexArray, bits: int, snr: float, weights: RealArray, limits: Limits
) -> IndexArray:
    """Move one element at a time to a neighbouring level, while that raises the bound."""

    def bound(trial: IndexArray) -> float:
        reflection = np.exp(2j * np.pi * trial / 2**bits)
        precoder = refit(channel, reflection, snr, weights, limits)
        return float(weights @ user_se_bound(channel, precoder, reflection, snr))

    best, improved = bound(levels), True
    while improved:
        improved = False
        for element in np.ndindex(levels.shape):
            for move in (1, -1):
                trial = levels.copy()
                trial[element] = (trial[element] + move) % 2**bits
                if (reached := bound(trial)) > best * (1 + 1e-7):
                    levels, best, improved = trial, reached, True
                    break
    return levels
