"""The Kronecker error's basis by its symmetries, and the search on its mean spectrum."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import risbeam as rb
from risbeam.channels import planar
from risbeam.kernels.design import set_element
from risbeam.methods import problem as problems
from risbeam.seeding import complex_normal
from risbeam.sources import scenario_pilots as estimation
from tests.risbeam.cases import random_case, started_problem

GRIDS = [(1, 1), (4, 1), (1, 5), (2, 2), (3, 3), (4, 3), (5, 6), (11, 9)]


@pytest.fixture(autouse=True)
def _mirrored_at_every_size(monkeypatch):
    monkeypatch.setattr(estimation, "_MOST_ELEMENTS_WHOLE", 0)
    monkeypatch.setattr(estimation, "prior", estimation.prior.__wrapped__)


@pytest.mark.parametrize("grid", GRIDS, ids=str)
def test_the_basis_diagonalises_the_covariance(grid):
    known = estimation.prior((1, 1), grid, 0.3)
    basis, covariance = known.ris_basis, np.abs(planar.correlation(grid, 0.3)) ** 2
    matrix, x = basis.matrix, complex_normal(np.random.default_rng(0), (2, 3, len(covariance)))
    np.testing.assert_allclose(matrix.T @ matrix, np.eye(len(matrix)), atol=1e-12)
    np.testing.assert_allclose((matrix * known.eigenvalues) @ matrix.T, covariance, atol=1e-12)
    np.testing.assert_allclose(basis.coordinates(x), x @ matrix, atol=1e-12)
    np.testing.assert_allclose(basis.vectors(x), x @ matrix.T, atol=1e-12)


@pytest.mark.parametrize("grid", GRIDS, ids=str)
def test_the_kernels_follow_the_coordinates(grid):
    draw = rb.Scenario(ris_elements=grid, bs_antennas=2, users=2).draw()
    problem, _ = started_problem(draw.estimate, draw.initial_reflection, None, 1.0)
    design, basis = problem.design, draw.estimate.error.ris_basis
    np.testing.assert_allclose(design.coordinates, draw.initial_reflection @ basis, atol=1e-12)
    wanted = complex_normal(np.random.default_rng(0), draw.initial_reflection.shape)
    for element, value in enumerate(wanted.ravel()):
        set_element(problem.model, design, element, value)
    np.testing.assert_allclose(design.coordinates, wanted @ basis, atol=1e-12)


def test_an_error_with_such_a_basis_can_be_copied_and_sent():
    error = rb.Scenario(ris_elements=6).draw().estimate.error
    for other in (replace(error), pickle.loads(pickle.dumps(error))):
        np.testing.assert_array_equal(other.ris_basis, error.ris_basis)


@pytest.mark.parametrize("kind", ["kronecker", "per-link-kronecker"])
def test_the_stand_in_is_exact_for_a_flat_spectrum_and_is_refused_for_a_rough_one(monkeypatch, kind):
    monkeypatch.setattr(problems, "FLAT_FROM_ELEMENTS", 1)
    channel, start, weights = random_case(error=kind, direct=True, direct_error=True)
    rough, _ = started_problem(channel, start, weights, 2.0)
    assert rough.flattened() is rough
    spectrum = channel.error.spectrum[..., :1].repeat(start.shape[1], axis=-1)
    channel = replace(channel, error=replace(channel.error, spectrum=spectrum))
    exact, _ = started_problem(channel, start, weights, 2.0)
    flat = exact.flattened()
    for problem in (exact, flat):
        problem.move(start.ravel() * np.linspace(0.1, 1, start.size))
    assert not flat.design.coordinates.size
    np.testing.assert_allclose(flat.design.leakage, exact.design.leakage)


def test_a_large_surface_gets_the_exact_searchs_rate_and_an_exact_bound(monkeypatch):
    estimate = rb.Scenario(ris_elements=(27, 19), ris_count=1).draw(1).estimate
    design = rb.solve(estimate, 100.0, "joint-lbfgs", starts=2)
    assert "matrix" not in vars(estimate.error._mirrored)
    bound = rb.user_se_bound(
        replace(estimate, error=replace(estimate.error)), design.precoder, design.reflection, 100.0
    )
    assert design.sum_se_bound == pytest.approx(bound.sum(), rel=1e-12)
    again = rb.solve(estimate, 100.0, "joint-lbfgs", starts=1, initial_reflection=design.reflection)
    assert again.sum_se_bound >= design.sum_se_bound * (1 - 1e-12)
    monkeypatch.setattr(problems, "FLAT_FROM_ELEMENTS", np.inf)
    exact = rb.solve(estimate, 100.0, "joint-lbfgs", starts=2)
    assert design.iterations < exact.iterations
    assert design.sum_se_bound == pytest.approx(exact.sum_se_bound, rel=1e-3)
