import os
import resource
import signal
import subprocess
import sys

import psutil
import pytest
from typer.testing import CliRunner

import rissweep
from rissweep.cli import app
from rissweep.driver.progress import Progress
from rissweep.driver.progress_bar import progress_bar
from tests.rissweep.toy_sweeps import assert_complete, calls, finish, is_gone, start, wait_until, write_config

STORE = "outputs/sweep.zarr"


@pytest.fixture
def invoke(folder, monkeypatch):
    monkeypatch.chdir(folder)
    return lambda *arguments: CliRunner().invoke(
        app, [str(each) for each in arguments], catch_exceptions=False
    )


def wait_for_a_result(sweep):
    while "left on" not in sweep.stderr.readline():
        assert sweep.poll() is None


def test_overrides_failures_and_exit_codes(folder, invoke):
    (folder / "fault").write_text("raise")
    command = [
        "run",
        write_config(folder),
        "--realizations",
        "3e0",
        "--set",
        "methods=toy:faulty",
        "--workers",
        1,
    ]
    failed = invoke(*command)
    assert failed.exit_code == 1
    assert "computed 18 of 18 cells" in failed.output
    assert "1 × ZeroDivisionError: no luck" in failed.output
    (folder / "fault").unlink()
    mended = invoke(*command, "--retry-failed")
    assert mended.exit_code == 0
    assert "computed 1 of 18 cells" in mended.output
    assert_complete(rissweep.open_results(folder / STORE))


def test_bad_input_is_one_line_and_exit_code_2(folder):
    done = finish(start(folder, "run", write_config(folder, ["toy:twistd"])))
    assert (done.returncode, done.stdout) == (2, "")
    assert (
        done.stderr == "error: method 'toy:twistd': toy has no function 'twistd'. Did you mean 'twisted'?\n"
    )
    assert not (folder / "outputs").exists()


def test_help_imports_nothing_heavy():
    heavy = "{'numpy', 'pydantic', 'dask', 'rich', 'matplotlib', 'xarray'}"
    code = f"import sys, rissweep.cli; print({heavy} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_a_dry_run_refuses_an_output_that_the_run_could_not_write(folder, invoke):
    config = write_config(folder, ["toy:slow"], 1)
    with pytest.raises(rissweep.InputError, match=r"toy\.py is not a writable folder"):
        invoke("run", config, "--dry-run", "-o", folder / "toy.py/deeper/store.zarr")


def test_a_dry_run_estimates_from_real_solves_and_writes_nothing(folder, invoke, client):
    rissweep.run(write_config(folder, ["toy:slow"], 10), STORE, client)
    config = write_config(folder, ["toy:slow"], 100_010)
    (folder / "slow").touch()

    def files():
        return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.name != "calls"}

    before = files()
    lines = dict(
        line.split(None, 1) for line in invoke("run", config, "--dry-run", "--workers", 1).output.splitlines()
    )
    assert files() == before
    assert lines["cells"].startswith("600,060 = ")
    assert lines["missing"] == "600,000"
    hours, unit = lines["time"].split()[1:3]
    assert unit == "h"
    assert float(hours) >= round(600_000 * 0.02 / 3600, 1)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_exits_130_and_leaves_no_worker(folder, client, number):
    (folder / "fault").write_text("hang")
    config = write_config(folder, ["toy:faulty"], 4, {"power_dbm": [10], "mu": [0, 1, 2, 3, 4]})
    sweep = start(folder, "run", config, "--workers", 1, start_new_session=True)
    wait_for_a_result(sweep)
    wait_until((folder / "hanging").exists)
    children = psutil.Process(sweep.pid).children(recursive=True)
    os.killpg(sweep.pid, number)
    done = finish(sweep)
    assert done.returncode == 130
    assert done.stderr.splitlines()[-1].startswith("Interrupted. What was computed is saved")
    assert "Traceback" not in done.stderr
    assert children
    assert all(is_gone(child.pid) for child in children)
    assert (rissweep.open_results(folder / STORE)["status"].sel(realization=0) == 1).all()
    (folder / "fault").unlink()
    assert_complete(rissweep.run(config, folder / STORE, client))


def test_an_interrupt_keeps_every_cell_that_was_reported(folder, client):
    seen = []

    def interrupt(progress):
        seen.append(progress.computed)
        if len(set(seen) - {0}) == 2:  # the first answer is flushed at once, the second only buffered
            signal.raise_signal(signal.SIGTERM)

    with pytest.raises(KeyboardInterrupt):
        rissweep.run(write_config(folder, realizations=5000), folder / STORE, client, progress=interrupt)
    assert seen[-1] <= (rissweep.open_results(folder / STORE)["status"] == 1).sum() < 30_000


def test_kill_9_leaves_no_worker_even_one_that_is_stuck(folder, client):
    (folder / "fault").write_text("hang with the GIL")
    config = write_config(folder, ["toy:faulty"], 8)
    sweep = start(folder, "run", config, "--workers", 2)
    wait_until((folder / "hanging").exists)
    children = psutil.Process(sweep.pid).children(recursive=True)
    sweep.kill()
    wait_until(lambda: all(is_gone(child.pid) for child in children), 20)
    finish(sweep)
    assert len(children) == 2
    (folder / "fault").unlink()
    assert_complete(rissweep.run(config, folder / STORE, client))


@pytest.mark.slow
def test_a_write_that_fails_ends_the_run_and_loses_nothing_that_was_saved(folder, client):
    """A limit on the size of files, set on the driver in mid-run, stands in for a full disk."""
    if not hasattr(resource, "prlimit"):
        pytest.skip("this system cannot limit a running process")
    (folder / "slow").touch()
    config = write_config(folder, ["toy:slow"], 50)
    sweep = start(folder, "run", config, "--workers", 1)
    wait_for_a_result(sweep)
    resource.prlimit(sweep.pid, resource.RLIMIT_FSIZE, (10, 10))
    done = finish(sweep)
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith("error: ")
    assert "Traceback" not in done.stderr
    assert is_gone(calls(folder)[0])
    assert (rissweep.open_results(folder / STORE)["status"] == 1).any()
    (folder / "slow").unlink()
    assert_complete(rissweep.run(config, folder / STORE, client))


def test_the_bar_shows_the_time_left_and_a_name_as_it_is(capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("COLUMNS", "120")
    with progress_bar("[bold]run[/x]") as bar:
        bar(Progress(total=2000, done=500, workers=2, waiting_jobs=3, seconds_left=600))
    shown = capsys.readouterr().err
    assert "[bold]run[/x]" in shown
    assert "━" in shown
    assert "500/2,000 cells, 10 min left on 2 workers, 3 jobs waiting in the queue" in shown
