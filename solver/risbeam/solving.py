"""The way into every method, and the choice between the two engines.

The compiled engine serves single-antenna users on one band, a diagonal passive surface and the built-in
objectives. Every other model goes to the general engine.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from risbeam import checks, notice
from risbeam.arrays import ComplexArray
from risbeam.channels.channel import BaseChannel, Channel, require_channel
from risbeam.channels.mimo import MimoChannel
from risbeam.combinations import ChannelKind, refusal
from risbeam.methods import METHODS
from risbeam.methods.general import GeneralProblem
from risbeam.objectives import OBJECTIVES
from risbeam.options import Options, choice_that_reads, objective_of, parse_options, surface_of
from risbeam.rates import Reception
from risbeam.solution import Solution
from risbeam.surfaces import IDEAL
from risbeam.surfaces.diagonal import Diagonal


def solve(
    channel: BaseChannel,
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

    `objective` is "sum-rate", "max-min" (the highest least SE / weight), "min-power" (the least power, up to
    `snr`, that gives each user `target_se` in bit/s/Hz), or a function of any of `received` (users, beams),
    `user_se` (users,) and `power`, whose least entry is raised. `constraints` is such a function whose entries
    must be at least 0. `beams` is the number of the precoder's columns, and `streams` that for each user of a
    MimoChannel. "joint-lbfgs", "random-phases" and "no-ris" serve them all, and every surface.

    `surface` is "ideal"; "lossy", with `min_amplitude`, `amplitude_offset_deg` and `amplitude_steepness`; "star",
    with `star_mode`; "connected", with `group_size` and `reciprocal`; or "active", with `surface_power_share`,
    `surface_noise` and `max_gain_db`. A measured element is `surface_states=[[amplitude, degrees], ...]`. Other
    methods, and all under `assume_ideal`, design a lossy or measured surface as an ideal one; the Solution is
    what the real one makes of that design.

    "two-timescale" takes `fadings=draw.fadings`, or a list of channels with the same statistics.
    "wmmse-pinet" takes `trained=train_pinet(...)`. Without it the network runs UNTRAINED, with cautious
    steps, and is not the published baseline.
    """
    for name in options:
        if (choice := choice_that_reads(name)) and choice[0] not in options:
            raise ValueError(
                f"{name} has no effect on the default {choice[0]}. Add {choice[0]}={choice[1][0]!r}."
            )
    solver = Solver(
        channel, snr, method, weights=weights, initial_reflection=initial_reflection, seed=seed, **options
    )
    return solver.best()


class Solver:
    """`solve`, with the set-up shared between values of μ. It is not safe to share between threads."""

    def __init__(
        self,
        channel: BaseChannel,
        snr: float,
        method: str,
        *,
        weights: ArrayLike | None = None,
        initial_reflection: ArrayLike | None = None,
        seed: int = 0,
        **options: Any,
    ) -> None:
        self._name, self._method = method, METHODS[checks.choice("method", method, METHODS)]
        self._channel, given = require_channel(channel), parse_options(options)
        if fault := refusal(method, given, ChannelKind.of(channel)):
            raise ValueError(f"method = {fault}" if fault.startswith(repr(method)) else fault)
        assumed, self._real_reflection = self._assumed(given)
        # The compiled engine sees a coupled STAR surface as another surface, which the given phases do not fit.
        fits = initial_reflection is None or isinstance(surface_of(assumed), Diagonal)
        compiled = self._compiled_channel(assumed) if fits else None
        inputs = snr, weights, initial_reflection, seed, assumed, self._method.limits
        self._problem: Any
        if compiled is None:
            self._problem = GeneralProblem(channel, *inputs)
        else:
            from risbeam.methods.problem import Problem  # it imports Numba

            if not isinstance(surface := surface_of(assumed), Diagonal):
                inputs = snr, weights, None, seed, replace(assumed, **IDEAL), self._method.limits
                self._real_reflection = surface.reflection
            self._problem = Problem(compiled, *inputs)
        self._run = self._method.load(compiled=compiled is not None)

    def at(self, mu: float) -> Solution:
        """The design for one μ. It does not depend on what was solved before."""
        problem = self._problem
        if self._method.uses_mu:
            problem.mu = checks.number("mu", mu, 0)
        with notice.running(self._name):
            design = self._run(problem)
        if self._real_reflection is None and problem.options.target_se is None:
            return design
        reflection = (
            design.reflection if self._real_reflection is None else self._real_reflection(design.reflection)
        )
        noise = problem.surface.noise
        scored = Reception(self._channel, design.precoder, reflection, problem.snr, True, noise)
        bound = float(problem.weights @ scored.user_se)
        return replace(
            design,
            reflection=reflection,
            sum_se_bound=bound,
            trace=np.append(design.trace[:-1], bound),
            power=scored.power,
            feasible=problem.objective.feasible(scored, problem.weights),
        )

    def best(self) -> Solution:
        """The paper's line search over the option `mu`; the first of equal bounds wins."""
        grid = self._problem.options.mu
        designs = map(self.at, grid if self._method.uses_mu else grid[:1])
        return max(designs, key=lambda design: design.sum_se_bound)

    def _assumed(self, given: Options) -> tuple[Options, Callable[[ComplexArray], ComplexArray] | None]:
        """The options that the method designs under, and what the real surface then makes of its reflection."""
        if given.is_ideal:
            return given, None
        if not self._method.uses_surfaces:
            return replace(given, **IDEAL), None
        real = surface_of(given)
        if not isinstance(real, Diagonal) or (self._method.knows_surface and not given.assume_ideal):
            return given, None
        return replace(given, **IDEAL), real.at

    def _compiled_channel(self, options: Options) -> Channel | None:
        """The channel for the compiled engine, if that can serve this solve."""
        channel, surface = self._channel, surface_of(options)
        if (
            self._method.compiled
            and isinstance(channel, Channel)
            and objective_of(options).has_kernel(channel.shape[0])
        ):
            return surface.compiled_channel(channel._by_sides(surface.sides))
        return None


class Variant(NamedTuple):
    """A method, with as much of its options and its channel as decides which kernels it runs."""

    method: str
    objective: str = "sum-rate"
    surface: str = "ideal"
    phase_bits: bool = False
    surface_states: bool = False
    assume_ideal: bool = False
    star_mode: str = "independent"
    is_mimo: bool = False

    @classmethod
    def of(cls, method: str, options: Mapping[str, Any], is_mimo: bool = False) -> "Variant":
        """From the values of `VARIANT_OPTIONS`. A user's objective runs no kernel, and is the objective ""."""
        is_built_in = options["objective"] in tuple(OBJECTIVES) and options["constraints"] is None
        bits, states, assumed = (
            bool(options[name]) for name in ("phase_bits", "surface_states", "assume_ideal")
        )
        objective = options["objective"] if is_built_in else ""
        return cls(
            method, objective, options["surface"], bits, states, assumed, options["star_mode"], is_mimo
        )

    def warm_up(self) -> None:
        """Compile its kernels, or load them from the cache."""
        if not self.objective:
            return
        links: Any = np.eye(2)[None], np.ones((2, 1, 2)), np.eye(2)
        channel: BaseChannel = Channel.from_links(*links)
        if self.is_mimo:
            channel = MimoChannel.from_links(links[0][None], links[1][None, :, None], links[2][None, :, None])
        options: dict[str, Any] = self._asdict() | {
            "phase_bits": int(self.phase_bits),
            "surface_states": [[1, 0], [1, 180]] if self.surface_states else None,
        }
        del options["is_mimo"]
        extras: dict[str, Any] = {"mu": 1.0, "starts": 1, "target_se": 1.0, "surface_noise": 1.0}
        Solver(channel, 1.0, **options, **extras, fadings=[channel]).best()


VARIANT_OPTIONS = (*Variant._fields[1:-1], "constraints")


def warm_up(methods: Iterable[str], phase_bits: bool = False) -> None:
    """`Variant.warm_up` for the sum rate on an ideal surface."""
    for method in methods:
        Variant(method, phase_bits=phase_bits).warm_up()
