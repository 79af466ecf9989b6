"""L-BFGS on the phases, with the precoder solved anew at each point; the best of several starts.

Alternation stalls because a precoder that nulls interference pins the phases. Here the precoder follows them.
At random phases the best precoder drops weak users, and the phases then never turn to them, so the local optima
differ in whom they serve. Each start therefore takes a few steps on a lead-in problem that makes that choice.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle, islice

import numpy as np

from risbeam import seeding
from risbeam.arrays import ComplexArray
from risbeam.kernels.circles import Search
from risbeam.kernels.jit import zeros
from risbeam.kernels.joint import Context, joint_phases, joint_rate
from risbeam.kernels.lbfgs import Memory
from risbeam.methods import discrete
from risbeam.methods.problem import Problem
from risbeam.solution import Solution

_MEMORY = 8
_LEAD_IN_STEPS = 8
_INCLUSIVE_GAIN = 30.0
_FAVOUR = 4.0


@dataclass(frozen=True)
class _Ascent:
    reflection: ComplexArray
    trace: list[float]
    converged: bool


def run(problem: Problem) -> Solution:
    context = objective_context(problem)
    ascents = list(_ascend(problem, context))
    best = max(ascents, key=lambda ascent: ascent.trace[-1])
    joint_rate(context, best.reflection)
    discrete.search_on_bound(problem, [ascent.reflection for ascent in ascents])
    return problem.solution(best.trace, best.converged)


def objective_context(problem: Problem) -> Context:
    """What `joint_rate` and `joint_gradient` work on."""
    tolerance, limit = problem.limits.precoder_tolerance, problem.limits.max_precoder_iterations
    return problem.model, problem.design, problem.work, zeros(problem.channel.shape[3]), tolerance, limit


def _lead_ins(problem: Problem, context: Context) -> Iterator[Context]:
    """By turns: a higher snr without the error, where all users are worth serving; and one user favoured."""
    inclusive = objective_context(problem.trusting(_INCLUSIVE_GAIN))
    model = problem.model
    strength = np.linalg.norm(model.rows.reshape(len(model.weights), -1), axis=1)
    for user in cycle(np.argsort(-model.weights * strength, kind="stable")):
        yield inclusive
        weights = model.weights.copy()
        weights[user] *= _FAVOUR
        yield (model._replace(weights=weights), *context[1:])


def _ascend(problem: Problem, context: Context) -> Iterator[_Ascent]:
    size, tolerance = len(problem.initial_reflection), problem.limits.tolerance
    search = Search(*(zeros(size) for _ in Search._fields))
    memory = Memory(zeros(_MEMORY, size), zeros(_MEMORY, size), *map(np.zeros, (_MEMORY, _MEMORY, size)))
    trace = np.zeros(problem.limits.max_iterations + 1)
    rng = seeding.generator(problem.seed, 0, "further starts")
    for index, lead_in in enumerate(islice(_lead_ins(problem, context), problem.options.starts)):
        start = seeding.random_phasors(rng, (size,)) if index else problem.initial_reflection
        start_bound = joint_rate(context, start)
        search.point[:] = start
        joint_phases(lead_in, search, memory, tolerance, trace[: _LEAD_IN_STEPS + 1])
        if joint_rate(context, search.point) < start_bound:  # a warm start that was already better
            search.point[:] = start
        steps, converged = joint_phases(context, search, memory, tolerance, trace)
        trace[0] = start_bound
        yield _Ascent(search.point / np.abs(search.point), trace[: steps + 1].tolist(), converged)
