"""How the workflow scales: cubes of a trivial method, through the real commands.

    python benchmarks/scale.py [--cells 1e6 1e7] [--workers 2]

It exits 1 unless every command stays under 1 GB, the time for a cell does not grow with the cube, and a
finished cube of 10⁷ cells or more resumes in under 5% of its run time.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

METHOD = """\
import numpy as np

PRECODER = np.eye(2, 1, dtype=complex)


def design(channel, snr, initial_reflection, mu):
    return PRECODER / (1 + mu), initial_reflection
"""
CONFIG = """\
methods = ["trivial:design"]

[scenario]
bs_antennas = 2
users = 1
ris_elements = 2
error_model = "perfect"

[sweep]
ris_count = [1, 2]
power_dbm = { start = 0, stop = 48, step = 2 }
mu = { start = 0, stop = 100, num = 20 }
"""
POINTS = 2 * 25 * 20
# Small tasks, so that the driver's time goes to tasks and not to their cells or to waiting.
SMALL_TASK_CELLS, SMALL_TASKS = 20, 2000
MOST_BYTES, MOST_GROWTH, MOST_RESUME = 1e9, 1.1, 0.05


@dataclass(frozen=True)
class Usage:
    """Of one command. `cpu` and `peak_bytes` are its own process's, `solver_cpu` is its children's."""

    seconds: float
    cpu: float
    solver_cpu: float
    peak_bytes: int
    tasks: int


def run_measured(report: str, most_cells: str, *arguments: str) -> None:
    """Be the `rissweep` command, and leave what it used in the file `report`."""
    from rissweep.cli import app
    from rissweep.plan import pacing

    tasks, take = 0, pacing.Backlog.take

    def counted_take(backlog: pacing.Backlog, workers: int) -> pacing.Work:
        nonlocal tasks
        tasks += 1
        return take(backlog, workers)

    with (
        mock.patch.object(pacing.Backlog, "take", counted_take),
        mock.patch.object(pacing, "_MOST_CELLS", int(most_cells) or pacing._MOST_CELLS),
    ):
        if app(list(arguments), standalone_mode=False):
            sys.exit(f"rissweep {arguments[0]} failed")
    own, children = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    peak = own.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    cpu = [usage.ru_utime + usage.ru_stime for usage in (own, children)]
    Path(report).write_text(json.dumps([*cpu, peak, tasks]))


def measure(folder: Path, *arguments: object, most_cells: int = 0) -> Usage:
    command = [sys.executable, Path(__file__).resolve(), "--as-command", "usage.json", most_cells, *arguments]
    start = time.perf_counter()
    finished = subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, text=True)
    if finished.returncode:
        sys.exit(finished.stderr)
    return Usage(time.perf_counter() - start, *json.loads((folder / "usage.json").read_text()))


def sweep(folder: Path, cells: int, workers: int, most_cells: int = 0) -> Usage:
    options = ["-o", f"{cells}.zarr", "--realizations", cells // POINTS, "--workers", workers]
    return measure(folder, "run", "scale.toml", *options, most_cells=most_cells)


def measure_cube(folder: Path, cells: int, workers: int) -> dict[str, Usage]:
    store = f"{cells}.zarr"
    usages = {"run": sweep(folder, cells, workers), "resume": sweep(folder, cells, workers)}
    usages |= {command: measure(folder, command, store) for command in ("status", "summary", "plot")}
    sizes = [path.stat().st_size for path in (folder / store).rglob("*") if path.is_file()]
    print(
        f"\n{cells:,} cells: {usages['run'].tasks:,} tasks, {len(sizes):,} files, {sum(sizes) / 1e6:.0f} MB"
    )
    print(f"  {'':8}{'seconds':>9}{'own CPU':>9}{'solver CPU':>12}{'peak MB':>9}")
    for name, used in usages.items():
        times = f"{used.seconds:9.1f}{used.cpu:9.1f}{used.solver_cpu:12.1f}"
        print(f"  {name:8}{times}{used.peak_bytes / 1e6:9.0f}", flush=True)
    return usages


def report_task_cost(folder: Path, workers: int) -> None:
    """A second run of a finished store shows what start-up costs."""
    run, again = (sweep(folder, SMALL_TASK_CELLS * SMALL_TASKS, workers, SMALL_TASK_CELLS) for _ in range(2))
    cost = (run.cpu - again.cpu) / run.tasks
    print(
        f"The driver's CPU for a task, with its scheduler and worker: {cost * 1e3:.1f} ms ({run.tasks} tasks)"
    )


def verdicts(cubes: dict[int, dict[str, Usage]]) -> dict[str, bool]:
    small, large = min(cubes), max(cubes)
    peak = max(used.peak_bytes for usages in cubes.values() for used in usages.values())
    checks = {f"peak memory {peak / 1e6:.0f} MB": peak < MOST_BYTES}
    if large > small:
        # CPU time, which other work on the machine disturbs less than the clock's.
        cpu = {cells: (used["run"].cpu + used["run"].solver_cpu) / cells for cells, used in cubes.items()}
        growth = cpu[large] / cpu[small]
        checks[f"CPU time for a cell, largest cube over smallest: {growth:.2f}"] = growth < MOST_GROWTH
    if large >= 10**7:
        share = cubes[large]["resume"].seconds / cubes[large]["run"].seconds
        checks[f"resuming takes {share:.1%} of the run"] = share < MOST_RESUME
    return checks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cells", nargs="+", type=lambda text: int(float(text)), default=[10**6, 10**7])
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "trivial.py").write_text(METHOD)
        (folder / "scale.toml").write_text(CONFIG)
        report_task_cost(folder, options.workers)
        checks = verdicts({cells: measure_cube(folder, cells, options.workers) for cells in options.cells})
    print()
    for check, holds in checks.items():
        print(f"{'ok  ' if holds else 'MISS'}  {check}")
    sys.exit(not all(checks.values()))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--as-command"]:
        run_measured(*sys.argv[2:])
    else:
        main()
