"""L-BFGS on the phases, with the precoder solved anew at each point; the best of several starts.

Alternation stalls because a precoder that nulls interference pins the phases. Here the precoder follows them.
The objective supplies that precoder, and the surface the reflection that the phases set.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from risbeam import seeding
from risbeam.arrays import ComplexArray
from risbeam.kernels.circles import Search
from risbeam.kernels.jit import copy_of, zeros
from risbeam.kernels.joint import Context, joint_phases, joint_value
from risbeam.kernels.lbfgs import Memory
from risbeam.kernels.states import improve_states
from risbeam.methods import discrete, states
from risbeam.methods.objectives import Objective, objective_of
from risbeam.methods.problem import Problem
from risbeam.options import Limits
from risbeam.solution import Solution
from risbeam.surfaces import Surface

_MEMORY = 8
_LEAD_IN_STEPS = 8
_LEAP_ROUNDS = 3


@dataclass(frozen=True)
class _Ascent:
    phases: ComplexArray
    trace: list[float]
    converged: bool


class _Climber:
    """L-BFGS and its arrays."""

    def __init__(self, size: int, limits: Limits) -> None:
        self._tolerance = limits.tolerance
        self._search = Search(*(zeros(size) for _ in Search._fields))
        steps, falls = zeros(_MEMORY, size), zeros(_MEMORY, size)
        self._memory = Memory(steps, falls, *map(np.zeros, (_MEMORY, _MEMORY, size)))
        self._trace = np.zeros(limits.max_iterations + 1)

    def climb(self, context: Context, start: ComplexArray, limit: int) -> _Ascent:
        """From `start`, for at most `limit` steps."""
        self._search.point[:] = start
        trace = self._trace[: limit + 1]
        steps, converged = joint_phases(context, self._search, self._memory, self._tolerance, trace)
        return _Ascent(copy_of(self._search.point), trace[: steps + 1].tolist(), converged)


def run(problem: Problem) -> Solution:
    objective, surface = objective_of(problem), Surface.of(problem.options)
    context = objective.context(surface.law)
    ascents = list(_ascend(objective, context))
    best = max(ascents, key=lambda ascent: ascent.trace[-1])
    if surface.states is None:
        joint_value(context, best.phases)
    elif problem.options.is_ideal and problem.options.objective == "sum-rate":  # as all other methods do it
        discrete.search_on_bound(problem, [ascent.phases for ascent in ascents])
    else:
        states.search(objective, surface.states, [_reflection(context, ascent.phases) for ascent in ascents])
    return objective.solution(best.trace, best.converged)


def _ascend(objective: Objective, context: Context) -> Iterator[_Ascent]:
    problem, law = objective.problem, context.law
    first = problem.initial_reflection if law is None else copy_of(law.phasors(problem.initial_reflection))
    climber, samples = _Climber(len(first), problem.limits), None if law is None else law.samples()
    rng = seeding.generator(problem.seed, 0, "further starts")
    for index, lead_in in enumerate(islice(objective.lead_ins(context), problem.options.starts)):
        start = seeding.random_phasors(rng, first.shape) if index else first
        start_value = joint_value(context, start)
        led = climber.climb(lead_in, start, _LEAD_IN_STEPS).phases
        if joint_value(context, led) < start_value:  # a warm start that was already better
            led = start
        ascent = climber.climb(context, led, problem.limits.max_iterations)
        if samples is not None:
            ascent = _leap(context, climber, ascent, samples, problem.limits.max_iterations)
        phases = ascent.phases / np.abs(ascent.phases)
        yield _Ascent(phases, [start_value, *ascent.trace[1:]], ascent.converged)


def _leap(context: Context, climber: _Climber, ascent: _Ascent, samples: ComplexArray, limit: int) -> _Ascent:
    """A dip in the amplitude gives an element two peaks. Move those on the lower one across, and climb on."""
    for _ in range(_LEAP_ROUNDS):
        steps_left = limit + 1 - len(ascent.trace)
        if not steps_left:
            break
        before = _reflection(context, ascent.phases)
        improve_states(context.model, context.design, context.objective, samples, context.pull)
        if np.array_equal(context.design.reflection, before):
            break
        more = climber.climb(context, context.law.phasors(context.design.reflection), steps_left)
        ascent = replace(more, trace=ascent.trace + more.trace[1:])
    return ascent


def _reflection(context: Context, phases: ComplexArray) -> ComplexArray:
    """Move the design to these phases, and return its reflection."""
    joint_value(context, phases)
    return context.design.reflection.copy()
