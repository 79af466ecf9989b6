import math
import shutil
import tempfile
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from rissweep import InputError
from rissweep.cube.request import Status
from rissweep.store import Writer, open_results, peek
from tests.rissweep.store.sweeps import (
    complete,
    load,
    make_request,
    open_plainly,
    snapshot,
    true_values,
)


@pytest.mark.parametrize(
    ("larger", "new_cells"),
    [
        ({"realizations": 5}, 24),
        ({"methods": ["r-gpi-pris", "rzf-mo", "fp-se", "gpi-pris"]}, 36),
        ({"sweep": {"power_dbm": [20, 10, 0, -10]}}, 36),
        ({"sweep": {"mu": [0, 5, 10, 50]}}, 6),
        ({"sweep": {"ris_count": [1, 2]}}, 36),
        ({"sweep": {"users": [2, 4, 8]}}, 72),
        ({"sweep": {"ris_elements": [16, 64, "16x4"], "path_loss": ["paper", "none"]}}, 180),
    ],
)
def test_a_grown_store_equals_one_made_at_once(tmp_path, larger, new_cells):
    complete(tmp_path / "grown", make_request())
    assert complete(tmp_path / "grown", make_request(**larger)) == new_cells
    complete(tmp_path / "fresh", make_request(**larger))
    xr.testing.assert_identical(load(tmp_path / "grown"), load(tmp_path / "fresh"))
    xr.testing.assert_equal(open_plainly(tmp_path / "grown", consolidated=False), load(tmp_path / "fresh"))
    assert len(list((tmp_path / "grown").rglob("c*"))) == len(list((tmp_path / "fresh").rglob("c*")))


@pytest.mark.parametrize(
    "smaller",
    [
        {"realizations": 1, "methods": ["rzf-mo"], "sweep": {"mu": [10], "users": [2]}},
        {"settings": {"scenario.users": 2}},
        {},
    ],
)
def test_a_smaller_config_computes_and_deletes_nothing(tmp_path, smaller):
    complete(tmp_path, make_request(sweep={"users": [2, 4]}))
    before = load(tmp_path)
    request = make_request(**smaller)
    with Writer.open(tmp_path, request) as writer:
        np.testing.assert_array_equal(writer.read("sum_se"), true_values(request))
    xr.testing.assert_equal(load(tmp_path), before)


def test_array_sizes_match_however_they_are_spelled(tmp_path):
    complete(tmp_path, make_request(sweep={"ris_elements": [32, 100]}))
    assert complete(tmp_path, make_request(sweep={"ris_elements": ["8x4", "16x2"]})) == 36
    assert complete(tmp_path, make_request(settings={"scenario.ris_elements": 100})) == 0
    assert load(tmp_path).ris_elements.values.tolist() == ["16x2", "8x4", "10x10"]


def some(*values):
    return st.lists(st.sampled_from(values), min_size=1, max_size=2, unique=True)


REQUESTS = st.builds(
    make_request,
    realizations=st.integers(1, 4),
    methods=some("gpi-pris", "rzf-mo", "fp-se"),
    sweep=st.fixed_dictionaries(
        {"power_dbm": some(0, 0.3, 0.1 + 0.2), "mu": some(0, 1, 2)},
        optional={"users": some(2, 4), "bs_antennas": some(16, "8x2")},
    ),
)


@settings(max_examples=15, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.lists(REQUESTS, min_size=2, max_size=4))
@pytest.mark.slow
def test_any_history_of_configs_computes_each_result_once(tmp_path, requests):
    path, known = tempfile.mkdtemp(dir=tmp_path), set()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rissweep.store.layout.CHUNK_CELLS", 30)
        for request in requests:
            truth = true_values(request)
            new = ~np.isin(truth, list(known))
            peeked = peek(path, request).read("status")
            np.testing.assert_array_equal(peeked == Status.PENDING, new)
            assert complete(path, request) == new.sum()
            known |= set(truth.ravel())
    for request in requests:
        with Writer.open(path, request) as writer:
            np.testing.assert_array_equal(writer.read("sum_se"), true_values(request))
    stored = open_plainly(path).sum_se.values
    assert set(stored[~np.isnan(stored)]) == known


@pytest.mark.parametrize(
    "larger", [{"realizations": 100_000}, {"sweep": {"power_dbm": list(range(-50, 100))}}]
)
def test_chunks_still_fit_after_a_tiny_store_has_grown_large(tmp_path, larger):
    complete(tmp_path, make_request(1, ["gpi-pris"], {"power_dbm": [0], "mu": [0]}))
    with Writer.open(tmp_path, make_request(**larger)):
        pass
    cube = xr.open_zarr(tmp_path, chunks=None)
    chunks = cube.sum_se.encoding["chunks"]
    assert chunks[:-1] == cube.sum_se.shape[:-1]
    assert math.prod(chunks) == pytest.approx(25_000, rel=0.05)
    np.testing.assert_array_equal(cube.realization, np.arange(cube.sizes["realization"]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"settings": {"seed": 2}}, "seed is 1 in the store but 2 now"),
        ({"settings": {"scenario.users": 3}}, "scenario.users is 4 in the store but 3 now"),
        (
            {"settings": {"weights": [1.0, 1.0, 1.0, 2.0]}},
            r"weights is not set in the store but \[1.0, 1.0, 1.0, 2.0\] now",
        ),
        ({"sweep": {"tolerance": [0.1]}}, r"solver.tolerance is not set in the store but swept over \[0.1\]"),
    ],
)
def test_a_changed_setting_is_refused_with_both_values(tmp_path, change, message):
    complete(tmp_path, make_request())
    before = snapshot(tmp_path)
    request = make_request(9, **change)
    with pytest.raises(InputError, match=message):
        Writer.open(tmp_path, request)
    with pytest.raises(InputError, match=message):
        peek(tmp_path, request)
    assert snapshot(tmp_path) == before
    assert complete(tmp_path, make_request()) == 0


def test_a_method_that_gained_a_mu_is_refused(tmp_path):
    complete(tmp_path, make_request())
    reads = dict.fromkeys(["gpi-pris", "rzf-mo"], make_request().reads["gpi-pris"])
    with pytest.raises(InputError, match=r"rzf-mo is without mu in the store but with mu now.*--redo rzf-mo"):
        Writer.open(tmp_path, replace(make_request(), reads=reads))


def test_an_open_dataset_stays_right_while_the_store_grows(tmp_path):
    complete(tmp_path, make_request())
    opened = open_results(tmp_path)
    complete(tmp_path, make_request(sweep={"power_dbm": [-5, 0, 5]}))
    complete(tmp_path, make_request(5, sweep={"users": [2, 8]}))
    np.testing.assert_array_equal(opened.sum_se, true_values(make_request()))


def test_a_plain_reader_of_an_old_generation_never_gets_wrong_numbers(tmp_path):
    def request(powers):
        return make_request(1, ["gpi-pris"], {"power_dbm": powers, "mu": [0]})

    complete(tmp_path, request([20]))
    plain = xr.open_zarr(tmp_path, chunks=None)
    complete(tmp_path, request([10, 20]))
    complete(tmp_path, request([0, 5, 10, 20]))
    with pytest.raises(ValueError, match="reshape"):
        plain.sum_se.load()


def test_an_open_dataset_notices_another_store_in_its_place(tmp_path):
    complete(tmp_path / "a", make_request())
    opened = open_results(tmp_path / "a")
    shutil.rmtree(tmp_path / "a")
    complete(tmp_path / "a", make_request(settings={"seed": 2}))
    with pytest.raises(InputError, match="replaced by another"):
        opened.load()
