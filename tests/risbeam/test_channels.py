"""The scenario and the error models, against the paper's dense formulas and Monte Carlo."""

import numpy as np
import pytest

import risbeam as rb
from risbeam.channels import planar
from risbeam.seeding import complex_normal, random_reflection
from risbeam.sources import scenario_pilots as estimation
from tests.risbeam.cases import ERRORS, random_case


def stacked(matrices):
    """vec of the last two axes."""
    return matrices.swapaxes(-1, -2).reshape(*matrices.shape[:-2], -1)


def covariance_of(error, shape):
    """Each link's NM×NM covariance, built from the model's definition."""
    size = shape[2] * shape[3]
    if isinstance(error, rb.DenseError):
        return error.covariance
    if isinstance(error, rb.IsotropicError):
        return error.variance[..., None, None] * np.eye(size)
    basis = np.kron(error.ris_basis, error.bs_basis)
    values = error.gain[..., None] * stacked(error.spectrum)
    return np.einsum("ai,kli,bi->klab", basis, values, basis.conj())


@pytest.mark.parametrize("kind", ERRORS[1:])
def test_leakage_equals_the_papers_formulas_and_monte_carlo(kind):
    users, surfaces, antennas, elements = shape = (2, 2, 3, 4)
    channel, reflection, _ = random_case(1, shape, kind)
    rng = np.random.default_rng(2)
    precoder = complex_normal(rng, (antennas, users))
    covariance = covariance_of(channel.error, shape)
    xi, theta = channel.error._leakage(reflection, antennas), channel.error._phase_leakage(precoder, elements)
    transposing = np.eye(antennas * elements)[
        np.arange(antennas * elements).reshape(elements, antennas).T.ravel()
    ]
    for k in range(users):
        by_phase = [np.kron(phases[None], np.eye(antennas)) for phases in reflection]
        expected = sum(a @ link @ a.conj().T for a, link in zip(by_phase, covariance[k], strict=True))
        np.testing.assert_allclose(xi[k], expected, atol=1e-12)
        by_beam = [np.kron(beam[None], np.eye(elements)) @ transposing for beam in precoder.T]
        for surface in range(surfaces):
            expected = sum(a @ covariance[k, surface].conj() @ a.conj().T for a in by_beam)
            np.testing.assert_allclose(theta[k, surface], expected, atol=1e-12)

    values, vectors = np.linalg.eigh(covariance)
    white = complex_normal(rng, (20_000, *values.shape))
    errors = np.einsum("klab,tklb->tkla", vectors, white * np.sqrt(values.clip(0)))
    leaked = np.einsum("tklmn,lm->tkn", errors.reshape(-1, users, surfaces, elements, antennas), reflection)
    sampled = np.sum(np.abs(leaked.conj() @ precoder) ** 2, axis=2).mean(axis=0)
    by_xi = np.einsum("ni,knq,qi->k", precoder.conj(), xi, precoder)
    np.testing.assert_allclose(by_xi, np.einsum("lm,klmp,lp->k", reflection.conj(), theta, reflection))
    np.testing.assert_allclose(by_xi, sampled, rtol=0.03)
    np.testing.assert_allclose(channel.error._mean_variance(), np.einsum("klaa->kl", covariance).real / 12)


@pytest.mark.parametrize("spacing", [0.5, 1.3])
def test_array_correlation_equals_monte_carlo(spacing):
    responses = planar.random_responses(np.random.default_rng(0), (100_000,), (3, 4), spacing)
    sampled = responses.T @ responses.conj() / len(responses)
    np.testing.assert_allclose(planar.correlation((3, 4), spacing), sampled, atol=0.015)


@pytest.mark.parametrize(("path_loss", "training_power_dbm"), [("paper", -8), ("physical", 97), ("none", -8)])
def test_draws_have_the_stated_covariances(path_loss, training_power_dbm):
    sizes = {"bs_antennas": 4, "users": 4, "ris_count": 40, "ris_elements": (3, 2)}
    scenario = rb.Scenario(**sizes, path_loss=path_loss, training_power_dbm=training_power_dbm)
    truths, estimates, stated = [], [], []
    for realization in range(150):
        draw = scenario.draw(3, realization)
        gain = draw.estimate.error.gain
        truths.append(stacked(draw.channel.cascaded) / np.sqrt(gain)[..., None])
        estimates.append(stacked(draw.estimate.cascaded) / np.sqrt(gain)[..., None])
        stated.append(np.broadcast_to(draw.estimate.error.spectrum, scenario.shape).mean(axis=(0, 1)))
    truth, estimate = (np.reshape(values, (-1, 24)) for values in (truths, estimates))
    known = estimation.prior((2, 2), (3, 2), 0.5)
    basis = np.kron(known.ris_basis, known.bs_basis)
    error_covariance = (basis * stacked(np.mean(stated, axis=0))) @ basis.conj().T
    covariance = np.kron(np.abs(planar.correlation((3, 2), 0.5)) ** 2, planar.correlation((2, 2), 0.5))

    def correlate(a, b):
        return a.T @ b.conj() / len(a)

    assert 0.2 < error_covariance[0, 0].real < 0.6
    np.testing.assert_allclose(truth.mean(axis=0), 0, atol=0.03)
    np.testing.assert_allclose(correlate(truth, truth), covariance, atol=0.06)
    np.testing.assert_allclose(correlate(truth - estimate, truth - estimate), error_covariance, atol=0.025)
    np.testing.assert_allclose(correlate(truth - estimate, estimate), 0, atol=0.025)


def test_gains_follow_the_path_loss_law():
    fixed = {"users": 1, "ris_count": 1, "user_radius": 0, "shadowing_db": 0}
    loss_db = 2 * 61.4 + 20 * np.log10(np.hypot(20, 20) * np.hypot(40, 20))
    for mode, expected_db in {"paper": 2 * 79 - loss_db, "physical": 79 - loss_db, "none": 0}.items():
        gain = rb.Scenario(**fixed, path_loss=mode).draw().estimate.error.gain
        assert 10 * np.log10(gain.item()) == pytest.approx(expected_db)


def test_users_fill_the_disc_and_shadowing_has_the_stated_variance():
    crowd = {"users": 4000, "ris_count": 1, "bs_antennas": 1, "ris_elements": 1}
    offsets = rb.Scenario(**crowd).draw().user_positions - (60, 0)
    assert np.linalg.norm(offsets, axis=1).max() <= 20
    assert np.mean(np.linalg.norm(offsets, axis=1) < 10) == pytest.approx(0.25, abs=0.02)
    gain = rb.Scenario(**crowd, user_radius=0).draw().estimate.error.gain
    assert np.var(10 * np.log10(gain)) == pytest.approx(5.8, rel=0.07)


def test_error_models_share_the_truth_and_dense_is_kronecker_written_out():
    draws = {
        model: rb.Scenario(bs_antennas=4, ris_elements=6, error_model=model).draw(1, 2)
        for model in ("kronecker", "dense", "isotropic", "perfect")
    }
    for draw in draws.values():
        np.testing.assert_array_equal(draw.channel.cascaded, draws["perfect"].estimate.cascaded)
        np.testing.assert_array_equal(draw.initial_reflection, random_reflection(1, 2, (2, 6)))
    expected = covariance_of(draws["kronecker"].estimate.error, (4, 2, 4, 6))
    np.testing.assert_allclose(draws["dense"].estimate.error.covariance, expected, atol=1e-15)
    gain = draws["kronecker"].estimate.error.gain
    np.testing.assert_allclose(draws["isotropic"].estimate.error.variance, gain / (1 + 6))


def test_draws_depend_on_seed_realization_and_series_alone():
    def first(*arguments, **series):
        return rb.Scenario().draw(*arguments, **series).estimate.cascaded[0, 0, 0, 0]

    assert first(1, 2) == first(1, 2)
    assert len({first(1, 2), first(2, 1), first(1, 3), first(1, 2, training=True)}) == 4


def test_layouts():
    assert [planar.grid("size", count) for count in (1, 7, 32, 64, 200)] == [
        (1, 1),
        (7, 1),
        (8, 4),
        (8, 8),
        (20, 10),
    ]
    assert rb.Scenario(total_elements=200, ris_count=8, bs_antennas=[8, 4]).shape == (4, 8, 32, 25)
    assert rb.Scenario(ris_count=1).surface_positions.tolist() == [[20, 20]]
    assert rb.Scenario(ris_count=3).surface_positions.tolist() == [[20, 20], [20, 0], [20, -20]]


def test_links_in_downlink_form_give_the_downlink_rate():
    rng = np.random.default_rng(0)
    bs_ris, ris_user, direct, precoder, x = (
        complex_normal(rng, s) for s in [(2, 5, 4), (3, 2, 5), (3, 4), (4, 3), (2, 5)]
    )
    received = (
        np.abs((direct + sum(ris_user[:, s] @ np.diag(x[s]) @ bs_ris[s] for s in range(2))) @ precoder) ** 2
    )
    expected = np.log2(1 + received.diagonal() / (received.sum(axis=1) - received.diagonal() + 1 / 3))
    channel = rb.Channel.from_links(bs_ris, ris_user, direct)
    np.testing.assert_allclose(rb.user_se(channel, precoder, x.conj(), 3), expected)
    assert rb.Channel.from_links(bs_ris[0], ris_user[:, 0]).shape == (3, 1, 4, 5)


def test_an_estimate_of_up_to_256_elements_has_the_bits_of_the_plain_formula():
    observed = rb.Scenario(users=1, ris_count=1, bs_antennas=4, ris_elements=256).draw().channel.cascaded
    bs_values, bs = np.linalg.eigh(planar.correlation((2, 2), 0.5))
    ris_values, ris = np.linalg.eigh(np.abs(planar.correlation((16, 16), 0.5)) ** 2)
    values, ris = np.outer(bs_values.clip(0), ris_values.clip(0)), ris.astype(complex, order="C")
    wanted = bs @ (3.0 * (values / (1 + 3.0 * values)) * (bs.conj().T @ observed @ ris.conj())) @ ris.T
    known = estimation.prior((2, 2), (16, 16), 0.5)
    estimate = estimation.kronecker_estimate(observed, np.ones((1, 1)), np.array(3.0), known)
    np.testing.assert_array_equal(estimate.cascaded, wanted)
