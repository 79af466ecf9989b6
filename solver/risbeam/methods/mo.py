"""The baselines that alternate a precoder with manifold optimisation (MO) of the phases."""

from collections.abc import Callable
from functools import partial

import numpy as np

from risbeam.kernels.circles import AscentVectors
from risbeam.kernels.compiler.jit import zeros
from risbeam.kernels.forms import mo_phases
from risbeam.methods import discrete
from risbeam.methods.alternation import alternate, gpi_step, rzf_step, wmmse_step
from risbeam.methods.fixed_precoder import FixedPrecoder
from risbeam.methods.problem import Problem
from risbeam.solution import Solution


def wmmse_mo(problem: Problem) -> Solution:
    """WMMSE from a zero-forcing start, in turn with MO (Guo et al. 2020)."""
    return alternate_with_mo(problem, wmmse_step, start="zf")


def rzf_mo(problem: Problem) -> Solution:
    """Regularised zero forcing, in turn with MO."""
    return alternate_with_mo(problem, rzf_step, start="rzf")


def gpi_mo(problem: Problem) -> Solution:
    """Algorithm 1, in turn with MO that takes the estimate as the truth."""
    return alternate_with_mo(problem, gpi_step)


def robust_gpi_mo(problem: Problem) -> Solution:
    """Algorithm 1, in turn with MO of the bound: what the error model alone is worth."""
    return alternate_with_mo(problem, gpi_step, robust=True)


def alternate_with_mo(
    problem: Problem, precode: Callable[[Problem], object], *, start: str | None = None, robust: bool = False
) -> Solution:
    """Alternate MO with the step `precode`, from the linear precoder `start`. Each round ends on the precoder.

    MO ascends the bound if `robust`, and else the rate on the estimate.
    """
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
    """MO as a step of the alternation: conjugate gradient on the phases at the present precoder."""

    def __init__(self, problem: Problem, robust: bool) -> None:
        self._problem = problem
        self._fixed = FixedPrecoder(problem, coupled=True, error="exact" if robust else "none")
        search = AscentVectors(
            self._fixed.point, *(zeros(self._fixed.size) for _ in AscentVectors._fields[1:])
        )
        self._ascend = partial(mo_phases, self._fixed.forms, np.zeros(problem.channel.shape[0]), search)

    def __call__(self) -> float:
        """Move the design's phases, and return the rate reached."""
        problem = self._problem
        self._fixed.update()
        reached = self._ascend(problem.limits.phase_tolerance, problem.limits.max_phase_iterations)
        problem.move(self._fixed.point[: len(problem.design.reflection)])
        return reached
