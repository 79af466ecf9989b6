import shutil
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import rissweep
from rissweep import InputError
from rissweep.cli import app
from rissweep.cube.request import Quantity, Status
from rissweep.store import DamageWarning, Writer, lifecycle, read_failures, read_notes, read_trained
from tests.rissweep.store.sweeps import (
    add_results,
    complete,
    load,
    make_request,
    open_plainly,
    results,
    searched_mu,
    snapshot,
)


@pytest.fixture
def a(tmp_path):
    return tmp_path / "a"


@pytest.fixture
def b(tmp_path):
    return tmp_path / "b"


@pytest.fixture
def joint(tmp_path):
    return tmp_path / "joint"


def test_parts_merge_into_the_store_of_one_run_and_stay_as_they_are(tmp_path, joint, monkeypatch):
    monkeypatch.setattr("rissweep.store.layout.CHUNK_CELLS", 40)
    monkeypatch.setattr("rissweep.store.layout.WIDE_CHUNK_BYTES", 2000)
    request, parts = (
        make_request(4, keep=["trace", "precoder"]),
        [tmp_path / f"in/{part}" for part in range(3)],
    )
    for number, part in enumerate(parts):
        complete(part, request, part=(number, 3))
    complete(tmp_path / "whole", request)
    before = snapshot(tmp_path / "in")
    shown = CliRunner().invoke(app, ["merge", *map(str, parts), "-o", str(joint)], catch_exceptions=False)
    assert "has 32 solves: " in shown.output and "pending" not in shown.output
    xr.testing.assert_identical(load(joint), load(tmp_path / "whole"))
    xr.testing.assert_equal(open_plainly(joint, consolidated=False), load(joint))
    assert snapshot(tmp_path / "in") == before
    assert complete(joint, request) == 0


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"methods": ["rzf-mo"], "sweep": {"mu": [5]}}, {"methods": ["gpi-pris"], "realizations": 5}),
        (
            {"keep": ["trace"], "realizations": 2},
            {"keep": ["precoder", "efficiency"], "sweep": {"power_dbm": [9]}},
        ),
        ({}, {"sweep": {"users": [2, 8]}}),
        ({"methods": ["mine"], "sweep": {"step": [0.1, 0.2]}}, {"sweep": {"mu": [1]}}),
    ],
)
def test_different_sweeps_merge_as_if_one_store_had_grown(tmp_path, a, b, first, second):
    for store, changes in ((a, first), (b, second)):
        complete(store, make_request(**changes))
        complete(tmp_path / "grown", make_request(**changes))
    for name, order in (("ab", [a, b]), ("ba", [b, a])):
        xr.testing.assert_equal(rissweep.merge(order, tmp_path / name), load(tmp_path / "grown"))
        assert searched_mu(load(tmp_path / name)) == searched_mu(load(tmp_path / "grown"))
        assert rissweep.inspect_store(tmp_path / name) == rissweep.inspect_store(tmp_path / "grown")
    assert complete(tmp_path / "ab", make_request(**first)) == 0


def test_a_cell_comes_from_where_it_got_furthest_and_keeps_its_reason(a, b, joint):
    fixed, swept = make_request(4), make_request(4, sweep={"users": [2, 4]}, keep=["efficiency"])
    with Writer.open(a, fixed) as writer:
        writer.add([[0, 0, 0, 0, 0], [0, 0, 0, 0, 1]], {"status": Status.FAILED}, {0: "mended", 1: "in a"})
        add_results(writer, fixed, [[0, 0, 0, 0, 2], [0, 0, 0, 0, 3]])
    with Writer.open(b, swept) as writer:
        add_results(writer, swept, [[0, 0, 0, 0, 1, 0], [0, 0, 0, 0, 1, 3]])
        writer.add([[0, 0, 0, 0, 1, 1]], {"status": Status.SKIPPED})
        writer.add(
            [[0, 0, 0, 0, 1, 2], [0, 0, 0, 0, 0, 1]], {"status": Status.FAILED}, {0: "lost", 1: "in b"}
        )
    cells = rissweep.merge([a, b], joint).isel(method=0, ris_count=0, power_dbm=0, mu=0, users=1)
    assert cells.sum_se.notnull().values.tolist() == [True, False, True, True]
    assert cells.efficiency.notnull().values.tolist() == [True, False, False, True]
    assert {each.reason: each.cells[0]["users"] for each in read_failures(joint)} == {"in a": 4, "in b": 2}
    with Writer.open(joint, swept) as writer:
        assert np.argwhere(writer.lacking("efficiency")).tolist() == [[0, 0, 0, 0, 1, 2]]


def test_of_two_results_the_first_is_kept_with_a_warning(a, b, joint):
    for store, number in ((a, 2.0), (b, 4.0)):
        with Writer.open(store, make_request()) as writer:
            writer.add([[0, 0, 0, 0, 0]], results(np.array([number])))
    with pytest.warns(RuntimeWarning, match="different results for 1 of their cells"):
        merged = rissweep.merge(a, b, output=joint)
    xr.testing.assert_equal(merged, load(a))


def noted(store, notes=(), **changes):
    settings = {"parameters.step": 0.1} | changes.pop("settings", {})
    request = make_request(1, **{"methods": ["mine"], "settings": settings} | changes)
    complete(store, request)
    with Writer.open(store, request) as writer:
        writer.keep_notes({"code of mine": "1a", "folder of mine": store.name} | dict(notes))
        writer.keep_trained(store.name, [1.0])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"settings": {"seed": 2}}, "b: seed is 2 here but 1 in .*a"),
        ({"settings": {"scenario.users": 2}}, "scenario.users is 2 here but 4 in"),
        ({"settings": {"parameters.step": 0.2}}, "parameters.step is 0.2 here but 0.1 in"),
        ({"notes": {"code of mine": "2b"}}, "the code of mine is 2b here but 1a in"),
        ({"notes": {"version of mine": "2"}}, "the version of mine is 2 here but 1 in"),
        ({"notes": {"definition of mine": "{}"}}, "the definition of mine is {} here"),
    ],
)
def test_stores_that_disagree_are_refused_by_name(tmp_path, a, b, joint, changes, message):
    noted(a)
    noted(b, **changes)
    with pytest.raises(InputError, match=message):
        rissweep.merge([a, b], joint)
    with pytest.raises(InputError, match="cannot share a store"):
        rissweep.merge([b, a], joint)
    assert sorted(tmp_path.iterdir()) == [a, b]


def test_notes_and_trained_values_are_joined_and_a_later_setting_has_its_default(a, b, joint):
    noted(a, {"of a": "x"})
    noted(b, settings={"solver.later": False}, defaults={"solver.later": False})
    rissweep.merge([a, b], joint)
    assert read_notes(joint) == {"code of mine": "1a", "folder of mine": "b", "of a": "x"}
    assert read_trained(joint, "a") == read_trained(joint, "b") == [1.0]


def test_an_output_that_is_in_use_is_refused(tmp_path, a, b):
    complete(a, make_request())
    shutil.copytree(a, b)
    before = snapshot(tmp_path)
    for stores, output, message in [
        ([a], b, "replaces nothing"),
        ([a, b], a, "replaces nothing"),
        ([a, b], a / "inner", "inside a store"),
        ([a, tmp_path / "absent"], tmp_path / "c", "no such store"),
        ([], tmp_path / "c", "no stores"),
    ]:
        with pytest.raises(InputError, match=message):
            rissweep.merge(stores, output)
    with pytest.raises(InputError, match="output="):
        rissweep.merge(a, tmp_path / "c")
    assert snapshot(tmp_path) == before


def test_damaged_cells_come_from_another_store(a, b, joint):
    complete(a, make_request())
    shutil.copytree(a, b)
    (a / "sum_se/c/0/0/0/0/0").write_bytes(b"torn")
    with pytest.warns(DamageWarning, match="a: sum_se/c/0/0/0/0/0"):
        xr.testing.assert_equal(rissweep.merge([a, b], joint), load(b))


def test_a_store_that_grows_during_the_merge_is_not_taken_for_empty(a, joint, monkeypatch):
    request, write_cells = make_request(), lifecycle.write_cells
    complete(a, request)

    def grow_first(*arguments):
        monkeypatch.undo()
        complete(a, replace(request, redo=("rzf-mo",)))
        write_cells(*arguments)

    monkeypatch.setattr(lifecycle, "write_cells", grow_first)
    with pytest.raises(InputError, match="Merge again"):
        rissweep.merge([a], joint)
    assert not joint.exists()


@pytest.mark.parametrize("differs", ["sum_se", "sum_se_bound", "merit", None])
def test_a_cell_takes_variables_from_another_store_only_for_the_same_solve(a, b, joint, differs, recwarn):
    for store, keep in ((a, []), (b, ["efficiency", "precoder"])):
        values = results(np.array([2.0]), keep) | {"merit": np.array([3.0])}
        if store is b and differs:
            values[differs] = 1.01 * values[differs]
        with Writer.open(store, make_request(keep=keep)) as writer:
            writer.declare("merit", Quantity("merit"))
            writer.add([[1, 0, 0, 0, 0]], values)
    cell = rissweep.merge(a, b, output=joint).isel(method=1, ris_count=0, power_dbm=0, realization=0)
    assert (cell.sum_se == 2).all() and (cell.merit == 3).all()
    assert cell.efficiency.notnull().all() == cell.precoder.notnull().any() == (differs is None)
    assert ["for 1 of their cells" in str(each.message) for each in recwarn] == [True] * bool(differs)
    with Writer.open(joint, make_request(keep=["precoder"])) as writer:
        assert writer.lacking("precoder").any() == bool(differs)
