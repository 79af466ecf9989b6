"""Damaged chunks, and paths that are not a store of ours."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr

from rissweep import InputError
from rissweep.cube.request import Status
from rissweep.store import DamageWarning, Writer, inspect_store, open_results, zarr_v3
from tests.rissweep.store.sweeps import (
    add_results,
    complete,
    load,
    make_request,
    open_plainly,
    snapshot,
)

REQUEST = make_request(realizations=4, keep=["trace"])
SECOND_CHUNK = "c/0/0/0/0/1"
HARM = {
    "missing": lambda chunk: chunk.unlink(),
    "empty": lambda chunk: chunk.write_bytes(b""),
    "truncated": lambda chunk: chunk.write_bytes(chunk.read_bytes()[:-9]),
    "zeroed": lambda chunk: chunk.write_bytes(bytes(chunk.stat().st_size)),
    "of another size": lambda chunk: chunk.write_bytes(zarr_v3.pack(b"12345678")),
}


@pytest.fixture
def store(tmp_path, monkeypatch):
    """A finished store with two realizations in each of its two blocks."""
    monkeypatch.setattr("rissweep.store.layout.CHUNK_CELLS", 24)
    monkeypatch.setattr("rissweep.store.layout.WIDE_CHUNK_BYTES", 24 * 4 * 8)
    complete(tmp_path / "store", REQUEST, 3)
    return tmp_path / "store"


@pytest.mark.parametrize("harm", HARM)
@pytest.mark.parametrize("chunk", [f"status/{SECOND_CHUNK}", f"modulus_nmse/{SECOND_CHUNK}"])
def test_a_damaged_chunk_is_reported_and_recomputed_and_never_read(store, chunk, harm):
    whole = load(store)
    HARM[harm](store / chunk)
    damaged = snapshot(store)
    with pytest.warns(DamageWarning, match=chunk):
        cube = open_results(store).load()
    xr.testing.assert_equal(cube.isel(realization=[0, 1]), whole.isel(realization=[0, 1]))
    lost = cube.isel(realization=[2, 3])
    assert not lost.status.any() and not lost.drop_vars("status").count().to_dataarray().any()
    report = inspect_store(store)
    assert [fault.split()[0] for fault in report.damage] == [chunk]
    assert report.counts[Status.PENDING] == 24
    assert snapshot(store) == damaged

    with Writer.open(store, REQUEST) as writer:
        assert [fault.split()[0] for fault in writer.repairs] == [chunk]
        xr.testing.assert_equal(open_plainly(store), cube)
    assert complete(store, REQUEST, 3) == 24
    xr.testing.assert_identical(load(store), whole)


def test_no_changed_bit_and_no_truncation_passes_for_a_chunk():
    raw = np.arange(20.0).tobytes()
    content = zarr_v3.pack(raw)
    assert zarr_v3.unpack(content) == raw
    for place in range(len(content)):
        assert zarr_v3.unpack(content[:place]) is None
        for bit in range(8):
            changed = content[:place] + bytes([content[place] ^ 1 << bit]) + content[place + 1 :]
            assert zarr_v3.unpack(changed) is None


def test_values_older_than_their_status_are_not_results(tmp_path):
    """As in a copy that was made while the sweep ran."""
    chunk = tmp_path / "sum_se_bound/c/0/0/0/0/0"
    with Writer.open(tmp_path, make_request()) as writer:
        add_results(writer, make_request(), [[0, 0, 0, 0, 0]])
    early = chunk.read_bytes()
    complete(tmp_path, make_request())
    chunk.write_bytes(early)
    with pytest.warns(DamageWarning, match="older than its status"):
        assert open_results(tmp_path).sum_se.count() == 1
    assert complete(tmp_path, make_request()) == 35


def test_damage_is_not_carried_into_a_grown_store(store):
    HARM["truncated"](store / "sum_se" / SECOND_CHUNK)
    with Writer.open(store, make_request(4, sweep={"power_dbm": [0, 10, 20]}, keep=["trace"])) as writer:
        assert len(writer.repairs) == 1
    assert load(store).sum_se.count() == 24


@pytest.mark.parametrize(
    "lost", ["mu", "method/c/0", "realization/c/0", "sum_se/zarr.json", "seconds", "status"]
)
def test_any_lost_part_but_the_root_is_rebuilt(store, lost):
    whole = load(store)
    shutil.rmtree(store / lost) if (store / lost).is_dir() else (store / lost).unlink()
    assert bool(inspect_store(store).damage) != lost.endswith("zarr.json")
    complete(store, REQUEST, 3)
    xr.testing.assert_equal(open_plainly(store, consolidated=False), whole)


def edit_root(store, **attributes):
    document = json.loads((store / "zarr.json").read_text())
    document["attributes"] |= attributes
    (store / "zarr.json").write_text(json.dumps(document))


def replace_by(store, write):
    moved = store.rename(store.with_name("moved"))
    write(moved)


def save_selection(store):
    selection = open_plainly(store).isel(power_dbm=[1]).drop_encoding()
    replace_by(store, lambda _: selection.to_zarr(store))


FOREIGN = {
    "file": (
        lambda store: replace_by(store, lambda _: store.write_text("a")),
        "file is not a rissweep store",
    ),
    "folder": (
        lambda store: replace_by(store, lambda old: (old / "mu").rename(store)),
        "not a rissweep store",
    ),
    "other zarr": (
        lambda store: replace_by(store, lambda _: xr.Dataset({"a": ("x", [1])}).to_zarr(store)),
        "not a rissweep store",
    ),
    "selection": (save_selection, "changed by another program"),
    "no root": (lambda store: (store / "zarr.json").unlink(), "zarr.json is missing or damaged"),
    "truncated root": (
        lambda store: HARM["truncated"](store / "zarr.json"),
        "zarr.json is missing or damaged",
    ),
    "newer": (lambda store: edit_root(store, rissweep_format=3, layout=None), "format 3.*Upgrade rissweep"),
    "edited settings": (lambda store: edit_root(store, settings="{}"), "changed by another program"),
    "edited layout": (lambda store: edit_root(store, layout="[]"), "changed by another program"),
}


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("kind", FOREIGN)
def test_what_is_not_our_store_is_refused_and_left_alone(store, kind):
    spoil, message = FOREIGN[kind]
    spoil(store)
    before = snapshot(store.parent)
    for attempt in (open_results, inspect_store, lambda path: Writer.open(path, REQUEST)):
        with pytest.raises(InputError, match=message):
            attempt(store)
    assert snapshot(store.parent) == before


def test_a_missing_store_and_an_impossible_output_are_explained(tmp_path):
    with pytest.raises(InputError, match="no such store"):
        open_results(tmp_path / "absent.zarr")
    (tmp_path / "file").touch()
    for output in (tmp_path / "file" / "a.zarr", tmp_path / ("long" * 100)):
        with pytest.raises(InputError, match=r"cannot write the store: .*choose another output"):
            Writer.open(output, REQUEST)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
