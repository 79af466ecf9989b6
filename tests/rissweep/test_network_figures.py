"""The layout and the power map show what they say."""

import math

import numpy as np
import pytest
from typer.testing import CliRunner

import risbeam as rb
from rissweep import InputError, plot_layout, plot_power
from rissweep.cli import app
from rissweep.figures.nodes import Nodes

FOCUSED = rb.Network(
    bs_antennas=1,
    ris_elements=(96, 1),
    carrier_hz=10e9,
    wavefront="spherical",
    bs_position=(30, -30),
    ris_positions=[0, 0],
    ris_facing=(1, 0),
    user_positions=[(2.05, 0.55)],
    direct_link=False,
    bs_ris_rician=math.inf,
    ris_user_rician=math.inf,
)
DRAW = FOCUSED.draw()
ALIGNED = np.exp(-1j * np.angle(DRAW.channel.cascaded[0, :, 0]))
DESIGN = rb.Solution(np.ones((1, 1), complex), ALIGNED, 0.0, 0, True, np.zeros(1))


def marks(panel):
    return {line.get_label(): line.get_xydata() for line in panel.lines}


def test_the_layout_shows_the_draws_nodes_from_above_and_from_the_side():
    network = rb.Network(user_box=[(40, -8, 1), (60, 2, 2)], ris_x=45)
    draw = network.draw(3, 1)
    above, side = plot_layout(network, draw).axes
    for panel, view in ((above, [0, 1]), (side, [0, 2])):
        np.testing.assert_array_equal(marks(panel)["User"], draw.user_positions[:, view])
        np.testing.assert_array_equal(marks(panel)["RIS"], np.array([[45, 10, 5]])[:, view])
    assert above.patches[0].get_bbox().extents.tolist() == [40, -8, 60, 2]


def test_a_level_layout_has_one_view(tmp_path):
    [panel] = plot_layout(rb.Scenario(), output=tmp_path / "a.svg").axes
    assert marks(panel)["RIS"].tolist() == [[20, 20], [20, -20]]
    assert "Direct link" not in marks(panel)
    assert (tmp_path / "a.svg").stat().st_size


def test_the_map_peaks_at_the_user_with_the_power_of_its_rate():
    figure = plot_power(FOCUSED, DRAW, DESIGN, 100.0, x=(1, 4), y=(-0.5, 1), pixels=30)
    [image] = figure.axes[0].images
    dbm = image.get_array()
    assert (dbm.shape, image.origin, list(image.get_extent())) == ((15, 30), "lower", [1, 4, -0.5, 1])
    assert np.unravel_index(dbm.argmax(), dbm.shape) == (10, 10)
    [rate] = rb.user_se(DRAW.channel, DESIGN.precoder, DESIGN.reflection, 100.0)
    assert dbm.max() == pytest.approx(10 * np.log10(2**rate - 1) + FOCUSED.noise_dbm)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"users": [1]}, "user = 1 .* from 0 to 0"),
        ({"x": (4, 1)}, "lower end first"),
        ({"height": math.nan}, "height = nan"),
        ({"snr": 0}, "no power to map"),
        ({"design": ALIGNED}, "design is a ndarray"),
        ({"network": rb.Scenario()}, "Use a risbeam.Network"),
        ({"draw": DRAW.channel}, "draw has no positions"),
        ({"output": "map.jpeg"}, "must end in"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(InputError, match=words):
        plot_power(**{"network": FOCUSED, "draw": DRAW, "design": DESIGN, "snr": 1.0, "pixels": 4} | changes)


@pytest.mark.parametrize(
    "source", [rb.Network(), rb.Network(user_box=[(40, -8, 1), (60, 2, 2)]), rb.Scenario()]
)
def test_nodes_stand_where_the_draw_has_them(source):
    np.testing.assert_array_equal(Nodes.placed(source, 3, 5).users, Nodes.of(source, source.draw(3, 5)).users)


def test_a_layout_draws_no_channels(monkeypatch):
    monkeypatch.delattr(rb.Network, "draw")
    figure = plot_layout(rb.Network(ris_elements=(200, 200), correlated=True))
    assert len(marks(figure.axes[0])["User"]) == 4


@pytest.mark.parametrize("flags", ["--pixels=0", "--user=9", "--x=4:1", "--output=map.jpeg"])
def test_a_bad_view_is_refused_before_the_solve(tmp_path, flags):
    (tmp_path / "unsolvable.py").write_text("def design(channel, snr):\n    raise RuntimeError\n")
    (tmp_path / "a.toml").write_text('methods = ["unsolvable:design"]\n[network]\n')
    error = CliRunner().invoke(app, ["map", str(tmp_path / "a.toml"), flags]).exception
    assert isinstance(error, InputError) and "failed on realization" not in str(error)


def test_the_layout_marks_who_is_behind_an_opaque_surface():
    places = {
        "ris_positions": [(20, 0, 0)],
        "ris_facing": (-1, 0),
        "user_positions": [(15, 4, 0), (25, 3, 0)],
    }
    [panel] = plot_layout(rb.Network(bs_position=(0, 0, 0), opaque=True, **places)).axes
    assert (marks(panel)["User"].tolist(), marks(panel)["User behind a RIS"].tolist()) == (
        [[15, 4]],
        [[25, 3]],
    )
