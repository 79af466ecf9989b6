"""The outer loop that every alternating method shares."""

from collections.abc import Callable, Sequence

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
