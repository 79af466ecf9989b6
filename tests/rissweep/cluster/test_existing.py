"""Sweeps on `dask scheduler` and `dask worker`, started as separate commands on loopback."""

import os
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from distributed import Client

import rissweep
from rissweep import InputError
from rissweep.cluster import clients, connect
from rissweep.store import read_failures
from tests.rissweep.cluster.greedy import greedy_config
from tests.rissweep.toy_methods import BAD
from tests.rissweep.toy_sweeps import (
    assert_complete,
    calls,
    expected_sum_se,
    finish,
    is_gone,
    start,
    wait_until,
    write_config,
)

ON_LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


@contextmanager
def dask(*arguments, cwd, **environment):
    command = [sys.executable, "-m", "dask", *map(str, arguments), *ON_LOOPBACK]
    process = subprocess.Popen(command, cwd=cwd, env={**os.environ, **environment}, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@contextmanager
def scheduler_in(folder):
    file = folder / "scheduler.json"
    failures = {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}
    with dask("scheduler", "--port", 0, "--scheduler-file", file, cwd=folder, **failures) as process:
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        # The file appears while the scheduler is still starting, which can take long on a busy machine.
        Client(scheduler_file=file, timeout=60, set_as_default=False).close()
        yield file, process


@pytest.fixture(scope="module")
def scheduler_file(tmp_path_factory):
    with scheduler_in(tmp_path_factory.mktemp("scheduler")) as (file, _):
        yield file


@pytest.fixture
def remote(scheduler_file):
    with connect(scheduler_file=scheduler_file) as client:
        wait_until(lambda: not client.nthreads())
        yield client


def worker(file, *options, **environment):
    """It starts in the scheduler's folder, where the user's method is not."""
    return dask(
        "worker",
        "--scheduler-file",
        file,
        "--nthreads",
        1,
        "--no-nanny",
        *options,
        cwd=file.parent,
        **environment,
    )


def test_the_command_outlives_a_worker_and_uses_one_that_joins_late(scheduler_file, remote, folder):
    (folder / "slow").touch()
    with worker(scheduler_file) as first:
        sweep = start(
            folder, "run", write_config(folder, ["toy:slow"], 20), "--scheduler", remote.scheduler.address
        )
        wait_until(lambda: len(calls(folder)) > 20)
        first.kill()
        wait_until(lambda: is_gone(calls(folder)[0]))
    (folder / "slow").unlink()
    (folder / "toy.py").unlink()
    with worker(scheduler_file):
        done = finish(sweep)
    assert done.returncode == 0, done.stderr
    assert len(set(calls(folder))) == 2
    assert_complete(rissweep.open_results(folder / "outputs/sweep.zarr"))


@pytest.mark.slow
def test_a_cell_that_takes_the_dask_worker_with_it_fails_alone(scheduler_file, remote, folder):
    (folder / "fault").write_text("kill the Dask worker")
    config = write_config(folder, ["toy:faulty"], 3, {"power_dbm": [10], "mu": [1]})
    with ExitStack() as stack, pytest.warns(RuntimeWarning, match="1 cell failed"):
        workers = []

        def replace_the_dead(progress):
            if progress.done < progress.total and (not workers or workers[-1].poll() is not None):
                workers.append(stack.enter_context(worker(scheduler_file)))

        results = rissweep.run(config, folder / "out.zarr", remote, progress=replace_the_dead)
    expected = expected_sum_se(results)
    expected.loc[BAD] = np.nan
    np.testing.assert_allclose(results["sum_se"], expected)
    assert "killed its worker" in read_failures(folder / "out.zarr")[0].reason


def test_an_interrupted_sweep_frees_the_workers_of_a_stuck_cell(scheduler_file, remote, folder):
    (folder / "fault").write_text("hang")

    def interrupt(progress):
        if (folder / "hanging").exists():
            raise KeyboardInterrupt

    with worker(scheduler_file):
        with pytest.raises(KeyboardInterrupt):
            rissweep.run(
                write_config(folder, ["toy:faulty"]), folder / "out.zarr", remote, progress=interrupt
            )
        wait_until(lambda: is_gone(int((folder / "hanging").read_text())), 20)


@pytest.mark.parametrize(
    ("text", "message", "late"),
    [
        ("__version__ = '0.0.1'", f"has rissweep 0.0.1, not {rissweep.__version__}", False),
        ("raise ModuleNotFoundError('No module named rissweep')", "cannot import rissweep", True),
    ],
)
def test_a_worker_without_this_version_is_refused(scheduler_file, remote, folder, text, message, late):
    (folder / "other").mkdir()
    (folder / "other/rissweep.py").write_text(text)
    with worker(scheduler_file, PYTHONPATH=str(folder / "other")):
        wait_until(lambda: late or remote.nthreads())
        with pytest.raises(InputError, match=message):
            rissweep.run(write_config(folder), folder / "out.zarr", remote)
    assert late or not (folder / "out.zarr").exists()


def test_a_late_worker_with_too_little_memory_is_refused(scheduler_file, remote, folder):
    config = write_config(folder, scenario={"ris_elements": 4096, "error_model": "kronecker"})
    with (
        worker(scheduler_file, "--memory-limit", "1GB"),
        pytest.raises(InputError, match=r"a worker has 1\.00 GB"),
    ):
        rissweep.run(config, folder / "out.zarr", remote)


@pytest.mark.slow
def test_a_solver_process_is_held_to_its_workers_memory_limit(scheduler_file, remote, folder):
    config = greedy_config(folder)
    with (
        worker(scheduler_file, "--memory-limit", "500MB"),
        pytest.warns(RuntimeWarning, match="1 cell failed"),
    ):
        results = rissweep.run(config, folder / "out.zarr", remote)
    assert results["sum_se"].notnull().values.ravel().tolist() == [True, False]
    assert "above its limit of 0.50 GB" in read_failures(folder / "out.zarr")[0].reason


@pytest.mark.slow
def test_a_scheduler_that_dies_ends_the_sweep_clearly(folder):
    with scheduler_in(folder) as (file, scheduler):
        sweep = start(folder, "run", write_config(folder), "--scheduler-file", file)
        assert "waiting for workers" in sweep.stderr.readline()
        scheduler.kill()
        done = finish(sweep)
    assert done.returncode == 2
    assert "connection to the Dask scheduler was lost" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_scheduler_that_is_not_there_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(clients, "_CONNECT_SECONDS", 0.3)
    (tmp_path / "other.json").write_text("[]")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for choice, message in [
            ({"scheduler": f"tcp://127.0.0.1:{closed.getsockname()[1]}"}, "no Dask scheduler answers at tcp"),
            ({"scheduler": "nonsense://"}, "tcp://HOST:PORT"),
            ({"scheduler_file": tmp_path / "absent.json"}, "cannot read the scheduler file"),
            ({"scheduler_file": tmp_path / "other.json"}, "holds no scheduler's address"),
        ]:
            with pytest.raises(InputError, match=message), connect(**choice):
                pass
