"""WMMSE-PINet (Jin et al. 2023): ten unrolled layers of a phase step and a closed-form WMMSE step."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from risbeam.kernels.compiler.jit import zeros
from risbeam.kernels.forms import pinet_phases
from risbeam.kernels.gpi_phases import project_phases
from risbeam.kernels.precoders import wmmse_closed_form
from risbeam.methods import discrete
from risbeam.methods.alternation import alternate
from risbeam.methods.fixed_precoder import FixedPrecoder
from risbeam.methods.problem import Problem
from risbeam.options import PINET_LAYERS
from risbeam.solution import Solution

# γ = ‖B‖_F makes B + γI positive semidefinite, so that no layer can raise the MSE.
UNTRAINED = np.zeros(PINET_LAYERS)


def run(problem: Problem) -> Solution:
    """The network with its trained shifts, or without them with the cautious UNTRAINED ones."""
    trace = unroll(problem, problem.options.trained or UNTRAINED)
    discrete.search_on_estimate(problem, _settle)
    return problem.solution(trace, converged=True)


def unroll(problem: Problem, log_shifts: Iterable[float]) -> list[float]:
    """Run the layers with these shifts, and return the bound at the start and after each.

    The network's depth is fixed, whatever the limits.
    """
    problem.limits = replace(problem.limits, tolerance=-1.0, max_iterations=PINET_LAYERS)
    problem.restart()
    steps = partial(problem.part(_Layer), iter(log_shifts)), partial(_precode, problem)
    return alternate(problem, steps, with_error=True)[0]


def _precode(problem: Problem) -> None:
    wmmse_closed_form(problem.model.weights, problem.design, problem.work)


def _settle(problem: Problem) -> None:
    """As many precoder steps as the network has layers, after the phases were made discrete."""
    for _ in range(PINET_LAYERS):
        _precode(problem)


class _Layer:
    """PINet's phase step, with its arrays. Each call takes the next layer's shift."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._fixed = FixedPrecoder(problem, coupled=True, error="none", homogeneous=True)
        pairs, size = problem.channel.shape[0] ** 2, self._fixed.size
        self._image = zeros(size)
        self._products, self._rows = zeros(pairs, pairs), zeros(pairs + 1, size - 1)

    def __call__(self, log_shifts: Iterator[float]) -> None:
        problem, shift = self._problem, float(next(log_shifts))
        self._fixed.update()
        pinet_phases(self._fixed.forms, self._fixed.point, shift, self._products, self._rows, self._image)
        project_phases(self._image, 1, problem.design.reflection)
        problem.move(problem.design.reflection)
