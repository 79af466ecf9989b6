"""The options of `solve`. Those of one surface or objective are declared on its record, and gathered here."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, make_dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from risbeam import checks
from risbeam.objectives import OBJECTIVES
from risbeam.objectives.base import Objective, OwnObjective
from risbeam.parts import settings_of
from risbeam.settings import SettingError, check_settings, setting
from risbeam.surfaces import SURFACES, Surface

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


# The settings that surfaces and objectives declare, by the option that chooses among their records.
PARTS: dict[str, dict[str, Any]] = {"surface": SURFACES, "objective": OBJECTIVES}
_PART_SETTINGS = settings_of(part for records in PARTS.values() for part in records.values())
_OfParts: Any = make_dataclass(
    "_OfParts",
    [
        (name, Any, field(default=each.default, metadata={"setting": each}))
        for name, each in _PART_SETTINGS.items()
    ],
    frozen=True,
    kw_only=True,
)


@dataclass(frozen=True, kw_only=True)
class Options(_OfParts):
    """All options of one solve. A method ignores those that it has no use for.

    A tolerance or limit of None is the method's own. `trained`, `fadings` and `surface_noise` are no keys of a
    config: a sweep supplies them.
    """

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
    objective: Any = setting(
        "sum-rate",
        "word",
        "objective",
        "What the design is to achieve",
        choices=OBJECTIVES,
        own=True,
    )
    constraints: Callable[..., Any] | None = setting(
        None,
        "word",
        "constraints",
        "A function, of which a design keeps every entry at 0 or above",
        choices=("none",),
        own=True,
    )
    beams: int | None = setting(
        None, "count", "number of beams", "The precoder's columns; if unset, one for each user", most=1_024
    )
    streams: int | None = setting(
        None, "count", "streams for each user", "If unset, as many as the antennas allow", most=1_024
    )
    fading_samples: int = setting(
        32, "count", "fadings", "The fadings that `two-timescale` designs the surface for", most=10_000
    )
    target_se: tuple[float, ...] | None = setting(
        None,
        "numbers",
        "target spectral efficiency",
        "What `min-power` must give: one rate for all users, or one for each",
        units="bit/s/Hz",
        low=0,
        high=100,
    )
    surface: str = setting("ideal", "word", "surface", "The kind of surface", choices=SURFACES)
    surface_states: tuple[tuple[float, ...], ...] | None = setting(
        None,
        "rows",
        "states of an element",
        "A measured element's states, each [amplitude, degrees]",
        units="amplitude, degrees",
    )
    assume_ideal: bool = setting(
        False,
        "flag",
        "designed for an ideal surface",
        "Design for an ideal surface; score on the real one",
    )
    trained: tuple[float, ...] | None = None
    fadings: Any = None
    surface_noise: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.constraints, list | tuple):
            raise SettingError(
                "constraints",
                "constraints is a list. Give one function, which returns an entry for each constraint.",
            )
        check_settings(self)
        if isinstance(self.constraints, str):  # "none", since a config has no null
            object.__setattr__(self, "constraints", None)
        if self.target_se is not None and not any(self.target_se):
            raise SettingError(
                "target_se", "target_se is 0 for all. Give at least one user a target above 0."
            )
        if self.surface_noise is not None:
            object.__setattr__(self, "surface_noise", checks.number("surface_noise", self.surface_noise, 0))
        surface_of(self), objective_of(self)  # each record checks its own settings
        if self.trained is not None:
            values = checks.real_array("trained", self.trained, (PINET_LAYERS,))
            object.__setattr__(self, "trained", tuple(values.tolist()))

    def limits(self, defaults: Limits) -> Limits:
        """A method's `defaults`, overridden by those given here."""
        given = {name: value for name in vars(defaults) if (value := getattr(self, name)) is not None}
        return replace(defaults, **given) if given else defaults

    @property
    def is_ideal(self) -> bool:
        """Whether every element reflects in full."""
        return self.surface == "ideal" and self.surface_states is None

    @cached_property
    def _surface(self) -> Surface:
        return SURFACES[self.surface].under(self)

    @cached_property
    def _objective(self) -> Objective:
        return (OwnObjective if callable(self.objective) else OBJECTIVES[self.objective]).under(self)


_NAMES = dict.fromkeys(each.name for each in fields(Options))


def surface_of(options: Options) -> Surface:
    """The record of the surface that the options choose."""
    return options._surface


def objective_of(options: Options) -> Objective:
    """The record of the objective that the options choose."""
    return options._objective


def choice_that_reads(name: str) -> tuple[str, tuple[str, ...]] | None:
    """For an option that only some surfaces or objectives read: ("surface", ("lossy",)) or the like."""
    if name not in _PART_SETTINGS and name != "surface_noise":
        return None
    readers = {
        key: tuple(word for word, part in each.items() if name in part.reads()) for key, each in PARTS.items()
    }
    return next((key, words) for key, words in readers.items() if words)


def parse_options(given: dict[str, Any]) -> Options:
    """Options from keyword arguments, with the nearest valid name for a misspelt one."""
    for name in sorted(given.keys() - _NAMES):
        checks.choice("option", name, _NAMES)
    return Options(**given)
