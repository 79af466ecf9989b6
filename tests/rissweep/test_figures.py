import re
import sys

import matplotlib.figure
import numpy as np
import pytest
import scipy.stats
from fontTools.ttLib import TTFont
from matplotlib.font_manager import findfont, fontManager

from risbeam.methods import METHODS
from rissweep import InputError, plot, summarize
from rissweep.cube.request import Status
from rissweep.figures import text
from rissweep.figures.style import looks_for
from tests.rissweep.cubes import make_cube, mark, with_powers


def curves(panel):
    return {line.get_label(): line for line in panel.lines if line.get_gid() == "legend"}


def test_curves_and_bars_are_the_summary():
    cube = make_cube()
    (panel,) = plot(cube).axes
    expected = summarize(cube).sel({"method": "gpi-pris"}).squeeze()
    np.testing.assert_array_equal(curves(panel)["GPI-PRIS"].get_xydata().T, [[0, 20], expected["mean"]])
    bars = np.array(panel.collections[1].get_segments())[:, :, 1]
    np.testing.assert_allclose(np.ptp(bars, axis=1), 2 * expected.ci95)
    assert panel.get_xlabel().endswith("(dBm)")
    assert panel.get_ylabel().endswith("(bit/s/Hz)")


@pytest.mark.parametrize(
    ("labels", "shown", "ends"),
    [({}, "Bandwidth (MHz)", [20, 400]), ({"bandwidth_hz": "B (Hz)"}, "B (Hz)", [2e7, 4e8])],
)
def test_frequencies_get_a_prefix_unless_the_label_is_the_users(labels, shown, ends):
    cube = make_cube(bandwidth_hz=[2e7, 4e8], power_dbm=[0.0])
    cube.bandwidth_hz.attrs.update(long_name="bandwidth", units="Hz")
    (panel,) = plot(cube, labels=labels).axes
    assert panel.get_xlabel() == shown
    assert curves(panel)["GPI-PRIS"].get_xdata().tolist() == ends


def test_mu_is_not_searched_when_it_is_drawn():
    cube = make_cube()
    panel = plot(cube, "modulus_nmse", x="mu", select={"method": "gpi-pris"}, log_y=True).axes[0]
    expected = cube.modulus_nmse.sel({"method": "gpi-pris", "power_dbm": 20}).mean("realization").squeeze()
    np.testing.assert_allclose(curves(panel)["20 dBm"].get_ydata(), expected)
    assert panel.get_yscale() == "log"


def test_further_axes_become_panels():
    figure = plot(make_cube(users=[2, 4], initial_precoder=["mrt", "rzf", "zf"], trace=True), x="users")
    assert len({panel.get_title() for panel in figure.axes}) == 6


@pytest.mark.parametrize("x", ["method", "initial_precoder", "iteration", "ris_count"])
def test_any_axis_can_be_drawn(x):
    cube = make_cube(initial_precoder=["mrt", "rzf"], trace=True, power_dbm=[0.0])
    drawn = [y for panel in plot(cube, x=x).axes for line in curves(panel).values() for y in line.get_ydata()]
    assert sorted(drawn) == sorted(
        summarize(cube, "trace" if x == "iteration" else "sum_se")["mean"].values.flat
    )


@pytest.mark.parametrize(("suffix", "start"), [(".png", b"\x89PNG"), (".PDF", b"%PDF"), (".svg", b"<?xml")])
def test_an_empty_cube_is_drawn_in_each_format(tmp_path, suffix, start):
    cube = make_cube()
    mark(cube, Status.PENDING)
    figure = plot(cube, log_y=True, output=tmp_path / "new" / f"a{suffix}")
    assert (tmp_path / "new" / f"a{suffix}").read_bytes().startswith(start)
    assert figure.get_supxlabel() == "Cells left out: 96 pending."


def test_names_stay_text(tmp_path):
    names = ["_private:solve", r"cost$\bad{$:f"]
    figure = plot(make_cube([*names, "b$^$:f"]), against="b$^$:f", output=tmp_path / "a.svg")
    shown = [each.get_text().strip().replace(r"\$", "$") for each in figure.legends[0].get_texts()]
    assert shown == names


def test_the_legend_is_clear_of_the_data_and_inside_the_figure():
    figure = plot(make_cube(list(METHODS)))
    figure.draw_without_rendering()
    legend = figure.legends[0].get_window_extent()
    assert not legend.overlaps(figure.axes[0].get_window_extent())
    assert legend.x0 >= 0
    assert legend.x1 <= figure.bbox.x1


def test_every_method_has_one_look_that_reads_in_grey():
    looks = looks_for("method", list(METHODS))
    assert len({look.marker for look in looks.values()}) == len(METHODS)
    assert all(looks_for("method", [name, "a:f"])[name] == looks[name] for name in METHODS)


def test_matplotlib_is_left_alone(monkeypatch):
    monkeypatch.delitem(sys.modules, "matplotlib.pyplot", raising=False)
    before = matplotlib.rcParams.copy()
    assert plot(make_cube())._repr_png_().startswith(b"\x89PNG")
    assert dict.items(matplotlib.rcParams) == dict.items(before)
    assert "matplotlib.pyplot" not in sys.modules


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"output": "a.jpg"}, "must end in one of .png"),
        ({"x": "power"}, "Did you mean 'power_dbm'"),
        ({"variable": "seconds", "x": "iteration"}, "only with each other"),
        ({}, "40 panels.*--select users=1"),
    ],
)
def test_bad_requests_name_the_remedy(options, message):
    with pytest.raises(InputError, match=message):
        plot(make_cube(users=range(1, 41)), **options)


def test_a_cdf_pools_the_users_that_each_point_has():
    cube = make_cube(["gpi-mo"], per_user=True, users=[2, 3], power_dbm=[0.0])
    drawn = curves(plot(cube, "user_se", cdf=True).axes[0])
    for users in (2, 3):
        values = cube.user_se.sel(users=users).isel(mu=0).values
        expected = scipy.stats.ecdf(values[~np.isnan(values)]).cdf
        assert len(expected.quantiles) == 12 * users
        np.testing.assert_allclose(
            drawn[str(users)].get_xydata()[1:].T, [expected.quantiles, expected.probabilities]
        )


def test_draws_that_cannot_be_served_show_in_both_figures_of_power():
    cube = with_powers(make_cube())
    panel, strip = plot(cube).axes
    np.testing.assert_allclose(curves(panel)["Alg1-MO"].get_ydata(), 10 * np.log10(5))
    np.testing.assert_allclose(curves(strip)["Alg1-MO"].get_ydata(), 75)
    ends = [line.get_xydata()[-1] for line in curves(plot(cube, cdf=True).axes[0]).values()]
    np.testing.assert_allclose(ends, [[10 * np.log10(9), 0.75], [10 * np.log10(12), 1]])


@pytest.mark.parametrize(
    ("axis", "values", "positions"),
    [
        ("users", [8, 2, 4], [2, 4, 8]),
        ("ris_elements", ["8x8", "10x10", "4x4"], [16, 64, 100]),
        ("user_center", ["(100, 0)", "(20, 0)", "(-5, 0)"], [-5, 20, 100]),
    ],
)
def test_an_axis_of_numbers_is_sorted_with_its_values(axis, values, positions):
    cube = make_cube(["gpi-mo"], power_dbm=[0.0], **{axis: values})
    line = curves(plot(cube).axes[0])["Alg1-MO"]
    means = cube.sum_se.isel(mu=0).mean("realization").values.ravel()
    order = [1, 2, 0] if axis == "users" else [2, 0, 1] if axis == "ris_elements" else [2, 1, 0]
    np.testing.assert_allclose(line.get_xydata().T, [positions, means[order]])


def test_own_axes_are_drawn_on_with_labels_in_their_order():
    panel = matplotlib.figure.Figure().subplots()
    figure = plot(make_cube(), ax=panel, labels={"GPI-PRIS": "Proposed", "gpi-mo": "Baseline"})
    assert figure is panel.figure
    assert [each.get_text() for each in panel.get_legend().get_texts()] == ["Proposed", "Baseline"]


@pytest.mark.slow
def test_eps_is_as_wide_as_two_columns_and_has_no_transparency(tmp_path, caplog):
    plot(make_cube(power_dbm=range(20), realizations=2), width=2, output=tmp_path / "a.eps")
    box = re.search(r"%%BoundingBox: (\d+) \d+ (\d+)", (tmp_path / "a.eps").read_text("latin-1"))
    assert int(box[2]) - int(box[1]) == 516
    assert "transparency" not in caplog.text


def legend_of(figure):
    return [each.get_text() for each in figure.legends[0].get_texts()]


def test_labels_may_hold_mathematics_and_a_faulty_one_stays_text():
    labels = {"power_dbm": r"$P_{\max}$ (dBm)", "gpi-mo": r"$\nosuchsymbol$", "gpi-pris": r"$\mu^\star$"}
    with pytest.warns(UserWarning, match=r"nosuchsymbol\$ is drawn as text"):
        figure = plot(make_cube(["gpi-mo", "gpi-pris", "$x^2$"]), labels=labels)
    figure.draw_without_rendering()
    assert figure.axes[0].get_xlabel() == labels["power_dbm"]
    assert legend_of(figure) == [r"\$\nosuchsymbol\$", r"$\mu^\star$", r"\$x^2\$"]


def test_names_are_kept_from_tex_on_axes_that_use_it():
    with matplotlib.rc_context({"text.usetex": True}):
        panel = matplotlib.figure.Figure().subplots()
        plot(make_cube([r"\input{a}", "b"], power_dbm=[0.0], users=[1, 2]), ax=panel)
    texts = [*panel.get_legend().get_texts(), panel.title, panel.xaxis.label, panel.yaxis.label]
    assert not any(each.get_usetex() for each in texts)


def test_variables_of_one_unit_share_a_panel():
    cube = make_cube()
    figure = plot(cube, ["sum_se", "min_user_se", "seconds"], labels={"min_user_se": "Weakest"})
    rates, times = figure.axes
    drawn = [
        line for line in rates.lines if line.get_marker() == looks_for("method", ["gpi-mo"])["gpi-mo"].marker
    ]
    for line, variable in zip(drawn, ["sum_se", "min_user_se"], strict=True):
        np.testing.assert_allclose(line.get_ydata(), summarize(cube, variable)["mean"][0, 0])
    assert drawn[0].get_linestyle() != drawn[1].get_linestyle()
    assert (rates.get_ylabel(), times.get_ylabel()[-3:]) == ("bit/s/Hz", "(s)")
    assert legend_of(figure)[:2] == ["Alg1-MO", "GPI-PRIS"] and legend_of(figure)[3] == "Weakest"


def test_a_baseline_that_ignores_the_hue_joins_the_others_panel():
    cube = make_cube(["gpi-pris", "no-ris"], phase_bits=[1, 2])
    cube["sum_se"][{"method": 1, "phase_bits": 1}] = cube["sum_se"][{"method": 1, "phase_bits": 0}].values
    (panel,) = plot(cube, hue="phase_bits").axes
    assert len(curves(panel)) == 3
    np.testing.assert_allclose(curves(panel)["No RIS"].get_ydata(), summarize(cube)["mean"][1, 0, :, 0])
    assert len(plot(cube, "seconds", hue="phase_bits").axes) == 2


def test_notes_titles_and_the_strip_can_be_left_out():
    cube = with_powers(make_cube(users=[2, 4]))
    with pytest.warns(UserWarning, match="as few as 75%"):
        figure = plot(cube, notes=False, titles=False, served=False)
    assert [panel.get_title() for panel in figure.axes] == ["", ""] and not figure.get_supxlabel()


def test_a_mean_of_0_does_not_plunge_off_a_log_axis():
    cube = make_cube(["gpi-mo"])
    cube["outage"] = ((cube["power_dbm"] == 0) & (cube["sum_se"] < 5)).transpose(*cube["status"].dims) * 1.0
    figure = plot(cube, "outage", log_y=True)
    first, last = curves(figure.axes[0])["Alg1-MO"].get_ydata()
    assert first > 0 and np.isnan(last) and "mean of 0" in figure.get_supxlabel()


@pytest.fixture
def installed_fonts(monkeypatch):
    """The files of the system's fonts, as the figures see them."""
    files = []
    monkeypatch.setattr(text, "_installed_fonts", lambda: files)
    monkeypatch.setattr(fontManager, "ttflist", list(fontManager.ttflist))
    text._font_with.cache_clear()
    yield files
    text._font_with.cache_clear()


def test_letters_that_no_font_has_get_one_message(installed_fonts):
    with pytest.warns(UserWarning) as said:
        figure = plot(make_cube(["提案", "基准"]))
        figure.draw_without_rendering()
    assert len(said) == 1 and "提案基准" in str(said[0].message)
    assert legend_of(figure) == ["[U+63D0][U+6848]", "[U+57FA][U+51C6]"]


@pytest.mark.filterwarnings("error")
def test_an_installed_font_that_has_the_letters_is_used(installed_fonts, tmp_path, caplog):
    font = TTFont(findfont("cmr10"))
    for table in font["cmap"].tables:
        table.cmap.update({ord("提"): "A"} if table.isUnicode() else {})
    for record in font["name"].names:
        record.string = "Made Up" if record.nameID in (1, 4, 16) else record.string
    font.save(tmp_path / "made-up.ttf")
    installed_fonts.append(str(tmp_path / "made-up.ttf"))
    caplog.clear()
    figure = plot(make_cube(["提", "b"]), labels={"b": "提 $x$"})
    figure.draw_without_rendering()
    assert legend_of(figure) == ["提", "提 $x$"] and not caplog.text
