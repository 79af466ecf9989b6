"""One phase problem, for the MO kernel and for pymanopt's conjugate gradient."""

import numpy as np
import pymanopt

import risbeam as rb
from risbeam.kernels.circles import AscentVectors
from risbeam.kernels.compiler.jit import zeros
from risbeam.kernels.forms import mo_phases
from risbeam.methods.fixed_precoder import FixedPrecoder
from risbeam.methods.problem import Problem
from risbeam.options import Limits, Options


class PhaseProblem:
    """The sum rate on a draw's estimate, over the phases, under the RZF precoder of the starting phases."""

    def __init__(self, draw: rb.Draw, snr: float) -> None:
        problem = Problem(draw.estimate, snr, None, draw.initial_reflection, 0, Options(), Limits())
        problem.restart()
        self.start_rate = problem.rate(with_error=False)
        self._fixed = FixedPrecoder(problem, coupled=True, error="none")
        self._search = AscentVectors(
            self._fixed.point, *(zeros(self._fixed.size) for _ in AscentVectors._fields[1:])
        )
        self._start = draw.initial_reflection.ravel()
        self._users = draw.estimate.shape[0]
        precoder = problem.solution([0.0], True).precoder
        # Row (k, i) times the phases is √snr · f_iᴴh_k. pymanopt gets it ready made.
        rows = np.einsum("ni,klnm->kilm", precoder.conj(), draw.estimate.cascaded)
        self._rows = np.sqrt(snr) * rows.reshape(self._users**2, -1)
        self._adjoint = self._rows.conj().T.copy()

    def by_kernel(self, tolerance: float) -> float:
        """The rate that the MO step reaches, its set-up included."""
        self._fixed.update()
        return mo_phases(self._fixed.forms, np.zeros(self._users), self._search, tolerance, 1000)

    def by_pymanopt(self, iterations: int = 1000) -> float:
        """The rate that pymanopt reaches with an analytic gradient."""
        manifold = pymanopt.manifolds.ComplexCircle(len(self._start))

        @pymanopt.function.numpy(manifold)
        def cost(x: np.ndarray) -> float:
            _, total, unwanted = self._terms(x)
            return -np.sum(np.log2(total / unwanted))

        @pymanopt.function.numpy(manifold)
        def gradient(x: np.ndarray) -> np.ndarray:
            links, total, unwanted = self._terms(x)
            slopes = (1 / total - 1 / unwanted)[:, None] + np.diag(1 / unwanted)
            return -2 / np.log(2) * (self._adjoint @ (slopes * links).ravel())

        optimizer = pymanopt.optimizers.ConjugateGradient(max_iterations=iterations, verbosity=0)
        problem = pymanopt.Problem(manifold, cost, euclidean_gradient=gradient)
        return -optimizer.run(problem, initial_point=self._start).cost

    def _terms(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        links = (self._rows @ x).reshape(self._users, self._users)
        powers = np.abs(links) ** 2
        total = powers.sum(axis=1) + 1
        return links, total, total - powers.diagonal()
