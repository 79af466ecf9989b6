"""Every speed and memory figure of docs/performance.md, side by side: python -m benchmarks [--quick]"""

import argparse
import os
import platform
from pathlib import Path

import numpy  # noqa: F401 (loads the BLAS that threadpoolctl reports)
from threadpoolctl import threadpool_info

from benchmarks import engine, first_use, large, mimo, solver, sweep, timing

PARTS = {
    "solver": solver.measure,
    "engine": engine.measure,
    "large": large.measure,
    "mimo": mimo.measure,
    "first-use": first_use.measure,
    "sweep": sweep.measure,
}


def describe_machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    cpu = next((line.split(": ")[1] for line in lines if line.startswith("model name")), platform.processor())
    blas = {
        f"{pool['internal_api']} {pool['version']} ({pool.get('architecture')})" for pool in threadpool_info()
    }
    return f"{cpu}, {os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}; {', '.join(sorted(blas))}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer draws and shorter sweeps")
    parser.add_argument("--only", choices=PARTS, nargs="+")
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine; it leaves out the sweep")
    arguments = parser.parse_args()
    if "OPENBLAS_CORETYPE" in os.environ:
        parser.error(
            "OPENBLAS_CORETYPE is set, which can slow the NumPy baseline. Unset it for this command."
        )
    parts = arguments.only or list(PARTS)
    if arguments.cpu_time:
        timing.now, parts = timing.cpu_seconds, [part for part in parts if part != "sweep"]
    print(describe_machine(), "\n\n| Measure | Figure | Detail |\n|---|---|---|")
    for part in parts:
        for name, figure, detail in PARTS[part](arguments.quick):
            print(f"| {name} | {figure:.3g} | {detail} |", flush=True)


main()
