"""A store that version 0.1.0 wrote. It must never be made anew: every later version has to read it.

It has traces and trained values, grew by an axis, and holds one failed cell and two unsolved draws.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import rissweep
from rissweep.cube.request import Status
from rissweep.store import inspect_store, read_config
from tests.rissweep.store.sweeps import load, open_plainly


@pytest.fixture
def store(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format1.zarr"), tmp_path / "format1.zarr")


@pytest.mark.parametrize("read", [load, open_plainly])
def test_it_opens_with_its_numbers(store, read):
    cube = read(store)
    assert cube.attrs["rissweep_format"] == 1
    assert cube.method.values.tolist() == ["gpi-pris", "gpi-random", "wmmse-pinet"]
    np.testing.assert_allclose(
        cube.sum_se.sel({"method": "gpi-pris"}).squeeze().transpose("mu", "users", "realization"),
        [[[0.277642, 0.181878], [2.902176, 2.029137]], [[0.305373, 0.34654], [1.632229, np.nan]]],
        atol=1e-6,
    )
    xr.testing.assert_equal(cube.trace.count("iteration") - 1, cube.iterations.fillna(-1))


def test_its_state_is_reported(store):
    report = inspect_store(store)
    assert list(report.counts.values()) == [4, 19, 0, 1, 0]
    assert [failure.reason for failure in report.failures] == ["RuntimeError: an example of a failure"]
    assert report.damage == []


def test_it_resumes_and_grows(store, client):
    before = load(store)
    config = read_config(store) | {"realizations": 3}
    after = rissweep.run(config, store, client, retry_failed=True).load()
    assert after.sizes["realization"] == 3
    assert after.status.isin([Status.CONVERGED, Status.ITERATION_LIMIT]).all()
    kept = after.sel(realization=before.realization, iteration=before.iteration).where(
        before.sum_se.notnull()
    )
    xr.testing.assert_equal(kept.drop_vars("status"), before.drop_vars("status"))
