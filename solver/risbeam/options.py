"""The options of `solve`."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from risbeam import checks
from risbeam.settings import check_settings, setting

PAPER_MU = tuple(float(f"{mu:.12g}") for mu in np.linspace(0, 100, 15))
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


def _tolerance(loop: str) -> Any:
    return setting(None, "number", f"tolerance of the {loop}", f"Ends the {loop}", low=0)


def _limit(loop: str, most: int = _MOST_ITERATIONS) -> Any:
    label, meaning = f"iteration limit of the {loop}", f"The most iterations of the {loop}"
    return setting(None, "count", label, meaning, low=0, high=_MOST_ITERATIONS, most=most)


@dataclass(frozen=True, kw_only=True)
class Options:
    """A method ignores what it has no use for. A tolerance or limit of None is the method's own."""

    mu: tuple[float, ...] = setting(
        PAPER_MU,
        "number",
        "regularisation weight μ",
        "The weight of the unit-modulus penalty. Always an axis; summaries take the best by the bound",
        low=0,
        searched=True,
    )
    smoothing: float = setting(
        0.1, "number", "smoothing parameter α", "α of the LogSumExp approximation", low=1e-100
    )
    initial_precoder: str = setting(
        "rzf", "word", "initial precoder", "Where an alternation starts", choices=("rzf", "zf", "mrt")
    )
    starts: int = setting(8, "count", "number of starts", "Starting points of `joint-lbfgs`", most=10_000)
    phase_bits: int = setting(
        0, "count", "phase resolution", "b for 2^b phase levels; 0 is continuous", units="bits", low=0, high=8
    )
    tolerance: float | None = _tolerance("outer loop")
    max_iterations: int | None = _limit("outer loop", 100_000)
    precoder_tolerance: float | None = _tolerance("precoder step")
    max_precoder_iterations: int | None = _limit("precoder step")
    phase_tolerance: float | None = _tolerance("phase step")
    max_phase_iterations: int | None = _limit("phase step")
    trained: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        check_settings(self)
        if self.trained is not None:
            values = checks.real_array("trained", self.trained, (PINET_LAYERS,))
            object.__setattr__(self, "trained", tuple(values.tolist()))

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
