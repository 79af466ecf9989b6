"""A Network's draws against closed forms."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import risbeam as rb
from risbeam import seeding

WAVELENGTH = 0.01
SIGHT = {"bs_ris_rician": math.inf, "ris_user_rician": math.inf, "direct_rician": math.inf}
MILLIMETRE = {"carrier_hz": 299_792_458 / WAVELENGTH}
FIXED = rb.Network(
    bs_antennas=(2, 1),
    ris_elements=(3, 2),
    bs_position=(0, 0, 12),
    ris_positions=[(30, 40, 12), (60, 0, 3)],
    user_positions=[(30, 36, 9), (40, 0, 3)],
    noise_dbm=-90,
    bs_ris_loss_db=31,
    bs_ris_exponent=2.1,
    bs_ris_rician=4,
    ris_user_loss_db=33,
    ris_user_exponent=2.7,
    ris_user_rician=1,
    direct_loss_db=36,
    direct_exponent=3.3,
    direct_rician=0.25,
)


def many(network, count=20_000):
    """Links and users' positions of many draws, along a first axis."""
    return network._site.sample(lambda purpose: seeding.generator(1, 0, purpose), (count,))


def decibels(power):
    return 10 * np.log10(power)


@pytest.mark.parametrize("wavefront", ["plane", "spherical"])
def test_mean_gains_follow_each_links_law(wavefront):
    links, _ = many(replace(FIXED, wavefront=wavefront))
    measured = [decibels(np.mean(np.abs(link) ** 2, axis=(0, -1))) for link in links]
    first = -31 - 21 * np.log10([50, math.hypot(60, 9)])
    second = 90 - 33 - 27 * np.log10([[5, math.hypot(30, 36, 6)], [math.hypot(10, 40, 9), 20]])
    direct = 90 - 36 - 33 * np.log10([math.hypot(30, 36, 3), 41])
    np.testing.assert_allclose(measured[0].mean(axis=1), first, atol=0.05)
    np.testing.assert_allclose(measured[1], second, atol=0.05)
    np.testing.assert_allclose(measured[2], direct, atol=0.08)


def test_the_noise_divides_each_path_once():
    loud, quiet = (replace(FIXED, noise_dbm=noise).draw().channel for noise in (-70, -90))
    np.testing.assert_allclose(quiet.cascaded, 10 * loud.cascaded)
    np.testing.assert_allclose(quiet.direct, 10 * loud.direct)


def test_rician_factors_are_the_mean_over_the_scatter():
    for link, factor in zip(many(FIXED)[0], (4, 1, 0.25), strict=True):
        np.testing.assert_allclose(np.abs(link.mean(axis=0)) ** 2 / link.var(axis=0), factor, rtol=0.08)


def test_shadowing_is_log_normal_and_one_for_each_link():
    clear = replace(FIXED, **SIGHT)
    shaded = replace(clear, bs_ris_shadowing_db=2, ris_user_shadowing_db=4, direct_shadowing_db=8)
    for link, plain, deviation in zip(many(shaded)[0], clear.draw().links, (2, 4, 8), strict=True):
        shade = decibels(np.abs(link / plain) ** 2)
        np.testing.assert_allclose(np.ptp(shade, axis=-1), 0, atol=1e-9)
        each = shade[:, :, 0, 0] if deviation == 2 else shade[..., 0].reshape(len(shade), -1)
        np.testing.assert_allclose(each.mean(axis=0) / deviation, 0, atol=0.03)
        np.testing.assert_allclose(np.cov(each.T) / deviation**2, np.eye(each.shape[1]), atol=0.04)


@pytest.mark.parametrize("correlated", [False, True])
def test_the_scatter_has_the_sinc_covariance(correlated):
    links, _ = many(replace(FIXED, correlated=correlated, spacing=0.2))
    places = 0.2 * np.array([(h, v) for h in range(3) for v in range(2)])
    turn = 2 * np.pi * np.linalg.norm(places[:, None] - places, axis=-1) + 1e-12
    expected = np.sin(turn) / turn if correlated else np.eye(6)
    for along_surface in (links.bs_ris[:, 1, :, 0], links.ris_user[:, 1, 0]):
        covariance = np.cov(along_surface.T)
        np.testing.assert_allclose(covariance / covariance.diagonal().mean(), expected, atol=0.03)
    np.testing.assert_allclose(np.corrcoef(links.bs_ris[:, 0, 0].T), np.eye(2), atol=0.03)


@pytest.mark.parametrize("side", [2, 4, 8])
def test_power_grows_as_the_square_of_the_elements_under_line_of_sight(side):
    network = rb.Network(
        **SIGHT, ris_elements=(side, side), direct_link=False, user_positions=[(50, -10, 5)], noise_dbm=0
    )
    [[cascade]] = network.draw().channel.cascaded
    power = np.linalg.norm(cascade @ np.exp(-1j * np.angle(cascade[0]))) ** 2
    one_path = 1e-6 * (math.hypot(50, 10, 5) * 20) ** -2.2
    assert power == pytest.approx(8 * side**4 * one_path, rel=1e-9, abs=0)


def test_a_plane_wave_is_the_textbook_steering_vector():
    azimuth, elevation = 0.4, -0.3
    bearing = [np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)]
    network = rb.Network(
        **SIGHT,
        ris_elements=(4, 3),
        ris_positions=[0, 0],
        ris_facing=[2, 0, 0],
        bs_position=(40, 0),
        user_positions=[30 * np.array(bearing)],
    )
    row = network.draw().links.ris_user[0, 0]
    level, upright = (
        np.exp(1j * np.pi * bearing[1] * np.arange(4)),
        np.exp(1j * np.pi * bearing[2] * np.arange(3)),
    )
    np.testing.assert_allclose(row / np.abs(row), np.kron(level, upright), atol=1e-12)


def test_a_spherical_wave_has_each_pairs_distance():
    network = rb.Network(
        **SIGHT,
        **MILLIMETRE,
        wavefront="spherical",
        bs_antennas=(1, 2),
        bs_position=(0.3, 0, 0),
        bs_facing=(-1, 0),
        bs_spacing=4,
        ris_elements=(3, 1),
        ris_positions=[0, 0.1],
        ris_facing=(1, 0),
        spacing=2,
        user_positions=[(5, 1)],
    )
    distance = np.array([[math.hypot(0.3, y, z) for z in (-0.02, 0.02)] for y in (0.08, 0.1, 0.12)])
    expected = np.sqrt(1e-3 * distance**-2.2) * np.exp(-2j * np.pi * distance / WAVELENGTH)
    np.testing.assert_allclose(network.draw().links.bs_ris[0], expected, rtol=1e-9)


def test_spherical_waves_become_plane_far_away():
    def gap(scale):
        plane = rb.Network(
            **SIGHT,
            bs_antennas=(3, 2),
            bs_position=scale * np.array([3, -2, 1]),
            ris_positions=[0, 0],
            ris_facing=(1, 0.2, 0.1),
            bs_facing=(0, 1, 0.3),
            user_positions=[scale * np.array([2, 3, -1])],
        )
        both = plane.draw().links, replace(plane, wavefront="spherical").draw().links
        ratios = [exact / flat for flat, exact in zip(*both, strict=True)]
        return max(np.abs(ratio * np.exp(-1j * np.angle(ratio.flat[0])) - 1).max() for ratio in ratios)

    assert gap(10_000) < 1e-4
    assert gap(10) == pytest.approx(10 * gap(100), rel=0.05)


@pytest.mark.filterwarnings("ignore:.*deep in a near field")
@pytest.mark.parametrize(
    ("wavefront", "ranges", "apart"),
    [("spherical", (16, 64), True), ("plane", (16, 64), False), ("spherical", (16_000, 64_000), False)],
)
def test_users_on_one_bearing_are_separated_only_in_the_near_field(wavefront, ranges, apart):
    from scipy.special import fresnel

    network = rb.Network(
        **SIGHT,
        **MILLIMETRE,
        wavefront=wavefront,
        ris_elements=(512, 1),
        ris_positions=[0, 0],
        ris_facing=(1, 0),
        bs_position=(300, 300),
        user_positions=[(each, 0) for each in ranges],
    )
    near, far = network.draw().links.ris_user[:, 0]
    overlap = abs(np.vdot(near, far)) / np.linalg.norm(near) / np.linalg.norm(far)
    depth = 512 * WAVELENGTH / 2 * math.sqrt((1 / ranges[0] - 1 / ranges[1]) / (2 * WAVELENGTH))
    assert overlap == pytest.approx(math.hypot(*fresnel(depth)) / depth if apart else 1, abs=0.002)
    assert (overlap < 0.25) == apart


def test_users_are_uniform_in_their_area():
    _, disc = many(rb.Network(ris_elements=1, user_center=(40, -3, 2), user_radius=6))
    squared = np.sum((disc - (40, -3, 2)) ** 2, axis=-1).ravel() / 36
    np.testing.assert_allclose(np.quantile(squared, [0.25, 0.5, 1]), [0.25, 0.5, 1], atol=0.01)
    np.testing.assert_allclose(disc.mean(axis=(0, 1)), (40, -3, 2), atol=0.05)
    _, box = many(rb.Network(ris_elements=1, user_box=[(30, 5, 1), (20, -5, 3)]))
    quartiles = [(20, -5, 1), (22.5, -2.5, 1.5), (30, 5, 3)]
    np.testing.assert_allclose(np.quantile(box, [0, 0.25, 1], axis=(0, 1)), quartiles, atol=0.05)


def test_draws_are_named_and_share_their_luck_across_settings():
    network = rb.Network(ris_user_shadowing_db=3)
    first = network.draw(3, 5)
    np.testing.assert_array_equal(first.channel.cascaded, network.draw(3, 5).channel.cascaded)
    for other in (network.draw(3, 6), network.draw(4, 5), network.draw(3, 5, training=True)):
        assert not np.isin(other.links.bs_ris, first.links.bs_ris).any()
    more = replace(network, users=6).draw(3, 5).channel
    np.testing.assert_allclose(more.cascaded[:4], first.channel.cascaded)
    np.testing.assert_allclose(more.direct[:4], first.channel.direct)
    np.testing.assert_array_equal(first.initial_reflection, seeding.random_reflection(3, 5, (1, 100)))


@pytest.mark.parametrize("source", [FIXED, rb.Scenario(), rb.Scenario(path_loss="none", user_z=2)])
def test_a_draws_links_give_its_channel(source):
    draw = source.draw(2, 1)
    np.testing.assert_allclose(rb.Channel.from_links(*draw.links).cascaded, draw.channel.cascaded, rtol=1e-12)
    assert draw.channel.shape == source.shape
    assert draw.user_positions.shape[1] == draw.ris_positions.shape[1] == len(draw.bs_position)


@pytest.mark.parametrize("kind", [rb.Network, rb.Scenario])
def test_a_coordinate_moves_the_surfaces_or_the_users(kind):
    two = {"ris_count": 2} if kind is rb.Scenario else {}
    given = kind(**two, ris_positions=[(20, 30), (30, -10)], user_center=(60, 0), ris_x=35, user_y=7)
    spelled = kind(**two, ris_positions=[(30, 30), (40, -10)], user_center=(60, 7))
    np.testing.assert_array_equal(given.draw().channel.cascaded, spelled.draw().channel.cascaded)


def test_heights_lengthen_the_scenarios_hops():
    flat = rb.Scenario(ris_count=1, ris_positions=[(30, 0)], user_radius=0)
    raised = replace(flat, ris_z=40, user_z=0).draw().channel.cascaded
    np.testing.assert_allclose(raised, flat.draw().channel.cascaded * (30 / 50) ** 2)


@pytest.mark.filterwarnings("ignore:.*deep in a near field")
@pytest.mark.parametrize("wavefront", ["plane", "spherical"])
def test_a_large_draw_takes_memory_in_proportion_to_its_links(wavefront):
    network = rb.Network(bs_antennas=32, users=32, ris_elements=(100, 100), wavefront=wavefront)
    tracemalloc.start()
    try:
        draw = network.draw()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # The cascades alone would take 16 times the links.
    assert peak < 5 * sum(link.nbytes for link in draw.links)


def test_reprs_are_short():
    assert repr(rb.Network(users=2, ris_elements="4x2")) == "Network(users=2, ris_elements=(4, 2))"
    assert repr(rb.Scenario(users=4, ris_x=30)) == "Scenario(ris_x=30.0)"
    assert max(len(repr(each)) for each in (FIXED.draw(), FIXED.draw().links)) < 90


def test_fadings_keep_a_draws_places_and_shadowing_but_not_its_scattering():
    network = replace(
        FIXED, user_positions=None, users=2, ris_user_shadowing_db=8, ris_positions=[(50, 10, 5)]
    )
    draw = network.draw(3, 1)
    second_hops = np.array([channel.links.ris_user for channel in draw.fadings(400)])
    sight = replace(network, ris_user_rician=math.inf).draw(3, 1).links.ris_user
    np.testing.assert_allclose(second_hops.mean(axis=0) / sight, 0.5**0.5, atol=0.12)
    np.testing.assert_allclose(np.mean(second_hops.var(axis=0) / np.abs(sight) ** 2), 0.5, rtol=0.05)
    assert not np.isin(second_hops, draw.links.ris_user).any()
    np.testing.assert_array_equal(network.draw(3, 1).fadings(2)[1].links.ris_user, second_hops[1])
    with pytest.raises(ValueError, match=r"risbeam\.Network"):
        rb.Scenario().draw().fadings(2)
