"""Where a network's surface faces: the element's pattern, who is behind it, and the warnings about both."""

import math
from dataclasses import replace

import numpy as np
import pytest

import risbeam as rb
from risbeam.settings import SettingError

WAVELENGTH = 0.01
FREE_SPACE_DB = 20 * math.log10(4 * math.pi / WAVELENGTH)
WALL = rb.Network(
    carrier_hz=299_792_458 / WAVELENGTH,
    bs_antennas=1,
    bs_position=(30, 40),
    ris_elements=(4, 2),
    ris_positions=[(0, 0)],
    ris_facing=(1, 0),
    user_positions=[(4, -3), (-12, 5)],
    direct_link=False,
    noise_dbm=0,
    spacing=0.25,
    **{
        f"{hop}_{key}": value
        for hop in ("bs_ris", "ris_user")
        for key, value in (("loss_db", FREE_SPACE_DB), ("exponent", 2), ("rician", math.inf))
    },
)


@pytest.mark.parametrize("wavefront", ["plane", "spherical"])
def test_a_cosine_element_gathers_what_falls_on_its_area(wavefront):
    links = replace(WALL, element_pattern="cosine", wavefront=wavefront).draw().links
    area = (WAVELENGTH / 4) ** 2
    for link, distance, depth in (
        (links.bs_ris, 50, 30),
        (links.ris_user[0], 5, 4),
        (links.ris_user[1], 13, 12),
    ):
        np.testing.assert_allclose(
            abs(link) ** 2, area * depth / distance / (4 * np.pi * distance**2), rtol=2e-3
        )


def test_a_large_surface_captures_its_solid_angle_and_isotropic_elements_warn():
    half_side, depth = 0.25, 0.02
    near = replace(WALL, ris_elements=(200, 200), user_positions=[(depth, 0)], wavefront="spherical")
    with pytest.warns(UserWarning, match='captures 1[0-9][0-9]% .* Set element_pattern = "cosine"\\.$'):
        assert np.sum(abs(near.draw().links.ris_user) ** 2) > 1
    mended = replace(near, element_pattern="cosine")
    solid_angle = 4 * math.asin(half_side**2 / (half_side**2 + depth**2))
    assert np.sum(abs(mended.draw().links.ris_user) ** 2) == pytest.approx(
        solid_angle / (4 * np.pi), rel=1e-3
    )
    assert not mended.cautions
    [caution] = replace(mended, ris_user_loss_db=55).cautions
    assert "Set the loss of free space, ris_user_loss_db = 61.98" in caution


@pytest.mark.parametrize("changes", [{"opaque": True}, {"element_pattern": "cosine"}])
@pytest.mark.parametrize("estimator", ["perfect", "ls"])
def test_only_a_star_surface_reaches_a_user_behind_it(changes, estimator):
    draw = replace(WALL, **changes, estimator=estimator, training_power_dbm=250).draw()
    beams, phases = np.ones((1, 2)), draw.initial_reflection
    for channel in (draw.channel, draw.estimate, *draw.fadings(1)):
        assert channel.behind.tolist() == [[False], [True]]
        assert (rb.user_se(channel, beams, phases, 1e18) > 0).tolist() == [True, False]
        assert (rb.user_se(channel, beams, [[0 * phases[0], phases[0]]], 1e18) > 0).tolist() == [False, True]


def test_a_user_behind_is_told_of_opaque_and_a_base_station_is_refused():
    [caution] = WALL.cautions
    assert "opaque = true" in caution and not replace(WALL, opaque=True).cautions
    with pytest.raises(SettingError, match=r"Turn it round, to \(1, 0, 0\)") as refusal:
        replace(WALL, opaque=True, ris_facing=(-1, 0))
    assert refusal.value.name == "ris_facing"


@pytest.mark.parametrize(
    ("settings", "warns"),
    [
        ({"user_radius": 0}, True),
        ({"user_center": (100, 0, 1.5), "user_radius": 2}, True),
        ({"opaque": True}, True),
        ({"element_pattern": "cosine"}, True),
        ({}, False),
        ({"user_radius": 0, "ris_facing": (0, -1, 0)}, False),
        ({"user_radius": 0, "bs_ris_rician": 0}, False),
        ({"user_radius": 0, "ris_elements": 1}, False),
    ],
)
def test_an_unstated_facing_warns_where_it_decides_the_result(settings, warns):
    network = rb.Network(**settings)
    assert ["Set ris_facing" in caution for caution in network.cautions] == [True] * warns


def test_the_warned_surface_is_a_mirror_and_a_wall_is_not():
    def share_of_the_best(**facing):
        cascade = rb.Network(user_radius=0, bs_ris_rician=math.inf, **facing).draw().channel.cascaded[0, 0, 0]
        return abs(cascade.sum()) ** 2 / abs(cascade).sum() ** 2

    with pytest.warns(UserWarning, match="ris_facing"):
        assert share_of_the_best() > 0.9
    assert share_of_the_best(ris_facing=(0, -1, 0)) < 0.05


def hops(first_db, second_db, exponent):
    losses = {"bs_ris_loss_db": first_db, "ris_user_loss_db": second_db}
    laws = {"bs_ris_exponent": exponent, "ris_user_exponent": exponent}
    return {**losses, **laws, "bs_ris_rician": 0, "ris_user_rician": 0}


@pytest.mark.parametrize(
    "settings",
    [
        {**hops(54, 46, 0), "direct_loss_db": 65, "direct_exponent": 0, "users": 1, "user_antennas": 4},
        {
            **hops(30, 30, 2.2),
            "bs_position": (50, 0),
            "ris_positions": [(0, 0)],
            "ris_facing": (1, 0),
            "user_positions": [(2.5, 0), (2.5, 0), (-2.5, 0), (-2.5, 0)],
            "opaque": True,
        },
        {
            **hops(31.3, 31.3, 2.2),
            "ris_elements": 512,
            "bs_position": (0, -60),
            "ris_positions": [(300, 10)],
            "user_box": [(295, -5), (305, 5)],
        },
        hops(0, 0, 0),
    ],
    ids=["Zhao", "Li", "Zhang", "unit gains"],
)
def test_published_networks_draw_without_a_warning(settings):
    assert not rb.Network(**{"ris_elements": 128, "bs_antennas": 4, **settings}).cautions
