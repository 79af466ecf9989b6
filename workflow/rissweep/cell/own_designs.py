"""The checks on what a user's method or metric returns.

A user's design is never taken on trust: it must be one that the base station and the surface can give, and its
rates are computed here. A design that fails a check raises `Unusable`, whose text the store keeps as the reason.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from risbeam import Channel, Solution
from risbeam.options import Options, surface_of
from risbeam.rates import spectral_efficiency
from risbeam.scoring import scores_of
from risbeam.surfaces.diagonal import Diagonal
from rissweep.cube.variables import is_plain_name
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
    design: Solution, mu: float | None, estimate: Channel, weights: np.ndarray, setup: Setup
) -> tuple[Solution, np.ndarray]:
    """The design with its scores on the estimate, and each user's bound, (users,) in bit/s/Hz.

    A least-power design that needs more than the budget is no fault of its method: the draw cannot be served.
    Like a built-in one, it is then scored at the full budget, and is not feasible.
    """
    users, surfaces, antennas, elements = estimate.shape
    precoder = _finite("precoder", design.precoder, (antennas, users))
    reflection = _finite("reflection", design.reflection, (surfaces, elements))
    share = np.vdot(precoder, precoder).real
    if is_over_budget := share > 1 + TOLERANCE:
        if setup.checked.objective != "min-power":
            raise Unusable("its precoder exceeds the power limit: the Frobenius norm must be at most 1")
        precoder /= math.sqrt(share)
    reflection = _on_surface(reflection, setup.checked, setup.own.signature.accepted if setup.own else ())
    bounds = spectral_efficiency(estimate, precoder, reflection, setup.snr, with_error=True)
    scores = scores_of(precoder, bounds, setup.snr, weights, setup.checked.targets(users))
    scores |= {"feasible": False} if is_over_budget else {}
    return replace(design, precoder=precoder, reflection=reflection, mu=mu, **scores), bounds


def _finite(name: str, value: Any, shape: tuple[int, int]) -> np.ndarray:
    array = np.array(value, complex)
    if array.shape != shape and not (array.ndim == 1 and 1 in shape and array.size == math.prod(shape)):
        raise Unusable(f"its {name} has shape {array.shape}, not {shape}")
    if np.count_nonzero(np.isfinite(array)) < array.size:  # quicker than all() on small arrays
        raise Unusable(f"its {name} holds NaN or infinity")
    return array.reshape(shape)


def _on_surface(reflection: np.ndarray, options: Options, named: Collection[str]) -> np.ndarray:
    """What the elements reflect. A method whose parameters, `named`, lack the surface may take it to be ideal."""
    if options.is_ideal:
        _require_ideal(reflection, options.phase_bits)
        return reflection
    surface, setting = (
        cast(Diagonal, surface_of(options)),
        "surface_states" if options.surface_states else "surface",
    )
    if np.abs(surface.nearest(reflection) - reflection).max() <= TOLERANCE:
        return reflection
    if (setting in named and not options.assume_ideal) or not _has_unit_modulus(reflection):
        raise Unusable(
            f"its reflection is not one that {setting} = {getattr(options, setting)!r} can give. "
            "An element's amplitude goes by the phase of conj(reflection)"
        )
    _require_ideal(reflection, options.phase_bits)
    return surface.at(reflection)


def _has_unit_modulus(reflection: np.ndarray) -> bool:
    return bool(np.abs(np.abs(reflection) - 1).max() <= TOLERANCE)


def _require_ideal(reflection: np.ndarray, phase_bits: int) -> None:
    if not _has_unit_modulus(reflection):
        raise Unusable("its reflection does not have unit modulus")
    if phase_bits:
        steps = np.angle(reflection) * 2**phase_bits / (2 * np.pi)
        if np.abs(steps - steps.round()).max() > TOLERANCE * 2**phase_bits:
            raise Unusable(
                f"its phases are not multiples of 2π/{2**phase_bits}, as phase_bits = {phase_bits} asks"
            )
