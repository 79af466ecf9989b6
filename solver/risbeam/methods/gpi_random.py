"""Algorithm 1 at the starting phases."""

from risbeam.methods import discrete, precoder_steps
from risbeam.methods.problem import Problem
from risbeam.solution import Solution


def run(problem: Problem) -> Solution:
    """Discrete phases are rounded and not searched, so that they stay random."""
    if problem.options.phase_bits:
        problem.initial_reflection[:] = discrete.rounded(
            problem.initial_reflection, problem.options.phase_bits
        )
    problem.restart()
    start = problem.rate()
    converged = precoder_steps.gpi(problem)
    return problem.solution([start, problem.rate()], converged)
