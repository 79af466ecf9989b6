"""A Network with user antennas and subcarriers, against closed forms and Monte Carlo."""

import math
import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import risbeam as rb
from risbeam.settings import SettingError

pytestmark = pytest.mark.filterwarnings("ignore::risbeam.sources.cautions.GeometryWarning")

LIGHT = 299_792_458.0
SIGHT = {"bs_ris_rician": math.inf, "ris_user_rician": math.inf, "direct_rician": math.inf}
RAYLEIGH = dict.fromkeys(SIGHT, 0)
SMALL = rb.Network(
    bs_antennas=(3, 1),
    ris_elements=(4, 2),
    ris_positions=[(50, 10, 5), (44, 10, 3)],
    ris_facing=(0, -1, 0),
    user_positions=[(53, 2, 1.5), (40, 5, 1.5)],
    direct_rician=1,
)
WIDE = replace(SMALL, subcarriers=16, user_antennas=2, taps=3)


@pytest.mark.parametrize("wavefront", ["plane", "spherical"])
def test_one_tap_without_squint_is_the_narrow_band(wavefront):
    narrow = replace(SMALL, wavefront=wavefront, correlated=True, ris_user_shadowing_db=4)
    flat = replace(narrow, subcarriers=4, bandwidth_hz=1e-3, cyclic_prefix=1).draw(2, 5)
    draw = narrow.draw(2, 5)
    assert isinstance(draw.channel, rb.Channel) and isinstance(flat.channel, rb.MimoChannel)
    for subcarrier in flat.channel.cascaded:
        np.testing.assert_allclose(subcarrier[:, 0], draw.channel.cascaded, rtol=1e-9)
    beams = np.arange(6).reshape(3, 2) / 8 + 0.2j
    rates = rb.user_se(flat.channel, np.tile(beams[..., None], (4, 1, 1, 1)), draw.initial_reflection, 50)
    np.testing.assert_allclose(rates, 4 / 5 * rb.user_se(draw.channel, beams, draw.initial_reflection, 50))


@pytest.mark.parametrize("wavefront", ["plane", "spherical"])
def test_a_subcarrier_sees_the_line_of_sight_of_its_own_frequency(wavefront):
    """It is a narrowband network at that frequency, with the arrays' sizes in metres kept."""
    narrow = replace(SMALL, **SIGHT, wavefront=wavefront, user_antennas=3)
    wide = replace(narrow, subcarriers=4, bandwidth_hz=1.4e9).draw().links
    ratio = 1 + 1.5 * 1.4e9 / 4 / 3.5e9
    top = replace(narrow, carrier_hz=3.5e9 * ratio, spacing=0.5 * ratio).draw().links
    for found, expected, axes in zip(wide, top, ((1, 2), (1, 3), (1, 2)), strict=True):
        turn = found[-1] / expected[0]
        common = turn.mean(axis=axes, keepdims=True)  # the delay between the arrays' centres is left out
        np.testing.assert_allclose(turn / common, 1, atol=1e-7)
        np.testing.assert_allclose(np.abs(common), 1)


def test_a_line_of_sight_has_one_stream_far_away_and_more_nearby():
    def second_over_first(distance, wavefront):
        network = rb.Network(
            **SIGHT,
            ris_elements=(64, 1),
            ris_positions=[(0, 0)],
            ris_facing=(1, 0),
            user_positions=[(distance, 0)],
            user_antennas=4,
            user_facing=(-1, 0),
            bs_position=(9, 9),
            wavefront=wavefront,
        )
        values = np.linalg.svd(network.draw().links.ris_user[0, 0, :, 0], compute_uv=False)
        return values[1] / values[0]

    assert second_over_first(3, "plane") < 1e-12
    assert second_over_first(3e4, "spherical") < 1e-3
    assert second_over_first(3, "spherical") > 0.7


def test_user_facing_turns_the_users_array():
    def step(facing):
        network = replace(SMALL, **SIGHT, user_positions=[(30, 0, 10)], user_antennas=2, user_facing=facing)
        first, second = network.draw().links.direct[0, 0, :, 0]
        return second / first

    assert step((-1, 0)) == pytest.approx(1)
    assert step((0, 1)) == pytest.approx(-1)
    assert step((-math.sqrt(3), 1)) == pytest.approx(1j)


@pytest.mark.parametrize(
    ("taps", "profile"), [(3, [1, 1, 1, 0]), ([(160, -10), (10, 0)], [1, 0, 0, 0.1])], ids=["count", "pairs"]
)
def test_taps_have_their_delays_and_powers(taps, profile):
    network = replace(WIDE, ris_elements=900, bs_ris_rician=1, taps=taps, bandwidth_hz=20e6, carrier_hz=1e13)
    first_hop = network.draw().links.bs_ris[:, 0]
    power = np.mean(np.abs(np.fft.ifft(first_hop, axis=0)) ** 2, axis=(1, 2))
    gain = 10 ** (-3 - 2.2 * np.log10(np.linalg.norm([50, 10, 5])))
    expected = np.pad(profile, (0, 12)) / np.sum(profile) / 2 + np.eye(16)[0] / 2
    np.testing.assert_allclose(power / gain, expected, rtol=0.06, atol=1e-6)


def errors(network, count):
    """The measured and the stated error variance: (users, surfaces + 1), with the direct link's last."""
    found = []
    for number in range(count):
        draw = network.draw(0, number)
        cascades = np.mean(np.abs(draw.estimate.cascaded - draw.channel.cascaded) ** 2, axis=(0, 2, 4, 5))
        direct = np.mean(np.abs(draw.estimate.direct - draw.channel.direct) ** 2, axis=(0, 2, 3))
        found.append(np.column_stack([cascades, direct]))
    error = draw.estimate.error
    return np.mean(found, axis=0), np.column_stack([error.variance, error.direct_variance])


def test_ls_keeps_the_noise_of_the_cascades_taps():
    found, stated = errors(replace(WIDE, **RAYLEIGH, estimator="ls", training_power_dbm=0), 30)
    one_subcarrier = 1 / (2 * 2) / 17  # four symbols for each of 17 patterns
    np.testing.assert_allclose(stated, one_subcarrier * np.array([[5, 5, 3]] * 2) / 16)
    np.testing.assert_allclose(found, stated, rtol=0.12)


def test_lmmse_shrinks_each_tap_by_its_power():
    network = replace(WIDE, **RAYLEIGH, ris_positions=[(50, 10, 5)], estimator="lmmse", training_power_dbm=10)
    distances = np.linalg.norm([50, 10, 5]) * np.linalg.norm([3, 8, 3.5])
    powers, noise = 10 ** (8.5 - 6) * distances**-2.2 * np.array([1, 2, 3, 2, 1]) / 9, 0.1 / 4 / 9 / 16
    stated = network.draw().estimate.error.variance[0, 0]
    assert stated == pytest.approx(np.sum(powers * noise / (powers + noise)))


@pytest.mark.parametrize("estimator", ["ls", "lmmse"])
@pytest.mark.parametrize("power_dbm", [5, 70])
def test_the_stated_error_holds_with_squint_and_taps_between_samples(estimator, power_dbm):
    squinted = {"bandwidth_hz": 1e9, "taps": [(0, 0), (1.3, -3)], "wavefront": "spherical"}
    moving = {"user_positions": None, "users": 2, "user_radius": 3, "bs_ris_shadowing_db": 2}
    found, stated = errors(
        replace(WIDE, **squinted, **moving, estimator=estimator, training_power_dbm=power_dbm), 25
    )
    np.testing.assert_allclose(found.mean(axis=0), stated.mean(axis=0), rtol=0.15)


@pytest.mark.parametrize(
    "estimator", ["ls", pytest.param("lmmse", marks=pytest.mark.slow), "shared-link", "sparse"]
)
def test_user_antennas_are_estimated_as_users(estimator):
    network = replace(SMALL, ris_elements=2, user_antennas=2, estimator=estimator, training_power_dbm=80)
    draw = network.draw()
    assert draw.pilots.received.shape == (4, 3, 5)
    np.testing.assert_allclose(draw.estimate.cascaded, draw.channel.cascaded, atol=3e-4)
    np.testing.assert_allclose(draw.without_surfaces().estimate.direct, draw.channel.direct, atol=3e-4)


def each_subcarrier(pilots):
    assert (pilots.subcarriers, pilots.user_antennas, pilots.shape[0]) == (16, 2, 64)
    return pilots.least_squares()


def test_an_own_estimator_sees_each_subcarrier_as_a_user():
    network = replace(WIDE, estimator=each_subcarrier, training_power_dbm=0, cyclic_prefix=4, opaque=True)
    found, stated = errors(network, 5)
    np.testing.assert_allclose([found, stated], 1 / 4 / 17, rtol=0.15)
    draw = pickle.loads(pickle.dumps(network.draw()))
    bare, lmmse = draw.without_surfaces().estimate, replace(network, estimator="lmmse").draw().estimate
    np.testing.assert_allclose(bare.direct, lmmse.direct)
    for channel in (draw.estimate, bare, *draw.fadings(1)):
        assert channel.payload_share == 0.8 and channel.behind.shape == (2, 2)


@pytest.mark.parametrize(
    ("changes", "blamed", "words"),
    [
        ({"estimator": "sparse"}, "estimator", '"sparse" is for one subcarrier.* Use "ls" or "lmmse"'),
        ({"estimator": "mixture"}, "estimator", "one subcarrier"),
        ({"estimator": "lmmse", "training_length": 5}, "training_length", r"subcarriers .* at least 17\.$"),
        ({"bandwidth_hz": 8e9}, "bandwidth_hz", "below 0 Hz"),
        ({"taps": [(0, 0), (-3, 50)]}, "taps", r"\[nanoseconds, dB\]"),
        ({"user_facing": (0, 0)}, "user_facing", "length 0"),
    ],
)
def test_refusals(changes, blamed, words):
    with pytest.raises(SettingError, match=words) as refusal:
        replace(WIDE, **changes)
    assert refusal.value.name == blamed


def test_a_short_prefix_and_idle_settings_are_pointed_out():
    [short], [idle] = replace(WIDE, cyclic_prefix=3).cautions, replace(WIDE, subcarriers=1).cautions
    assert "Use at least 4" in short and "ignores taps" in idle
    assert not replace(WIDE, cyclic_prefix=4).cautions


@pytest.mark.slow
def test_memory_is_linear_in_the_subcarriers():
    def peak(subcarriers):
        network = replace(
            WIDE, user_positions=[(53, 2)], ris_elements=2, subcarriers=subcarriers, estimator="ls"
        )
        tracemalloc.start()
        network.draw()
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    assert peak(2048) < 9 * peak(256) and peak(2048) < 16 * 2048**2 / 2
