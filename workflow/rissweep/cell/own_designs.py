"""The checks on what a user's method or metric returns.

A user's design is never taken on trust: it must be one that the base station and the surface can give, and its
rates are computed here. A design that fails a check raises `Unusable`, whose text the store keeps as the reason.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from risbeam import Channel, Solution
from risbeam.channels.channel import BaseChannel
from risbeam.options import Options, surface_of
from risbeam.rates import Reception
from risbeam.surfaces import IDEAL, Surface
from risbeam.surfaces.diagonal import Diagonal
from rissweep.cube.variables import POWER, is_plain_name
from rissweep.plan.batch import Setup
from rissweep.user_code.calls import Unusable

_MOST_EXTRAS = 64
# Loose enough for a design that was computed in single precision.
TOLERANCE = 1e-5


def as_solution(returned: Any, taken: Collection[str]) -> tuple[Solution, dict[str, float]]:
    """What a method returned, as a design and its extra values, none of which may have a name in `taken`.

    A bare (precoder, reflection) counts as converged, after an unknown number of iterations, which is -1.
    """
    parts = list(returned) if isinstance(returned, tuple | list) else [returned]
    extras = dict(parts.pop()) if len(parts) > 1 and isinstance(parts[-1], Mapping) else {}
    if len(parts) == 1 and isinstance(parts[0], Solution):
        design = replace(parts[0], trace=np.asarray(parts[0].trace, float).ravel())
    elif len(parts) == 2:
        design = Solution(parts[0], parts[1], math.nan, -1, True, np.empty(0))
    else:
        raise Unusable(f"it returned a {type(returned).__name__}, not (precoder, reflection) or a Solution")
    if "iterations" in extras:
        design = replace(design, iterations=int(as_number("its iterations", extras.pop("iterations"))))
    if "converged" in extras:
        design = replace(design, converged=bool(as_number("its converged", extras.pop("converged"))))
    if len(extras) > _MOST_EXTRAS:
        raise Unusable(f"it returned {len(extras)} extra values, past the limit of {_MOST_EXTRAS}")
    for name in extras:
        if not is_plain_name(name) or name.lower() in taken:
            raise Unusable(f"its extra value {name!r} has a name that is taken or is not plain. Rename it")
    return design, {name: as_number(f"its {name}", value) for name, value in extras.items()}


def as_number(title: str, value: Any) -> float:
    """`value`, if it is one finite real number. A NaN is refused, since a mean would silently leave it out."""
    array = np.asarray(value)
    if array.shape or array.dtype.kind not in "biuf":
        found = f"an array of shape {array.shape}" if array.shape else f"a {type(value).__name__}"
        raise Unusable(f"{title} is {found}, not one real number")
    if not math.isfinite(number := float(array)):
        raise Unusable(f"{title} is NaN or infinite")
    return number


def checked_design(
    design: Solution, mu: float | None, estimate: BaseChannel, weights: np.ndarray, setup: Setup
) -> tuple[Solution, np.ndarray]:
    """The design with its scores on the estimate, and each user's bound, (users,) in bit/s/Hz.

    A least-power design that needs more than the budget is no fault of its method: the draw cannot be served.
    Like a built-in one, it is then scored at the full budget, and is not feasible.
    """
    surface = setup.surface
    precoder = _finite("precoder", design.precoder, _precoder_shape(design.precoder, estimate, setup.checked))
    why = "" if setup.checked.is_ideal else f", as surface = {surface.name!r} asks"
    reflection = _finite("reflection", design.reflection, surface.shape(*estimate.shape[1::2]), why)
    excess = np.vdot(precoder, precoder).real / (estimate.subcarriers * surface.station_share)
    if is_over_budget := excess > 1 + TOLERANCE:
        if setup.objective.variable != POWER:
            raise Unusable(f"its precoder exceeds the power limit: {_power_limit(estimate, surface)}")
        precoder /= math.sqrt(excess)
    received = Reception(estimate, precoder, reflection, setup.snr, True, surface.noise)
    if fault := surface.fault(received, TOLERANCE):
        received.reflection = _realised(received, setup, fault)
    design = with_scores(replace(design, mu=mu), received, weights, setup)
    return replace(design, feasible=False) if is_over_budget else design, received.user_se


def with_scores(design: Solution, received: Reception, weights: np.ndarray, setup: Setup) -> Solution:
    """`design` with the arrays of `received`, and with the bound, the power and the feasibility that they give."""
    return replace(
        design,
        precoder=received.precoder,
        reflection=received.reflection,
        sum_se_bound=float(weights @ received.user_se),
        power=received.power,
        feasible=setup.objective.feasible(received, weights),
    )


def _precoder_shape(given: Any, channel: BaseChannel, options: Options) -> tuple[int, ...]:
    """Unless `streams` is set, a method may choose how many each user gets."""
    users, _, antennas, _ = channel.shape
    if isinstance(channel, Channel):
        return antennas, options.beams or users
    chosen = np.shape(given)[3] if np.ndim(given) == 4 else 0
    return (
        channel.subcarriers,
        antennas,
        users,
        options.streams or chosen or min(antennas, channel.user_antennas),
    )


def _power_limit(channel: BaseChannel, surface: Surface) -> str:
    if surface.station_share < 1:
        return f"its squared Frobenius norm must be at most {surface.station_share:g}, as the surface has the rest"
    if channel.subcarriers > 1:
        return "the mean over the subcarriers of its squared Frobenius norm must be at most 1"
    return "the Frobenius norm must be at most 1"


def _finite(name: str, value: Any, shape: tuple[int, ...], why: str = "") -> np.ndarray:
    """`value` as a complex array of that shape. A matrix of one row or column may be given as a vector."""
    array = np.array(value, complex)
    is_vector = array.ndim == 1 and len(shape) == 2 and 1 in shape and array.size == math.prod(shape)
    if array.shape != shape and not is_vector:
        raise Unusable(f"its {name} has shape {array.shape}, not {shape}{why}")
    if np.count_nonzero(np.isfinite(array)) < array.size:  # quicker than all() on small arrays
        raise Unusable(f"its {name} holds NaN or infinity")
    return array.reshape(shape)


def _realised(received: Reception, setup: Setup, fault: str) -> np.ndarray:
    """What elements with losses or measured states make of a design for ideal ones. Any other has that `fault`.

    A method is taken to design for an ideal surface if it does not name the setting, or under `assume_ideal`.
    """
    options, surface = setup.checked, setup.surface
    named = setup.own.signature.accepted if setup.own else ()
    knows = ("surface_states" if options.surface_states else "surface") in named and not options.assume_ideal
    if (
        knows
        or not isinstance(surface, Diagonal)
        or np.abs(np.abs(received.reflection) - 1).max() > TOLERANCE
    ):
        raise Unusable(fault)
    if ideal_fault := surface_of(replace(options, **IDEAL)).fault(received, TOLERANCE):
        raise Unusable(ideal_fault)
    return surface.at(received.reflection)
