"""The precoder and phase steps of the baselines: WMMSE, zero forcing with water-filling, and PINet.

`effective` holds the users' effective channels h_k as columns, and is (antennas, users) like a precoder.
"""

from collections.abc import Callable

import numpy as np

from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import Channel
from risbeam.rates import effective_channel
from risbeam.reference.paper import normalised

_BISECTIONS = 200


def _bisect(too_much: Callable[[float], object], low: float, high: float) -> float:
    """The least positive value in [low, high] that is not `too_much`, by halving the interval's logarithm."""
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if too_much(middle) else (low, middle)
    return high


def receivers(
    effective: ComplexArray, precoder: ComplexArray, snr: float, weights: RealArray
) -> tuple[ComplexArray, RealArray]:
    """Each user's MMSE receiver u, and its weight ω times the reciprocal w of its mean squared error."""
    links = effective.conj().T @ precoder
    total = np.sum(np.abs(links) ** 2, axis=1) + 1 / snr
    return links.diagonal() / total, weights * total / (total - np.abs(links.diagonal()) ** 2)


def wmmse_step(
    effective: ComplexArray,
    precoder: ComplexArray,
    snr: float,
    weights: RealArray,
    *,
    closed_form: bool = False,
) -> ComplexArray:
    """One WMMSE step, F = (Σ ωw|u|² h hᴴ + λI)⁻¹ H diag(ωwu), with the multiplier λ by bisection or in closed form."""
    u, w = receivers(effective, precoder, snr, weights)
    curvature = (effective * w * np.abs(u) ** 2) @ effective.conj().T

    def at(multiplier: float) -> ComplexArray:
        return np.linalg.solve(curvature + multiplier * np.eye(len(effective)), effective * w * u)

    guess = float(w @ np.abs(u) ** 2 / snr)
    found = (
        guess
        if closed_form
        else _bisect(lambda value: np.vdot(at(value), at(value)).real > 1, 1e-9 * guess, 1e9 * guess)
    )
    return normalised(at(found))


def water_fill(effective: ComplexArray, snr: float, weights: RealArray) -> ComplexArray:
    """Zero forcing with the received powers p_k = max(ω_k/(ν g_k) − 1/snr, 0), where g = diag((HᴴH)⁻¹)."""
    beams = np.linalg.pinv(effective.conj().T)
    cost = np.linalg.norm(beams, axis=0) ** 2

    def powers(price: float) -> RealArray:
        return np.maximum(weights / (price * cost) - 1 / snr, 0)

    return beams * np.sqrt(powers(_bisect(lambda price: powers(price) @ cost > 1, 1e-30, 1e30)))


def pinet_phases(
    channel: Channel,
    precoder: ComplexArray,
    reflection: ComplexArray,
    snr: float,
    weights: RealArray,
    log_shift: float,
) -> ComplexArray:
    """One layer of PINet: the reflection z = exp(j·arg((B + γI)[φ; 1])), divided by its last entry.

    −B is the weighted mean squared error as a quadratic form, and γ = exp(log_shift)·‖B‖_F.
    """
    users, _, antennas, _ = channel.shape
    u, w = receivers(effective_channel(channel, reflection), precoder, snr, weights)
    direct = np.zeros((users, antennas)) if channel.direct is None else channel.direct
    stacked = np.concatenate(
        [channel.cascaded.swapaxes(1, 2).reshape(users, antennas, -1), direct[..., None]], axis=2
    )
    beams = stacked.conj().swapaxes(1, 2) @ precoder
    b = -np.einsum("k,kmi,kpi->mp", w * np.abs(u) ** 2, beams, beams.conj())
    linear = np.einsum("k,kmk->m", w * u.conj(), beams)
    b[:, -1] += linear
    b[-1] += linear.conj()
    b[-1, -1] = 0
    x = np.append(reflection, 1)
    z = np.exp(1j * np.angle(b @ x + np.exp(log_shift) * np.linalg.norm(b) * x))
    return (z[:-1] / z[-1]).reshape(reflection.shape)
