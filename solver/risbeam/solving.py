"""The way into every method."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from risbeam import checks, notice
from risbeam.channels.channel import Channel
from risbeam.methods import METHODS, objective_refusal
from risbeam.options import parse_options
from risbeam.scoring import scored
from risbeam.solution import Solution
from risbeam.sources.scenario import Scenario
from risbeam.surfaces import IDEAL, Surface, lossy


def solve(
    channel: Channel,
    snr: float,
    method: str = "gpi-pris",
    *,
    weights: ArrayLike | None = None,
    initial_reflection: ArrayLike | None = None,
    seed: int = 0,
    **options: Any,
) -> Solution:
    """Design the precoder and the reflection for `channel`; by default, for the highest weighted sum SE.

    channel: what the base station knows, such as a draw's `estimate`. snr: P/σ², linear.
    weights: (users,), all 1 by default. initial_reflection: (surfaces, elements), of which the phases count;
    random by default. seed: for that default, and for the further starts of "joint-lbfgs".

    Options: `mu` (a number, or a sequence from which the highest bound wins), `smoothing`,
    `initial_precoder` ("rzf", "zf" or "mrt"), `starts`, `phase_bits`, `trained`, and `tolerance` and
    `max_iterations` with their `precoder` and `phase` forms for the inner loops.

    `objective` is "sum-rate", "max-min" (the highest least SE / weight) or "min-power" (the least power, up to
    `snr`, that gives each user `target_se` in bit/s/Hz). "joint-lbfgs", "random-phases" and "no-ris" serve all.
    `surface="lossy"` takes `min_amplitude`, `amplitude_offset_deg` and `amplitude_steepness`; a measured
    element is `surface_states=[[amplitude, degrees], ...]`. Other methods than those three, and all under
    `assume_ideal`, design for an ideal surface; the Solution is what the real one makes of that design.

    "wmmse-pinet" takes `trained=train_pinet(...)`. Without it the network runs UNTRAINED, with cautious
    steps, and is not the published baseline.
    """
    if "surface" not in options and (idle := [name for name in lossy.SETTINGS if name in options]):
        raise ValueError(f"{idle[0]} has no effect on an ideal surface. Add surface='lossy'.")
    solver = Solver(
        channel, snr, method, weights=weights, initial_reflection=initial_reflection, seed=seed, **options
    )
    return solver.best()


class Solver:
    """`solve`, with the set-up shared between values of μ. It is not safe to share between threads."""

    def __init__(
        self,
        channel: Channel,
        snr: float,
        method: str,
        *,
        weights: ArrayLike | None = None,
        initial_reflection: ArrayLike | None = None,
        seed: int = 0,
        **options: Any,
    ) -> None:
        from risbeam.methods.problem import Problem

        self._name, self._method = method, METHODS[checks.choice("method", method, METHODS)]
        given = parse_options(options)
        if refusal := objective_refusal(method, given.objective):
            raise ValueError(f"method = {refusal}")
        foresees = given.is_ideal or (self._method.knows_surface and not given.assume_ideal)
        assumed = given if foresees else replace(given, **IDEAL)
        self._unforeseen = None if foresees else Surface.of(given)
        self._problem = Problem(channel, snr, weights, initial_reflection, seed, assumed, self._method.limits)
        self._targets = given.targets(channel.shape[0])
        self._run = self._method.load()

    def at(self, mu: float) -> Solution:
        """The design for one μ. It does not depend on what was solved before."""
        if self._method.uses_mu:
            self._problem.mu = checks.number("mu", mu, 0)
        with notice.running(self._name):
            problem, design = self._problem, self._run(self._problem)
        if self._unforeseen is not None:  # what is switched off stays so
            design = replace(
                design, reflection=self._unforeseen.at(design.reflection) * (design.reflection != 0)
            )
        elif self._targets is None:
            return design
        design = scored(design, problem.channel, problem.snr, problem.model.weights, self._targets)
        return replace(design, trace=np.append(design.trace[:-1], design.sum_se_bound))

    def best(self) -> Solution:
        """The paper's line search over the option `mu`; the first of equal bounds wins."""
        grid = self._problem.options.mu
        designs = map(self.at, grid if self._method.uses_mu else grid[:1])
        return max(designs, key=lambda design: design.sum_se_bound)


class Variant(NamedTuple):
    """A method, with as much of its options as decides which kernels it runs."""

    method: str
    objective: str = "sum-rate"
    surface: str = "ideal"
    phase_bits: bool = False
    surface_states: bool = False
    assume_ideal: bool = False

    @classmethod
    def of(cls, method: str, options: Mapping[str, Any]) -> "Variant":
        flags = (bool(options[name]) for name in ("phase_bits", "surface_states", "assume_ideal"))
        return cls(method, options["objective"], options["surface"], *flags)

    def warm_up(self) -> None:
        """Compile its kernels, or load them from the cache."""
        estimate = Scenario(bs_antennas=2, users=2, ris_elements=2, error_model="isotropic").draw().estimate
        states = [[1, 0], [1, 180]] if self.surface_states else None
        options: dict[str, Any] = self._asdict() | {
            "phase_bits": int(self.phase_bits),
            "surface_states": states,
        }
        solve(estimate, 1.0, **options, mu=1.0, starts=1, target_se=1.0)


def warm_up(methods: Iterable[str], phase_bits: bool = False) -> None:
    """`Variant.warm_up` for the sum rate on an ideal surface."""
    for method in methods:
        Variant(method, phase_bits=phase_bits).warm_up()
