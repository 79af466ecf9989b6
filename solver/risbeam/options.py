"""The options of `solve`."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from risbeam import checks

PAPER_MU = tuple(float(f"{mu:.12g}") for mu in np.linspace(0, 100, 15))
INITIAL_PRECODERS = ("rzf", "zf", "mrt")
MAX_PHASE_BITS = 8
PINET_LAYERS = 10
_MOST_ITERATIONS = 10**9


@dataclass(frozen=True)
class Limits:
    """When a method's outer loop, precoder loop and phase loop stop. The defaults are the paper's."""

    tolerance: float = 1e-2
    max_iterations: int = 30
    precoder_tolerance: float = 1e-2
    max_precoder_iterations: int = 30
    phase_tolerance: float = 1e-3
    max_phase_iterations: int = 30


@dataclass(frozen=True, kw_only=True)
class Options:
    """A method ignores what it has no use for. A tolerance or limit of None is the method's own."""

    mu: tuple[float, ...] = PAPER_MU
    smoothing: float = 0.1
    initial_precoder: str = "rzf"
    starts: int = 8
    phase_bits: int = 0
    tolerance: float | None = None
    max_iterations: int | None = None
    precoder_tolerance: float | None = None
    max_precoder_iterations: int | None = None
    phase_tolerance: float | None = None
    max_phase_iterations: int | None = None
    trained: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "mu": _mu_values(self.mu),
            "smoothing": checks.number("smoothing", self.smoothing, 1e-100),
            "initial_precoder": checks.choice("initial_precoder", self.initial_precoder, INITIAL_PRECODERS),
            "starts": checks.integer("starts", self.starts),
            "phase_bits": checks.integer("phase_bits", self.phase_bits, 0, MAX_PHASE_BITS),
        }
        for name, value in self._given_limits().items():
            if name.endswith("tolerance"):
                checked[name] = checks.number(name, value, 0)
            else:
                checked[name] = checks.integer(name, value, 0, _MOST_ITERATIONS)
        if self.trained is not None:
            checked["trained"] = tuple(checks.real_array("trained", self.trained, (PINET_LAYERS,)).tolist())
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def limits(self, defaults: Limits) -> Limits:
        """A method's `defaults`, overridden by those given here."""
        return replace(defaults, **self._given_limits())

    def _given_limits(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(Limits)}
        return {name: value for name, value in values.items() if value is not None}


def parse_options(given: dict[str, Any]) -> Options:
    """Options from keyword arguments, with the nearest valid name for a misspelt one."""
    for name in given:
        checks.choice("option", name, [field.name for field in fields(Options)])
    return Options(**given)


def _mu_values(mu: Any) -> tuple[float, ...]:
    if checks.dimensions(mu) == 0:
        return (checks.number("mu", mu, 0),)
    return tuple(checks.nonnegative_array("mu", mu, ("points",)).tolist())
