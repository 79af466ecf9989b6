"""The starting phases, as the surface gives them."""

from risbeam.methods.fixed_phases import solve_precoder
from risbeam.methods.problem import Problem
from risbeam.solution import Solution
from risbeam.surfaces import Surface


def run(problem: Problem) -> Solution:
    return solve_precoder(problem, Surface.of(problem.options).at(problem.initial_reflection))
