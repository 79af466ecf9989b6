"""L-BFGS on the phases, with the precoder solved anew at each point; the best of several starts.

Alternation stalls because a precoder that nulls interference pins the phases. Here the precoder follows them.
"""

from collections.abc import Iterator
from dataclasses import dataclass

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
    limits, scratch = problem.limits, zeros(problem.channel.shape[3])
    return (
        problem.model,
        problem.design,
        problem.work,
        scratch,
        limits.precoder_tolerance,
        limits.max_precoder_iterations,
    )


def _ascend(problem: Problem, context: Context) -> Iterator[_Ascent]:
    size = len(problem.initial_reflection)
    search = Search(*(zeros(size) for _ in Search._fields))
    memory = Memory(
        zeros(_MEMORY, size), zeros(_MEMORY, size), np.zeros(_MEMORY), np.zeros(_MEMORY), np.zeros(size)
    )
    trace = np.zeros(problem.limits.max_iterations + 1)
    rng = seeding.generator(problem.seed, 0, "further starts")
    for start in range(problem.options.starts):
        search.point[:] = seeding.random_phasors(rng, (size,)) if start else problem.initial_reflection
        steps, converged = joint_phases(context, search, memory, problem.limits.tolerance, trace)
        yield _Ascent(search.point / np.abs(search.point), trace[: steps + 1].tolist(), converged)
