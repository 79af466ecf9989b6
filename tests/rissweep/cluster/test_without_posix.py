"""What a user on Windows can do with a store that was computed elsewhere."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import rissweep
from tests.rissweep.toy_sweeps import write_config


def command(folder, *arguments):
    words = [sys.executable, "-P", Path(__file__).with_name("without_posix.py"), *arguments]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=120, check=False)


def output(folder, *arguments):
    done = command(folder, *arguments)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.mark.slow
def test_results_are_read_and_a_larger_sweep_is_estimated(folder, client):
    rissweep.run(write_config(folder, keep=["user_se"]), folder / "out.zarr", client)
    assert "toy:twisted" in output(folder, "summary", "out.zarr")
    assert "24" in output(folder, "status", "out.zarr")
    output(folder, "plot", "out.zarr", "-o", "out.png")
    assert (folder / "out.png").read_bytes().startswith(b"\x89PNG")
    output(folder, "export", "out.zarr", "-o", "out.csv")
    assert set(pd.read_csv(folder / "out.csv")["power_dbm"]) == {0, 10}
    estimate = output(folder, "run", "sweep.toml", "-o", "out.zarr", "--realizations", "6", "--dry-run")
    assert "missing  12" in estimate
    assert "real solves" in estimate
    assert "warning" not in estimate


@pytest.mark.slow
def test_a_sweep_is_refused_in_one_line(folder):
    done = command(folder, "run", write_config(folder), "-o", "out.zarr")
    assert done.returncode == 2
    assert len(done.stderr.splitlines()) == 1
    assert "WSL" in done.stderr
    assert not (folder / "out.zarr").exists()


def test_a_worker_without_posix_is_refused(folder, client, monkeypatch):
    monkeypatch.setattr("rissweep.worker.hosts.IS_POSIX", False)
    with pytest.raises(rissweep.InputError, match="workers need Linux or macOS"):
        rissweep.run(write_config(folder), folder / "out.zarr", client)
