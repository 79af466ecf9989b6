"""How busy one driver keeps a large cluster: a real sweep on loopback, with the solver replaced by a sleep.

    python benchmarks/many_workers.py [--workers 500] [--threads 20] [--seconds 300] [--cell-seconds 0.25]

The driver, the scheduler, the Dask workers and the store are the real ones. The scheduler has a process of its
own, and all the Dask workers share a third. A worker is busy while it sleeps for a cell, and the time is that of
the whole call of `rissweep.run`. It exits 1 unless the workers are 90% busy.
"""

import argparse
import asyncio
import logging
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest import mock

import dask
import numpy as np
import psutil
from distributed import Client, Scheduler, Worker

import rissweep
from rissweep.cluster.pool import Pool
from rissweep.cube.request import Status
from rissweep.plan.batch import Batch
from rissweep.worker import entry
from rissweep.worker.table import Outcome

LEAST_BUSY = 0.9
# The standard deviation of the logarithm of a cell's time.
SPREAD = 0.5
POWERS = list(range(0, 50, 5))
ON_LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}


def sleep_through(batch: Batch, limit: float, cell_seconds: float) -> Outcome:
    """Sleep for as many of the cells as a solver would reach in `limit` seconds."""
    rng = np.random.default_rng(batch.cells[0].tolist())
    times = cell_seconds * rng.lognormal(-(SPREAD**2) / 2, SPREAD, len(batch.cells))
    times = times[: np.searchsorted(times.cumsum(), limit) + 1]
    time.sleep(times.sum())
    outcome = Outcome.empty(batch.scores, len(batch.cells))
    reached = outcome.rows[: len(times)]
    reached["status"], reached["scores"] = Status.CONVERGED, 1
    reached["scores"][:, batch.scores.index("seconds")] = times
    outcome.seconds = float(times.sum())
    return outcome


async def serve_scheduler(file: str) -> None:
    async with Scheduler(port=0, scheduler_file=file, **ON_LOOPBACK) as scheduler:
        await scheduler.finished()


async def serve_workers(file: str, count: str, threads: str, cell_seconds: str) -> None:
    entry.solve_batch = lambda batch, _, limit, __: sleep_through(batch, limit, float(cell_seconds))
    sys.setswitchinterval(0.1)  # or hundreds of threads that wait for the GIL would load the machine
    options = {"scheduler_file": file, "nthreads": int(threads), "memory_limit": 0, **ON_LOOPBACK}
    # Dask's profiler would sample every thread of this one process for each of the workers.
    with dask.config.set({"distributed.worker.profile.enabled": False}):
        workers = [await Worker(**options) for _ in range(int(count))]
    await workers[0].finished()


@contextmanager
def serving(*arguments: object) -> Iterator[psutil.Popen]:
    process = psutil.Popen([sys.executable, __file__, *map(str, arguments)], start_new_session=True)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def measure(folder: Path, options: argparse.Namespace) -> float:
    """Run the sweep, print what it cost, and return the share of the time for which the workers were busy."""
    count, file = max(options.workers // options.threads, 1), folder / "scheduler.json"
    workers = count * options.threads
    realizations = round(workers * options.seconds / options.cell_seconds / len(POWERS))
    config = {
        "realizations": realizations,
        "methods": ["random-phases"],
        "sweep": {"power_dbm": POWERS, "mu": [0]},
    }
    sent, submit = [], Pool.submit

    def counted_submit(*arguments: object) -> object:
        sent.append(time.perf_counter())
        return submit(*arguments)

    with ExitStack() as stack:
        scheduler = stack.enter_context(serving("--as-scheduler", file))
        stack.enter_context(serving("--as-workers", file, count, options.threads, options.cell_seconds))
        client = stack.enter_context(Client(scheduler_file=file, timeout=120, set_as_default=False))
        client.wait_for_workers(count, timeout=300)
        stack.enter_context(mock.patch.object(Pool, "submit", counted_submit))
        processes = {"driver": psutil.Process(), "scheduler": scheduler}
        before = {name: sum(process.cpu_times()[:2]) for name, process in processes.items()}
        start = time.perf_counter()
        results = rissweep.run(config, folder / "sleep.zarr", client)
        seconds = time.perf_counter() - start
        cpu = {name: sum(process.cpu_times()[:2]) - before[name] for name, process in processes.items()}
    if not (results["status"] == Status.CONVERGED).all():
        sys.exit("some cells have no result")
    busy = float(results["seconds"].sum()) / (workers * seconds)
    print(f"{workers} workers in {count} Dask workers: {results['status'].size:,} cells in {seconds:.1f} s")
    print(f"{len(sent):,} tasks, {len(sent) / seconds:.0f} a second; the first after {sent[0] - start:.1f} s")
    for name, used in cpu.items():
        print(f"The {name}: {used / seconds:.0%} of a core, {used / len(sent) * 1e3:.1f} ms a task")
    print(f"{'ok  ' if busy >= LEAST_BUSY else 'MISS'}  the workers were {busy:.1%} busy")
    return busy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--workers", type=int, default=500)
    parser.add_argument("--threads", type=int, default=20, help="workers in each Dask worker")
    parser.add_argument("--seconds", type=float, default=300, help="of work for each worker")
    parser.add_argument("--cell-seconds", type=float, default=0.25, help="the mean time of a cell")
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(measure(Path(folder), parser.parse_args()) < LEAST_BUSY)


if __name__ == "__main__":
    logging.getLogger("distributed").setLevel(logging.ERROR)
    if serve := {"--as-scheduler": serve_scheduler, "--as-workers": serve_workers}.get(
        "".join(sys.argv[1:2])
    ):
        asyncio.run(serve(*sys.argv[2:]))
    else:
        main()
