"""What the alternating methods share: the outer loop, and the precoder steps that they take turns with."""

from collections.abc import Callable, Sequence

from risbeam.kernels import precoders
from risbeam.kernels.gpi_precoder import gpi_precoder
from risbeam.methods.problem import Problem

Step = Callable[[], object]


def alternate(problem: Problem, steps: Sequence[Step], *, with_error: bool) -> tuple[list[float], bool]:
    """Run rounds of `steps` until the method's own objective moves by no more than the tolerance, relatively.

    That objective is the bound, or without the error the rate on the estimate. Returns the bound at the
    start and after each round, and whether the tolerance ended the loop.
    """
    trace = [problem.rate()]
    objective = problem.rate(with_error=with_error)
    for _ in range(problem.limits.max_iterations):
        for step in steps:
            step()
        trace.append(problem.rate())
        previous, objective = objective, trace[-1] if with_error else problem.rate(with_error=False)
        if abs(objective - previous) <= problem.limits.tolerance * previous:
            return trace, True
    return trace, False


def gpi_step(problem: Problem) -> bool:
    """The precoder step of the paper's Algorithm 1, from the present precoder. Returns whether it converged."""
    limits = problem.limits.precoder_tolerance, problem.limits.max_precoder_iterations
    return gpi_precoder(problem.model.weights, problem.design, problem.work, *limits, False)


def wmmse_step(problem: Problem) -> None:
    """WMMSE from the present precoder."""
    limits = problem.limits.precoder_tolerance, problem.limits.max_precoder_iterations
    precoders.wmmse(problem.model.weights, problem.design, problem.work, *limits)


def rzf_step(problem: Problem) -> None:
    """Regularised zero forcing."""
    precoders.rzf(problem.design, problem.work, False)
