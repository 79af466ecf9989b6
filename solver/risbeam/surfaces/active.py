"""An active surface, whose elements amplify the wave and their own noise.

With the amplification θ = conj(reflection) and an element's noise v, user k's noise is 1 + v Σ_m |R_km θ_m|².
The total power is shared out: ‖F‖² ≤ 1 − share at the base station, and ‖ΘGF‖² + v‖θ‖² ≤ share at the surface,
both as shares of `snr`. Several surfaces have one budget between them.

Two budgets would form a ridge that a search crawls along, so a climb holds two things fixed:

    the load ‖G_m F‖² + v of each element, by which θ is scaled down onto the surface's budget;
    the price π of the surface's power, by which the precoder sees one budget, ‖F‖² + π·(the surface's power).

Both are revised between climbs. Once they stand still, the design meets the optimality conditions for both budgets.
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
# Climbs end once both budgets are met to this share.
_BUDGET_TOLERANCE = 1e-4
_LEAST_STATION_PRICE = 1e-4
_OUTSIDE = 1.5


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
    """A point is the wanted reflection, flat, before the cap and the budget. A direction is its relative change."""

    def __init__(self, surface: Active, downlink: Downlink) -> None:
        assert downlink.ris_user is not None
        self._downlink, self._cap = downlink, surface.highest_amplitude
        self._station, self._budget = surface.station_share, surface.surface_power_share
        snr = max(downlink.snr, _TINY)
        self._own_noise = surface.noise / snr
        self._heard_noise = surface.noise * np.abs(downlink.ris_user[0]) ** 2
        self._bs_ris = downlink.bs_ris[0] / math.sqrt(snr)
        self._bs_ris_adjoint = np.ascontiguousarray(self._bs_ris.conj().T)
        self._identity = np.eye(self._bs_ris.shape[1])
        self._price: float
        self._forget()

    def start(self, phasors: ComplexArray, rng: np.random.Generator, index: int) -> ComplexArray:
        """At the full budget; but every fourth so low that the amplified noise is below the receivers' own."""
        self._forget()
        amplitude = min(_OUTSIDE * math.sqrt(self._budget / self._load.sum()), self._cap)
        if index % 4 == 1:
            amplitude = min(amplitude, math.sqrt(0.1 / (self._heard_noise.sum(axis=1).max() + _TINY)))
        return amplitude * phasors.ravel()

    def fallbacks(self) -> list[ComplexArray]:
        self._forget()
        return [np.zeros(len(self._bs_ris), complex)]

    def effective(self, point: ComplexArray) -> Effective:
        self._size = math.sqrt(float(np.vdot(point, point).real) / len(point))
        self._scale = self._onto_budget(np.abs(point))
        self._wanted = self._scale * point
        self._reflection = self._capped(self._wanted)
        self._gains = gains = np.abs(self._reflection) ** 2
        self._root_noise = np.sqrt(1 + self._heard_noise @ gains)[:, None]
        self._merged = self._station + self._price * max(self._budget - self._own_noise * gains.sum(), 0)
        metric = self._identity + (self._bs_ris_adjoint * (self._price * gains)) @ self._bs_ris
        self._whitener = math.sqrt(self._merged) * np.linalg.inv(np.linalg.cholesky(metric, upper=True))
        plain = self._downlink.effective(self._reflection).channel[0, :, 0]
        self._channel = (plain / self._root_noise @ self._whitener)[None, :, None]
        return Effective(self._channel)

    def gradient(
        self, point: ComplexArray, slope: Effective, precoder: Precoder
    ) -> tuple[RealArray, RealArray]:
        gradient, elasticity = self._unpriced_gradient(slope)
        sizes = np.abs(gradient)
        if self._price:
            load = self._load_of(self._whitener @ precoder.matrix())
            gradient -= (2 * self._price * elasticity / self._merged) * load * self._reflection
        gradient = self._through_cap(gradient)
        if self._scale < 1:
            normal = self._through_cap(self._load * self._reflection)
            gradient -= normal * (np.vdot(self._wanted, gradient).real / np.vdot(self._wanted, normal).real)
        unit = self._scale * self._size
        return (unit * gradient).view(float), curvature_along_circles(unit * sizes).repeat(2)

    def step(self, point: ComplexArray, direction: RealArray) -> ComplexArray:
        return point + math.sqrt(float(np.vdot(point, point).real) / len(point)) * direction.view(complex)

    def revise(self, point: ComplexArray, slope: Effective, precoder: Precoder) -> ComplexArray | None:
        beams = self._whitener @ precoder.matrix()
        sent = float(np.vdot(beams, beams).real)
        load = self._load_of(beams * math.sqrt(self._station / sent))
        gradient, elasticity = self._unpriced_gradient(slope)
        outward = self._through_cap(self._wanted)
        cost = 2 * float(np.vdot(outward, load * self._reflection).real)
        worth = float(np.vdot(outward, gradient).real) / cost if cost > _TINY else 0.0
        at_budget, spent = self._scale < 1, float(load @ self._gains) / self._budget
        price = 0.0
        if worth > 0 and (at_budget or spent > 1):
            signal = self._budget - self._own_noise * self._gains.sum()
            price = (
                worth * self._station / max(elasticity - worth * signal, _LEAST_STATION_PRICE * elasticity)
            )
        is_met = abs(spent - 1) < _BUDGET_TOLERANCE if at_budget else spent < 1 + _BUDGET_TOLERANCE
        shift = abs(self._surface_part(price) - self._surface_part(self._price))
        if (
            is_met
            and shift < 0.01
            and abs(sent / self._station - 1) < _BUDGET_TOLERANCE
            and not (at_budget and worth < 0)
        ):
            return None
        self._load, self._price = load, price
        if not at_budget:
            return point
        return self._wanted * (_OUTSIDE if worth > 0 else 1 / _OUTSIDE)

    def final(self, point: ComplexArray) -> ComplexArray:
        return self._reflection

    def reflection(self, point: ComplexArray) -> ComplexArray:
        return point.reshape(self._downlink.surfaces, -1)

    def precoder(self, point: ComplexArray, matrix: ComplexArray) -> ComplexArray:
        """Scaled to the tighter of the two budgets, so that both hold whether or not the climbs have settled."""
        beams = self._whitener @ matrix
        signal = float(self._gains @ (self._load_of(beams) - self._own_noise))
        spare = max(self._budget - self._own_noise * self._gains.sum(), 0)
        return beams * math.sqrt(min(self._station / np.vdot(beams, beams).real, spare / max(signal, _TINY)))

    def _forget(self) -> None:
        """Take the power to be spread evenly over the antennas, and the surface's to be free."""
        self._load = self._load_of(self._identity * math.sqrt(self._station / len(self._identity)))
        self._price = 0.0

    def _load_of(self, beams: ComplexArray) -> RealArray:
        return np.add.reduce(np.abs(self._bs_ris @ beams) ** 2, 1) + (self._own_noise + _TINY)

    def _surface_part(self, price: float) -> float:
        """The surface's part of the merged budget, from 0 to 1."""
        return price * self._budget / (self._station + price * self._budget)

    def _unpriced_gradient(self, slope: Effective) -> tuple[ComplexArray, float]:
        """The gradient in the reflection through the channel and the noise; and ∂value/∂log(power)."""
        by_whitened = slope.channel[0, :, 0]
        elasticities = np.add.reduce((by_whitened.conj() * self._channel[0, :, 0]).real, 1) / 2
        by_plain = by_whitened @ self._whitener.conj().T / self._root_noise
        gradient = self._downlink.gradient(self._reflection, Effective(by_plain[None, :, None]))
        gradient -= 2 * (elasticities / self._root_noise[:, 0] ** 2) @ self._heard_noise * self._reflection
        return gradient, float(elasticities.sum())

    def _onto_budget(self, amplitudes: RealArray) -> float:
        """The factor of at most 1 that brings the surface within its budget. Under a cap it takes Newton's method."""
        powers = amplitudes**2
        factor = min(self._budget / max(float(self._load @ powers), _TINY), 1.0)
        while self._cap < math.inf and factor < 1:
            angles = np.minimum(math.sqrt(factor) * amplitudes / self._cap, math.pi / 2)
            missing = self._budget - self._cap**2 * float(self._load @ np.sin(angles) ** 2)
            if missing < 1e-13 * self._budget:
                break
            rise = float(self._load @ (powers * np.sinc(2 / math.pi * angles)))
            factor = min(factor + missing / max(rise, 1e-12 * missing), 1.0)
        return math.sqrt(factor)

    def _capped(self, wanted: ComplexArray) -> ComplexArray:
        """cap · sin(|z|/cap) · z/|z|, which rises smoothly to the cap and stays there."""
        if self._cap == math.inf:
            return wanted
        angles = np.abs(wanted) / self._cap + _TINY
        bent = np.minimum(angles, math.pi / 2)
        self._across, self._along = np.sin(bent) / angles, np.cos(bent)
        self._outward = wanted / (self._cap * angles)
        return self._across * wanted

    def _through_cap(self, vector: ComplexArray) -> ComplexArray:
        """The product with the cap's Jacobian, which is symmetric."""
        if self._cap == math.inf:
            return vector
        radial = (self._outward.conj() * vector).real
        return self._across * vector + (self._along - self._across) * radial * self._outward
