"""L-BFGS on the phases, with the precoder solved anew at each point; the best of several starts.

Alternation stalls because a precoder that nulls interference pins the phases. Here the precoder follows them.
The objective supplies that precoder, and the surface the reflection that the phases set.
On a large surface the starts climb under a simpler error model, and only the best climbs on under the exact one.
"""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from risbeam import seeding
from risbeam.arrays import ComplexArray
from risbeam.kernels.circles import Search
from risbeam.kernels.compiler.jit import copy_of, zeros
from risbeam.kernels.joint import Context, joint_phases
from risbeam.kernels.lbfgs import Memory
from risbeam.kernels.states import improve_states
from risbeam.methods import discrete, states
from risbeam.methods.objectives import Objective, objective_of
from risbeam.methods.problem import Problem
from risbeam.options import Limits
from risbeam.solution import Solution
from risbeam.surfaces import Surface
from risbeam.surfaces.law import Law

_MEMORY = 8
_LEAD_IN_STEPS = 8
_LEAPERS = 3  # the best starts; leaping from all doubles the time and gains little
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

    def value(self, context: Context, phases: ComplexArray) -> float:
        """Move the design to these phases. A climb of no steps saves compiling `joint_value` by itself."""
        return self.climb(context, phases, 0).trace[0]

    def reflection(self, context: Context, phases: ComplexArray) -> ComplexArray:
        self.value(context, phases)
        return context.design.reflection.copy()


def run(problem: Problem) -> Solution:
    objective, surface = objective_of(problem), Surface.of(problem.options)
    law, context = surface.law, objective.context(surface.law)
    first = problem.initial_reflection if law is None else copy_of(law.phasors(problem.initial_reflection))
    climber, rough = _Climber(len(first), problem.limits), problem.flattened()
    ascents = _ascend(objective_of(rough), law, climber, first)
    best = max(ascents, key=lambda ascent: ascent.trace[-1])
    if rough is not problem:
        best = _finish(context, climber, first, best.phases, problem.limits.max_iterations)
    if surface.states is None:
        climber.value(context, best.phases)
    elif problem.options.is_ideal and problem.options.objective == "sum-rate":  # as all other methods do it
        discrete.search_on_bound(problem, [ascent.phases for ascent in ascents])
    else:
        reflections = [climber.reflection(context, ascent.phases) for ascent in ascents]
        states.search(objective, surface.states, reflections)
    return objective.solution(best.trace, best.converged)


def _ascend(objective: Objective, law: Law | None, climber: _Climber, first: ComplexArray) -> list[_Ascent]:
    problem, context = objective.problem, objective.context(law)
    rng, limit = seeding.generator(problem.seed, 0, "further starts"), problem.limits.max_iterations
    ascents = []
    for index, lead_in in enumerate(islice(objective.lead_ins(context), problem.options.starts)):
        start = seeding.random_phasors(rng, first.shape) if index else first
        led = climber.climb(lead_in, start, _LEAD_IN_STEPS).phases
        ascents.append(_finish(context, climber, start, led, limit))
    if law is None or (samples := law.samples()) is None:
        return ascents
    ascents.sort(key=lambda ascent: -ascent.trace[-1])
    ascents[:_LEAPERS] = [_leap(context, climber, ascent, samples, limit) for ascent in ascents[:_LEAPERS]]
    return ascents


def _finish(
    context: Context, climber: _Climber, start: ComplexArray, led: ComplexArray, limit: int
) -> _Ascent:
    """Climb on from where an easier problem has led, unless a warm start was already better."""
    start_value = climber.value(context, start)
    ascent = climber.climb(context, start if climber.value(context, led) < start_value else led, limit)
    return _Ascent(ascent.phases / np.abs(ascent.phases), [start_value, *ascent.trace[1:]], ascent.converged)


def _leap(context: Context, climber: _Climber, ascent: _Ascent, samples: ComplexArray, limit: int) -> _Ascent:
    """A dip in the amplitude gives an element two peaks. Move those on the lower one across, and climb on."""
    for _ in range(_LEAP_ROUNDS):
        steps_left = limit + 1 - len(ascent.trace)
        if not steps_left:
            break
        before = climber.reflection(context, ascent.phases)
        improve_states(context.model, context.design, context.objective, samples, context.gradient)
        if np.array_equal(context.design.reflection, before):
            break
        more = climber.climb(context, context.law.phasors(context.design.reflection), steps_left)
        ascent = replace(more, trace=ascent.trace + more.trace[1:])
    return ascent
