"""A precoder for any objective and constraints that are functions of the received powers.

No objective needs a solver of its own, because the search moves the precoder's unknowns with the surface:

    F = √p · F₀/‖F₀‖,    F₀ = Z + Hᴴ (HHᴴ + ρI)⁻¹ (A − HZ),    received = |HF|² / (1 + leaked error)

A, (users, beams), is nearly what each user receives, so the precoder follows the surface. Z, (antennas, beams),
steers beams away from an estimate's error, and is left out on an exact channel. p = exp(−u²) is the power in use.
Constraints go into an augmented Lagrangian, and so does the least entry of an objective that is an array.
Each is first divided by its own scale, so its units do not matter.
"""

import math
from collections.abc import Sequence

import numpy as np

from risbeam import seeding
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.links import Effective
from risbeam.engine.formula import SLACK, Formula, FormulaInputs, Slopes, rates_of
from risbeam.engine.search import Precoder

_TINY = 1e-300
_FIRST_STEPS = 50
_LEAST_RIDGE = 1e-12  # as a share of ‖H‖²
_HIGH_SNR = 1e4  # the mean ‖h_k‖² above which some starts serve no more users than there are antennas
_FIRST_PENALTY, _HIGHEST_PENALTY = 6.0, 1e5
# Constraints aim this share of their scale above 0, and are settled once they are that near to the aim.
_MARGIN = SLACK / 2
# At full power u has no gradient, so a climb begins this far from it.
_LEAST_U = 0.05
_POWERS_TRIED = np.sqrt(np.log(10) * np.arange(0.5, 12, 0.5))


class FormulaPrecoder(Precoder):
    """Raises the least entry of `objective`, while every entry of `constraints` is at least 0."""

    def __init__(
        self, objective: Formula, constraints: Sequence[Formula], beams: int, weights: RealArray, snr: float
    ) -> None:
        self._known_slopes: Slopes | None = None
        self._formulas, self._beams, self._weights, self._snr = [objective, *constraints], beams, weights, snr

    def start(self, effective: Effective, rng: np.random.Generator, index: int) -> RealArray:
        """Regularised zero forcing, by turns near to and far from nulling, and with spare beams weak and strong."""
        _, users, _, antennas = effective.channel.shape
        leaked = 0 if effective.leakage is None else np.einsum("knn->", effective.leakage).real / antennas
        channel = effective.channel[0, :, 0]
        strength = float(np.vdot(channel, channel).real)
        # With more users than antennas HHᴴ is singular, so the ridge must not vanish in its rounding.
        self._least_ridge = np.full(users, _LEAST_RIDGE * strength)
        wanted = seeding.complex_normal(rng, (users, self._beams)) * (0.01, 1.0)[index % 2]
        served = min(users, self._beams)
        wanted[:served, :served] = np.eye(served) + 0.01 * wanted[:served, :served]
        self._left_out = np.zeros(0, int)
        if served > antennas and strength > _HIGH_SNR * users and index % 4 == 1:
            # A start that serves more users than the antennas can separate is held by its own interference.
            # So this one nulls among as many as they can: a large ridge takes the others out of the inverse.
            self._left_out = rng.permutation(served)[antennas:]
            self._least_ridge[self._left_out] = strength
        ridge = (users + leaked) * (0.03 if index % 4 in (1, 2) else 1.0)
        self._ridge = np.diag(np.maximum(ridge, self._least_ridge))
        steered = np.zeros((antennas * (effective.leakage is not None), self._beams))
        self._unit = np.ones((users + len(steered), self._beams))
        unknowns = np.append(np.vstack([wanted, steered]).view(float), _LEAST_U)
        self._measure(effective, unknowns)
        self.steps_per_climb = _FIRST_STEPS
        self._count = len(self._formulas[0](self._powers))
        self._penalties, self._residual = np.full(len(self._entries), _FIRST_PENALTY), math.inf
        self._penalties[: self._count] = 1.0  # no user can be lost to these, and a soft penalty climbs faster
        self._multipliers = np.zeros(len(self._entries))
        self._multipliers[: self._count] = 1 / self._count
        unknowns[-1] = self._first_power(effective, unknowns)
        self._measure(effective, unknowns)
        self._scales = self._own_scales(self._slopes())
        # While the beams are poor, as under a secrecy rate below 0, the best power would be 0, with no way back.
        self._holds_power = bool(self._slopes().received[: self._count].any())
        return self._rescaled(unknowns)

    def value(self, effective: Effective, unknowns: RealArray) -> float:
        self._measure(effective, unknowns)
        entries, count, penalties = self._entries / self._scales, self._count, self._penalties
        if len(entries) == 1:
            self._prices = self._multipliers
            return float(entries[0])
        entries[count:] -= _MARGIN
        prices = self._multipliers - penalties * entries
        prices[:count], prices[count:] = _onto_simplex(prices[:count]), np.maximum(prices[count:], 0)
        self._prices, change = prices, prices - self._multipliers
        return float(prices @ entries + change @ (change / penalties) / 2)

    def gradient(self) -> Effective:
        slopes, shares, received = self._slopes(), self._prices / self._scales, self._powers.received
        by_received = (shares @ slopes.received.reshape(len(shares), -1)).reshape(received.shape)
        channel, leakage, precoder = self._channel, self._leakage, self._matrix
        by_heard = 2 * by_received * self._heard / self._noise
        by_channel, by_precoder = by_heard @ precoder.conj().T, channel.conj().T @ by_heard
        by_leakage = None
        if leakage is not None:
            by_noise = -np.add.reduce(by_received * received, 1) / self._noise[:, 0]
            by_precoder += (
                2 * (by_noise @ leakage.reshape(len(leakage), -1)).reshape(leakage.shape[1:]) @ precoder
            )
            by_leakage = by_noise[:, None, None] * (precoder @ precoder.conj().T)
        radial = float(np.vdot(precoder, by_precoder).real)
        by_unscaled = self._gain * (by_precoder - radial / self._share * precoder)
        by_wanted = self._inverse @ (channel @ by_unscaled)
        by_steered = by_unscaled - channel.conj().T @ by_wanted
        by_channel += self._mixed @ by_steered.conj().T - by_wanted @ self._unscaled.conj().T
        by_log_power = radial / 2 + float(shares @ slopes.log_power)
        by_unknowns = by_wanted if leakage is None else np.vstack([by_wanted, by_steered])
        self._own = np.append(
            (by_unknowns * self._unit).view(float), 0.0 if self._holds_power else -2 * self._u * by_log_power
        )
        self._by_received, self._by_log_power = by_received, by_log_power
        return Effective(by_channel[None, :, None], by_leakage)

    def own_gradient(self) -> tuple[RealArray, RealArray]:
        """The gradient and the curvatures in A, Z and u.

        At a high snr, the entries of A that are nulled curve about snr times as much as the wanted ones.
        """
        steepness = np.abs(self._by_received) / self._noise
        elasticity = max(float(np.vdot(np.abs(self._by_received), self._powers.received)), 1e-3)
        columns = self._channel.conj().T @ self._inverse
        heard = self._gain**2 * np.abs(self._channel @ columns).T ** 2 @ steepness
        cost = elasticity * self._gain**2 / self._share
        curvature = heard + cost * np.add.reduce(np.abs(columns) ** 2, 0)[:, None]
        curvature[self._left_out] = curvature.max()  # these rows of A do next to nothing, and must not leap
        if self._leakage is not None:
            curvature = np.vstack([curvature, np.full((len(columns), self._beams), cost)])
        along_u = 2 * abs(self._by_log_power) + (0.01 + 4 * self._u**2) * elasticity
        return self._own, np.append((2 * curvature * self._unit**2 + _TINY).repeat(2), along_u)

    def matrix(self) -> ComplexArray:
        return self._matrix

    def revise(self, converged: bool) -> RealArray | None:
        """The method of multipliers. The penalty grows while the residual falls too slowly."""
        residual = float(np.max(np.abs(self._prices - self._multipliers) / self._penalties))
        scales = self._own_scales(self._slopes())
        drift = float(np.abs(np.log(scales / self._scales))[self._prices > 0].max())
        is_stuck = self._penalties.max() >= _HIGHEST_PENALTY and residual > 0.9 * self._residual
        self.gradient()
        is_held = self._holds_power or (abs(self._u) < _LEAST_U and self._by_log_power < -_MARGIN)
        self._holds_power = False
        if (converged and residual <= _MARGIN and drift < 0.5 and not is_held) or is_stuck:
            return None
        if not converged and drift < 0.5:  # multipliers from unfinished climbs swing
            self.steps_per_climb *= 2
        is_slow = residual > max(0.3 * self._residual, _MARGIN)
        if (
            is_slow
            and ((converged and drift < 0.5) or residual > 0.1)
            and self._penalties.max() < _HIGHEST_PENALTY
        ):
            self._penalties = 4 * self._penalties
        ratios = scales / self._scales
        self._multipliers, self._scales, self._residual = self._prices * ratios / ratios[0], scales, residual
        return self._rescaled(np.append(self._with_new_ridge(), max(abs(self._u), _LEAST_U)))

    def rank(self, value: float) -> tuple[bool, float]:
        shortfall = max((each.shortfall(self._powers) for each in self._formulas[1:]), default=0.0)
        return (
            (True, float(self._entries[: self._count].min())) if shortfall <= SLACK else (False, -shortfall)
        )

    def promise(self, value: float) -> float:
        """The Lagrangian, in the objective's own units."""
        return float(self._prices @ (self._entries / self._scales) * self._scales[0])

    def sum_se(self, value: float) -> float:
        return float(self._weights @ self._powers.user_se)

    def least_gain(self, value: float, tolerance: float) -> float:
        """The tolerance itself: the value is already divided by its scale, and may have any offset."""
        return tolerance

    def _measure(self, effective: Effective, unknowns: RealArray) -> None:
        """Build the precoder, and find the received powers and every formula's entries."""
        channel, leakage = self._channel, self._leakage = effective.channel[0, :, 0], effective.leakage
        self._unknowns, self._u, self._known_slopes = unknowns, float(unknowns[-1]), None
        scaled, adjoint = unknowns[:-1].view(complex).reshape(self._unit.shape) * self._unit, channel.conj().T
        wanted, steered = scaled[: len(channel)], scaled[len(channel) :]
        self._inverse = np.linalg.inv(channel @ adjoint + self._ridge)
        self._mixed = self._inverse @ (wanted if leakage is None else wanted - channel @ steered)
        unscaled = adjoint @ self._mixed if leakage is None else adjoint @ self._mixed + steered
        if not (size := float(np.vdot(unscaled, unscaled).real)) > _TINY:  # a channel of 0
            unscaled, size = np.ones_like(unscaled), unscaled.size
        self._share = math.exp(-min(self._u**2, 200))
        self._unscaled, self._gain = unscaled, math.sqrt(self._share / size)
        self._matrix = precoder = self._gain * unscaled
        self._heard, self._noise = channel @ precoder, np.ones((len(channel), 1))
        if leakage is not None:
            self._noise[:, 0] += (
                leakage.reshape(len(leakage), -1) @ (precoder.conj() @ precoder.T).ravel()
            ).real
        received = np.abs(self._heard) ** 2 / self._noise
        self._powers = FormulaInputs(received, rates_of(received), self._snr * self._share, self._weights)
        self._values = [each(self._powers) for each in self._formulas]
        self._entries = np.concatenate(self._values)

    def _slopes(self) -> Slopes:
        if self._known_slopes is None:
            parts = [
                each.slopes(self._powers, at) for each, at in zip(self._formulas, self._values, strict=True)
            ]
            self._known_slopes = (
                parts[0] if len(parts) == 1 else Slopes(*map(np.concatenate, zip(*parts, strict=True)))
            )
        return self._known_slopes

    def _own_scales(self, slopes: Slopes) -> RealArray:
        """One scale for all entries of the objective, and one for each constraint, which counts its size too."""
        scales, count = slopes.scale(self._powers), self._count
        scales[:count] = self._multipliers[:count] @ scales[:count]
        scales[count:] += 0.1 * np.abs(self._entries[count:])
        return np.where(scales > _TINY, scales, 1.0)

    def _first_power(self, effective: Effective, unknowns: RealArray) -> float:
        """The u of the best starting power for these beams, since the budget may be orders of magnitude too high."""
        ranks = {}
        for u in (_LEAST_U, *_POWERS_TRIED):
            self._measure(effective, np.append(unknowns[:-1], u))
            ranks[u] = (self._entries[self._count :] >= 0).sum(), self._entries[: self._count].min()
            if ranks[u] < max(ranks.values()) or ranks[u][0] < len(self._entries) - self._count:
                return max(ranks, key=ranks.__getitem__)
        return _LEAST_U  # less was always better, which says only that these beams are poor

    def _with_new_ridge(self) -> RealArray:
        """A and Z for the same precoder, under the ridge that suits the power now in use.

        With too small a ridge the precoder follows the surface as zero forcing would, and the search then crawls
        where users are nearly alike.
        """
        ridge = np.diag(np.maximum(len(self._channel) / self._share, self._least_ridge))
        scaled = self._unknowns[:-1].view(complex).reshape(self._unit.shape).copy()
        scaled[: len(ridge)] += (ridge - self._ridge) @ self._mixed / self._unit[: len(ridge)]
        self._ridge = ridge
        return scaled.view(float).ravel()

    def _rescaled(self, unknowns: RealArray) -> RealArray:
        """The same precoder, in units in which ‖F₀‖ = 1 and a step of 1 is a large one."""
        scaled = unknowns[:-1].view(complex).reshape(self._unit.shape) * self._unit
        scaled *= self._gain / math.sqrt(self._share)
        users = len(self._channel)
        self._unit = np.full(scaled.shape, 1 / math.sqrt(self._matrix.size))
        self._unit[:users] = math.sqrt(np.mean(np.abs(scaled[:users]) ** 2)) or 1.0
        return np.append((scaled / self._unit).view(float), unknowns[-1])


def _onto_simplex(values: RealArray) -> RealArray:
    """The nearest weights that are at least 0 and sum to 1."""
    values = values - values.max()
    ordered = np.sort(values)[::-1]
    return np.maximum(values - np.max((np.cumsum(ordered) - 1) / np.arange(1, len(values) + 1)), 0)
