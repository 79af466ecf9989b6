"""A sweep while one of its methods is being compiled."""

import logging
import os
import shutil
import subprocess
import sys

import pytest

from risbeam.kernels.compiler import cache
from risbeam.solving import warm_up
from rissweep.driver.progress import Compiling, OneLine, Progress

# It plays the process that compiles Algorithm 2: it holds the turn, and then puts the finished file in place.
SWEEP = """
import pathlib, sys, time
from contextlib import ExitStack
import rissweep
from risbeam.kernels.compiler import cache

held, turns, began = list(pathlib.Path("held").iterdir()), ExitStack(), time.monotonic()
for file in held:
    turns.enter_context(cache.turn(file.name))

def report(progress):
    print(progress)
    if progress.compiling and progress.shown.computed or time.monotonic() > began + 100:
        while held:
            file = held.pop()
            file.rename(cache.folders()[-1] / file.name)
        turns.close()

scenario = {"bs_antennas": 2, "users": 2, "ris_elements": 4}
config = {"methods": ["gpi-pris", "gpi-random"], "realizations": 40, "scenario": scenario, "solver": {"mu": 1}}
results = rissweep.run(config, sys.argv[1], workers=2, progress=report)
assert results["sum_se"].notnull().all()
"""


@pytest.mark.slow
def test_the_ready_method_starts_and_the_other_is_named_on_the_first_run_alone(tmp_path):
    warm_up(["gpi-pris"])
    kernels, held = tmp_path / "cache/risbeam", tmp_path / "held"
    kernels.mkdir(parents=True), held.mkdir()
    for file in cache.folders()[-1].glob("*.kernel"):
        shutil.copy(file, held if file.name.startswith("gpi_phases.gpi_phases") else kernels)

    def run(store):
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(kernels.parent)}
        command = [sys.executable, "-c", SWEEP, store]
        return subprocess.check_output(
            command, cwd=tmp_path, env=environment, stderr=subprocess.STDOUT, text=True
        )

    waiting = [line for line in run("first.zarr").splitlines() if "ompiling" in line]
    assert all("compiling gpi-pris (" in line for line in waiting)
    assert max(int(line.split("/")[0]) for line in waiting) > 0
    assert "ompil" not in run("second.zarr")


def test_progress_names_the_methods_with_a_clock_and_a_library_call_logs_once(caplog):
    progress = Progress(10, 2, workers=2, compiling=Compiling(("gpi-pris", "joint-lbfgs"), 67.9))
    assert str(progress) == "2/10 cells, compiling gpi-pris, joint-lbfgs (1:07)"
    report = OneLine()
    with caplog.at_level(logging.WARNING):
        for each in (Progress(10, 0), progress, progress):
            report(each)
    assert [message.split(" for")[0] for message in caplog.messages] == ["Compiling gpi-pris, joint-lbfgs"]
