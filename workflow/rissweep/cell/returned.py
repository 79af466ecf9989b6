"""The checks on what a user's method or metric returns."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from risbeam import Channel, Solution
from risbeam.rates import spectral_efficiency
from risbeam.scoring import scores_of
from rissweep.cell.on_surface import TOLERANCE, on_surface
from rissweep.cube.variables import is_plain_name
from rissweep.plan.batch import Setup
from rissweep.user_code.calls import Unusable

_MOST_EXTRAS = 64


def as_solution(returned: Any, taken: Collection[str]) -> tuple[Solution, dict[str, float]]:
    """The design and its extra values. Unless these say otherwise, it converged after -1 iterations."""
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
    """A NaN is refused too: a mean would silently leave it out."""
    array = np.asarray(value)
    if array.shape or array.dtype.kind not in "biuf":
        found = f"an array of shape {array.shape}" if array.shape else f"a {type(value).__name__}"
        raise Unusable(f"{title} is {found}, not one real number")
    if not math.isfinite(number := float(array)):
        raise Unusable(f"{title} is NaN or infinite")
    return number


def checked_design(
    design: Solution, mu: float | None, estimate: Channel, weights: np.ndarray, setup: Setup
) -> tuple[Solution, np.ndarray]:
    """The design, if the base station and the surface can give it, with its scores; and its users' bounds."""
    users, surfaces, antennas, elements = estimate.shape
    precoder = _finite("precoder", design.precoder, (antennas, users))
    reflection = _finite("reflection", design.reflection, (surfaces, elements))
    if np.vdot(precoder, precoder).real > 1 + TOLERANCE:
        raise Unusable("its precoder exceeds the power limit: the Frobenius norm must be at most 1")
    reflection = on_surface(reflection, setup.checked, setup.own.signature.accepted if setup.own else ())
    bounds = spectral_efficiency(estimate, precoder, reflection, setup.snr, with_error=True)
    scores = scores_of(precoder, bounds, setup.snr, weights, setup.checked.targets(users))
    return replace(design, precoder=precoder, reflection=reflection, mu=mu, **scores), bounds


def _finite(name: str, value: Any, shape: tuple[int, int]) -> np.ndarray:
    array = np.array(value, complex)
    if array.shape != shape and not (array.ndim == 1 and 1 in shape and array.size == math.prod(shape)):
        raise Unusable(f"its {name} has shape {array.shape}, not {shape}")
    if np.count_nonzero(np.isfinite(array)) < array.size:  # quicker than all() on small arrays
        raise Unusable(f"its {name} holds NaN or infinity")
    return array.reshape(shape)
