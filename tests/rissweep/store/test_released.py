"""Stores that 51c5268 (format 1) and a845480 (format 2) wrote from the configs beside them. Never make them anew."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import rissweep
from rissweep.cube.request import Status
from rissweep.store import read_failures
from rissweep.store.metadata import read_layout
from tests.rissweep.store.sweeps import load, open_plainly, searched_mu, snapshot

pytestmark = pytest.mark.filterwarnings("ignore:.*solves failed")

FORMAT_1 = ["format1-scenario", "format1-file"]
FORMAT_2 = ["format2-network", "format2-targets", "format2-paper"]
NAMES = FORMAT_1 + FORMAT_2


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("released"), tmp_path / "released"))
    return Path.cwd()


def assert_unchanged(old, cube):
    """At every cell that `old`, as plain Zarr read it, had solved or failed."""
    kept = cube[list(old)].sel(old.coords)
    xr.testing.assert_equal(kept.where(old.status != 0), old.where(old.status != 0))


@pytest.mark.parametrize("name", NAMES)
def test_it_opens_whole_and_stays_as_it_is(folder, name):
    before, store = snapshot(folder), f"{name}.zarr"
    old, cube = open_plainly(store), load(store)
    assert dict(cube.sizes) == dict(old.sizes) and set(cube.variables) == set(old.variables)
    assert_unchanged(old, cube)
    assert rissweep.inspect_store(store).damage == []
    assert_unchanged(old, rissweep.merge([store], folder.parent / "copy.zarr"))
    assert snapshot(folder) == before


def test_it_shows_what_its_format_did_not_record(folder):
    cube = load("format1-scenario.zarr")
    assert cube.user_center.values.tolist() == ["(9, 0)", "(10, 0)", "(100, 0)"]
    assert searched_mu(cube) == {"gpi-pris": [0, 20, 40], "mine:tilted": [0, 20]}
    report = rissweep.inspect_store("format1-scenario.zarr")
    assert repr(report) == "<Report of 126 solves: 123 converged, 3 failed>" and report.unasked == 18


@pytest.mark.parametrize("name", NAMES)
def test_it_resumes_with_nothing_to_solve(folder, name, client):
    store, seen = f"{name}.zarr", []
    old, before, failures = open_plainly(store), load(store), rissweep.inspect_store(store).failures
    cube = rissweep.run(f"{name}.toml", store, client, progress=seen.append)
    assert seen[-1].computed == 0 and cube.attrs["rissweep_format"] == 2
    xr.testing.assert_equal(cube, before)
    assert_unchanged(old, open_plainly(store, consolidated=False))
    assert [(each.reason, each.count) for each in read_failures(store)] == [
        (each.reason, each.count) for each in failures
    ]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*still lack")
@pytest.mark.parametrize("name", FORMAT_1)
def test_it_grows_and_takes_new_variables(folder, name, client):
    store, config = f"{name}.zarr", tomllib.loads(Path(f"{name}.toml").read_text())
    old, trained = open_plainly(store), read_layout(folder / store).trained
    config["methods"].append("gpi-random")
    config["sweep"]["mu"].append(5)
    config["realizations"] += "channels" not in config
    cube = rissweep.run(config | {"keep": ["user_se", "design"]}, store, client).load()
    assert_unchanged(old, cube)
    assert read_layout(folder / store).trained == trained
    asked = cube.sel(mu=[0, 5, 20])
    assert (asked.status != Status.PENDING).all()
    # With a penalty, one rounding can send gpi-pris to another design, and then its cell is rightly not filled.
    filled = asked.precoder.notnull().all(["antenna", "user"])
    is_chaotic = (asked["method"] == "gpi-pris") & (asked.mu == 20)
    assert ((filled == asked.sum_se.notnull()) | is_chaotic).all()
    np.testing.assert_allclose(asked.user_se.sum("user", skipna=False), asked.sum_se.where(filled), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", FORMAT_2)
def test_it_grows_by_a_realization_a_power_and_a_method(folder, name, client):
    store, config = f"{name}.zarr", tomllib.loads(Path(f"{name}.toml").read_text())
    old = open_plainly(store)
    config["methods"].append({"method": "random-phases", "label": "1 bit", "phase_bits": 1})
    config["sweep"]["power_dbm"] = [*old.power_dbm.values.tolist(), 15]
    config["realizations"] += 1
    cube = rissweep.run(config, store, client).load()
    assert_unchanged(old, cube)
    assert cube.sizes["realization"] == old.sizes["realization"] + 1
    assert (cube.status != Status.PENDING).all() and cube.sum_se.sel(power_dbm=15).notnull().all()


@pytest.mark.parametrize("label", ["Edited", "numpy-gpi-pris"])
def test_the_copy_of_the_paper_that_init_wrote_gives_its_numbers(folder, label):
    cell = {"method": label, "mu": 0, "realization": 1}
    stored = load("format2-paper.zarr").sum_se.sel(cell).item()
    assert rissweep.replay("format2-paper.zarr", **cell).sum_se == pytest.approx(stored, rel=1e-6)
