"""What a design achieves under each objective, whichever method made it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import Channel
from risbeam.rates import spectral_efficiency
from risbeam.solution import Solution


def scored(
    design: Solution, channel: Channel, snr: float, weights: RealArray, targets: RealArray | None
) -> Solution:
    """The design with its bound, its power and whether it is feasible found anew."""
    bounds = spectral_efficiency(channel, design.precoder, design.reflection, snr, with_error=True)
    return replace(design, **scores_of(design.precoder, bounds, snr, weights, targets))


def scores_of(
    precoder: ComplexArray, bounds: RealArray, snr: float, weights: RealArray, targets: RealArray | None
) -> dict[str, Any]:
    """The fields of a `Solution` that follow from its precoder and its users' bounds."""
    return {
        "sum_se_bound": float(weights @ bounds),
        "power": snr * float(np.vdot(precoder, precoder).real),
        "feasible": None if targets is None else bool(meets(bounds, targets).all()),
    }


def share_of_budget(design: Solution) -> float:
    """‖F‖²."""
    return float(np.vdot(design.precoder, design.precoder).real)


def meets(rates: RealArray, targets: RealArray) -> np.ndarray:
    """Which users reach their targets, to within the precision of a solver."""
    return rates >= targets * (1 - 1e-6)


def fair_rate(rates: RealArray, weights: RealArray) -> float:
    """The least rate / weight, of the users who have a weight."""
    return float(np.min(rates[weights > 0] / weights[weights > 0]))


def merit(
    objective: str, design: Solution, bounds: RealArray, weights: RealArray, targets: RealArray | None
) -> float:
    """What the objective maximises. Under "min-power", a design that meets the targets beats any that does not."""
    if objective == "max-min":
        return fair_rate(bounds, weights)
    if objective == "min-power" and targets is not None:
        return (
            1 - math.log(min(share_of_budget(design), 1)) if design.feasible else fair_rate(bounds, targets)
        )
    return design.sum_se_bound
