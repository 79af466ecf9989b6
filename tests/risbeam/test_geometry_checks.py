"""Networks that are refused, and networks that draw with a warning."""

import math
import warnings

import pytest

import risbeam as rb
from risbeam.settings import SettingError
from risbeam.sources.cautions import GeometryWarning

WALL = {"bs_position": (40, -30), "ris_positions": [(0, 0)], "ris_facing": (1, 0)}
LARGE = {**WALL, "ris_elements": (64, 64), "carrier_hz": 28e9, "user_positions": [(3, 0)]}


@pytest.mark.parametrize(
    ("settings", "blamed", "words"),
    [
        (
            {"ris_positions": [(0, 0, 10)]},
            "ris_positions",
            r"surface at \(0, 0, 10\), where the base station",
        ),
        ({"ris_x": 0, "ris_y": 0, "ris_z": 10}, "ris_positions", "where the base station stands"),
        ({"ris_positions": [(1, 2), (1, 2)]}, "ris_positions", "where a surface stands"),
        ({"user_positions": [(9, 9, 0), (50, 10, 5)]}, "user_positions", r"a user at \(50, 10, 5\)"),
        ({"user_center": (0, 0, 10), "user_radius": 0}, "user_center", "where the base station stands"),
        ({"user_box": [(0, 0, 10), (0, 0, 10)]}, "user_box", "where the base station stands"),
        ({"user_box": [(1, 1), (2, 2)], "user_radius": 3}, "user_box", "user_radius both"),
        ({"user_box": [(1, 1)]}, "user_box", "two opposite corners"),
        ({"user_positions": [(1, 1)], "users": 2}, "users", "user_positions has 1"),
        ({"ris_facing": (0, 0, 0)}, "ris_facing", "length 0"),
        ({"bs_facing": (0, 0)}, "bs_facing", "length 0"),
        ({"ris_facing": [(1, 0), (0, 1)]}, "ris_facing", "2 directions"),
        ({"bs_position": (1, 2, 3, 4)}, "bs_position", "is not a position"),
        ({"bs_position": (1e200, 0)}, "bs_position", "1e\\+200"),
        ({"direct_rician": -1}, "direct_rician", "at least 0"),
        ({"direct_rician": math.nan}, "direct_rician", "nan"),
        ({"wavefront": "sphere"}, "wavefront", "Did you mean 'spherical'"),
    ],
)
def test_refusals_name_the_setting(settings, blamed, words):
    with pytest.raises(SettingError, match=words) as refusal:
        rb.Network(**settings)
    assert refusal.value.name == blamed


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({**WALL, "bs_position": (-40, 3)}, "base station is behind the surface"),
        ({**WALL, "user_center": (4, 20), "user_radius": 5}, "user can be behind the surface"),
        ({**WALL, "user_box": [(-1, 10), (20, 20)]}, "user can be behind the surface"),
        ({**WALL, "user_positions": [(10, 3), (-10, 3)]}, "user can be behind the surface"),
        (LARGE, "user can be 3 m from the surface .* deep in a near field that reaches 42.5 m"),
        (
            {**LARGE, "bs_position": (2, 0), "bs_ris_loss_db": 61.4, "user_positions": [(30, 0)]},
            "base station is 2 m from the surface",
        ),
        ({**WALL, "bs_ris_loss_db": -60}, "bs_ris_loss_db = -60 is a gain.* write 60"),
        ({**WALL, "user_center": (40, -28)}, "0 m from the base station, where the link's law gives a gain"),
    ],
)
def test_senseless_geometry_warns(settings, words):
    network = rb.Network(**settings)
    with pytest.warns(GeometryWarning, match=words) as caught:
        network.draw()
    assert [str(each.message) for each in caught] == list(network.cautions)
    assert len(caught) == 1
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {**LARGE, "wavefront": "spherical"},
        {**LARGE, "ris_user_rician": 0},
        {**WALL, "user_center": (5, 20), "user_radius": 5},
        {
            "bs_position": (0, 0),
            "ris_positions": [(20, 0)],
            "user_positions": [(40, 0), (40, 0)],
            "bs_ris_rician": 0,
        },
        {"ris_positions": [(50, 0, 9)], "ris_facing": (0, 0, -1), "bs_position": (0, 0, 3)},
    ],
    ids=["default", "spherical", "no line of sight", "grazing", "in a line", "ceiling"],
)
def test_sound_geometry_does_not(settings):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert abs(rb.Network(**settings).draw().channel.cascaded).min() > 0
