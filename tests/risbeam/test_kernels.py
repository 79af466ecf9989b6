"""Each kernel against its NumPy reference, and each gradient against finite differences."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import risbeam as rb
from risbeam.kernels import gpi_phases, matrices, precoders, vectors
from risbeam.kernels.circles import AscentVectors, to_angles, turn
from risbeam.kernels.compiler.jit import copy_of, zeros
from risbeam.kernels.discrete import improve_states
from risbeam.kernels.forms import mo_phases, phase_gradient, phase_rate
from risbeam.kernels.gpi_phases import soft_extremes
from risbeam.kernels.joint import SumRate, joint_gradient, joint_value
from risbeam.methods import fp_se, wmmse_pinet
from risbeam.methods.fixed_precoder import FixedPrecoder
from risbeam.methods.joint_lbfgs import context_of
from risbeam.options import Limits
from risbeam.rates import effective_channel
from risbeam.reference import baselines, paper, phases
from risbeam.seeding import complex_normal
from risbeam.surfaces.diagonal import alphabet
from tests.risbeam.cases import ERRORS, precoder_of, random_case, started_problem

SNR = 2.0
seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)
every_channel = pytest.mark.parametrize(("error", "direct"), list(itertools.product(ERRORS, [False, True])))


@seeded
@given(count=st.integers(1, 14), length=st.integers(1, 70))
def test_vector_products(count, length):
    rng = np.random.default_rng([count, length])
    rows, x, coefficients = (
        copy_of(complex_normal(rng, shape)) for shape in [(count, length), (length,), (count,)]
    )
    padded = zeros(count + 8)
    vectors.project(rows, x, padded[:count])
    np.testing.assert_allclose(padded, np.append(rows.conj() @ x, np.zeros(8)), atol=1e-12)
    padded = zeros(length + 40)
    vectors.combine(coefficients, rows, 0, padded[:length])
    vectors.combine_real(coefficients, rows.real.copy(), padded[:length])
    np.testing.assert_allclose(padded, np.append(coefficients @ (rows + rows.real), np.zeros(40)), atol=1e-12)
    matrix = zeros(count, count)
    vectors.gram(rows, rows, matrix)
    matrix += np.eye(count)
    matrices.factor(matrix)
    expected = np.linalg.solve(rows.conj() @ rows.T + np.eye(count), coefficients)
    matrices.solve(matrix, coefficients)
    np.testing.assert_allclose(coefficients, expected, atol=1e-11)


@seeded
@given(length=st.integers(1, 40), temperature=st.sampled_from([1e-9, 1e-2, 0.3, 10.0]))
def test_soft_extremes(length, temperature):
    x, out = copy_of(complex_normal(np.random.default_rng(length), (length,))), zeros(length)
    soft_extremes(x, temperature, 3.0, out)
    powers = np.abs(x) ** 2 / temperature
    np.testing.assert_allclose(
        out, 3 * (paper.softmax(-powers) + 1j * paper.softmax(powers)), rtol=1e-12, atol=1e-80
    )


@seeded
@given(
    shape=st.tuples(
        st.integers(1, 5), st.integers(1, 3), st.integers(1, 6), st.sampled_from([1, 3, 6, 13, 21])
    ),
    error=st.sampled_from(ERRORS),
    direct=st.booleans(),
    method=st.sampled_from(["gpi-pris", "r-gpi-pris", "coupled-gpi-pris"]),
    mu=st.sampled_from([0.0, 1.0, 30.0]),
)
def test_gpi_pris_equals_its_reference(shape, error, direct, method, mu):
    channel, start, weights = random_case(4, shape, error, direct, direct_error=direct)
    limits = Limits(0, 2, 0, 4, 0, 4)
    ours = rb.solve(channel, SNR, method, weights=weights, initial_reflection=start, mu=mu, **vars(limits))
    variant = {"reduced": method == "r-gpi-pris", "coupled": method == "coupled-gpi-pris"}
    reference = paper.gpi_pris(channel, SNR, start, weights, mu, limits=limits, **variant)
    np.testing.assert_allclose(ours.reflection, reference.reflection, atol=1e-7)
    np.testing.assert_allclose(ours.precoder, reference.precoder, atol=1e-7)
    assert ours.sum_se_bound == pytest.approx(reference.sum_se_bound, rel=1e-7)
    assert ours.modulus_nmse == pytest.approx(reference.modulus_nmse, abs=1e-8)


def test_extrapolation_continues_a_cubic_and_distrusts_a_swing():
    coefficients = complex_normal(np.random.default_rng(0), (4, 7))
    cubic = np.vander(np.arange(5) / 100, 4) @ coefficients
    table, guess = copy_of(np.full((gpi_phases.HISTORY_ROWS, 7), np.nan)), zeros(7)
    orders = [gpi_phases.add_term(2.0, copy_of(term), table) for term in cubic[:4]]
    gpi_phases.predict_term(table, orders[-1], -1.0, guess)
    np.testing.assert_allclose(guess, -2 * cubic[4], rtol=1e-12)
    orders = [gpi_phases.add_term((-1.0) ** step, copy_of(cubic[0]), table) for step in range(4)]
    assert orders[-1] == 1


@pytest.mark.parametrize("method", ["gpi-pris", "r-gpi-pris", "coupled-gpi-pris"])
def test_gpi_pris_equals_its_reference_at_the_papers_sizes_and_tolerances(method):
    draw = rb.Scenario().draw(1, 0)
    ours = rb.solve(draw.estimate, 100.0, method, initial_reflection=draw.initial_reflection, mu=14)
    variant = {"reduced": method == "r-gpi-pris", "coupled": method == "coupled-gpi-pris"}
    reference = paper.gpi_pris(draw.estimate, 100.0, draw.initial_reflection, np.ones(4), 14, **variant)
    np.testing.assert_allclose(ours.trace, reference.trace, rtol=1e-4)
    assert (ours.iterations, ours.converged) == (reference.iterations, reference.converged)


@pytest.mark.parametrize("shape", [(3, 2, 5, 7), (5, 1, 2, 3), (1, 1, 4, 2)])
@pytest.mark.parametrize("snr", [0.01, 300.0])
def test_linear_and_wmmse_precoders_equal_their_references(shape, snr):
    channel, start, weights = random_case(5, shape, "kronecker", direct=True)
    problem, precoder = started_problem(channel, start, weights, snr)
    effective, arguments = effective_channel(channel, start), (weights, problem.design, problem.work)
    np.testing.assert_allclose(precoder, paper.rzf(effective, 1 / snr), atol=1e-9)
    precoders.rzf(problem.design, problem.work, False)
    np.testing.assert_allclose(precoder_of(problem), precoder, atol=1e-9)
    precoders.wmmse(*arguments, 0.0, 3)
    for _ in range(3):
        precoder = baselines.wmmse_step(effective, precoder, snr, weights)
    np.testing.assert_allclose(precoder_of(problem), precoder, atol=1e-6)
    precoders.wmmse_closed_form(*arguments)
    expected = baselines.wmmse_step(effective, precoder, snr, weights, closed_form=True)
    np.testing.assert_allclose(precoder_of(problem), expected, atol=1e-6)
    for kind, expected in {"zf": np.linalg.pinv(effective.conj().T), "mrt": effective}.items():
        problem.restart(kind)
        np.testing.assert_allclose(precoder_of(problem), paper.normalised(expected), atol=1e-9)


@pytest.mark.parametrize("snr", [0.003, 0.03, 30.0])
def test_water_filling_equals_its_reference(snr):
    channel, start, weights = random_case(6)
    ours = rb.solve(channel, snr, "fp-se", weights=weights, initial_reflection=start, max_iterations=0)
    reference = baselines.water_fill(effective_channel(channel, start), snr, weights)
    np.testing.assert_allclose(ours.precoder, reference, atol=1e-7)


@pytest.mark.parametrize("direct", [False, True])
def test_pinet_equals_its_reference(direct):
    channel, reflection, weights = random_case(7, direct=direct)
    problem, precoder = started_problem(channel, reflection, weights, SNR)
    shifts = np.linspace(-2, 0, 10)
    wmmse_pinet.unroll(problem, shifts)
    for shift in shifts:
        reflection = baselines.pinet_phases(channel, precoder, reflection, SNR, weights, shift)
        effective = effective_channel(channel, reflection)
        precoder = baselines.wmmse_step(effective, precoder, SNR, weights, closed_form=True)
    np.testing.assert_allclose(problem.design.reflection, reflection.ravel(), atol=1e-8)
    np.testing.assert_allclose(precoder_of(problem), precoder, atol=1e-8)


def assert_gradient(value, gradient, context, point, reference):
    """The kernel's value and gradient in the angles equal the reference's, and central differences of the value."""
    size, out = reference[1].size, zeros(len(point))
    assert value(context, point) == pytest.approx(reference[0], rel=1e-9)
    gradient(context, point, out)
    to_angles(point, out)
    np.testing.assert_allclose(out[:size], (point[:size].conj() * reference[1].ravel()).imag, atol=1e-7)
    turns = np.exp(1e-5j * np.eye(len(point))[:size])
    differences = [(value(context, point * step) - value(context, point / step)) / 2e-5 for step in turns]
    np.testing.assert_allclose(out[:size], differences, atol=1e-6)


@every_channel
def test_mo_gradient_and_optimum(error, direct):
    channel, start, weights = random_case(8, error=error, direct=direct, direct_error=direct)
    problem, precoder = started_problem(channel, start, weights, 0.05)
    fixed = FixedPrecoder(problem, coupled=True, error="exact")
    search = AscentVectors(fixed.point, *(zeros(fixed.size) for _ in AscentVectors._fields[1:]))
    fixed.update()

    def objective(reflection):
        return phases.bound_and_gradient(channel, precoder, reflection, 0.05, weights)

    assert objective(start)[0] == pytest.approx(weights @ rb.user_se_bound(channel, precoder, start, 0.05))
    assert_gradient(phase_rate, phase_gradient, (fixed.forms, np.zeros(3)), search.point, objective(start))
    reached = mo_phases(fixed.forms, np.zeros(3), search, 1e-10, 1000)
    assert reached == pytest.approx(phases.ascend(objective, start, "CG"), rel=1e-6)


@pytest.mark.parametrize("direct", [False, True])
def test_fp_se_gradient(direct):
    channel, start, weights = random_case(9, direct=direct)
    problem, _ = started_problem(channel, start, weights, SNR)
    fp_se._serve(problem)
    reference = phases.power_saved_and_gradient(channel, np.abs(problem.work.amplitude) ** 2 / SNR, start)
    context = problem.model, problem.design, problem.work
    assert_gradient(precoders.power_saved, precoders.power_saved_gradient, context, start.ravel(), reference)


@every_channel
def test_joint_gradient_is_that_of_the_refitted_bound(error, direct):
    channel, start, weights = random_case(10, error=error, direct=direct)
    problem, _ = started_problem(
        channel, start, weights, SNR, precoder_tolerance=1e-12, max_precoder_iterations=500
    )
    precoder = phases.refit(channel, start, SNR, weights, problem.limits)
    reference = phases.bound_and_gradient(channel, precoder, start, SNR, weights)
    assert_gradient(joint_value, joint_gradient, context_of(problem), start.ravel(), reference)


def test_lbfgs_stops_where_scipys_can_climb_no_further():
    channel, start, weights = random_case(11, direct=True)
    limits = Limits(precoder_tolerance=1e-8, max_precoder_iterations=200)

    def objective(reflection):
        precoder = phases.refit(channel, reflection, SNR, weights, limits)
        return phases.bound_and_gradient(channel, precoder, reflection, SNR, weights)

    ours = rb.solve(channel, SNR, "joint-lbfgs", weights=weights, initial_reflection=start)
    assert phases.ascend(objective, ours.reflection, "L-BFGS-B") == pytest.approx(ours.sum_se_bound, rel=1e-4)
    assert ours.sum_se_bound >= phases.ascend(objective, start, "L-BFGS-B") * (1 - 1e-4)


def test_turn_keeps_the_modulus_and_follows_the_angle():
    angles, out = copy_of(np.linspace(-0.2, 0.2, 9)), zeros(9)
    turn(copy_of(np.full(9, 1j)), angles, 0.5, out)
    np.testing.assert_allclose(np.abs(out), 1, atol=1e-15)
    np.testing.assert_allclose(out, 1j * np.exp(0.5j * angles), atol=1e-7)


@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.parametrize("bits", [1, 2])
def test_discrete_search_equals_its_reference(error, bits):
    channel, start, weights = random_case(12, (2, 2, 3, 6), error, direct=True)
    problem, _ = started_problem(channel, start, weights, SNR)
    levels = np.zeros((2, 6), np.int64)
    limits = replace(problem.limits, precoder_tolerance=1e-3)
    expected = phases.search_levels(channel, levels.copy(), bits, SNR, weights, limits)
    problem.design.reflection[:] = 1
    objective = SumRate(problem.model.weights, problem.work, 1e-3, 30)
    improve_states(problem.model, problem.design, objective, alphabet(bits), None)
    assert expected.any()
    np.testing.assert_array_equal(problem.design.reflection, alphabet(bits)[expected].ravel())
