"""The options of `solve`."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from risbeam import checks
from risbeam.arrays import RealArray
from risbeam.settings import SettingError, check_settings, setting
from risbeam.surfaces import LAWS

PAPER_MU = tuple(float(f"{mu:.12g}") for mu in np.linspace(0, 100, 15))
PINET_LAYERS = 10
OBJECTIVES = ("sum-rate", "max-min", "min-power")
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
    objective: str = setting(
        "sum-rate", "word", "objective", "What the design is to achieve", choices=OBJECTIVES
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
    surface: str = setting(
        "ideal", "word", "surface", "How an element's amplitude follows its phase", choices=LAWS
    )
    min_amplitude: float = setting(
        0.2, "number", "least amplitude", "The least amplitude of a `lossy` element", low=0, high=1
    )
    amplitude_offset_deg: float = setting(
        77.4,
        "number",
        "offset of the amplitude",
        "A `lossy` element is weakest at this phase less 90°",
        units="degrees",
        low=-360,
        high=360,
    )
    amplitude_steepness: float = setting(
        1.6, "number", "steepness of the amplitude", "The exponent of a `lossy` element", low=0, high=100
    )
    surface_states: tuple[tuple[float, ...], ...] | None = setting(
        None, "rows", "states of an element", "A measured element's states, each [amplitude, degrees]"
    )
    assume_ideal: bool = setting(
        False,
        "flag",
        "designed for an ideal surface",
        "Design for an ideal surface; score on the real one",
    )
    trained: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        check_settings(self)
        _check_targets(self)
        _check_states(self)
        if self.trained is not None:
            values = checks.real_array("trained", self.trained, (PINET_LAYERS,))
            object.__setattr__(self, "trained", tuple(values.tolist()))

    def limits(self, defaults: Limits) -> Limits:
        """A method's `defaults`, overridden by those given here."""
        return replace(defaults, **self._given_limits())

    def targets(self, users: int) -> RealArray | None:
        """Each user's target in bit/s/Hz, if there are any."""
        if self.target_se is None:
            return None
        if len(self.target_se) not in (1, users):
            raise SettingError(
                "target_se",
                f"target_se has {len(self.target_se)} values for {users} users. Give one, or one for each user.",
            )
        return np.resize(self.target_se, users)

    @property
    def is_ideal(self) -> bool:
        """Whether every element reflects in full."""
        return self.surface == "ideal" and self.surface_states is None

    def _given_limits(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(Limits)}
        return {name: value for name, value in values.items() if value is not None}


def _check_targets(options: Options) -> None:
    if options.target_se is None and options.objective == "min-power":
        raise SettingError(
            "objective", "objective = 'min-power' needs target_se. Give the users' rate in bit/s/Hz."
        )
    if options.target_se is not None and not any(options.target_se):
        raise SettingError("target_se", "target_se is 0 for all. Give at least one user a target above 0.")


def _check_states(options: Options) -> None:
    if options.surface_states is None:
        return
    amplitudes = [amplitude for amplitude, _ in options.surface_states]
    if min(amplitudes) < 0 or not 0 < max(amplitudes) <= 1:
        worst = min(amplitudes) if min(amplitudes) < 0 else max(amplitudes)
        raise SettingError(
            "surface_states",
            f"surface_states holds the amplitude {worst:g}. Give each state as [amplitude, degrees], with "
            "linear amplitudes from 0 to 1, not all 0.",
        )
    for name, unset in (("surface", "ideal"), ("phase_bits", 0)):
        if (value := getattr(options, name)) != unset:
            raise SettingError(
                name, f"{name} = {value!r} and surface_states both say what an element can do. Keep one."
            )


def parse_options(given: dict[str, Any]) -> Options:
    """Options from keyword arguments, with the nearest valid name for a misspelt one."""
    for name in given:
        checks.choice("option", name, [field.name for field in fields(Options)])
    return Options(**given)
