"""The block-descent baseline, against closed forms and the inequality that it rests on."""

import numpy as np
import pytest

import risbeam as rb
from risbeam.channels.links import Effective
from risbeam.kernels.mimo import MimoPrecoder
from risbeam.methods.wmmse_mm import mm_phases, mse_curvature
from risbeam.reference import mimo as reference
from risbeam.seeding import complex_normal, random_phasors


def links(seed, subcarriers=2, users=2, user_antennas=2, surfaces=2, elements=4, antennas=4):
    rng = np.random.default_rng(seed)
    return (
        complex_normal(rng, (subcarriers, surfaces, elements, antennas)),
        complex_normal(rng, (subcarriers, users, user_antennas, surfaces, elements)) / 3,
        complex_normal(rng, (subcarriers, users, user_antennas, antennas)),
    )


@pytest.mark.parametrize("from_cascades", [False, True])
def test_the_quadratic_is_the_fall_of_the_weighted_mse(from_cascades):
    channel, weights, rng = (
        rb.MimoChannel.from_links(*links(0)),
        np.array([1.0, 2.0]),
        np.random.default_rng(1),
    )
    downlink = (rb.MimoChannel(channel.cascaded, channel.direct) if from_cascades else channel)._downlink(5.0)
    here, there = random_phasors(rng, (8,)), random_phasors(rng, (8,))
    solver, start = MimoPrecoder((2, 2, 2, 4), 2, weights), complex_normal(rng, (2, 4, 2, 2))
    _, precoder, gradient = solver.wmmse_step(downlink.effective(here).channel, start)
    problem = reference.PrecodingProblem(downlink.effective(here).channel, np.zeros(2), weights)
    first = reference.receive(problem, reference.normalised(start))
    np.testing.assert_allclose(precoder, reference.wmmse_step(problem, first), atol=1e-12)
    fixed = reference.receive(problem, precoder)

    def mse(reflection):
        """Σ w tr(W · MSE) at fixed receivers, less its constant terms."""
        heard = np.einsum("skrn,snjd->skrjd", downlink.effective(reflection).channel, precoder)
        quadratic = np.einsum("skrjd,skrq,skqjd->", heard.conj(), fixed.price, heard)
        return (quadratic - 2 * np.einsum("skrd,skrkd->", fixed.matched.conj(), heard)).real / (2 * np.log(2))

    step, curvature = there - here, mse_curvature(downlink, precoder, solver.price_root())
    gain = np.vdot(downlink.gradient(here, Effective(gradient)), step) - np.vdot(step, curvature @ step)
    assert gain.real == pytest.approx(mse(here) - mse(there), rel=1e-10)


def test_mm_reaches_a_stationary_point_even_from_too_low_an_eigenvalue():
    rng = np.random.default_rng(2)
    root, slope, start = complex_normal(rng, (6, 6)), complex_normal(rng, (6,)), random_phasors(rng, (6,))
    curvature = root @ root.conj().T
    point = mm_phases(curvature, slope, 1e-3, start, 1e-14, 10_000)
    step = point - start
    assert np.vdot(step, slope - curvature @ step).real > 0
    np.testing.assert_allclose((point.conj() * (slope - 2 * curvature @ step)).imag, 0, atol=1e-4)


def test_one_antenna_at_each_end_aligns_every_path():
    bs_ris, ris_user, direct = links(3, 1, 1, 1, antennas=1)
    amplitude = np.abs(direct).sum() + np.abs(bs_ris.ravel() * ris_user.ravel()).sum()
    design = rb.solve(rb.MimoChannel.from_links(bs_ris, ris_user, direct), 1.0, "wmmse-mm", tolerance=1e-10)
    assert design.sum_se_bound == pytest.approx(np.log2(1 + amplitude**2), rel=1e-7)


def test_the_rate_rises_to_its_tolerance_and_ends_near_that_of_the_joint_search():
    channel, weights = rb.MimoChannel.from_links(*links(4), payload_share=0.8), np.array([1.0, 2.0])
    design = rb.solve(channel, 1.0, "wmmse-mm", weights=weights)
    assert design.converged
    assert np.diff(design.trace).min() > 0
    assert design.trace[-1] - design.trace[-2] <= 1e-5 * design.trace[-1]
    assert design.sum_se_bound == pytest.approx(
        weights @ rb.user_se(channel, design.precoder, design.reflection, 1.0)
    )
    assert design.sum_se_bound > 0.95 * rb.solve(channel, 1.0, "joint-lbfgs", weights=weights).sum_se_bound


def test_it_takes_an_estimate_as_the_truth_and_reports_the_bound():
    exact = rb.MimoChannel.from_links(*links(5))
    estimate = rb.MimoChannel(exact.cascaded, exact.direct, rb.IsotropicError(np.full((2, 2), 0.1)))
    known, guessed = (rb.solve(each, 1.0, "wmmse-mm", max_iterations=5) for each in (exact, estimate))
    np.testing.assert_allclose(guessed.reflection, known.reflection, atol=1e-9)
    assert (guessed.trace < known.trace).all()


def test_discrete_phases_on_a_mimo_channel():
    design = rb.solve(rb.MimoChannel.from_links(*links(6)), 1.0, "wmmse-mm", phase_bits=1)
    np.testing.assert_allclose(design.reflection**2, 1, atol=1e-12)
    assert design.sum_se_bound > design.trace[0]
