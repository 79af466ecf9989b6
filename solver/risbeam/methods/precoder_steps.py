"""The precoder updates that several methods use."""

from risbeam.kernels import precoders
from risbeam.kernels.gpi_precoder import gpi_precoder
from risbeam.methods.problem import Problem


def gpi(problem: Problem) -> bool:
    """Algorithm 1 from the present precoder. Returns whether it converged."""
    limits = problem.limits.precoder_tolerance, problem.limits.max_precoder_iterations
    return gpi_precoder(problem.model.weights, problem.design, problem.work, *limits, False)


def wmmse(problem: Problem) -> None:
    """WMMSE from the present precoder."""
    limits = problem.limits.precoder_tolerance, problem.limits.max_precoder_iterations
    precoders.wmmse(problem.model.weights, problem.design, problem.work, *limits)


def rzf(problem: Problem) -> None:
    """Regularised zero forcing."""
    precoders.rzf(problem.design, problem.work, False)
