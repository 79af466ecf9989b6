"""The direct link alone: nothing is reflected."""

import numpy as np

from risbeam.methods.fixed_phases import solve_precoder
from risbeam.methods.problem import Problem
from risbeam.solution import Solution


def run(problem: Problem) -> Solution:
    return solve_precoder(problem, np.zeros_like(problem.initial_reflection))
