"""The highest weighted sum of the users' rates."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np

from risbeam.arrays import RealArray
from risbeam.channels.links import Effective
from risbeam.engine.precoders import MimoSumRate
from risbeam.engine.search import Precoder
from risbeam.objectives.base import LeadIn, Objective
from risbeam.rates import Reception

_INCLUSIVE_GAIN = 30.0
_FAVOUR = 4.0


@dataclass(frozen=True, kw_only=True)
class HighestSum(Objective):
    """The highest Σ weight · rate."""

    name = "sum-rate"
    variable = "sum_se"
    case = "sum rate"

    def formula(self) -> Callable[..., Any]:
        return lambda user_se, weights: weights @ user_se

    def value(self, design: Reception, weights: RealArray) -> float:
        return float(weights @ design.user_se)

    def kernel(self, weights: RealArray, work: Any, tolerance: float, limit: int) -> Any:
        from risbeam.kernels.joint import SumRate

        return SumRate(weights, work, tolerance, limit)

    def precoder(
        self,
        effective: Effective,
        weights: RealArray,
        snr: float,
        streams: int | None,
        tolerance: float,
        limit: int,
    ) -> Precoder:
        if streams is None:
            return super().precoder(effective, weights, snr, streams, tolerance, limit)
        return MimoSumRate(effective, weights, streams)

    def lead_ins(self, weights: RealArray, strength: RealArray, is_mimo: bool) -> Iterator[LeadIn]:
        """By turns: a higher snr without the error, where all users are worth serving; and one user favoured.

        At random phases the best precoder drops weak users and streams, and the phases then never turn to them.
        So the local optima differ in whom they serve, and the lead-in makes that choice. With user antennas or
        subcarriers, three starts in four lead in on problems that switch every stream on.
        """
        streams = (
            LeadIn(capacity=True, steps=20),
            LeadIn(gain=1000.0, steps=20),
            LeadIn(capacity=True, steps=20),
        )
        for user in cycle(np.argsort(-weights * np.sqrt(strength), kind="stable")):
            favoured = weights.copy()
            favoured[user] *= _FAVOUR
            for lead_in in (LeadIn(gain=_INCLUSIVE_GAIN), LeadIn(weights=favoured)):
                yield from streams * is_mimo
                yield lead_in
