"""The pilots against their equation, and the way of a user's estimator through a draw."""

import pickle

import numpy as np
import pytest

import risbeam as rb
from risbeam.channels.pilots import stack
from risbeam.settings import SettingError

SMALL = {"bs_antennas": 4, "ris_elements": (3, 2), "users": 3}
TWO = [(50, 10, 5), (40, -10, 5)]
SOURCES = {
    "dft": rb.Network(**SMALL, ris_positions=TWO),
    "long": rb.Network(**SMALL, training_length=11, direct_link=False),
    "short": rb.Network(**SMALL, training_length=4, uplink_noise_dbm=-100),
    "paper": rb.Scenario(**SMALL, training_length=9, training_power_dbm=3),
    "physical": rb.Scenario(**SMALL, path_loss="physical"),
}


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_the_pilots_are_the_channel_under_the_patterns_in_white_noise(source):
    noise = []
    for draw in (source.draw(1, number) for number in range(120)):
        pilots = draw.pilots
        residual = pilots.received - stack(draw.channel) @ pilots.patterns
        noise.append(residual.reshape(3, 4, -1) / np.sqrt(pilots.noise_variance))
    rows = np.reshape(noise, (1440, -1))
    assert np.abs(rows.conj().T @ rows / 1440 - np.eye(rows.shape[1])).max() < 0.12
    assert np.mean(np.abs(rows) ** 2) == pytest.approx(1, abs=0.06)


def test_the_noise_follows_the_link_budget():
    network = rb.Network(users=5, noise_dbm=-80, uplink_noise_dbm=-100, training_power_dbm=10)
    milliwatts = 1e-10 / (5 * 10)
    assert network.draw().pilots.noise_variance == pytest.approx(milliwatts / 1e-8)


def test_patterns_have_unit_modulus_and_end_in_the_direct_links_ones():
    full, short = (SOURCES[name].draw().pilots.patterns for name in ("dft", "short"))
    assert np.allclose(full @ full.conj().T, 13 * np.eye(13))
    assert short.shape == (7, 4)
    for patterns in (full, short):
        assert np.allclose(np.abs(patterns), 1) and np.allclose(patterns[-1], 1)


def test_random_patterns_follow_the_seed_alone():
    patterns = SOURCES["short"].draw(1, 0).pilots.patterns
    assert np.array_equal(patterns, SOURCES["short"].draw(1, 7, training=True).pilots.patterns)
    assert not np.allclose(patterns, SOURCES["short"].draw(2, 0).pilots.patterns)


@pytest.mark.parametrize("name", ["dft", "long", "paper"])
def test_least_squares_is_the_pseudoinverse(name):
    pilots = SOURCES[name].draw().pilots
    expected = pilots.received @ np.linalg.pinv(pilots.patterns)
    assert np.allclose(stack(pilots.least_squares()), expected, rtol=1e-9, atol=0)


def test_the_papers_estimator_sees_the_same_pilots():
    draw = rb.Scenario(**SMALL, training_length=9, error_model="isotropic").draw(3, 1)
    assert np.allclose(draw.estimate.cascaded, 9 / 10 * draw.pilots.least_squares().cascaded)


@pytest.mark.parametrize("kind", [rb.Scenario, rb.Network])
def test_an_estimator_changes_neither_the_truth_nor_the_pilots(kind):
    first, *others = (kind(**SMALL, estimator=name).draw(2, 5) for name in ("perfect", "ls", "sparse"))
    for draw in others:
        assert np.array_equal(draw.channel.cascaded, first.channel.cascaded)
        assert np.array_equal(draw.pilots.received, first.pilots.received)


def test_a_pickled_draw_keeps_its_pilots():
    draw = SOURCES["short"].draw()
    assert np.array_equal(pickle.loads(pickle.dumps(draw)).pilots.received, draw.pilots.received)


@pytest.mark.parametrize("name", ["ls", "shared-link", "sparse"])
def test_too_few_pilots_are_refused_with_an_estimator_that_can_do(name):
    with pytest.raises(SettingError, match=r'at least 101, or estimator = "lmmse" or "mixture"') as caught:
        rb.Network(estimator=name, training_length=100)
    assert caught.value.name == "training_length"


def test_an_own_estimator_gives_the_estimate():
    def estimate(pilots):
        return pilots.channel(pilots.received @ np.linalg.pinv(pilots.patterns))

    own, built_in = (rb.Network(**SMALL, estimator=each).draw().estimate for each in (estimate, "ls"))
    assert np.allclose(stack(own), stack(built_in))


@pytest.mark.parametrize(
    ("estimate", "message"),
    [
        (lambda pilots: pilots.received, "returned a ndarray"),
        (lambda pilots: rb.Channel(np.ones((3, 1, 6, 4))), r"= \(3, 1, 4, 6\)"),
        (lambda pilots: rb.Channel(np.ones(pilots.shape)), "no direct link"),
        (lambda pilots: pilots.least_squares(), "Use at least 7"),
    ],
)
def test_a_faulty_estimator_is_told_what_to_return(estimate, message):
    with pytest.raises(ValueError, match=message):
        rb.Network(**SMALL, training_length=4, estimator=estimate).draw()
