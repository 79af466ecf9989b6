"""New and redone metrics, where a solve no longer gives the stored design, as on another processor."""

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import rissweep
from risbeam.seeding import solver_seed
from rissweep import InputError
from rissweep.cli import app
from rissweep.store import Writer
from tests.rissweep.store.sweeps import make_request
from tests.rissweep.toy_sweeps import SCENARIO

# `drifting` ends elsewhere while the file `elsewhere` exists, but for the draws whose seed it names.
CODE = """
from pathlib import Path
import numpy as np

def steady(channel, snr, initial_reflection):
    precoder = np.einsum("klnm,lm->nk", channel.cascaded, initial_reflection)
    return precoder / np.linalg.norm(precoder), initial_reflection

def drifting(channel, snr, initial_reflection, seed):
    flag = Path(__file__).with_name("elsewhere")
    drifts = flag.exists() and str(seed) not in flag.read_text().split()
    return steady(channel, snr, initial_reflection * np.exp(0.1j * drifts * np.arange(4)))

def corner(design, channel):
    return 1 * design.reflection[0, -1].real

def steps(design, channel):
    return len(design.trace)
"""


@pytest.fixture
def run(tmp_path, client):
    (tmp_path / "mine.py").write_text(CODE)
    config = {
        "folder": str(tmp_path),
        "realizations": 6,
        "methods": ["mine:steady", "mine:drifting"],
        "metrics": {"corner": "mine:corner"},
        "scenario": SCENARIO,
        "sweep": {"power_dbm": [0], "mu": [0, 1]},
    }

    def run(changes=None, **orders):
        return rissweep.run(config | (changes or {}), tmp_path / "s.zarr", client, **orders).load()

    return run


def double_the_metric(folder):
    (folder / "mine.py").write_text(CODE.replace("return 1 *", "return 2.0 *"))


def test_values_that_cannot_all_be_replaced_are_all_kept(run, tmp_path):
    before = run()
    double_the_metric(tmp_path)
    (tmp_path / "elsewhere").write_text(" ".join(str(solver_seed(0, number)) for number in range(5)))
    with pytest.raises(InputError, match=r"all kept, since at least 1 cannot.*add --redo mine:drifting to"):
        run(redo="corner")
    xr.testing.assert_equal(rissweep.open_results(tmp_path / "s.zarr"), before)
    with pytest.raises(InputError, match="Pass --redo corner"):  # they are still the old code's
        run()
    after = run(redo=["corner", "mine:drifting"])
    assert after["corner"].notnull().all()
    np.testing.assert_array_equal(after["corner"][1], 2 * before["corner"][1])
    xr.testing.assert_equal(run(), after)


@pytest.mark.slow
def test_kept_designs_are_scored_and_solved_only_for_what_they_lack(run, tmp_path):
    keep = {"keep": ["design"]}
    before = run(keep)
    double_the_metric(tmp_path)
    (tmp_path / "elsewhere").touch()
    after = run(keep | {"keep": ["design", "user_se"]}, redo="corner")
    np.testing.assert_array_equal(after["corner"], 2 * before["corner"])
    np.testing.assert_allclose(after["user_se"].sum("user"), before["sum_se"])
    xr.testing.assert_equal(after.drop_vars(["corner", "user_se"]), before.drop_vars("corner"))
    with pytest.warns(RuntimeWarning, match=r"6 result.s. still lack.*pass --redo mine:drifting"):
        steps = run(keep | {"metrics": {"steps": "mine:steps"}})["steps"]
    assert steps[0].isnull().all() and steps[1].notnull().all()


@pytest.mark.slow
def test_a_metric_that_now_raises_costs_no_value(run, tmp_path):
    before = run()
    (tmp_path / "mine.py").write_text(CODE.replace("return 1 *", "return 1 / 0 *"))
    with pytest.raises(InputError, match=r"all kept.*ZeroDivisionError"):
        run(redo="corner")
    xr.testing.assert_equal(rissweep.open_results(tmp_path / "s.zarr"), before)


@pytest.mark.slow
def test_values_outside_the_run_are_forgotten_only_where_they_can_be_found_again(run, tmp_path, monkeypatch):
    before = run()
    double_the_metric(tmp_path)
    with pytest.warns(RuntimeWarning, match=r"8 value.s. of corner outside this run"):
        run({"realizations": 2}, redo="corner")
    np.testing.assert_array_equal(run()["corner"], 2 * before["corner"])
    assert len(rissweep.inspect_store(tmp_path / "s.zarr").processors) == 1
    monkeypatch.setattr("rissweep.store.growth.software_versions", lambda: {"numba": "newer"})
    with pytest.raises(InputError, match="all kept, since 8 of them are in cells that this run does not"):
        run({"realizations": 2}, redo="corner")


def test_status_names_the_processors_once_there_are_several(tmp_path):
    for store, processor in (("a", "Zen 3"), ("b", "Apple M2")):
        with Writer.open(tmp_path / store, make_request()) as writer:
            writer.note_processor(processor)
    rissweep.merge(tmp_path / "a", tmp_path / "b", output=tmp_path / "c")
    one, both = (CliRunner().invoke(app, ["status", str(tmp_path / store)]).output for store in "ac")
    assert "Zen 3" not in one and "several kinds of processor" in both and "  Apple M2\n  Zen 3" in both
