"""The estimators that learn, against closed forms and against each other."""

from dataclasses import replace

import numpy as np
import pytest

import risbeam as rb
from risbeam.channels.channel import nmse
from risbeam.channels.pilots import stack
from risbeam.estimation.gaussians import RunningMoments
from risbeam.seeding import complex_normal

FEW = rb.Network(
    bs_antennas=2,
    users=2,
    ris_elements=(16, 1),
    user_center=(50, -5, 1.5),
    user_radius=12,
    ris_facing=[(0, -1, 0)],
    training_length=5,
    training_power_dbm=40,
)


def mean_nmse(source, draws=150):
    return np.mean([nmse(draw.estimate, draw.channel) for draw in (source.draw(0, n) for n in range(draws))])


def test_lmmse_is_the_closed_form_where_each_user_has_its_own_statistics():
    """With a first hop of line of sight alone the channel is Gaussian, with a known mean and covariance."""
    network = rb.Network(
        bs_antennas=2,
        ris_elements=4,
        user_positions=[(50, 0, 1), (48, 8, 4)],
        bs_ris_rician=np.inf,
        ris_user_rician=1,
        training_length=3,
        training_power_dbm=35,
        estimator="lmmse",
    )
    draw = network.draw()
    pilots, sight = draw.pilots, replace(network, ris_user_rician=np.inf, estimator="perfect").draw()
    sounding = np.kron(np.eye(2), pilots.patterns.T)
    for user, position in enumerate(draw.user_positions):
        mean = np.hstack([sight.channel.cascaded[user, 0], np.zeros((2, 1))]) / np.sqrt(2)
        covariance = np.einsum("nm,pm,mq->nmpq", mean, mean.conj(), np.eye(5))
        loss_db = 32.6 + 36.7 * np.log10(np.linalg.norm(position - draw.bs_position)) - 85
        covariance[:, 4, :, 4] = 10 ** (-loss_db / 10) * np.eye(2)
        cross = covariance.reshape(10, 10) @ sounding.conj().T
        surprise = pilots.received[user].ravel() - sounding @ mean.ravel()
        update = cross @ np.linalg.solve(sounding @ cross + pilots.noise_variance * np.eye(6), surprise)
        expected, found = mean + update.reshape(2, 5), stack(draw.estimate)[user]
        assert np.linalg.norm((found - expected)[:, :4]) < 0.06 * np.linalg.norm(expected[:, :4])
        assert np.linalg.norm(found - expected) < 0.06 * np.linalg.norm(expected)


@pytest.mark.parametrize("free_phase", [False, True])
def test_the_posterior_is_that_of_importance_sampling(free_phase):
    rng = np.random.default_rng(1)
    labels = rng.choice(3, 200_000, p=[0.5, 0.3, 0.2])
    rows = complex_normal(rng, (3, 4))[labels] + 0.4 * complex_normal(rng, (200_000, 4))
    patterns, received = complex_normal(rng, (4, 2)), 1.5 * complex_normal(rng, (1, 2))
    moments = RunningMoments(3, 4, 2)
    moments.add(rows, rows @ patterns, labels)
    [mean], [variance] = moments.gaussians(free_phase).posterior(received)
    rows = rows * np.exp(2j * np.pi * rng.random((len(rows), 1)) * free_phase)
    weights = np.exp(-np.sum(np.abs(received - rows @ patterns) ** 2, axis=1))
    assert np.allclose(mean, np.average(rows, 0, weights), atol=0.02)
    assert np.allclose(variance, np.average(np.abs(rows - mean) ** 2, 0, weights), rtol=0.04)


def test_what_was_learned_is_for_one_network_and_seed():
    network = replace(FEW, ris_elements=6, estimator="lmmse")
    learned = network.learn(3)
    assert np.array_equal(stack(network.draw(3, learned=learned).estimate), stack(network.draw(3).estimate))
    for other, seed in ((network, 4), (replace(network, training_power_dbm=0), 3)):
        with pytest.raises(ValueError, match="learned is not of these settings"):
            other.draw(seed, learned=learned)


def test_only_statistics_and_prior_patterns_need_learning():
    assert replace(FEW, estimator="lmmse").needs_learning and rb.Scenario(estimator="mixture").needs_learning
    assert replace(FEW, estimator=print, training_patterns="prior").needs_learning
    assert not any(each.needs_learning for each in (FEW, rb.Scenario(), replace(FEW, estimator=print)))


@pytest.mark.slow
@pytest.mark.parametrize("wavefront", ["plane", "spherical"])
def test_with_few_pilots_the_mixture_passes_lmmse(wavefront):
    linear, mixed = (
        mean_nmse(replace(FEW, wavefront=wavefront, estimator=name)) for name in ("lmmse", "mixture")
    )
    assert mixed < 0.8 * linear


@pytest.mark.slow
def test_patterns_from_the_prior_pass_random_ones():
    network = replace(FEW, ris_elements=(8, 8), user_radius=3, estimator="lmmse", training_power_dbm=15)
    assert mean_nmse(replace(network, training_patterns="prior")) < 0.8 * mean_nmse(network)


@pytest.mark.slow
def test_in_the_papers_scenario_the_mixture_passes_least_squares():
    scenario = rb.Scenario(bs_antennas=2, ris_elements=4, users=16, training_power_dbm=-8)
    assert mean_nmse(replace(scenario, estimator="mixture"), 20) < 0.5 * mean_nmse(
        replace(scenario, estimator="ls"), 20
    )
