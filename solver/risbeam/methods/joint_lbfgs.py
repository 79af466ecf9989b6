"""`joint-lbfgs` on the compiled engine, and the two baselines that share its precoder.

It is L-BFGS on the phases, with the precoder solved anew at each point; the best of several starts.

Alternation stalls because a precoder that nulls interference pins the phases. Here the precoder follows them.
The objective supplies that precoder, and the surface the reflection that the phases set.
On a large surface the starts climb under a simpler error model, and only the best climbs on under the exact one.
"""

from dataclasses import dataclass, replace
from itertools import islice
from typing import cast

import numpy as np

from risbeam import seeding
from risbeam.arrays import ComplexArray
from risbeam.kernels.circles import AscentVectors, StepMemory
from risbeam.kernels.compiler.jit import copy_of, zeros
from risbeam.kernels.discrete import improve_states
from risbeam.kernels.joint import JointContext, joint_phases, joint_value
from risbeam.kernels.lossy import AmplitudeLaw
from risbeam.methods import discrete
from risbeam.methods.problem import Problem
from risbeam.options import Limits
from risbeam.solution import Solution
from risbeam.surfaces.base import phases_of
from risbeam.surfaces.diagonal import Diagonal

_MEMORY = 8
_LEAPERS = 3  # the best starts; leaping from all doubles the time and gains little
_LEAP_ROUNDS = 3


@dataclass(frozen=True)
class _Ascent:
    """Where one climb ended, and the objective's value at its start and after each step."""

    phases: ComplexArray
    trace: list[float]
    converged: bool


class _Climber:
    """L-BFGS and its arrays."""

    def __init__(self, size: int, limits: Limits) -> None:
        self._tolerance = limits.tolerance
        self._search = AscentVectors(*(zeros(size) for _ in AscentVectors._fields))
        steps, falls = zeros(_MEMORY, size), zeros(_MEMORY, size)
        self._memory = StepMemory(steps, falls, *map(np.zeros, (_MEMORY, _MEMORY, size)))
        self._trace = np.zeros(limits.max_iterations + 1)

    def climb(self, context: JointContext, start: ComplexArray, limit: int) -> _Ascent:
        """From `start`, for at most `limit` steps."""
        self._search.point[:] = start
        trace = self._trace[: limit + 1]
        steps, converged = joint_phases(context, self._search, self._memory, self._tolerance, trace)
        return _Ascent(copy_of(self._search.point), trace[: steps + 1].tolist(), converged)

    def value(self, context: JointContext, phases: ComplexArray) -> float:
        """Move the design to these phases. A climb of no steps saves compiling `joint_value` by itself."""
        return self.climb(context, phases, 0).trace[0]

    def reflection(self, context: JointContext, phases: ComplexArray) -> ComplexArray:
        self.value(context, phases)
        return context.design.reflection.copy()


def run(problem: Problem) -> Solution:
    """Climb from every start, and bring the best design onto the surface's states if it has any."""
    surface = cast(Diagonal, problem.surface)
    context = context_of(problem, surface.law)
    first = (
        problem.initial_reflection if surface.law is None else copy_of(phases_of(problem.initial_reflection))
    )
    climber, rough = _Climber(len(first), problem.limits), problem.flattened()
    ascents = _ascend(rough, surface, climber, first)
    best = max(ascents, key=lambda ascent: ascent.trace[-1])
    if rough is not problem:
        best = _finish(context, climber, first, best.phases, problem.limits.max_iterations)
    if surface.states is None:
        climber.value(context, best.phases)
    elif problem.options.is_ideal and problem.options.objective == "sum-rate":  # as all other methods do it
        discrete.search_on_bound(problem, [ascent.phases for ascent in ascents])
    else:
        reflections = [climber.reflection(context, ascent.phases) for ascent in ascents]
        discrete.search_states(problem, context_of(problem), surface.states, reflections)
    return _solution(problem, best.trace, best.converged)


def random_phases(problem: Problem) -> Solution:
    """A random setting of the surface, with the objective's precoder."""
    return _precoder_alone(problem, cast(Diagonal, problem.surface).random(problem.initial_reflection))


def no_ris(problem: Problem) -> Solution:
    """The direct link alone: nothing is reflected."""
    return _precoder_alone(problem, np.zeros_like(problem.initial_reflection))


def context_of(problem: Problem, law: AmplitudeLaw | None = None) -> JointContext:
    """The kernels' view of a problem and its objective, under a lossy surface's `law` if there is one.

    Each call makes a new precoder, since one may remember the last reflection as its start.
    """
    limits = problem.limits.precoder_tolerance, problem.limits.max_precoder_iterations
    precoder = problem.objective.kernel(problem.model.weights, problem.work, *limits)
    return JointContext(problem.model, problem.design, precoder, law, zeros(len(problem.initial_reflection)))


def _precoder_alone(problem: Problem, reflection: ComplexArray) -> Solution:
    """The objective's precoder at a fixed reflection. There is no outer loop, so the trace is the bound alone."""
    return _solution(problem, [joint_value(context_of(problem), copy_of(reflection))], True)


def _solution(problem: Problem, values: list[float], converged: bool) -> Solution:
    """The present design, reached by way of these values of the objective."""
    objective = problem.objective
    solution = problem.solution([objective.sum_se(value, problem.weights) for value in values], converged)
    if not objective.spends_less:
        return solution
    share = min(float(np.linalg.norm(problem.design.precoder)), 1.0)
    return replace(solution, precoder=share * solution.precoder, power=problem.snr * share**2)


def _ascend(problem: Problem, surface: Diagonal, climber: _Climber, first: ComplexArray) -> list[_Ascent]:
    """One climb for each start, after a few steps on an easier problem that chooses which users it serves."""
    context, limit = context_of(problem, surface.law), problem.limits.max_iterations
    rng, ascents = seeding.generator(problem.seed, 0, "further starts"), []
    lead_ins = problem.objective.lead_ins(problem.weights, problem.strength, is_mimo=False)
    for index, lead_in in enumerate(islice(lead_ins, problem.options.starts)):
        start, easier = seeding.random_phasors(rng, first.shape) if index else first, context
        if lead_in.gain is not None:
            easier = context_of(problem.part(Problem.with_perfect_csi, lead_in.gain), surface.law)
        if lead_in.weights is not None:
            easier = easier._replace(objective=easier.objective._replace(weights=lead_in.weights))
        led = climber.climb(easier, start, lead_in.steps).phases
        ascents.append(_finish(context, climber, start, led, limit))
    if (leaps := surface.leaps) is None:
        return ascents
    ascents.sort(key=lambda ascent: -ascent.trace[-1])
    ascents[:_LEAPERS] = [_leap(context, climber, ascent, leaps, limit) for ascent in ascents[:_LEAPERS]]
    return ascents


def _finish(
    context: JointContext, climber: _Climber, start: ComplexArray, led: ComplexArray, limit: int
) -> _Ascent:
    """Climb on from where an easier problem has led, unless a warm start was already better."""
    start_value = climber.value(context, start)
    ascent = climber.climb(context, start if climber.value(context, led) < start_value else led, limit)
    return _Ascent(ascent.phases / np.abs(ascent.phases), [start_value, *ascent.trace[1:]], ascent.converged)


def _leap(
    context: JointContext, climber: _Climber, ascent: _Ascent, samples: ComplexArray, limit: int
) -> _Ascent:
    """On a lossy surface, move elements to the better of their two peaks, and climb on.

    The dip in an element's amplitude gives the objective two peaks in its phase. `samples` are the values to try.
    """
    for _ in range(_LEAP_ROUNDS):
        steps_left = limit + 1 - len(ascent.trace)
        if not steps_left:
            break
        before = climber.reflection(context, ascent.phases)
        improve_states(context.channel, context.design, context.objective, samples, context.gradient)
        if np.array_equal(context.design.reflection, before):
            break
        more = climber.climb(context, phases_of(context.design.reflection), steps_left)
        ascent = replace(more, trace=ascent.trace + more.trace[1:])
    return ascent
