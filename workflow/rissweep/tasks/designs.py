"""One way to call a built-in method or a user's own, and the checks on what comes back."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from risbeam import Channel, Draw, Solution, user_se_bound
from risbeam.options import Options
from risbeam.seeding import solver_seed
from risbeam.solving import Solver
from rissweep.plan.batch import Setup
from rissweep.plan.own_methods import OwnMethod

# Loose enough for a design that was computed in single precision.
_TOLERANCE = 1e-5


class Unusable(Exception):
    """A cell has no result. The message is the reason, as it is kept."""


@dataclass(frozen=True)
class Instance:
    """One realization, with what every method is given beside the channel."""

    draw: Draw
    seed: int
    weights: np.ndarray

    @classmethod
    def of(cls, draw: Draw, seed: int, realization: int, weights: Sequence[float] | None) -> Instance:
        given = np.ones(draw.channel.shape[0]) if weights is None else np.array(weights, float)
        return cls(draw, solver_seed(seed, realization), given)

    @cached_property
    def read_only_estimate(self) -> Channel:
        """For a user's method, which must not change the channel under the methods that follow it."""
        channel = _read_only(self.draw.estimate)
        vars(channel)["error"] = channel.error and _read_only(channel.error)
        return channel


def built_in_solver(
    instance: Instance, setup: Setup, trained: Sequence[float] | None
) -> Callable[[float], Solution]:
    """A function from μ to the design."""
    return Solver(
        instance.draw.estimate,
        setup.snr,
        setup.method,
        weights=instance.weights,
        initial_reflection=instance.draw.initial_reflection,
        seed=instance.seed,
        **{**setup.options, "trained": trained},
    ).at


def own_solver(
    own: OwnMethod, function: Callable[..., Any], instance: Instance, setup: Setup
) -> Callable[[float], Solution]:
    """A function from μ to the checked design."""

    def design(mu: float) -> Solution:
        returned = call_own(function, own.parameters, instance, setup, mu)
        return checked_design(returned, instance, setup, mu if own.uses_mu else None)

    return design


def call_own(
    function: Callable[..., Any], parameters: frozenset[str], instance: Instance, setup: Setup, mu: float
) -> Any:
    """Call a user's method with the arguments that it names. A limit that is not set keeps its default."""
    given = {"weights": instance.weights, "initial_reflection": instance.draw.initial_reflection}
    offered: Mapping[str, Any] = {**setup.options, **given, "seed": instance.seed, "mu": mu}
    arguments = {}
    for name in parameters:
        value = offered[name] if name in offered else getattr(Options, name)
        if value is not None:
            arguments[name] = value.copy() if name in given else value
    return function(instance.read_only_estimate, setup.snr, **arguments)


def checked_design(returned: Any, instance: Instance, setup: Setup, mu: float | None) -> Solution:
    """What a user's method returned, if it is feasible, with the bound computed here.

    A bare (precoder, reflection) counts as converged, after an unknown number of iterations: -1.
    """
    if isinstance(returned, Solution):
        design = returned
    elif isinstance(returned, tuple | list) and len(returned) == 2:
        design = Solution(returned[0], returned[1], math.nan, -1, True, np.empty(0))
    else:
        raise Unusable(f"it returned a {type(returned).__name__}, not (precoder, reflection) or a Solution")
    estimate = instance.draw.estimate
    users, surfaces, antennas, elements = estimate.shape
    precoder = _finite("precoder", design.precoder, (antennas, users))
    reflection = _finite("reflection", design.reflection, (surfaces, elements))
    _require_feasible(precoder, reflection, setup.options.get("phase_bits", 0))
    bound = float(instance.weights @ user_se_bound(estimate, precoder, reflection, setup.snr))
    return replace(design, precoder=precoder, reflection=reflection, sum_se_bound=bound, mu=mu)


def _finite(name: str, value: Any, shape: tuple[int, int]) -> np.ndarray:
    array = np.asarray(value, complex)
    if array.shape != shape and not (array.ndim == 1 and 1 in shape and array.size == math.prod(shape)):
        raise Unusable(f"its {name} has shape {array.shape}, not {shape}")
    if not np.isfinite(array).all():
        raise Unusable(f"its {name} holds NaN or infinity")
    return array.reshape(shape)


def _require_feasible(precoder: np.ndarray, reflection: np.ndarray, phase_bits: int) -> None:
    if np.vdot(precoder, precoder).real > 1 + _TOLERANCE:
        raise Unusable("its precoder exceeds the power limit: the Frobenius norm must be at most 1")
    if np.abs(np.abs(reflection) - 1).max() > _TOLERANCE:
        raise Unusable("its reflection does not have unit modulus")
    if phase_bits:
        steps = np.angle(reflection) * 2**phase_bits / (2 * np.pi)
        if np.abs(steps - steps.round()).max() > _TOLERANCE * 2**phase_bits:
            raise Unusable(
                f"its phases are not multiples of 2π/{2**phase_bits}, as phase_bits = {phase_bits} asks"
            )


def _read_only(record: Any) -> Any:
    """A copy of a frozen dataclass whose arrays are read-only views."""
    twin = copy.copy(record)
    for name, value in vars(record).items():
        if isinstance(value, np.ndarray):
            vars(twin)[name] = view = value.view()
            view.flags.writeable = False
    return twin
