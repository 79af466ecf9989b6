"""GPI-PRIS, the paper's Algorithm 3, at one penalty weight μ.

It alternates generalised power iterations (GPI) on the precoder, Algorithm 1, and on the phases, Algorithm 2.
"""

import math
from functools import partial

import numpy as np

from risbeam.kernels.blocks import Blocks
from risbeam.kernels.compiler.jit import zeros
from risbeam.kernels.gpi_phases import HISTORY_ROWS, PhaseWork, gpi_phases, project_phases
from risbeam.kernels.precoders import NEGLIGIBLE
from risbeam.methods import discrete
from risbeam.methods.alternation import alternate, gpi_step
from risbeam.methods.fixed_precoder import FixedPrecoder
from risbeam.methods.memory import solves_directly
from risbeam.methods.problem import Problem
from risbeam.solution import Solution


def run(problem: Problem, *, coupled: bool = False, error: str = "exact") -> Solution:
    """GPI-PRIS. `coupled` and `error` choose the variant, as in `FixedPrecoder`."""
    phases = problem.part(GpiPhases, coupled, error)
    problem.restart()
    phases.start_rate, phases.modulus_nmse = max(problem.rate(), NEGLIGIBLE), math.nan
    trace, converged = alternate(problem, (partial(gpi_step, problem), phases), with_error=True)
    discrete.search_on_bound(problem)
    return problem.solution(trace, converged, mu=problem.mu, modulus_nmse=phases.modulus_nmse)


def reduced(problem: Problem) -> Solution:
    """R-GPI-PRIS: Algorithm 2 takes the errors to be isotropic, which makes an iteration linear in the elements."""
    return run(problem, error="isotropic")


def coupled(problem: Problem) -> Solution:
    """GPI-PRIS with the cross terms between surfaces, which the paper's block-diagonal C_k and D_k leave out."""
    return run(problem, coupled=True)


def at_random_phases(problem: Problem) -> Solution:
    """Algorithm 1 alone, at the starting phases. Discrete ones are only rounded, so that they stay random."""
    if problem.options.phase_bits:
        problem.initial_reflection[:] = discrete.rounded(
            problem.initial_reflection, problem.options.phase_bits
        )
    problem.restart()
    start = problem.rate()
    converged = gpi_step(problem)
    return problem.solution([start, problem.rate()], converged)


class GpiPhases:
    """Algorithm 2 as a step of the alternation, with its arrays.

    start_rate is the paper's R_Σ, the bound at the start. modulus_nmse is how far the last relaxed reflection was
    from unit moduli.
    """

    def __init__(self, problem: Problem, coupled: bool, error: str) -> None:
        users = problem.channel.shape[0]
        self._problem = problem
        self._fixed = FixedPrecoder(problem, coupled=coupled, error=error)
        groups, _, width = self._fixed.forms.vectors.shape
        forms, scratch = self._fixed.forms, (zeros(groups * width) for _ in range(7))
        histories = zeros(HISTORY_ROWS, groups * width), zeros(HISTORY_ROWS, forms.shaped.size)
        work = PhaseWork(np.zeros(users), *histories, self._fixed.point, *scratch)
        self._iterate = partial(gpi_phases, forms, _blocks(users, groups, width), work)
        self._project = partial(project_phases, work.x, groups, problem.design.reflection)
        self.start_rate = 1.0
        self.modulus_nmse = math.nan

    def __call__(self) -> int:
        """Move the design's phases, and return the number of iterations."""
        problem, limits = self._problem, self._problem.limits
        self._fixed.update()
        iterations = self._iterate(
            problem.mu,
            problem.options.smoothing,
            self.start_rate,
            limits.phase_tolerance,
            limits.max_phase_iterations,
        )
        self.modulus_nmse = self._project()
        problem.move(problem.design.reflection)
        return iterations


def _blocks(users: int, groups: int, width: int) -> Blocks:
    """The arrays of Algorithm 2's linear solves: direct or by Woodbury's identity, whichever multiplies less."""
    rank = users * (users - 1)
    direct = solves_directly(users, width)
    side = width if direct else rank
    return Blocks(
        diagonals=zeros(groups * width),
        drift=zeros(groups * width),
        coefficients=np.zeros(users),
        factors=zeros(groups, side, side),
        inverse=zeros(groups * width * (not direct)),
        growth=np.zeros(groups),
        scaled=zeros((rank + 1) * (not direct), width),
        grams=zeros(groups * (not direct), rank, rank),
        outer=zeros(groups * direct, users, width, width),
        per_row=zeros(rank),
    )
