"""Peers that freeze or vanish, on loopback. Each test shortens the limit of silence to a few seconds."""

import os
import signal
import socket
import threading
import time
from contextlib import ExitStack

import pytest
from distributed import Client

import rissweep
from tests.rissweep.cluster.test_existing import scheduler_in, worker
from tests.rissweep.toy_sweeps import assert_complete, calls, is_gone, start, wait_until, write_config

pytestmark = pytest.mark.slow
STORE = "outputs/sweep.zarr"


@pytest.fixture(autouse=True)
def short_limit(monkeypatch):
    monkeypatch.setenv("RISSWEEP_SILENCE_SECONDS", "4")


@pytest.fixture
def cluster(folder):
    """A function that starts a scheduler and named workers. It returns the file, the scheduler and the workers."""
    with ExitStack() as stack:

        def start_cluster(*names):
            file, scheduler = stack.enter_context(scheduler_in(folder))
            workers = [stack.enter_context(worker(file, "--name", name)) for name in names]
            with Client(scheduler_file=file, timeout=60, set_as_default=False) as client:
                client.wait_for_workers(len(names), timeout=90)
            return file, scheduler, workers

        yield start_cluster


@pytest.fixture
def sweep(folder):
    """A function that starts the command on a sweep that is slow while the file `slow` exists."""
    with ExitStack() as stack:

        def start_sweep(*options, realizations=500):
            (folder / "slow").touch()
            process = start(folder, "run", write_config(folder, ["toy:slow"], realizations), *options)
            stack.callback(process.kill)
            (
                deadline := threading.Timer(150, process.kill)
            ).start()  # or reading its lines could wait for ever
            stack.callback(deadline.cancel)
            return process

        yield start_sweep


def ends(process, code, within=60):
    """What the command wrote to stderr."""
    errors = process.communicate(timeout=within)[1]
    assert process.returncode == code, errors
    assert "Traceback" not in errors
    return errors


def saved(folder):
    return int((rissweep.open_results(folder / STORE)["status"] == 1).sum())


def test_the_tasks_of_a_worker_that_freezes_go_to_another(folder, cluster, sweep):
    file, _, (frozen, _) = cluster("frosty", "well")
    run = sweep("--scheduler-file", file)
    wait_until(lambda: len(set(calls(folder))) == 2, 90)
    frozen.send_signal(signal.SIGSTOP)
    (folder / "slow").unlink()
    assert "no answer from the Dask worker frosty at tcp://127.0.0.1:" in ends(run, 0)
    assert_complete(rissweep.open_results(folder / STORE))


def test_a_worker_that_froze_before_the_run_does_not_hold_it_up(folder, cluster, sweep):
    file, _, (frozen, _) = cluster("frosty", "well")
    frozen.send_signal(signal.SIGSTOP)
    assert "the Dask worker frosty at" in ends(sweep("--scheduler-file", file, realizations=50), 0)
    assert saved(folder) == 300


def test_what_an_estimator_learned_on_a_worker_that_freezes_is_learned_again(folder, cluster):
    file, _, workers = cluster("0", "1")
    (folder / "slow").touch()
    config = folder / "sweep.toml"
    network = 'bs_antennas = 2\nusers = 2\nris_elements = 4\nestimator = "lmmse"'
    config.write_text(
        f'realizations = 400\nmethods = ["toy:slow"]\n[network]\n{network}\n[sweep]\npower_dbm = [0]\nmu = [0]\n'
    )
    frozen, deadline = [], time.monotonic() + 120

    def freeze_its_holder(progress):
        assert time.monotonic() < deadline, "waited in vain"
        if progress.computed and not frozen:
            holders = next(where for key, where in client.who_has().items() if key.startswith("train"))
            frozen.append(workers[int(client.scheduler_info()["workers"][holders[0]]["name"])])
            frozen[0].send_signal(signal.SIGSTOP)

    with (
        Client(scheduler_file=file, timeout=60, set_as_default=False) as client,
        pytest.warns(RuntimeWarning, match="no answer from the Dask worker"),
    ):
        results = rissweep.run(config, folder / STORE, client, progress=freeze_its_holder)
    assert (results["status"] == 1).all()


def test_a_silent_worker_that_comes_back_is_used_again(folder, cluster, sweep):
    file, _, (only,) = cluster("only")
    run = sweep("--scheduler-file", file)
    wait_until(lambda: calls(folder), 90)
    only.send_signal(signal.SIGSTOP)
    assert any("The sweep waits for a worker" in line for line in run.stderr)
    (folder / "slow").unlink()
    only.send_signal(signal.SIGCONT)
    ends(run, 0)
    assert saved(folder) == 3000


def test_a_solve_far_longer_than_the_limit_is_not_silence(folder, cluster, recwarn):
    (folder / "long.py").write_text(
        "import ctypes, toy\n"
        "def design(channel, snr, initial_reflection, mu):\n"
        "    answer = toy.slow(channel, snr, initial_reflection, mu)\n"
        "    ctypes.PyDLL(None).sleep(10)  # with the GIL\n"
        "    return answer\n"
    )
    config = write_config(folder, ["long:design"], 1, {"power_dbm": [0], "mu": [0]})
    with Client(scheduler_file=cluster("one", "two")[0], timeout=60, set_as_default=False) as client:
        assert_complete(rissweep.run(config, folder / STORE, client))
    assert len(calls(folder)) == 1
    assert not [each for each in recwarn if "worker" in str(each.message)]


def test_a_solver_process_that_is_stopped_is_replaced(folder, sweep):
    run = sweep("--workers", 1)
    wait_until(lambda: calls(folder), 90)
    os.kill(stopped := calls(folder)[0], signal.SIGSTOP)
    (folder / "slow").unlink()
    assert f"the solver process {stopped} on " in ends(run, 0)
    assert is_gone(stopped)
    assert saved(folder) == 3000


def test_a_worker_that_is_lost_is_named_and_one_that_retires_is_not(folder, cluster, sweep):
    file, _, (lost, *_) = cluster("unlucky", "elderly", "well")
    run = sweep("--scheduler-file", file, realizations=5000)
    assert any("left on 3 workers" in line for line in run.stderr)
    with Client(scheduler_file=file, timeout=60, set_as_default=False) as client:
        client.retire_workers(names=["elderly"])
    lost.terminate()  # as when its job is pre-empted
    warning = next(line for line in run.stderr if "warning" in line)
    assert "lost the Dask worker unlucky at" in warning
    run.terminate()
    assert "elderly" not in ends(run, 130)


def test_a_scheduler_that_freezes_ends_the_run_with_its_results_saved(folder, cluster, sweep):
    file, scheduler, _ = cluster("well")
    run = sweep("--scheduler-file", file)
    assert any("left on" in line for line in run.stderr)
    scheduler.send_signal(signal.SIGSTOP)
    errors = ends(run, 2)
    assert "no answer from the scheduler" in errors
    assert "the Dask scheduler has not answered for 8 s" in errors
    assert saved(folder) > 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_one_signal_ends_a_run_whose_scheduler_is_frozen(folder, cluster, sweep, monkeypatch, number):
    monkeypatch.setenv("RISSWEEP_SILENCE_SECONDS", "600")
    file, scheduler, _ = cluster("well")
    run = sweep("--scheduler-file", file)
    assert any("left on" in line for line in run.stderr)
    scheduler.send_signal(signal.SIGSTOP)
    time.sleep(2)  # by now the driver has asked it something
    run.send_signal(number)
    assert "Interrupted. What was computed is saved" in ends(run, 130, within=20)
    assert saved(folder) > 0


@pytest.mark.parametrize(("number", "code"), [(None, 2), (signal.SIGTERM, 130)])
def test_a_scheduler_that_accepts_the_connection_and_says_nothing(sweep, number, code):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        mute.settimeout(90)
        run = sweep("--scheduler", f"tcp://127.0.0.1:{mute.getsockname()[1]}")
        with mute.accept()[0]:
            if number:
                run.send_signal(number)
            assert ("Interrupted" if number else "no Dask scheduler answers") in ends(run, code, within=30)


def test_a_limit_of_silence_that_is_no_number_is_refused(folder, monkeypatch):
    monkeypatch.setenv("RISSWEEP_SILENCE_SECONDS", "1 min")
    with pytest.raises(rissweep.InputError, match="RISSWEEP_SILENCE_SECONDS = '1 min': give a number"):
        rissweep.run(write_config(folder), folder / STORE, workers=1)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_while_the_command_is_still_importing_gives_no_traceback(folder, sweep, name):
    (folder / "typer.py").write_text(f"import signal\nsignal.raise_signal(signal.{name})\n")  # found first
    ends(sweep(), 130)
