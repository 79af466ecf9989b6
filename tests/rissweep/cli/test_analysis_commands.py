import pytest
from typer.testing import CliRunner

import rissweep
from rissweep import InputError, summarize
from rissweep.analysis.table import summary_table
from rissweep.cli import app
from tests.rissweep.cubes import fill, make_cube, open_writer
from tests.rissweep.toy_sweeps import write_config


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with open_writer(
        tmp_path_factory.mktemp("é [b]") / "v1.2.zarr", 5, power_dbm=[-10, 20], mu=[0, 1]
    ) as writer:
        fill(writer, 3)
    return writer.path


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


def test_summary_prints_intervals_and_what_is_left_out(store):
    lines = invoke("summary", store, "-s", "power_dbm=-10, 20", "-s", "method=GPI-PRIS").splitlines()
    assert "(bit/s/Hz)" in lines[0]
    # The t quantile for two degrees of freedom is 4.303, and the standard error is 1/√3.
    assert lines[-2].split() == ["gpi-pris", "20", "11.000", "2.484", "3", "4"]
    assert lines[-1] == "Cells left out: 8 pending."


def test_summary_against(store):
    printed = invoke("summary", store, "--against", "gpi-mo", "-y", "sum_se_bound")
    assert "paired difference from gpi-mo" in printed
    assert printed.count("-100.000") == 2


@pytest.mark.parametrize(
    ("arguments", "name"),
    [(["plot"], "v1.2.png"), (["export"], "v1.2.csv"), (["export", "--table", "cells"], "v1.2-cells.csv")],
)
def test_outputs_go_beside_the_store(store, arguments, name):
    assert invoke(*arguments, store) == f"Wrote {store.parent / name}\n"
    assert (store.parent / name).stat().st_size > 100


def test_a_position_is_one_value_of_a_selection(client, folder):
    config = write_config(folder, sweep={"user_center": [[40, 0], [50, 0], [60, 5]], "power_dbm": [0]})
    rissweep.run(config, folder / "out.zarr", client)
    printed = invoke("summary", folder / "out.zarr", "-s", "user_center=(40, 0),(60,5)")
    assert "(40, 0)" in printed and "(60, 5)" in printed and "(50, 0)" not in printed


def test_a_selection_needs_values(store):
    with pytest.raises(InputError, match="as in power_dbm=0,20"):
        invoke("summary", store, "-s", "power_dbm")


def test_names_stay_text_in_the_terminal():
    table = summary_table(summarize(make_cube(["[bold]a[/x]:f", "\x1b[2Jb:f"])))
    assert "[bold]a[/x]:f" in table
    assert "\x1b" not in table
