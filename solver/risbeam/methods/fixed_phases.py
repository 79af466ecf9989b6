"""The objective's precoder for a reflection that is given."""

from risbeam.arrays import ComplexArray
from risbeam.kernels.compiler.jit import copy_of
from risbeam.kernels.joint import joint_value
from risbeam.methods.objectives import objective_of
from risbeam.methods.problem import Problem
from risbeam.solution import Solution


def solve_precoder(problem: Problem, reflection: ComplexArray) -> Solution:
    """There is no outer loop, so the trace is the bound alone."""
    objective = objective_of(problem)
    return objective.solution([joint_value(objective.context(), copy_of(reflection.ravel()))], True)
