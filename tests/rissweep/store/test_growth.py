import math
import shutil
import tempfile

import numpy as np
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from rissweep import InputError
from rissweep.status import Status
from rissweep.store import Writer, open_results, peek_status
from tests.rissweep.store.sweeps import (
    WITH_MU,
    complete,
    load,
    make_config,
    open_plainly,
    open_writer,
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
    complete(tmp_path / "grown", make_config())
    assert complete(tmp_path / "grown", make_config(**larger)) == new_cells
    complete(tmp_path / "fresh", make_config(**larger))
    xr.testing.assert_identical(load(tmp_path / "grown"), load(tmp_path / "fresh"))
    xr.testing.assert_equal(open_plainly(tmp_path / "grown", consolidated=False), load(tmp_path / "fresh"))
    assert len(list((tmp_path / "grown").rglob("c*"))) == len(list((tmp_path / "fresh").rglob("c*")))


@pytest.mark.parametrize(
    "smaller",
    [
        {"realizations": 1, "methods": ["rzf-mo"], "sweep": {"mu": 10, "users": 2}},
        {"scenario": {"users": 2}},
        {},
    ],
)
def test_a_smaller_config_computes_and_deletes_nothing(tmp_path, smaller):
    complete(tmp_path, make_config(sweep={"users": [2, 4]}))
    before = load(tmp_path)
    config = make_config(**smaller)
    with open_writer(tmp_path, config) as writer:
        np.testing.assert_array_equal(writer.read("sum_se"), true_values(config))
    xr.testing.assert_equal(load(tmp_path), before)


def test_array_sizes_match_however_they_are_spelled(tmp_path):
    complete(tmp_path, make_config(sweep={"ris_elements": [32, 100]}))
    assert complete(tmp_path, make_config(sweep={"ris_elements": ["8x4", "16x2"]})) == 36
    assert complete(tmp_path, make_config(scenario={"ris_elements": 100})) == 0
    assert load(tmp_path).ris_elements.values.tolist() == ["16x2", "8x4", "10x10"]


def some(*values):
    return st.lists(st.sampled_from(values), min_size=1, max_size=2, unique=True)


CONFIGS = st.builds(
    make_config,
    realizations=st.integers(1, 4),
    methods=some("gpi-pris", "rzf-mo", "fp-se"),
    sweep=st.fixed_dictionaries(
        {"power_dbm": some(0, 0.3, 0.1 + 0.2), "mu": some(0, 1, 2)},
        optional={"users": some(2, 4), "bs_antennas": some(16, "8x2")},
    ),
)


@settings(max_examples=15, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.lists(CONFIGS, min_size=2, max_size=4))
def test_any_history_of_configs_computes_each_result_once(tmp_path, configs):
    path, known = tempfile.mkdtemp(dir=tmp_path), set()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rissweep.store.layout.CHUNK_CELLS", 30)
        for config in configs:
            truth = true_values(config)
            new = ~np.isin(truth, list(known))
            peeked = peek_status(path, config, methods_with_mu=WITH_MU & set(config.methods))
            np.testing.assert_array_equal(peeked == Status.PENDING, new)
            assert complete(path, config) == new.sum()
            known |= set(truth.ravel())
    for config in configs:
        with open_writer(path, config) as writer:
            np.testing.assert_array_equal(writer.read("sum_se"), true_values(config))
    stored = open_plainly(path).sum_se.values
    assert set(stored[~np.isnan(stored)]) == known


@pytest.mark.parametrize(
    "larger", [{"realizations": 100_000}, {"sweep": {"power_dbm": list(range(-50, 100))}}]
)
def test_chunks_still_fit_after_a_tiny_store_has_grown_large(tmp_path, larger):
    complete(tmp_path, make_config(1, ["gpi-pris"], {"power_dbm": 0, "mu": 0}))
    with open_writer(tmp_path, make_config(**larger)):
        pass
    cube = xr.open_zarr(tmp_path, chunks=None)
    chunks = cube.sum_se.encoding["chunks"]
    assert chunks[:-1] == cube.sum_se.shape[:-1]
    assert math.prod(chunks) == pytest.approx(25_000, rel=0.05)
    np.testing.assert_array_equal(cube.realization, np.arange(cube.sizes["realization"]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed is 1 in the store but 2 now"),
        ({"scenario": {"users": 3}}, "scenario.users is 4 in the store but 3 now"),
        ({"weights": [1, 1, 1, 2]}, r"weights is not set in the store but \[1.0, 1.0, 1.0, 2.0\] now"),
        ({"trace": True}, "trace is false in the store but true now"),
        ({"sweep": {"tolerance": [0.1]}}, r"solver.tolerance is not set in the store but swept over \[0.1\]"),
    ],
)
def test_a_changed_setting_is_refused_with_both_values(tmp_path, change, message):
    complete(tmp_path, make_config(seed=1))
    before = snapshot(tmp_path)
    config = make_config(**{"seed": 1, "realizations": 9} | change)
    with pytest.raises(InputError, match=message):
        open_writer(tmp_path, config)
    with pytest.raises(InputError, match=message):
        peek_status(tmp_path, config, methods_with_mu=["gpi-pris"])
    assert snapshot(tmp_path) == before
    assert complete(tmp_path, make_config(seed=1)) == 0


def test_a_method_that_gained_a_mu_is_refused(tmp_path):
    complete(tmp_path, make_config())
    with pytest.raises(InputError, match="rzf-mo has no mu in the store but has one now"):
        Writer.open(tmp_path, make_config(), methods_with_mu=["gpi-pris", "rzf-mo"])


def test_an_open_dataset_stays_right_while_the_store_grows(tmp_path):
    complete(tmp_path, make_config())
    opened = open_results(tmp_path)
    complete(tmp_path, make_config(sweep={"power_dbm": [-5, 0, 5]}))
    complete(tmp_path, make_config(5, sweep={"users": [2, 8]}))
    np.testing.assert_array_equal(opened.sum_se, true_values(make_config()))


def test_a_plain_reader_of_an_old_generation_never_gets_wrong_numbers(tmp_path):
    def config(powers):
        return make_config(1, ["gpi-pris"], {"power_dbm": powers, "mu": 0})

    complete(tmp_path, config([20]))
    plain = xr.open_zarr(tmp_path, chunks=None)
    complete(tmp_path, config([10, 20]))
    complete(tmp_path, config([0, 5, 10, 20]))
    with pytest.raises(ValueError, match="reshape"):
        plain.sum_se.load()


def test_an_open_dataset_notices_another_store_in_its_place(tmp_path):
    complete(tmp_path / "a", make_config(seed=1))
    opened = open_results(tmp_path / "a")
    shutil.rmtree(tmp_path / "a")
    complete(tmp_path / "a", make_config(seed=2))
    with pytest.raises(InputError, match="replaced by another"):
        opened.load()
