"""The fairest precoder and that of least power, by uplink–downlink duality.

Rates here are in bit/s/Hz, and a precoder's squared norm is its share of the power.
"""

import numpy as np
from scipy.optimize import brentq

from risbeam import rates
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import Channel

_ROUNDS = 30


def receivers(
    channel: Channel, reflection: ComplexArray, snr: float, uplink: RealArray
) -> tuple[ComplexArray, RealArray, RealArray]:
    """The unit beams w that are best for these uplink powers, with their gains g and their coupling Ψ.

    g_k = |h_kᴴw_k|², and Ψ[k,i] is the interference of beam i at user k, with what leaks through the error.
    """
    effective, leakage = rates.effective_channel(channel, reflection), rates.leakage(channel, reflection)
    covariance = (effective * uplink) @ effective.conj().T + np.tensordot(uplink, leakage, 1)
    beams = np.linalg.solve(covariance + np.eye(len(effective)) / snr, effective)
    beams /= np.linalg.norm(beams, axis=0)
    heard = np.abs(effective.conj().T @ beams) ** 2
    leaked = np.sum(beams.conj() * (leakage @ beams), axis=1).real
    return beams, heard.diagonal(), heard - np.diag(heard.diagonal()) + leaked


def max_min(channel: Channel, reflection: ComplexArray, snr: float, weights: RealArray) -> ComplexArray:
    """The precoder of norm 1 that maximises the least of the users' bounds over their weights."""
    return _balanced(channel, reflection, snr, weights)[0]


def _balanced(
    channel: Channel, reflection: ComplexArray, snr: float, weights: RealArray
) -> tuple[ComplexArray, RealArray]:
    """The max-min precoder, and the powers of its dual uplink."""
    uplink = np.full(len(weights), 1 / len(weights))
    for _ in range(_ROUNDS):
        beams, gain, coupling = receivers(channel, reflection, snr, uplink)
        demand = _balanced_sinr(gain, coupling + 1 / snr, weights, snr)[:, None] / gain[:, None]
        uplink = _perron(demand * (coupling.T + 1 / snr))[1]
    return beams * np.sqrt(_perron(demand * (coupling + 1 / snr))[1]), uplink


def min_power(channel: Channel, reflection: ComplexArray, snr: float, targets: RealArray) -> ComplexArray:
    """The precoder of least power under which the users' bounds are `targets`, which must be within the budget."""
    uplink, noise = _balanced(channel, reflection, snr, targets)[1], np.full(len(targets), 1 / snr)
    for _ in range(_ROUNDS):
        beams, gain, coupling = receivers(channel, reflection, snr, uplink)
        balance = np.diag(gain / (2**targets - 1)) - coupling
        uplink = np.linalg.solve(balance.T, noise)
    return beams * np.sqrt(np.linalg.solve(balance, noise))


def _balanced_sinr(gain: RealArray, coupling: RealArray, weights: RealArray, snr: float) -> RealArray:
    """The SINRs, of rates in proportion to the weights, that take exactly the whole power."""

    def excess(level: float) -> float:
        return _perron(((2 ** (level * weights) - 1) / gain)[:, None] * coupling)[0] - 1

    alone = np.min(np.log2(1 + 2 * snr * gain) / weights)
    return 2 ** (brentq(excess, 1e-9 * alone, alone, xtol=1e-14) * weights) - 1


def _perron(matrix: RealArray) -> tuple[float, RealArray]:
    """The largest eigenvalue of a positive matrix, and its eigenvector, scaled to a sum of 1."""
    values, vectors = np.linalg.eig(matrix)
    vector = np.abs(vectors[:, np.argmax(values.real)])
    return values.real.max(), vector / vector.sum()
