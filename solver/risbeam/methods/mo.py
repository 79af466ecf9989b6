"""A precoder in turn with manifold optimisation of the phases."""

from collections.abc import Callable
from functools import partial

import numpy as np

from risbeam.kernels.circles import Search
from risbeam.kernels.jit import zeros
from risbeam.kernels.mo import mo_phases
from risbeam.methods import discrete
from risbeam.methods.alternation import alternate
from risbeam.methods.fixed_precoder import FixedPrecoder
from risbeam.methods.problem import Problem
from risbeam.solution import Solution


def alternate_with_mo(
    problem: Problem, precode: Callable[[Problem], object], *, start: str | None = None, robust: bool = False
) -> Solution:
    """Each round ends on the precoder. MO ascends the bound if `robust`, else the rate on the estimate."""
    problem.restart(start)
    precode(problem)
    steps = problem.part(MoPhases, robust), partial(precode, problem)
    trace, converged = alternate(problem, steps, with_error=robust)
    if robust:
        discrete.search_on_bound(problem)
    else:
        discrete.search_on_estimate(problem, precode)
    return problem.solution(trace, converged)


class MoPhases:
    """The phase step."""

    def __init__(self, problem: Problem, robust: bool) -> None:
        self._problem = problem
        self._fixed = FixedPrecoder(problem, coupled=True, error="exact" if robust else "none")
        self._search = Search(*(zeros(self._fixed.size) for _ in Search._fields))
        self._per_user = np.zeros(problem.channel.shape[0])

    def __call__(self) -> None:
        problem, search, limits = self._problem, self._search, self._problem.limits
        self._fixed.update(search.point)
        mo_phases(
            self._fixed.forms, self._per_user, search, limits.phase_tolerance, limits.max_phase_iterations
        )
        problem.move(search.point[: len(problem.design.reflection)])
