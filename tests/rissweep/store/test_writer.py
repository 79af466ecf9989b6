import json
import math

import numpy as np
import pytest
import xarray as xr

from rissweep.cube.request import Status
from rissweep.store import (
    Writer,
    estimate_bytes,
    inspect_store,
    open_results,
    read_config,
    read_failures,
    read_notes,
    read_trained,
)
from tests.rissweep.store.sweeps import (
    add_results,
    complete,
    load,
    make_request,
    open_plainly,
    results,
    snapshot,
    true_values,
)


@pytest.mark.parametrize("consolidated", [None, False])
def test_plain_xarray_reads_what_was_written(tmp_path, consolidated):
    request = make_request(sweep={"path_loss": ["paper", "none"], "users": [2, 4]}, keep=["trace"])
    complete(tmp_path / "é s.zarr", request, length=5)
    plain = open_plainly(tmp_path / "é s.zarr", consolidated=consolidated)
    assert plain.sum_se.dims == (
        "method",
        "ris_count",
        "power_dbm",
        "mu",
        "path_loss",
        "users",
        "realization",
    )
    ordered = plain.sel({name: list(values) for name, values in request.axes.items()})
    np.testing.assert_array_equal(ordered.sum_se, true_values(request))
    np.testing.assert_array_equal(ordered.trace, true_values(request)[..., None] + np.arange(5))
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in plain.variables.values())
    del plain.attrs["layout"]
    xr.testing.assert_identical(plain, load(tmp_path / "é s.zarr"))


def test_attributes_say_how_the_results_were_made(tmp_path):
    request = make_request(settings={"seed": 7})
    complete(tmp_path, request)
    attributes = load(tmp_path).attrs
    assert attributes["rissweep_format"] == 2
    assert attributes["methods_with_mu"] == ["gpi-pris"]
    assert json.loads(attributes["settings"])["seed"] == 7
    assert json.loads(attributes["versions"])[0]["numpy"] == np.__version__
    read_config(tmp_path)["methods"].clear()
    assert read_config(tmp_path) == request.config


def test_cells_without_a_result_are_nan(tmp_path):
    with Writer.open(tmp_path, make_request()) as writer:
        statuses = [Status.FAILED, Status.SKIPPED, Status.CONVERGED]
        writer.add([[0, 0, 0, 0, draw] for draw in range(3)], results(np.ones(3)) | {"status": statuses})
    for cube in (load(tmp_path), open_plainly(tmp_path)):
        assert {int(values.count()) for values in cube.drop_vars("status").values()} == {1}
        assert cube.status.values[0, 0, 0, 0].tolist() == statuses


def test_a_method_without_mu_is_repeated_along_it(tmp_path):
    with Writer.open(tmp_path, make_request()) as writer:
        writer.add([[1, 0, 1, 0, 2]], results(np.array([5.0])))
    cube = load(tmp_path)
    assert cube.sum_se.sel({"method": "rzf-mo"}).sel(power_dbm=20, realization=2).values.tolist() == [
        [5, 5, 5]
    ]
    assert cube.sum_se.count() == 3


@pytest.mark.parametrize(
    "selection", [(), 1, (..., slice(1, None)), (0, 0, -1, slice(None, None, -2)), (..., [2, 0]), slice(0)]
)
def test_reading_sees_buffered_cells_in_the_order_of_the_config(tmp_path, selection):
    request = make_request(methods=["rzf-mo", "r-gpi-pris", "gpi-pris"])
    with Writer.open(tmp_path, request) as writer:
        add_results(writer, request, np.argwhere(writer.read("status") == 0))
        assert load(tmp_path).sum_se.count() == 0
        np.testing.assert_array_equal(writer.read("sum_se", selection), true_values(request)[selection])


def test_results_are_flushed_when_due_and_on_an_interrupt(tmp_path, monkeypatch):
    request = make_request()
    monkeypatch.setattr("rissweep.store.writer.FLUSH_SECONDS", 0)
    with pytest.raises(KeyboardInterrupt), Writer.open(tmp_path, request) as writer:
        add_results(writer, request, [[0, 0, 0, 0, 0]])
        monkeypatch.setattr("rissweep.store.writer.FLUSH_SECONDS", 3600)
        writer.flush_if_due()
        add_results(writer, request, [[0, 0, 0, 0, 1]])
        writer.flush_if_due()
        assert load(tmp_path).sum_se.count() == 1
        raise KeyboardInterrupt
    assert load(tmp_path).sum_se.count() == 2


@pytest.mark.parametrize("cells_in_chunk", [2, 7, 40])
def test_many_chunks_in_any_order_through_a_small_buffer(tmp_path, monkeypatch, cells_in_chunk):
    monkeypatch.setattr("rissweep.store.layout.CHUNK_CELLS", cells_in_chunk)
    monkeypatch.setattr("rissweep.store.cells.MOST_BUFFERED_CHUNKS", 2)
    request = make_request(realizations=7 if cells_in_chunk == 40 else 2)
    with Writer.open(tmp_path, request) as writer:
        cells = np.random.default_rng(0).permutation(np.argwhere(writer.read("status") == 0))
        for batch in np.array_split(cells, 3):
            add_results(writer, request, batch)
    for cube in (load(tmp_path), open_plainly(tmp_path)):
        np.testing.assert_array_equal(cube.sum_se, true_values(request))
    picked = open_results(tmp_path).sum_se.isel(mu=[2, 0, 2], realization=slice(None, None, -1))
    np.testing.assert_array_equal(picked, true_values(request)[..., [2, 0, 2], ::-1])
    np.testing.assert_array_equal(open_results(tmp_path).chunk().sum_se, true_values(request))


def test_traces_of_any_length_are_kept_whole(tmp_path):
    request = make_request(keep=["trace"])
    with Writer.open(tmp_path, request) as writer:
        for draw, length in [(0, 4), (1, 300), (2, 9), (2, 2)]:
            add_results(writer, request, [[0, 0, 0, 0, draw]], length)
    for cube in (load(tmp_path), open_plainly(tmp_path)):
        assert cube.sizes["iteration"] == 300
        assert cube.trace.count("iteration").values[0, 0, 0, 0].tolist() == [4, 300, 2]
        np.testing.assert_array_equal(cube.trace.isel(iteration=1), cube.sum_se + 1)


def test_trained_values_and_notes_are_durable_at_once(tmp_path):
    values = np.random.default_rng(0).normal(size=10)
    assert read_notes(tmp_path / "absent") == {}
    with Writer.open(tmp_path, make_request()) as writer:
        assert writer.trained("a") is None and writer.note("b") is None
        writer.keep_trained("a", values)
        writer.keep_notes({"b": "text"})
        np.testing.assert_array_equal(read_trained(tmp_path, "a"), values)
        assert read_notes(tmp_path)["b"] == "text"
    with Writer.open(tmp_path, make_request(sweep={"users": [2, 4]})) as writer:
        np.testing.assert_array_equal(writer.trained("a"), values)
        assert writer.note("b") == "text"


def test_reasons_follow_their_cells_through_retries_and_growth(tmp_path):
    request = make_request()
    failed = {"status": Status.FAILED}
    with Writer.open(tmp_path, request) as writer:
        cells = [[0, 0, 1, 1, 0], [0, 0, 1, 1, 1], [0, 0, 1, 1, 2], [1, 0, 0, 0, 0]]
        writer.add(cells, failed, {0: "first", 1: "first", 2: "first", 3: "no μ\nat all"})
    with (tmp_path / "status/failures.jsonl").open("ab") as log:
        log.write(b'\n{"reason":"cut sh')
    with Writer.open(tmp_path, request) as writer:
        writer.add([cells[1]], failed, {0: "second"})
        add_results(writer, request, [cells[2]])
    with Writer.open(tmp_path, make_request(sweep={"mu": [-0.0, 5], "power_dbm": [-10], "users": [2, 8]})):
        pass
    failures = read_failures(tmp_path)
    assert [(entry.reason, entry.count) for entry in failures] == [
        ("no μ\nat all", 4),
        ("first", 1),
        ("second", 1),
    ]
    point = {"method": "gpi-pris", "ris_count": 2, "power_dbm": 20, "mu": 10, "users": 4, "realization": 1}
    assert failures[2].cells == (point,)
    assert len(read_failures(tmp_path, limit=2)[0].cells) == 2


@pytest.mark.parametrize(
    ("cell", "change", "error"),
    [
        ([0, 0, 0, 0, 3], {}, IndexError),
        ([0, 0, 0, 0, 0], {"sum_se": math.nan}, ValueError),
        ([0, 0, 0, 0, 0], {"status": 5}, ValueError),
        ([0, 0, 0, 0, 0], {"rate": 1}, ValueError),
    ],
)
def test_a_faulty_result_is_not_stored(tmp_path, cell, change, error):
    with Writer.open(tmp_path, make_request()) as writer, pytest.raises(error):
        writer.add([cell], results(np.ones(1)) | change)
    assert inspect_store(tmp_path).counts[Status.PENDING] == 36


def test_resuming_a_finished_store_writes_nothing(tmp_path):
    complete(tmp_path, make_request())
    before = {path: path.stat().st_ino for path in tmp_path.rglob("*")}
    assert complete(tmp_path, make_request()) == 0
    assert {path: path.stat().st_ino for path in tmp_path.rglob("*")} == before


def test_the_estimate_of_the_disk_is_close(tmp_path):
    with Writer.open(tmp_path, make_request(realizations=5000, methods=["gpi-pris"])) as writer:
        cells = np.argwhere(writer.read("status") == 0)
        writer.add(cells, results(np.random.default_rng(0).uniform(10, 40, len(cells))))
    size = sum(len(content or b"") for content in snapshot(tmp_path).values())
    assert estimate_bytes(len(cells)) == pytest.approx(size, rel=0.25)
