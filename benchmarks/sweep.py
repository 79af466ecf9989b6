"""How well a sweep uses its workers, and how soon it starts.

    python benchmarks/sweep.py [--quick]

Run it on a quiet machine with two cores or more. `--quick` has sweeps of ten seconds in place of a minute,
in which the start-up weighs six times as much.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import rissweep

RISSWEEP = [sys.executable, "-m", "rissweep"]
CONFIG = """
seed = 2025
methods = ["gpi-pris", "r-gpi-pris", "joint-lbfgs"]
[sweep]
power_dbm = [0, 20, 40]
ris_count = [1, 2]
"""


@dataclass(frozen=True)
class Run:
    """Seconds of the whole command, and inside the methods; and the mean rate after the line search."""

    wall: float
    solving: float
    rate: float


def measure(quick: bool) -> list[tuple[str, float, str]]:
    """(name, figure, detail) for each measure."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "sweep.toml").write_text(CONFIG)
        _sweep(folder, 1, 2)  # compiles
        realizations = round((10 if quick else 60) * 2 / (_sweep(folder, 10, 2).solving / 10))
        two, one = _sweep(folder, realizations, 2), _sweep(folder, realizations, 1)
        repeats = range(3 if quick else 7)
        importing = statistics.median(_seconds([sys.executable, "-c", "import distributed"]) for _ in repeats)
        helping = statistics.median(_seconds([*RISSWEEP, "--help"]) for _ in repeats)
        first = statistics.median(_first_result(folder, number) for number in repeats)
    return [
        (
            "Workers' time spent solving, %",
            100 * two.solving / (2 * two.wall),
            f"{two.solving:.1f} s inside the methods, of 2 × {two.wall:.1f} s from the command's start "
            f"to its exit; mean rate {two.rate:.4f} bit/s/Hz",
        ),
        (
            "Two workers against one, ×",
            one.wall / two.wall,
            f"{two.wall:.1f} s against {one.wall:.1f} s, with {two.solving:.1f} and {one.solving:.1f} s "
            f"inside the methods; mean rates {two.rate:.4f} and {one.rate:.4f} bit/s/Hz",
        ),
        (
            "rissweep --help, × import distributed",
            helping / importing,
            f"{helping:.2f} s against {importing:.2f} s",
        ),
        (
            "A second run's first result, × import distributed",
            first / importing,
            f"{first:.2f} s until it is on disk",
        ),
    ]


def _seconds(command: list[str], folder: Path | None = None) -> float:
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def _sweep(folder: Path, realizations: int, workers: int) -> Run:
    store = Path(tempfile.mkdtemp(dir=folder), "sweep.zarr")
    options = ["-o", str(store), "--realizations", str(realizations), "--workers", str(workers)]
    wall = _seconds([*RISSWEEP, "run", "sweep.toml", *options], folder)
    best = rissweep.best_over_mu(store)
    return Run(wall, float(best["seconds"].sum()), float(best["sum_se"].mean()))


def _first_result(folder: Path, number: int) -> float:
    """With the kernels in the cache. The log says "left" once the first result has been flushed."""
    command = [*RISSWEEP, "run", "sweep.toml", "-o", f"first{number}.zarr", "--workers", "2"]
    start = time.perf_counter()
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if " left " in line)
        seconds = time.perf_counter() - start
        process.terminate()
        process.communicate()
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true")
    for name, figure, detail in measure(parser.parse_args().quick):
        print(f"{name}: {figure:.3g} ({detail})")


if __name__ == "__main__":
    main()
