"""The methods that serve every surface, objective and channel, on the general engine."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from risbeam import seeding
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import BaseChannel, Channel
from risbeam.channels.links import Downlink, Effective
from risbeam.engine.precoders import Amplified, Capacity, EachFading
from risbeam.engine.search import NOTHING, Ascent, Precoder, Search, SearchSpace
from risbeam.methods.general_states import improve_states, rounded_to_states
from risbeam.methods.inputs import Inputs
from risbeam.objectives.base import LeadIn
from risbeam.rates import Reception
from risbeam.solution import Solution
from risbeam.surfaces.base import FixedSpace, phases_of

# For a weight of each user, the objective's precoder.
Precoders = Callable[[Effective, RealArray], Precoder]
_FINISHERS = 3  # the best starts, which alone are rounded or leap
_PRECODER_ALONE = (1e-6, 300)  # the tolerance and the steps of a climb in the precoder's unknowns


class GeneralProblem(Inputs):
    """The inputs of a method on the general engine."""

    @cached_property
    def downlink(self) -> Downlink:
        return self.channel._by_sides(self.surface.sides)._downlink(self.snr)

    @property
    def streams(self) -> int | None:
        """For each user of a MimoChannel; None on a Channel."""
        if isinstance(self.channel, Channel):
            return None
        return self.options.streams or min(self.channel.user_antennas, self.channel.shape[2])

    def precoder(self, effective: Effective, weights: RealArray) -> Precoder:
        """The objective's precoder for channels like `effective`."""
        limits = self.limits.precoder_tolerance, self.limits.max_precoder_iterations
        return self.objective.precoder(effective, weights, self.snr, self.streams, *limits)

    def solution(
        self, precoder: ComplexArray, reflection: ComplexArray, trace: Sequence[float], converged: bool
    ) -> Solution:
        """A design, scored apart from the search. The last entry of `trace` becomes its bound."""
        design = Reception(self.channel, precoder, reflection, self.snr, True, self.surface.noise)
        bound = float(self.weights @ design.user_se)
        return Solution(
            precoder=precoder,
            reflection=reflection,
            sum_se_bound=bound,
            iterations=len(trace) - 1,
            converged=converged,
            trace=np.array([*np.multiply(trace[:-1], self.channel.payload_share), bound]),
            power=design.power,
            feasible=self.objective.feasible(design, self.weights),
        )


def joint_lbfgs(problem: GeneralProblem) -> Solution:
    """L-BFGS on the surface, with the precoder following it; the best of several starts."""
    return _solution(problem, *best_surface(problem, problem.downlink, problem.precoder))


def random_phases(problem: GeneralProblem) -> Solution:
    """A random setting of the surface, with the objective's precoder."""
    rng = seeding.generator(problem.seed, 0, "random setting")
    return _precoder_alone(problem, *problem.surface.random_space(problem.downlink, problem.phasors, rng))


def no_ris(problem: GeneralProblem) -> Solution:
    """The direct link alone: nothing is reflected."""
    return _precoder_alone(problem, FixedSpace(problem.downlink), np.zeros_like(problem.phasors))


def two_timescale(problem: GeneralProblem) -> Solution:
    """One setting of the surface for many fadings, each with its own precoder; and then this channel's precoder."""
    fadings = _fadings(problem)
    parts = [each._by_sides(problem.surface.sides)._downlink(problem.snr) for each in fadings]
    links = ("direct", "bs_ris", "ris_user")
    joined: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in links}
    stacked = replace(parts[0], **joined)

    def precoders(effective: Effective, weights: RealArray) -> Precoder:
        one = Effective(parts[0].direct)
        return EachFading([problem.precoder(one, weights) for _ in parts])

    search, ascent = best_surface(problem, stacked, precoders)
    return _precoder_alone(problem, FixedSpace(problem.downlink), search.space.reflection(ascent.point))


def best_surface(problem: GeneralProblem, downlink: Downlink, precoders: Precoders) -> tuple[Search, Ascent]:
    """Climb from each start, after its lead-in; bring the best few onto the hardware; and keep the best."""
    space, limits = problem.surface.space(downlink), problem.limits
    rng = seeding.generator(problem.seed, 0, "further starts")
    like = space.effective(space.start(problem.phasors, rng, 0))
    search = Search(space, precoders(like, problem.weights), limits.tolerance, limits.max_iterations)
    lead_ins = problem.objective.lead_ins(problem.weights, downlink.strength(), problem.streams is not None)
    found = []
    for index, lead_in in enumerate(islice(lead_ins, problem.options.starts)):
        phasors = seeding.random_phasors(rng, problem.phasors.shape) if index else problem.phasors
        point = space.start(phasors, rng, index)
        if (easier := _easier(lead_in, like, problem, precoders)) is not None:
            point = _led_in(search, easier, min(lead_in.steps, search.limit), point, rng, may_stay=not index)
        found.append((search, _settled(search, point, rng, index)))
    found += [(search, _settled(replace(search, limit=0), point, rng, 0)) for point in space.fallbacks()]
    found.sort(key=lambda each: each[1].rank, reverse=True)
    finished = [_on_hardware(problem, downlink, *each, rng) for each in found[:_FINISHERS]]
    return max(finished, key=lambda each: each[1].rank)


def _easier(
    lead_in: LeadIn, like: Effective, problem: GeneralProblem, precoders: Precoders
) -> Precoder | None:
    """The precoder that a lead-in climbs under. One with unknowns of its own varies its starts by itself."""
    if not problem.objective.has_kernel(len(problem.weights)):
        return None
    if lead_in.capacity:
        return Capacity()
    if lead_in.gain is not None:
        return Amplified(precoders(Effective(like.channel), problem.weights), lead_in.gain)
    return None if lead_in.weights is None else precoders(like, lead_in.weights)


def _led_in(
    search: Search, easier: Precoder, steps: int, point: Any, rng: np.random.Generator, *, may_stay: bool
) -> Any:
    """Where the easier problem leads. The first start may be a warm one, and stays if it was already better."""
    led = replace(search, precoder=easier, limit=steps).climb(point, NOTHING).point
    if not may_stay:
        return led
    return max(led, point, key=lambda each: search.value(each, NOTHING))


def _settled(search: Search, point: Any, rng: np.random.Generator, index: int) -> Ascent:
    return search.settle(point, search.precoder.start(search.space.effective(point), rng, index))


def _on_hardware(
    problem: GeneralProblem, downlink: Downlink, search: Search, ascent: Ascent, rng: np.random.Generator
) -> tuple[Search, Ascent]:
    """The climb was over smooth settings. Take it on to those that the elements have."""
    surface = problem.surface
    if narrower := surface.rounded(search.space, ascent.point):
        search, point = replace(search, space=narrower[0]), narrower[1]
    elif surface.states is not None or surface.leaps is not None:
        fixed = replace(search, space=FixedSpace(downlink))
        reflection = search.space.reflection(ascent.point)
        unknowns = _settled(fixed.holding(), reflection, rng, 0).unknowns
        if surface.states is not None:
            search, start = fixed.holding(), rounded_to_states(fixed, unknowns, reflection, surface.states)
            point = improve_states(fixed, downlink, unknowns, start, surface.states)
        elif surface.leaps is not None:
            point = phases_of(improve_states(fixed, downlink, unknowns, reflection, surface.leaps))
    else:
        return search, ascent
    more = _settled(search, point, rng, 0)
    if surface.leaps is not None and surface.states is None and more.rank < ascent.rank:
        return search, ascent
    return search, replace(
        more, trace=ascent.trace + more.trace[1:], converged=ascent.converged and more.converged
    )


def _precoder_alone(problem: GeneralProblem, space: SearchSpace, point: Any) -> Solution:
    """The objective's precoder at one point. There is no outer loop, so the trace is the bound alone."""
    precoder = problem.precoder(space.effective(point), problem.weights)
    search, rng = (
        Search(space, precoder, *_PRECODER_ALONE).holding(),
        seeding.generator(problem.seed, 0, "precoder"),
    )
    starts = 1 if problem.objective.has_kernel(len(problem.weights)) else 4
    best = max((_settled(search, point, rng, index) for index in range(starts)), key=lambda each: each.rank)
    return _solution(problem, search, replace(best, trace=best.trace[-1:]))


def _solution(problem: GeneralProblem, search: Search, ascent: Ascent) -> Solution:
    return problem.solution(
        ascent.precoder, search.space.reflection(ascent.point), ascent.trace, ascent.converged
    )


def _fadings(problem: GeneralProblem) -> list[BaseChannel]:
    given, channel = problem.options.fadings, problem.channel
    if given is None:
        raise ValueError(
            "method = 'two-timescale' needs fadings: channels of the same statistics. Give fadings=draw.fadings."
        )
    fadings = list(given(problem.options.fading_samples) if callable(given) else given)
    for each in fadings or [None]:
        is_alike = type(each) is type(channel) and each is not None and each.links is not None
        if not is_alike or (each.shape, each.subcarriers) != (channel.shape, channel.subcarriers):
            raise ValueError(
                f"fadings holds {each!r}. Give exact channels made by from_links, like {channel!r}."
            )
    return fadings
