"""Max-min fairness and least power. They are one search: raise all rates in proportion, and then save power."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, cast

import numpy as np

from risbeam.arrays import RealArray
from risbeam.channels.links import Effective
from risbeam.engine.formula import Formula
from risbeam.engine.search import Precoder
from risbeam.objectives.base import Objective, weights_as_given
from risbeam.rates import Reception
from risbeam.settings import SettingError

# Rounding must not leave a bound just under its target.
_MARGIN = 1 + 1e-9


def fair_rate(rates: RealArray, weights: RealArray) -> float:
    """The least rate / weight, of the users who have a weight."""
    return float(np.min(rates[weights > 0] / weights[weights > 0]))


@dataclass(frozen=True, kw_only=True)
class Fairest(Objective):
    """Max-min fairness: the highest least rate / weight.

    The compiled precoder keeps the users' rates in the proportions `_rates`. Its value is their common factor,
    the level, which stops at `_highest_level`.
    """

    name = "max-min"
    variable = "fair_se"
    case = "fairness"
    _highest_level: ClassVar[float] = math.inf
    _demands: ClassVar[str] = "weights"  # the argument that says who is to be served

    def formula(self) -> Callable[..., Any]:
        return lambda user_se, weights: user_se[weights > 0] / weights[weights > 0]

    def precoder(self, effective: Effective, weights: RealArray, *rest: Any, **named: Any) -> Precoder:
        if self.beams and self._rates(weights_as_given(weights))[self.beams :].any():
            raise SettingError(
                "beams",
                f"beams = {self.beams} leaves some of the {len(weights)} users without a beam, so objective = "
                f"{self.name!r} can give them no rate. Give them 0 in {self._demands}, or leave beams out.",
            )
        return super().precoder(effective, weights, *rest, **named)

    def value(self, design: Reception, weights: RealArray) -> float:
        return fair_rate(design.user_se, weights)

    def kernel(self, weights: RealArray, work: Any, tolerance: float, limit: int) -> Any:
        from risbeam.kernels.balance import Balance, UplinkPowers
        from risbeam.kernels.precoders import NEGLIGIBLE

        rates, users = self._rates(weights), len(weights)
        # A user who asks for nothing must cost nothing, even with the NEGLIGIBLE gain of a channel of 0.
        shares = math.log(2) * np.where(rates > 2 * NEGLIGIBLE, rates, NEGLIGIBLE**1.5)
        vector, matrix = (users,), (users, users)
        powers = UplinkPowers(
            np.full(users, 1 / users), *map(np.zeros, (vector, matrix, vector, vector, matrix))
        )
        return Balance(shares, self._highest_level, powers, work, tolerance, limit)

    def sum_se(self, value: float, weights: RealArray) -> float:
        return min(value, self._highest_level) * float(weights @ self._rates(weights))

    def _rates(self, weights: RealArray) -> RealArray:
        return weights / weights.max()


@dataclass(frozen=True, kw_only=True)
class LeastPower(Fairest):
    """The least power that gives each user `target_se`, or else the fairest design in proportion to the targets."""

    name = "min-power"
    variable = "transmit_power"
    spends_less = True
    _highest_level = 1.0
    _demands = "target_se"

    def __post_init__(self) -> None:
        if self.target_se is None:
            raise SettingError(
                "objective", "objective = 'min-power' needs target_se. Give the users' rate in bit/s/Hz."
            )

    def formula(self) -> Callable[..., Any]:
        return lambda power: -power

    def limits(self, users: int) -> list[Formula]:
        targets = cast(RealArray, self.targets(users))
        return [
            *super().limits(users),
            Formula("target_se", lambda user_se: (user_se - targets)[targets > 0]),
        ]

    def value(self, design: Reception, weights: RealArray) -> float:
        """1 − ln ‖F‖² where the targets are met, and otherwise the least rate / target, which is below 1."""
        if self.feasible(design, weights):
            return 1 - math.log(min(design.share_of_budget, 1))
        return fair_rate(design.user_se, cast(RealArray, self.targets(len(weights))))

    def _rates(self, weights: RealArray) -> RealArray:
        return _MARGIN * cast(RealArray, self.targets(len(weights)))
