"""A baseline with no surface is estimated from pilots that meet none."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import risbeam as rb

FEW = rb.Network(
    bs_antennas=(4, 1),
    ris_elements=(3, 2),
    ris_facing=(0, -1, 0),
    user_positions=[(50, 2, 1.5)],
    estimator="lmmse",
    training_length=3,
    training_power_dbm=5,
)
GAIN = 10 ** ((85 - 32.6 - 36.7 * np.log10(np.linalg.norm([50, 2, 8.5]))) / 10)
NOISE = 10 ** (-5 / 10) / 3


def nothing(pilots):
    users, surfaces, antennas, elements = pilots.shape
    return pilots.channel(np.zeros((users, antennas, surfaces * elements + 1)))


def test_a_rayleigh_link_gets_the_wiener_estimate():
    draws = [replace(FEW, estimator=nothing).draw(0, number).without_surfaces() for number in range(300)]
    error = np.mean([np.abs(draw.estimate.direct - draw.channel.direct) ** 2 for draw in draws])
    wiener = GAIN * NOISE / (GAIN + NOISE)
    assert error == pytest.approx(wiener, rel=0.08)
    assert draws[0].estimate.error.direct_variance == pytest.approx(wiener, rel=0.1)
    assert not draws[0].estimate.cascaded.any()


def test_the_surface_does_not_change_it():
    small, large = (replace(FEW, ris_elements=size).draw(1, 2) for size in (4, 12))
    assert not np.allclose(small.estimate.direct, large.estimate.direct)
    bare = pickle.loads(pickle.dumps(small)).without_surfaces()
    np.testing.assert_array_equal(bare.estimate.direct, large.without_surfaces().estimate.direct)
    assert bare.without_surfaces() is bare


@pytest.mark.parametrize("estimator", ["ls", "sparse"])
def test_dft_patterns_already_cancel_the_surface(estimator):
    network = replace(FEW, estimator=estimator, training_length=None)
    bare, blocked = network.draw().without_surfaces(), replace(network, bs_ris_loss_db=300).draw()
    np.testing.assert_allclose(bare.estimate.direct, blocked.estimate.direct)
    np.testing.assert_allclose(bare.estimate.error.direct_variance, blocked.estimate.error.direct_variance)


def test_a_draw_with_no_estimate_of_a_direct_link_stays():
    for source in (rb.Network(), rb.Network(estimator="ls", direct_link=False), rb.Scenario()):
        draw = source.draw()
        assert draw.without_surfaces() is draw
