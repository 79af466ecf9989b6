"""Kill `rissweep run` at random moments, and compare the cube that it ends with to an undisturbed one.

    python scripts/random_kills.py [--kills 50] [--seed 0]

Only the driver gets SIGKILL; its solver processes must end by themselves. The sweep grows as it goes, by
realizations, a power, a μ, a method, a variable and an axis, so that kills meet each kind of change.
"""

import argparse
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil
import xarray as xr

from rissweep import open_results
from rissweep.cube.request import Status
from rissweep.store import inspect_store

CONFIG = """\
seed = 1
trace = true
keep = {keep}
realizations = {realizations}
methods = {methods}

[scenario]
bs_antennas = 8
ris_elements = 16

[sweep]
power_dbm = {powers}
mu = {mus}
{more}
"""
FIRST = {
    "realizations": 150,
    "methods": ["gpi-pris", "gpi-random"],
    "powers": [20],
    "mus": [0, 50],
    "keep": [],
    "more": "",
}
GROWTH = [
    {},
    {"powers": [0, 20]},
    {"mus": [0, 10, 50]},
    {"methods": ["gpi-pris", "gpi-random", "rzf-mo"]},
    {"keep": ["user_se"]},
    {"more": "users = [2, 4]"},
]
LONGEST_WAIT = 5.0
WORKERS_END_WITHIN = 10.0


def start(folder: Path, store: str) -> psutil.Popen:
    command = [sys.executable, "-m", "rissweep", "run", "kills.toml", "-o", store, "--workers", "2"]
    return psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def finish(folder: Path, store: str) -> None:
    if code := start(folder, store).wait():
        sys.exit(f"an undisturbed run exited with {code}")


def writes_under_way(folder: Path) -> set[Path]:
    try:
        return {*folder.glob("killed.zarr/status/*.claim/*.partial"), *folder.glob(".*.draft")}
    except FileNotFoundError:  # a claim was removed meanwhile
        return set()


def wait_for_a_write(driver: psutil.Popen, folder: Path, writes: int) -> None:
    """Return as the driver begins its n-th file, or when it ends."""
    seen = writes_under_way(folder)
    goal = len(seen) + writes
    while len(seen) < goal and driver.poll() is None:
        time.sleep(0.0005)
        seen |= writes_under_way(folder)


def kill_once(folder: Path, chance: random.Random) -> str | None:
    """Say when the kill came, or None if the run ended first. Most moments would miss the short writes."""
    driver = start(folder, "killed.zarr")
    aim = chance.choice(["at any moment", "at a write", "after a write"])
    if aim != "at any moment":
        wait_for_a_write(driver, folder, chance.randint(1, 20) if (folder / "killed.zarr").exists() else 1)
    if aim != "at a write":
        time.sleep(chance.uniform(0, LONGEST_WAIT))
    workers = []
    with suppress(psutil.NoSuchProcess):
        workers = driver.children(recursive=True)
        driver.kill()
    if (code := driver.wait()) == 0:
        return None
    if code != -signal.SIGKILL:
        sys.exit(f"a resumed run exited with {code}")
    require_ended(workers)
    return aim


def require_ended(workers: list[psutil.Process]) -> None:
    deadline = time.monotonic() + WORKERS_END_WITHIN
    while alive := [worker for worker in workers if is_alive(worker)]:
        if time.monotonic() > deadline:
            for worker in alive:
                worker.kill()
            sys.exit(f"{len(alive)} processes outlived their driver")
        time.sleep(0.05)


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def saved_results(store: Path, at_least: int) -> int:
    if not (at_least or store.exists()):
        return 0
    report = inspect_store(store)
    saved = report.counts[Status.CONVERGED] + report.counts[Status.ITERATION_LIMIT]
    if report.damage or report.writer_is_live or saved < at_least:
        sys.exit(f"a kill harmed the store, which had {at_least} results: {report}")
    return saved


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    chance, kills, settings, saved = random.Random(options.seed), Counter[str](), dict(FIRST), 0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        while (count := kills.total()) < options.kills:
            settings |= GROWTH[count * len(GROWTH) // options.kills]
            (folder / "kills.toml").write_text(CONFIG.format(**settings))
            if (when := kill_once(folder, chance)) is None:  # finished, so give it more to do
                settings["realizations"] += FIRST["realizations"]
                continue
            kills[when] += 1
            saved = saved_results(folder / "killed.zarr", saved)
            print(f"kill {count + 1}, {when}: {saved:,} results are saved", flush=True)
        finish(folder, "killed.zarr")
        finish(folder, "undisturbed.zarr")
        killed, undisturbed = (open_results(folder / f"{name}.zarr") for name in ("killed", "undisturbed"))
        xr.testing.assert_identical(killed.drop_vars("seconds"), undisturbed.drop_vars("seconds"))
        if killed["sum_se"].isnull().any():
            sys.exit("the cubes are equal, but some cells have no result")
        print(", ".join(f"{count} kills {when}" for when, count in kills.items()))
        print(f"All {killed['status'].size:,} cells equal the undisturbed run's, and no worker was left.")


if __name__ == "__main__":
    main()
