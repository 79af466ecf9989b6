"""An active surface, whose elements amplify the wave and their own noise.

With the amplification θ = conj(reflection) and an element's noise v, user k's noise is 1 + v Σ_m |R_km θ_m|².
The total power is shared out: ‖F‖² ≤ 1 − share at the base station, and ‖ΘGF‖² + v‖θ‖² ≤ share at the surface,
both as shares of `snr`. Several surfaces have one budget between them.

For a given θ the precoder has two budgets. With B = Gᴴ|Θ|²G, the base station's budget P, and b the surface's less
its noise, they merge into one: tr Fᴴ((1 − ν)I/P + νB/b)F ≤ 1. Whitening by that matrix leaves an ordinary precoder,
and the ν in [0, 1] of the least value meets both budgets.

Where B is near a multiple of I, ν leaps from 0 to 1, and the value has a ridge that a search crawls along. So ν pays
a penalty for leaving a centre, which is moved to ν after each climb: the method of multipliers, in exponential form.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.links import Downlink, Effective
from risbeam.engine.search import Precoder, SearchSpace, curvature_along_circles
from risbeam.parts import Measure
from risbeam.rates import Reception
from risbeam.settings import SettingError, setting
from risbeam.surfaces.base import Surface

_TINY = 1e-300
# Climbs end once the budgets are met to this share.
_BUDGET_TOLERANCE = 2e-4
# The ridge's width, as a share of the power.
_WIDTH = 0.03
# Limits on the log-odds of ν and of its centre.
_FARTHEST, _FARTHEST_CENTRE = 25.0, 10.0
_SECANT_STEPS = 20


def _share_sent(design: Reception) -> float:
    """The power that the surface sends, signal and noise, as a share of the total budget."""
    bs_ris, gains = design.channel.links.bs_ris, np.abs(design.reflection) ** 2
    arriving = np.sum(np.abs(bs_ris @ design.precoder) ** 2, axis=2)
    return float(np.sum(gains * (arriving + design.surface_noise / max(design.snr, _TINY))))


def _mean_gain_db(design: Reception) -> float:
    return 10 * math.log10(max(float(np.mean(np.abs(design.reflection) ** 2)), 1e-30))


@dataclass(frozen=True, kw_only=True)
class Active(Surface):
    """A surface of reflecting amplifiers. `snr` is the total power, of which it has `surface_power_share`."""

    name = "active"
    refuses: ClassVar = {
        "fairness": "its two power budgets are solved for the sum rate only",
        "own objective": "its two power budgets are solved for the sum rate only",
        "mimo": "its amplified noise is modelled for single-antenna users on one band only",
        "estimate": "its power and its noise depend on the separate links, which an estimate does not give",
        "cascades": "its power and its noise depend on the separate links, which cascades do not give",
        "relative gains": "its power and its noise depend on each hop's physical gain",
    }
    measures = (
        Measure("amplifier_power", "power sent by the active surface", "mW", _share_sent),
        Measure("amplifier_gain", "mean power gain of an active element", "dB", _mean_gain_db),
    )

    surface_power_share: float = setting(
        0.01,
        "number",
        "surface's share of the power",
        "The share of the total power that an `active` surface may send; the base station has the rest",
        units="linear",
        low=1e-12,
        high=0.999,
    )
    surface_noise_dbm: float | None = setting(
        None,
        "number",
        "noise of an active element",
        "The noise that each `active` element adds before its gain; if unset, the receivers'",
        units="dBm",
        usual=(-200, 0),
        low=-300,
        high=300,
    )
    max_gain_db: float | None = setting(
        None,
        "number",
        "highest gain of an element",
        "The most that an `active` element amplifies the power; no limit if unset",
        units="dB",
        low=-100,
        high=200,
    )
    surface_noise: float | None = None

    @property
    def noise(self) -> float:
        if self.surface_noise is not None:
            return self.surface_noise
        if self.surface_noise_dbm is None:
            raise SettingError(
                "surface_noise",
                "surface = 'active' needs surface_noise: an element's noise power, in the unit of snr. Where snr "
                "is a power in mW, as for a Network, −100 dBm is 1e-10. Where snr is P/σ², the receivers' noise is 1.",
            )
        return 10 ** (self.surface_noise_dbm / 10)

    @property
    def station_share(self) -> float:
        return 1 - self.surface_power_share

    @property
    def highest_amplitude(self) -> float:
        return math.inf if self.max_gain_db is None else 10 ** (self.max_gain_db / 20)

    def fault(self, design: Reception, tolerance: float) -> str | None:
        if np.abs(design.reflection).max() > self.highest_amplitude * (1 + tolerance):
            return f"its reflection amplifies by more than max_gain_db = {self.max_gain_db:g}"
        if (sent := _share_sent(design)) > self.surface_power_share * (1 + tolerance):
            return (
                f"its surface sends {sent:.4g} of the total power, signal and noise together, "
                f"past surface_power_share = {self.surface_power_share:g}"
            )
        return None

    def space(self, downlink: Downlink) -> SearchSpace:
        return _Amplifiers(self, downlink)


class _Amplifiers(SearchSpace):
    """The search over an active surface's gains. Powers are shares of the total budget.

    A point z has a complex number for each element of all surfaces. The reflection is cap · sin(|z|/cap) · z/|z|,
    so it never passes the amplitude `cap` of `max_gain_db`. A direction is z's change over its root mean square.
    """

    _nu: float
    _odds: float  # log(ν / (1 − ν))
    _centre: float  # the log-odds that ν is drawn to
    _penalty: float  # on ν's divergence from the centre; 0 until the next solve sets it
    _rise: float  # the secant's slope
    _whitener: RealArray  # along each eigenvector of B
    _channel: ComplexArray  # whitened
    _sent: float  # by the base station, as a share of its own budget
    _spent: float  # by the surface, likewise
    _elasticity: float  # ∂value/∂log(power)

    def __init__(self, surface: Active, downlink: Downlink) -> None:
        assert downlink.ris_user is not None
        self._downlink, self._cap = downlink, surface.highest_amplitude
        self._station, self._budget = surface.station_share, surface.surface_power_share
        snr = max(downlink.snr, 1e-100)
        self._own_noise = surface.noise / snr
        self._heard_noise = surface.noise * np.abs(downlink.ris_user[0]) ** 2
        self._bs_ris = downlink.bs_ris[0] / math.sqrt(snr)
        self._bs_ris_adjoint = np.ascontiguousarray(self._bs_ris.conj().T)
        self._forget()

    def start(self, phasors: ComplexArray, rng: np.random.Generator, index: int) -> ComplexArray:
        """At the full budget; but every fourth so low that the amplified noise is below the receivers' own."""
        self._forget()
        amplitude = math.sqrt(0.999 * self._budget / self._load.sum())
        if index % 4 == 1:
            amplitude = min(amplitude, math.sqrt(0.1 / (self._heard_noise.sum(axis=1).max() + _TINY)))
        if self._cap < math.inf:
            amplitude = self._cap * math.asin(min(amplitude / self._cap, 0.9999))
        return amplitude * phasors.ravel()

    def fallbacks(self) -> list[ComplexArray]:
        return [np.zeros(len(self._bs_ris), complex)]

    def effective(self, point: ComplexArray) -> Effective:
        self._reflection = self.reflection(point).ravel()
        gains = np.abs(self._reflection) ** 2
        self._spare = self._budget - self._own_noise * float(np.add.reduce(gains))
        self._root_noise = np.sqrt(1 + self._heard_noise @ gains)[:, None]
        values, self._basis = np.linalg.eigh((self._bs_ris_adjoint * gains) @ self._bs_ris)
        # What a unit of power along each eigenvector of B takes of the surface's budget.
        self._cost = np.maximum(values, 0) / max(self._spare, _TINY)
        self._turned = (
            self._downlink.effective(self._reflection).channel[0, :, 0] / self._root_noise @ self._basis
        )
        return self._whitened()

    def value(self, point: ComplexArray, precoder: Precoder, unknowns: RealArray) -> float:
        """The sum rate under both budgets. Their weight ν is found by the secant method, from its last value."""
        effective, low, high = self.effective(point), -_FARTHEST, _FARTHEST
        if self._spare <= 0:
            return -math.inf
        value, miss = self._solve(effective, precoder, unknowns)
        for _ in range(_SECANT_STEPS):
            before, missed, step = self._odds, miss, -miss / self._rise
            low, high = (before, high) if miss < 0 else (low, before)
            # The value is at a minimum in ν, so it is wrong by about the penalty times this.
            error = step**2 * self._rise * self._nu * (1 - self._nu)
            if (error < 1e-6 and abs(step) < 1) or high - low < 1e-4:
                break
            wanted = before + max(min(step, 6), -6)
            self._odds = wanted if low < wanted < high else (low + high) / 2
            value, miss = self._solve(self._whitened(), precoder, unknowns)
            self._rise = max((miss - missed) / (self._odds - before), 1.0)
        shift = self._odds - self._centre
        divergence = self._nu * shift - math.log1p(math.exp(self._odds)) + math.log1p(math.exp(self._centre))
        return value + self._penalty * divergence

    def gradient(
        self, point: ComplexArray, slope: Effective, precoder: Precoder
    ) -> tuple[RealArray, RealArray]:
        by_whitened = slope.channel[0, :, 0]
        by_user = np.add.reduce(
            (by_whitened.conj() * self._channel[0, :, 0]).real, 1
        )  # 2·∂value/∂log(its snr)
        by_plain = by_whitened * self._whitener @ self._basis.conj().T / self._root_noise
        gradient = self._downlink.gradient(self._reflection, Effective(by_plain[None, :, None]))
        sizes = np.abs(gradient)
        arriving = np.add.reduce(np.abs(self._bs_ris @ self._beams(self._matrix)) ** 2, 1)
        self._load = arriving + (self._spent * self._own_noise + _TINY)
        gradient -= self._reflection * (
            (by_user / self._root_noise[:, 0] ** 2) @ self._heard_noise
            + 2 * self._elasticity * self._nu / self._spare * self._load
        )
        if self._cap < math.inf:
            angles = np.abs(point) / self._cap + _TINY
            outward, across = point / (self._cap * angles), np.sin(angles) / angles
            gradient = (
                across * gradient + (np.cos(angles) - across) * (outward.conj() * gradient).real * outward
            )
        size = _root_mean_square(point)
        return (size * gradient).view(float), curvature_along_circles(size * sizes).repeat(2)

    def step(self, point: ComplexArray, direction: RealArray) -> ComplexArray:
        """A step, rescaled so that the surface's power changes only to first order and stays near its budget."""
        change = _root_mean_square(point) * direction.view(complex)
        moved, loaded = point + change, self._load * point
        before = float(np.vdot(loaded, point).real)
        growth = min(float(np.vdot(loaded, change).real) / before, 3.0)
        return moved * (math.exp(growth) * math.sqrt(before / float(np.vdot(moved, self._load * moved).real)))

    def revise(self) -> bool:
        if max(self._sent, self._spent) < 1 + _BUDGET_TOLERANCE:
            return False
        self._centre, self._penalty = max(min(self._odds, _FARTHEST_CENTRE), -_FARTHEST_CENTRE), 0.0
        return True

    def reflection(self, point: ComplexArray) -> ComplexArray:
        if self._cap < math.inf:
            point = point * np.sinc(np.abs(point) / (math.pi * self._cap))
        return point.reshape(self._downlink.surfaces, -1)

    def precoder(self, matrix: ComplexArray) -> ComplexArray:
        """Scaled to the tighter budget, so that both hold whether or not the climbs have settled."""
        return self._beams(matrix) / math.sqrt(max(self._sent, self._spent))

    def _forget(self) -> None:
        """Take the power to be spread evenly over the antennas, and both budgets to matter alike."""
        arriving = self._station * np.mean(np.abs(self._bs_ris) ** 2, axis=1)
        self._load = arriving + (self._own_noise + 1e-100)
        self._odds, self._centre, self._penalty, self._rise = 0.0, 0.0, 0.0, 1.0

    def _whitened(self) -> Effective:
        self._nu = 1 / (1 + math.exp(-self._odds))
        self._whitener = ((1 - self._nu) / self._station + self._nu * self._cost) ** -0.5
        self._channel = (self._turned * self._whitener)[None, :, None]
        return Effective(self._channel)

    def _solve(self, effective: Effective, precoder: Precoder, unknowns: RealArray) -> tuple[float, float]:
        """The value at this ν, and its derivative in ν with the penalty's, in units of the penalty."""
        value, self._matrix = precoder.value(effective, unknowns), precoder.matrix()
        powers = np.add.reduce(np.abs(self._matrix) ** 2, 1) * self._whitener**2
        self._sent, self._spent = float(np.add.reduce(powers)) / self._station, float(powers @ self._cost)
        self._elasticity = float(np.vdot(precoder.gradient().channel, self._channel).real) / 2
        self._penalty = self._penalty or _WIDTH * self._elasticity + _TINY
        return value, self._elasticity * (
            self._sent - self._spent
        ) / self._penalty + self._odds - self._centre

    def _beams(self, matrix: ComplexArray) -> ComplexArray:
        return (self._basis * self._whitener) @ matrix


def _root_mean_square(point: ComplexArray) -> float:
    return math.sqrt(float(np.vdot(point, point).real) / len(point))
