"""Variables that come later, and results that are forgotten."""

import numpy as np
import pytest
import xarray as xr

from rissweep import InputError
from rissweep.cube.request import Quantity, Status
from rissweep.store import DamageWarning, Writer, holds_results_of, inspect_store, open_results, peek
from tests.rissweep.store.sweeps import (
    EXTRAS,
    add_results,
    complete,
    load,
    make_request,
    open_plainly,
    results,
    searched_mu,
    snapshot,
    true_values,
)

CELL = [[0, 0, 0, 0, 0]]


def test_variables_asked_for_later_are_filled_in(tmp_path):
    request = make_request(keep=EXTRAS)
    complete(tmp_path / "later", make_request())
    assert peek(tmp_path / "later", request).lacking("precoder").all()
    assert [complete(tmp_path / name, request) for name in ("later", "later", "fresh")] == [36, 0, 36]
    xr.testing.assert_identical(load(tmp_path / "later"), load(tmp_path / "fresh"))
    precoder = open_plainly(tmp_path / "later").precoder
    np.testing.assert_array_equal(precoder.isel(antenna=1, user=2), true_values(request) + 2j)


def test_a_run_that_does_not_keep_a_variable_leaves_it_for_later(tmp_path):
    complete(tmp_path, make_request(2, keep=EXTRAS))
    assert complete(tmp_path, make_request(3, sweep={"power_dbm": [-5, 0]})) == 24
    request = make_request(3, sweep={"power_dbm": [-5, 0, 20]}, keep=["trace"])
    with Writer.open(tmp_path, request) as writer:
        assert writer.lacking("trace").sum() == 24
        assert not writer.lacking("trace", (..., slice(1, 3), slice(None), slice(2))).any()
    assert load(tmp_path).precoder.isel(antenna=0, user=0).count() == 24


def test_filling_never_changes_a_stored_value(tmp_path):
    complete(tmp_path, make_request())
    before, request = load(tmp_path), make_request(keep=["efficiency"])
    with Writer.open(tmp_path, request) as writer:
        writer.add(CELL, {"status": Status.FAILED}, fill=True)
        assert writer.lacking("efficiency").all()
        for number in (8.0, 16.0):
            writer.add(CELL, results(np.array([number]), ["efficiency"]), fill=True)
        writer.add([[0, 0, 0, 0, 1]], results(np.ones(1)) | {"efficiency": [np.nan]}, fill=True)
        assert writer.lacking("efficiency")[0, 0, 0, 0].tolist() == [False, False, True]
    xr.testing.assert_equal(load(tmp_path).drop_vars("efficiency"), before)
    assert load(tmp_path).efficiency.sum() == 1


def test_a_variable_can_be_declared_while_results_wait_in_the_buffer(tmp_path):
    request = make_request()
    with Writer.open(tmp_path, request) as writer:
        add_results(writer, request, CELL)
        for _ in range(2):
            writer.declare("gap", Quantity("gap"))
        writer.add([[0, 0, 0, 0, 1]], results(np.ones(1)) | {"gap": [7.0]})
        assert np.argwhere(writer.lacking("gap")).tolist() == CELL
        for name in ("GAP", "mu", "status", "a/b", "../up"):
            with pytest.raises(InputError, match="Choose another name"):
                writer.declare(name, Quantity(name))
    assert (load(tmp_path).sum_se.count(), open_plainly(tmp_path).gap.sum()) == (2, 7)


def test_a_shared_dimension_grows_and_pads_with_nan(tmp_path):
    request = make_request(keep=["precoder"])
    with Writer.open(tmp_path, request) as writer:
        add_results(writer, request, CELL, length=2)
        writer.declare("rate", Quantity("rate", dims=("user",)))
        writer.add([[0, 0, 0, 0, 1]], results(np.ones(1)) | {"rate": np.ones((1, 5))})
    for cube in (load(tmp_path), open_plainly(tmp_path)):
        assert cube.precoder.count("user").values[0, 0, 0, 0].tolist() == [[2, 2], [0, 0], [0, 0]]
        assert cube.rate.count() == cube.sizes["user"] == 5


def test_damage_to_a_bulky_variable_costs_no_result(tmp_path):
    request = make_request(keep=["trace"])
    complete(tmp_path, request)
    whole = load(tmp_path)
    (chunk,) = (path for path in (tmp_path / "trace").rglob("*0") if path.is_file())
    chunk.write_bytes(b"torn")
    xr.testing.assert_equal(open_results(tmp_path).sum_se, whole.sum_se)
    with pytest.warns(DamageWarning, match="trace/c"):
        assert open_results(tmp_path).trace.count() == 0
    assert len(inspect_store(tmp_path).damage) == 1
    assert complete(tmp_path, request) == 36
    xr.testing.assert_identical(load(tmp_path), whole)


def test_redo_forgets_a_method_at_every_value_and_nothing_else(tmp_path):
    complete(tmp_path, make_request(keep=["trace"]))
    before, files = load(tmp_path), snapshot(tmp_path)
    request = make_request(sweep={"mu": [10]}, keep=["trace"], redo=("gpi-pris",))
    assert (peek(tmp_path, request).read("status") == Status.PENDING).sum() == 6
    assert snapshot(tmp_path) == files
    with Writer.open(tmp_path, request):
        assert not holds_results_of(tmp_path, "gpi-pris")
    after = open_plainly(tmp_path)
    assert after.trace[0].count() == after.sum_se[0].count() == 0
    assert searched_mu(after) == {"gpi-pris": [10]}
    xr.testing.assert_equal(after.isel(method=1), before.isel(method=1))


@pytest.mark.parametrize("name", ["efficiency", "precoder"])
def test_redo_forgets_a_variable_and_nothing_else(tmp_path, name):
    complete(tmp_path, make_request(keep=EXTRAS))
    before = load(tmp_path)
    with Writer.open(tmp_path, make_request(keep=EXTRAS, redo=(name,))) as writer:
        assert [each for each in EXTRAS if writer.lacking(each).any()] == [name]
    assert open_plainly(tmp_path)[name].count() == 0
    xr.testing.assert_equal(load(tmp_path).drop_vars(name), before.drop_vars(name))


def test_redo_of_an_unknown_name_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"cannot redo 'gpi'.*gpi-pris"):
        Writer.open(tmp_path / "store", make_request(redo=("gpi",)))
    assert not any(tmp_path.iterdir())


def test_a_cube_goes_on_to_netcdf(tmp_path):
    complete(tmp_path / "store", make_request(sweep={"flag": [True, False]}, keep=EXTRAS))
    open_results(tmp_path / "store").to_netcdf(tmp_path / "cube.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "cube.nc"), load(tmp_path / "store"))
