"""Kills, interrupts and a full disk at every step of the store's writes, and company while it writes."""

import dataclasses
import errno
import itertools
import os
import resource
import shutil
import signal
import stat
import traceback
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from rissweep import InputError
from rissweep.config import load_config
from rissweep.plan.grid import SweepGrid
from rissweep.store import Writer, inspect_store, merge_stores, open_results, read_failures
from rissweep.store.blocks import read_block
from tests.rissweep.store.sweeps import (
    EXTRAS,
    add_results,
    complete,
    load,
    make_request,
    open_plainly,
    snapshot,
    true_values,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")

SMALL = make_request(keep=["trace"])
TRACE = 3


def start_child(work):
    """Run `work` in a forked process, whose exit code is 0 if it returned."""
    if pid := os.fork():
        return pid
    try:
        work()
        os._exit(0)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


def exit_code(pid):
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


def strike_at(patch, step, strike):
    """Call `strike` in place of the step-th change to the disk.

    The first writes are also struck halfway; later ones would only tear the same temporary file again.
    """
    steps, writes = itertools.count(), itertools.count()

    def is_step(name, target):
        if name == "fsync":
            return stat.S_ISREG(os.fstat(target).st_mode) and next(writes) < 3
        return name != "mkdir" or (Path(target).parent.exists() and not Path(target).exists())

    def wrap(name, call):
        def wrapped(target, *arguments, **options):
            if is_step(name, target) and next(steps) == step:
                if name == "fsync":
                    os.ftruncate(target, os.fstat(target).st_size - 9)
                strike()
            return call(target, *arguments, **options)

        return wrapped

    for name in ("fsync", "mkdir", "rename", "replace", "rmdir", "unlink"):
        patch.setattr(os, name, wrap(name, getattr(os, name)))


def killed(work, step):
    def child():
        strike_at(pytest.MonkeyPatch(), step, lambda: os.kill(os.getpid(), signal.SIGKILL))
        work()

    code = exit_code(start_child(child))
    assert code in (0, -signal.SIGKILL)
    return code != 0


def raising(error, expected):
    def disturbed(work, step):
        struck = []

        def strike():
            struck.append(step)
            raise error

        with pytest.MonkeyPatch.context() as patch:
            strike_at(patch, step, strike)
            try:
                work()
            except expected:
                assert struck
        return bool(struck)

    return disturbed


FAULTS = {
    "kill": killed,
    "interrupt": raising(KeyboardInterrupt(), KeyboardInterrupt),
    "full disk": raising(OSError(errno.ENOSPC, "No space left on device"), InputError),
}


def start_half(path):
    with Writer.open(path, SMALL) as writer:
        add_results(writer, SMALL, np.argwhere(np.ones(writer.shape))[:11], TRACE)


def start_damaged(path):
    complete(path, SMALL, TRACE)
    (path / "iterations/c/0/0/0/0/0").write_bytes(b"torn")


def fail_then_finish(path):
    with Writer.open(path, SMALL) as writer:
        writer.add([[0, 0, 1, 2, 2]], {"status": 3}, {0: "why"})
        writer.keep_trained("key", [1.0])
        writer.flush()
        add_results(writer, SMALL, np.argwhere(np.isin(writer.read("status"), [0, 3])), TRACE)


def finish(trace=TRACE, keep=("trace",), **changes):
    request = make_request(**changes, keep=keep)
    return lambda path: complete(path, request, trace)


# Each is the store to start from, and the command that is disturbed and then repeated.
STORIES = {
    "creation": (lambda path: None, finish()),
    "flush": (start_half, fail_then_finish),
    "more realizations": (finish(), finish(realizations=5)),
    "new values and a new axis": (finish(), finish(sweep={"mu": [0, 5, 10, 50], "users": [2, 4]})),
    "longer traces": (start_half, finish(trace=6)),
    "repair": (start_damaged, finish()),
    "new variables": (finish(), finish(keep=EXTRAS)),
}
# Kills meet every step. Every fourth will do where the same steps are only met in another way.
SLOW = ("new values and a new axis", "new variables")
CASES = [
    *(("kill", story, 4 if story == "longer traces" else 1) for story in STORIES if story not in SLOW),
    *(pytest.param("kill", story, 1, marks=pytest.mark.slow) for story in SLOW),
    ("full disk", "creation", 4),
    ("full disk", "flush", 1),
    ("full disk", "new values and a new axis", 4),
    ("interrupt", "longer traces", 4),
]


def use_small_chunks(monkeypatch):
    monkeypatch.setattr("rissweep.store.layout.CHUNK_CELLS", 100)
    monkeypatch.setattr("rissweep.store.layout.WIDE_CHUNK_BYTES", 100 * 4 * 8)


def results_in(cube):
    return set(cube.sum_se.values[cube.status.isin([1, 2]).values])


@pytest.mark.filterwarnings("ignore::rissweep.store.DamageWarning")
@pytest.mark.parametrize(("fault", "story", "stride"), CASES)
@pytest.mark.slow
def test_the_same_command_finishes_after_a_fault_at_any_step(tmp_path, monkeypatch, fault, story, stride):
    use_small_chunks(monkeypatch)
    prepare, command = STORIES[story]
    start, work = tmp_path / "start", tmp_path / "work"
    start.mkdir()
    prepare(start / "store")
    had = results_in(open_results(start / "store")) if story != "creation" else set()
    shutil.copytree(start, work)
    command(work / "store")
    files, cube = snapshot(work), load(work / "store")
    xr.testing.assert_equal(open_plainly(work / "store"), cube)
    for step in itertools.count(step=stride):
        shutil.rmtree(work)
        shutil.copytree(start, work)
        if not FAULTS[fault](lambda: command(work / "store"), step):
            break
        if (work / "store").exists():
            check_survivor(work / "store", had, results_in(cube), may_be_damaged=story == "repair")
        command(work / "store")
        assert without_log(snapshot(work)) == without_log(files), f"after step {step}"
    assert step > 8


def after_each_kill(start, work, command, stride=1):
    """Pause after a kill at steps of `command`, which starts each time from a copy of `start`."""
    for step in itertools.count(step=stride):
        shutil.rmtree(work, ignore_errors=True)
        shutil.copytree(start, work)
        if not killed(command, step):
            assert step > 3 * stride
            return
        yield


@pytest.mark.slow
@pytest.mark.parametrize(("name", "stride"), [("gpi-pris", 2), ("efficiency", 7)])
def test_a_killed_redo_forgets_all_or_nothing(tmp_path, monkeypatch, name, stride):
    use_small_chunks(monkeypatch)
    request, work = make_request(keep=["trace", "efficiency"]), tmp_path / "work"
    complete(tmp_path / "start", request)

    def forget():
        with Writer.open(work, dataclasses.replace(request, redo=(name,))):
            pass

    old, seen = load(tmp_path / "start"), []
    for _ in after_each_kill(tmp_path / "start", work, forget, stride):
        seen.append(load(work))
        complete(work, request)
        xr.testing.assert_equal(load(work), old)
    new = load(work)
    assert new.efficiency[0].count() == 0
    assert {(cube.equals(old), cube.equals(new)) for cube in seen} == {(True, False), (False, True)}


@pytest.mark.slow
def test_a_killed_merge_leaves_no_store_or_the_whole(tmp_path, monkeypatch):
    use_small_chunks(monkeypatch)
    start, work = tmp_path / "start", tmp_path / "work"
    for number in range(2):
        complete(start / str(number), SMALL, part=(number, 2))
    complete(tmp_path / "whole", SMALL)
    whole = load(tmp_path / "whole")

    def merge():
        merge_stores([work / "0", work / "1"], work / "joint")

    for _ in after_each_kill(start, work, merge, stride=5):
        if not (work / "joint").exists():
            merge()
        xr.testing.assert_identical(load(work / "joint"), whole)
        shutil.rmtree(work / "joint")
        assert snapshot(work) == snapshot(start)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "stride"), [("format1-file", 1), ("format1-scenario", 7)])
def test_a_killed_migration_leaves_either_format_with_every_value(tmp_path, name, stride):
    released, work, formats = Path(__file__).with_name("released"), tmp_path / "work", set()
    request, old = (
        SweepGrid(load_config(released / f"{name}.toml")).request(),
        load(released / f"{name}.zarr"),
    )

    def migrate():
        with Writer.open(work, request) as writer:
            assert writer.repairs == []

    for _ in after_each_kill(released / f"{name}.zarr", work, migrate, stride):
        formats.add((cube := load(work)).attrs["rissweep_format"])
        xr.testing.assert_equal(cube, old)
        migrate()
        xr.testing.assert_equal(open_plainly(work), old)
    assert formats == {1, 2}


def without_log(files):
    return {name: content for name, content in files.items() if name.name != "failures.jsonl"}


def check_survivor(store, had, will_have, may_be_damaged):
    report = inspect_store(store)
    assert may_be_damaged or not report.damage
    assert not report.writer_is_live
    assert {failure.reason for failure in report.failures} <= {"why"}
    cube = open_results(store)
    rates, done = cube.sum_se.values, np.isin(cube.status.values, [1, 2])
    assert had <= set(rates[done]) <= will_have
    assert np.isnan(rates[~done]).all()


def test_values_whose_status_was_never_written_are_hidden_then_removed(tmp_path):
    start_half(tmp_path)
    status = tmp_path / "status/c/0/0/0/0/0"
    before, early = load(tmp_path), status.read_bytes()
    complete(tmp_path, SMALL, TRACE)
    status.write_bytes(early)
    xr.testing.assert_equal(load(tmp_path), before)
    with Writer.open(tmp_path, SMALL) as writer:
        assert writer.repairs == []
    xr.testing.assert_equal(open_plainly(tmp_path), before)


def test_a_real_limit_on_the_disk_keeps_what_was_saved(tmp_path):
    request = make_request(realizations=2000)
    complete(tmp_path, make_request())

    def run_out_of_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
        with pytest.raises(InputError, match="Free some space and run the same command again"):
            complete(tmp_path, request)

    assert exit_code(start_child(run_out_of_room)) == 0
    assert load(tmp_path).sum_se.count() == 36
    complete(tmp_path, request)
    np.testing.assert_array_equal(load(tmp_path).sum_se, true_values(request))


def test_a_second_writer_is_refused_until_the_first_dies(tmp_path):
    def hold_the_lock():
        with Writer.open(tmp_path, SMALL):
            os.kill(os.getpid(), signal.SIGSTOP)

    pid = start_child(hold_the_lock)
    try:
        assert os.WIFSTOPPED(os.waitpid(pid, os.WUNTRACED)[1])
        before = snapshot(tmp_path)
        with pytest.raises(InputError, match="another run is writing"):
            Writer.open(tmp_path, make_request(9, keep=["trace"]))
        assert inspect_store(tmp_path).writer_is_live
        assert snapshot(tmp_path) == before
    finally:
        os.kill(pid, signal.SIGKILL)
        exit_code(pid)
    assert not inspect_store(tmp_path).writer_is_live
    with Writer.open(tmp_path, SMALL), pytest.raises(InputError, match="another run is writing"):
        Writer.open(tmp_path, SMALL)


def test_of_two_runs_that_create_a_store_the_slower_joins_the_quicker(tmp_path, monkeypatch):
    def let_the_other_win(source, target):
        monkeypatch.undo()
        complete(target, SMALL, TRACE)
        os.rename(source, target)  # noqa: PTH104

    monkeypatch.setattr(os, "rename", let_the_other_win)
    assert complete(tmp_path / "store", SMALL, TRACE) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["store"]


def test_a_reader_sees_only_sound_results_before_every_step_of_a_writer(tmp_path, monkeypatch):
    larger = make_request(4, sweep={"power_dbm": [-9, 0, 20]})
    complete(tmp_path, make_request())
    truth, counts, replace = set(true_values(larger).ravel()), [], os.replace

    def read_then_replace(source, target):
        cube = load(tmp_path)
        assert results_in(cube) <= truth and not read_failures(tmp_path)
        counts.append(int(cube.sum_se.count()))
        xr.testing.assert_equal(cube.seconds, 2 / cube.sum_se)
        replace(source, target)

    monkeypatch.setattr(os, "replace", read_then_replace)
    complete(tmp_path, larger)
    assert len(counts) > 20 and set(counts) == {36}


def test_a_read_that_growth_overtakes_is_made_again(tmp_path, monkeypatch):
    complete(tmp_path, make_request())

    def grow_then_read(*arguments):
        monkeypatch.undo()
        complete(tmp_path, make_request(sweep={"power_dbm": [-9]}))
        return read_block(*arguments)

    monkeypatch.setattr("rissweep.store.cells.read_block", grow_then_read)
    np.testing.assert_array_equal(open_results(tmp_path).sum_se, true_values(make_request()))
