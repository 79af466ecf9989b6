"""File systems and platforms whose locks, reads and syncs are not those of a local Linux disk."""

import errno
import fcntl
import os
import shutil
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import rissweep
from rissweep import InputError
from rissweep.store import Writer, inspect_store, lock, peek
from tests.rissweep.store.sweeps import add_results, complete, load, make_request, snapshot, true_values

REQUEST = make_request()


@pytest.fixture(params=["local to a node", "not supported"])
def useless_flock(request, monkeypatch):
    def flock(*_):
        if request.param == "not supported":
            raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(lock, "TOUCH_SECONDS", 0.02)


def move_to_another_node(monkeypatch):
    monkeypatch.setattr("socket.gethostname", lambda: "another-node")


def test_a_writer_on_another_node_is_refused(tmp_path, useless_flock, monkeypatch):
    with Writer.open(tmp_path, REQUEST):
        move_to_another_node(monkeypatch)
        assert inspect_store(tmp_path).writer_is_live
        with pytest.raises(InputError, match=rf"another run \(process {os.getpid()} on .*\) is writing"):
            Writer.open(tmp_path, REQUEST)
    assert complete(tmp_path, REQUEST) == 36


def test_of_writers_that_start_together_at_most_one_gets_in(tmp_path, useless_flock):
    complete(tmp_path, REQUEST)
    barrier, inside = threading.Barrier(4, timeout=60), []

    def contend():
        barrier.wait()
        try:
            with lock.locked(tmp_path):
                inside.append(1)
                barrier.wait()
        except InputError:
            barrier.wait()

    threads = [threading.Thread(target=contend) for _ in range(4)]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert len(inside) <= 1 and not barrier.broken


@pytest.mark.filterwarnings("ignore:.*did not end in order")
def test_a_writer_that_stood_still_loses_the_store_and_changes_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    with pytest.raises(InputError, match="took it over"), Writer.open(tmp_path, REQUEST) as sleeper:
        add_results(sleeper, REQUEST, [[0, 0, 0, 0, 0]])
        move_to_another_node(monkeypatch)
        monkeypatch.setattr(lock, "LAPSE_SECONDS", 0)
        complete(tmp_path, REQUEST)
        after = snapshot(tmp_path)
    assert snapshot(tmp_path) == after


@pytest.mark.filterwarnings("ignore:.*did not end in order")
def test_the_claim_of_a_dead_node_lapses_even_if_its_clock_was_ahead(tmp_path, useless_flock, monkeypatch):
    complete(tmp_path, REQUEST)
    claim = tmp_path / "status/another-node@1@0.claim"
    claim.mkdir()
    os.utime(claim, (time.time() + 3600,) * 2)
    monkeypatch.setattr(lock, "LAPSE_SECONDS", 0.1)
    assert complete(tmp_path, make_request(4)) == 12
    assert not claim.exists()


def test_every_write_has_a_name_of_its_own(tmp_path, monkeypatch):
    names, replace = [], os.replace
    monkeypatch.setattr(os, "replace", lambda old, new: (names.append(Path(old).name), replace(old, new)))
    complete(tmp_path, REQUEST)
    assert len(set(names)) == len(names) > 20


def test_without_fcntl_readers_work_and_writers_refuse_in_one_line(tmp_path, monkeypatch):
    complete(tmp_path / "store", REQUEST)
    monkeypatch.setitem(sys.modules, "fcntl", None)
    assert load(tmp_path / "store").sum_se.count() == 36
    assert not inspect_store(tmp_path / "store").writer_is_live
    assert peek(tmp_path / "store", REQUEST).read("status").all()
    for write in (
        lambda new: Writer.open(new, REQUEST),
        lambda new: rissweep.merge([tmp_path / "store"], new),
    ):
        with pytest.raises(InputError, match=r"^[^\n]*WSL[^\n]*$"):
            write(tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_a_stale_handle_is_read_again(tmp_path, monkeypatch):
    complete(tmp_path, REQUEST)
    seen, read_bytes = set(), Path.read_bytes

    def stale_at_first(path):
        if path not in seen:
            seen.add(path)
            raise OSError(errno.ESTALE, "Stale file handle")
        return read_bytes(path)

    monkeypatch.setattr(Path, "read_bytes", stale_at_first)
    np.testing.assert_array_equal(load(tmp_path).sum_se, true_values(REQUEST))


@pytest.mark.parametrize("is_offered", [True, False])
def test_macos_flushes_the_drive_where_it_can(tmp_path, monkeypatch, is_offered):
    calls = []

    def control(_, command):
        if not is_offered:
            raise OSError(errno.ENOTSUP, "Operation not supported")
        calls.append(command)

    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("fsync"))
    complete(tmp_path, REQUEST)
    assert set(calls) == {51 if is_offered else "fsync"}


def test_a_store_is_read_whole_if_xarray_moves_its_private_names(tmp_path, monkeypatch):
    complete(tmp_path, REQUEST)
    whole = load(tmp_path)
    monkeypatch.delattr("xarray.core.indexing.explicit_indexing_adapter")
    with pytest.warns(RuntimeWarning, match="read whole"):
        cube = rissweep.open_results(tmp_path)
    shutil.rmtree(tmp_path / "sum_se")
    xr.testing.assert_identical(cube, whole)


def test_a_preview_of_a_huge_request_holds_only_what_is_read(tmp_path):
    complete(tmp_path, REQUEST)
    preview = peek(tmp_path, make_request(10**12, sweep={"power_dbm": [0, 5, 20]}))
    assert np.count_nonzero(preview.read("status", (..., slice(10)))) == 36
    assert not preview.read("status", (..., -1)).any()
