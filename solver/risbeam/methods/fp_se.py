"""FP-SE (Huang et al. 2019): zero forcing with water-filling, in turn with the phases that save most power.

The original factors the pseudo-inverse in a way that holds only with as many elements as users.
This descends the true power tr(diag(p)(HᴴH)⁻¹).
"""

from functools import partial

import numpy as np

from risbeam.kernels.circles import AscentVectors
from risbeam.kernels.compiler.jit import zeros
from risbeam.kernels.precoders import NEGLIGIBLE, least_power_phases, water_fill
from risbeam.methods import discrete
from risbeam.methods.alternation import alternate
from risbeam.methods.problem import Problem
from risbeam.solution import Solution

# Below this share of the strongest user's power, a channel counts as lying in the span of the others.
_INDEPENDENT = 1e-13


def run(problem: Problem) -> Solution:
    """Alternate the two steps from zero forcing, until the rate on the estimate stops changing."""
    problem.restart("zf")
    _serve(problem)
    search = AscentVectors(*(zeros(len(problem.design.reflection)) for _ in AscentVectors._fields))
    steps = partial(_save_power, problem, search), partial(_water_fill, problem)
    trace, converged = alternate(problem, steps, with_error=False)
    discrete.search_on_estimate(problem, _serve)
    return problem.solution(trace, converged)


def _serve(problem: Problem) -> None:
    """Choose users that zero forcing can separate, strongest first, and give them their precoder."""
    rest = problem.design.effective * np.sqrt(problem.model.weights / problem.model.weights.max())[:, None]
    floor = max(_INDEPENDENT * np.max(np.sum(np.abs(rest) ** 2, axis=1)), NEGLIGIBLE**0.5)
    problem.work.ridge[:] = 1 / NEGLIGIBLE
    for _ in range(min(rest.shape)):
        powers = np.sum(np.abs(rest) ** 2, axis=1)
        user = int(powers.argmax())
        if powers[user] <= floor:
            break
        problem.work.ridge[user] = NEGLIGIBLE
        rest = rest - np.outer(rest @ rest[user].conj(), rest[user]) / powers[user]
    _water_fill(problem)


def _water_fill(problem: Problem) -> None:
    water_fill(problem.model.weights, problem.design, problem.work)


def _save_power(problem: Problem, search: AscentVectors) -> None:
    """The phase step: lower the power that zero forcing needs for the present received powers."""
    limits = problem.limits
    search.point[:] = problem.design.reflection
    least_power_phases(
        problem.model,
        problem.design,
        problem.work,
        search,
        limits.phase_tolerance,
        limits.max_phase_iterations,
    )
    problem.move(search.point)
