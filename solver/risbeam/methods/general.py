"""The methods that serve every surface, objective and channel, on the general engine."""

from collections.abc import Callable, Sequence
from copy import copy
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

# Makes the objective's precoder, from an effective channel of the right shape and the users' weights.
Precoders = Callable[[Effective, RealArray], Precoder]
_FINISHERS = 3  # the best starts, which alone climb to the tolerance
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
    """Climb roughly from each start, after its lead-in. Finish the best few on the hardware, and keep the best."""
    shared, limits = problem.surface.space(downlink), problem.limits
    rng = seeding.generator(problem.seed, 0, "further starts")
    like = shared.effective(shared.start(problem.phasors, rng, 0))

    def new_search() -> Search:
        """A search for one start. The space and the precoder keep Lagrange multipliers, so none is shared."""
        return Search(copy(shared), precoders(like, problem.weights), limits.tolerance, limits.max_iterations)

    lead_ins = problem.objective.lead_ins(problem.weights, downlink.strength(), problem.streams is not None)
    rough = []
    for index, lead_in in enumerate(islice(lead_ins, problem.options.starts)):
        search = new_search()
        phasors = seeding.random_phasors(rng, problem.phasors.shape) if index else problem.phasors
        point = search.space.start(phasors, rng, index)
        if (easier := _easier(lead_in, like, problem, precoders)) is not None:
            point = _led_in(search, easier, min(lead_in.steps, search.limit), point, may_stay=not index)
        rough.append((search, _settled(search, point, rng, index, roughly=True)))
    rough.sort(key=lambda each: -each[1].value)
    if problem.objective.constraints is None:  # under constraints, a rough climb foretells too little
        del rough[_FINISHERS:]
    found = [_on_hardware(problem, downlink, *_climbed_on(*each)) for each in rough]
    for point in shared.fallbacks():
        search = new_search().holding()
        found.append((search, _settled(search, point, rng, 0)))
    return max(found, key=lambda each: each[1].rank)


def _easier(
    lead_in: LeadIn, like: Effective, problem: GeneralProblem, precoders: Precoders
) -> Precoder | None:
    """The precoder of a start's easier first problem, or None. A formula's precoder varies its starts by itself."""
    if not problem.objective.has_kernel(len(problem.weights)):
        return None
    if lead_in.capacity:
        return Capacity()
    if lead_in.gain is not None:
        return Amplified(precoders(Effective(like.channel), problem.weights), lead_in.gain)
    return None if lead_in.weights is None else precoders(like, lead_in.weights)


def _led_in(search: Search, easier: Precoder, steps: int, point: Any, *, may_stay: bool) -> Any:
    """Where the easier problem leads. The first start may be a warm one, and stays if it was already better."""
    led = replace(search, precoder=easier, limit=steps).climb(point, NOTHING).point
    if not may_stay:
        return led
    return max(led, point, key=lambda each: search.value(each, NOTHING))


def _settled(
    search: Search, point: Any, rng: np.random.Generator, index: int, *, roughly: bool = False
) -> Ascent:
    return search.settle(
        point, search.precoder.start(search.space.effective(point), rng, index), roughly=roughly
    )


def _climbed_on(search: Search, ascent: Ascent) -> tuple[Search, Ascent]:
    """Settle from where an ascent ended, within what is left of the limit on its steps."""
    left = search.limit if len(ascent.unknowns) else max(search.limit + 1 - len(ascent.trace), 0)
    more = replace(search, limit=left).settle(ascent.point, ascent.unknowns)
    return search, replace(more, trace=ascent.trace + more.trace[1:])


def _on_hardware(
    problem: GeneralProblem, downlink: Downlink, search: Search, ascent: Ascent
) -> tuple[Search, Ascent]:
    """From a design with continuous settings, find the best nearby one that the real elements can give."""
    surface, fixed = problem.surface, replace(search, space=FixedSpace(downlink)).holding()
    if narrower := surface.rounded(search.space, ascent.point):
        return _climbed_on(replace(search, space=narrower[0]), replace(ascent, point=narrower[1]))
    if surface.states is not None:
        start = rounded_to_states(
            fixed, ascent.unknowns, search.space.reflection(ascent.point), surface.states
        )
        best = improve_states(fixed, downlink, ascent.unknowns, start, surface.states)
        return _climbed_on(fixed, replace(ascent, point=best))
    if surface.leaps is not None:
        leapt = improve_states(
            fixed, downlink, ascent.unknowns, search.space.reflection(ascent.point), surface.leaps
        )
        more = _climbed_on(search, replace(ascent, point=phases_of(leapt)))
        return more if more[1].rank > ascent.rank else (search, ascent)
    return search, ascent


def _precoder_alone(problem: GeneralProblem, space: SearchSpace, point: Any) -> Solution:
    """The objective's precoder at one point. There is no outer loop, so the trace is the bound alone."""
    precoder = problem.precoder(space.effective(point), problem.weights)
    search = Search(space, precoder, *_PRECODER_ALONE).holding()
    rng = seeding.generator(problem.seed, 0, "precoder")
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
        sizes = ("shape", "subcarriers", "user_antennas")
        if not is_alike or any(getattr(each, size) != getattr(channel, size) for size in sizes):
            raise ValueError(
                f"fadings holds {each!r}. Give exact channels made by from_links, like {channel!r}."
            )
    return fadings
