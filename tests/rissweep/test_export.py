import csv
import json

import numpy as np
import pytest
from scipy.io import loadmat

from rissweep import InputError, best_over_mu, export_results, summarize
from rissweep.analysis.one_cell import middle_point
from rissweep.common.paths import replacing
from rissweep.config import load_config
from rissweep.cube.request import Status
from rissweep.export.pilot_file import export_pilots
from tests.rissweep.cubes import make_cube, mark


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_summary_csv_keeps_every_digit(tmp_path):
    cube = make_cube()
    rows = read_csv(export_results(cube, tmp_path / "a.csv", variable="seconds", against="gpi-mo"))
    expected = summarize(cube, "seconds", against="gpi-mo")
    assert [float(row["mean"]) for row in rows] == expected["mean"].values.ravel().tolist()
    assert [(row["power_dbm"], row["against"], row["units"]) for row in rows] == [
        ("0.0", "gpi-mo", "s"),
        ("20.0", "gpi-mo", "s"),
    ]


def test_cells_csv_is_in_order_whatever_the_blocks(tmp_path, monkeypatch):
    cube = make_cube(trace=True, realizations=5)
    mark(cube, Status.FAILED, realization=0)
    monkeypatch.setattr("rissweep.analysis.cube.BLOCK_VALUES", 45)
    rows = read_csv(export_results(cube, tmp_path / "a.csv", table="cells"))
    np.testing.assert_array_equal([float(row["sum_se"] or "nan") for row in rows], cube.sum_se.values.ravel())
    assert [(row["status"], row["sum_se"] == "") for row in rows[:2]] == [
        ("failed", True),
        ("converged", False),
    ]
    last = rows[-1]
    assert (last["method"], last["mu"], last["realization"]) == ("gpi-pris", "100.0", "4")
    assert (last["trace_1"], last["trace_2"]) == (last["sum_se_bound"], "")


def test_names_are_not_formulas_and_numbers_stay_numbers(tmp_path):
    cube = make_cube(['=SUM(1,"2")', "@a", "+b", "-c"], power_dbm=[-10.0])
    rows = read_csv(export_results(cube, tmp_path / "a.csv", against="-c"))
    assert [row["method"] for row in rows] == ['\'=SUM(1,"2")', "'@a", "'+b"]
    assert (rows[0]["against"], rows[0]["power_dbm"]) == ("'-c", "-10.0")


@pytest.mark.parametrize("table", ["summary", "best", "cells"])
def test_mat_holds_arrays_and_their_axes(tmp_path, table):
    cube = make_cube()
    expected = {"summary": summarize(cube)["mean"], "best": best_over_mu(cube).sum_se, "cells": cube.sum_se}[
        table
    ]
    saved = loadmat(export_results(cube, tmp_path / "a.mat", table=table))
    np.testing.assert_array_equal(saved["average" if table == "summary" else "sum_se"], expected)
    assert tuple(name.item() for name in saved["dimensions"].flat) == expected.dims
    assert [name.item() for name in saved["method"].flat] == ["gpi-mo", "gpi-pris"]
    assert saved["power_dbm"].ravel().tolist() == [0, 20]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.xlsx", {}, "must end in one of .csv, .mat"),
        ("a.csv", {"table": "all"}, "summary, best, cells"),
        ("a.csv", {"table": "cells", "against": "gpi-mo"}, "shape a summary"),
        ("file/a.csv", {}, "Cannot write .*Not a directory"),
        ("folder.mat", {}, "Cannot write .*Is a directory"),
    ],
)
def test_a_refusal_changes_nothing(tmp_path, name, options, message):
    (tmp_path / "file").touch()
    (tmp_path / "folder.mat").mkdir()
    with pytest.raises(InputError, match=message):
        export_results(make_cube(), tmp_path / name, **options)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["file", "folder.mat"]


def test_a_tilde_that_names_no_user_is_part_of_the_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    export_results(make_cube(), "~x.csv")
    assert (tmp_path / "~x.csv").exists()


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("table", ["summary", "best", "cells", "wide"])
def test_methods_without_mu_hear_nothing_of_it(tmp_path, table):
    rows = read_csv(export_results(make_cube(["a:f", "b:f"], with_mu=()), tmp_path / "a.csv", table=table))
    assert not {"mu", "best_mu"} & set(rows[0])
    assert len(rows) == {"summary": 4, "wide": 2}.get(table, 4 * 12)


def test_an_interval_that_is_not_symmetric_is_written_with_both_ends(tmp_path):
    cube = make_cube(["a:f"], with_mu=(), power_dbm=[0.0])
    cube["outage"] = 0 * cube["sum_se"]
    high = summarize(cube, "outage")["ci_high"].item()
    [row] = read_csv(export_results(cube, tmp_path / "a.csv", variable="outage"))
    assert (float(row["ci_low"]), float(row["ci_high"])) == (0, high) and high > 0.1
    assert f", ${high:.2f}" in export_results(cube, tmp_path / "a.tex", variable="outage").read_text()


def test_pilots_of_a_wideband_network_have_the_channels_axes(tmp_path):
    network = {
        "users": 2,
        "user_antennas": 3,
        "subcarriers": 4,
        "bs_antennas": 5,
        "ris_elements": 6,
        "taps": 2,
    }
    network |= {"training_power_dbm": 150, "direct_link": False}
    config = load_config({"realizations": 1, "methods": "random-phases", "network": network})
    with np.load(export_pilots(config, middle_point(config), tmp_path / "a.npz")) as saved:
        assert (
            json.loads(str(saved["axes"]))["received"] == "draw,subcarrier,user,user_antenna,antenna,pattern"
        )
        np.testing.assert_allclose(
            saved["received"], saved["cascaded"][..., 0, :, :] @ saved["patterns"], rtol=1e-3
        )
