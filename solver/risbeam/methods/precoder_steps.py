"""The precoder updates that several methods use."""

from risbeam.kernels import precoders
from risbeam.kernels.gpi_precoder import gpi_precoder
from risbeam.kernels.jit import Bound
from risbeam.methods.problem import Problem


def gpi(problem: Problem) -> bool:
    """Algorithm 1 from the present precoder. Returns whether it converged."""
    limits = problem.limits
    iterate = problem.part(_bound, gpi_precoder)
    return iterate(limits.precoder_tolerance, limits.max_precoder_iterations, False)


def wmmse(problem: Problem) -> None:
    """WMMSE from the present precoder."""
    limits = problem.limits
    problem.part(_bound, precoders.wmmse)(limits.precoder_tolerance, limits.max_precoder_iterations)


def rzf(problem: Problem) -> None:
    """Regularised zero forcing."""
    precoders.rzf(problem.design, problem.work, False)


def _bound(problem: Problem, kernel: object) -> Bound:
    return Bound(kernel, problem.model.weights, problem.design, problem.work)
