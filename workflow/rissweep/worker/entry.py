"""The function that a Dask worker runs for each task, and the form of its answer."""

from __future__ import annotations

import pickle
import time
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from distributed import Status, Worker, get_worker

from rissweep.common.errors import InputError
from rissweep.common.machine import processor_name
from rissweep.plan.batch import Upstream
from rissweep.worker import compiling
from rissweep.worker.dask_internals import is_withdrawn, memory_limit
from rissweep.worker.hosts import stop_notices
from rissweep.worker.process import enforced, limit_of
from rissweep.worker.supervise import Abandoned, run_upstream, solve_batch

_NEWS_SECONDS = 0.5
_told: dict[str, tuple[float, tuple[str, ...]]] = {}


def run_task(payload: bytes, trained: Mapping[str, Any]) -> Any:
    """Run one task. `payload` is a pickled Batch or upstream job, with its time limit in seconds.

    trained: the results of the upstream tasks that it needs, by name.

    The answer holds no class of ours, since the scheduler may lack this package. It is None if the task must be sent
    again, {"problem": text} if this worker cannot go on, or an upstream job's result. For a batch it is a dict:
    values: each variable's column, with a row for each cell. reasons: why rows failed, by row.
    seconds: the time spent solving. deferred: whether rows were left because their method is being compiled.
    processor: this machine's kind. warnings: what the driver should tell the user.
    """
    if None in trained.values():  # an upstream task was abandoned, so the driver submits both again
        return None
    worker = get_worker()
    key = worker.get_current_task()

    def check() -> None:
        # Dask cannot stop a running task. Without this, a stuck cell would hold its thread for ever.
        if worker.status in (Status.closing, Status.closed) or is_withdrawn(worker, key):
            raise Abandoned
        _tell_of_compiling(worker)

    job, seconds = pickle.loads(payload)
    try:
        with enforced(limit_of(worker, memory_limit(worker))):
            if isinstance(job, Upstream):
                return run_upstream(job, trained, check)
            outcome = solve_batch(job, trained, seconds, check)
    except Abandoned:
        return None
    except InputError as error:
        return {"problem": f"the worker {worker.address} {error}"}
    finally:
        _tell_of_compiling(worker)
    return {
        "values": outcome.columns(),
        "reasons": outcome.reasons,
        "seconds": outcome.seconds,
        "deferred": outcome.deferred,
        "processor": processor_name(),
        "warnings": list(_drain(stop_notices)),
    }


def _drain(notices: deque[str]) -> Iterator[str]:
    with suppress(IndexError):
        while True:
            yield notices.popleft()


def _tell_of_compiling(worker: Worker) -> None:
    """Tell the driver which methods are being compiled: at each change, and twice a second meanwhile."""
    methods, (then, told) = compiling.in_progress(), _told.get(worker.address, (0.0, ()))
    if methods != told or (methods and time.monotonic() > then + _NEWS_SECONDS):
        _told[worker.address] = time.monotonic(), methods
        worker.log_event(compiling.TOPIC, {"worker": worker.address, "methods": methods})
