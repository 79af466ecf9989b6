"""All that this package uses of Dask beyond its documented interface.

Any release of Dask may move these names. In each docstring, "failing that" says what happens then.
"""

from __future__ import annotations

from asyncio import AbstractEventLoop
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import distributed

from rissweep.common.errors import InputError


def is_withdrawn(worker: Any, key: object) -> bool:
    """Whether the worker's running task has been cancelled. Failing that, the task runs to its end."""
    try:
        task = worker.state.tasks.get(key)
        return task is None or task.state == "cancelled"
    except AttributeError:
        return False


def memory_limit(worker: Any) -> int | None:
    """The worker's `--memory-limit` in bytes. Failing that, only the operating system sets a limit."""
    return getattr(getattr(worker, "memory_manager", None), "memory_limit", None)


def can_grow(client: Any) -> bool:
    """Whether the cluster adapts, and has not asked for its maximum. Failing that, it keeps its size."""
    try:
        adaptive = client.cluster._adaptive
        return bool(adaptive.periodic_callback) and len(client.cluster.plan) < adaptive.maximum
    except AttributeError:
        return False


def is_no_worker_error(error: object) -> bool:
    """Whether the scheduler's `no-workers-timeout` ended a task. Failing that, the error is raised."""
    return type(error).__name__ in ("NoWorkerError", "NoValidWorkerError")


def event_loop(client: Any) -> AbstractEventLoop:
    """The loop on which the client talks to its scheduler. There is no substitute."""
    try:
        return client.loop.asyncio_loop
    except AttributeError as error:
        raise InputError(
            f"rissweep cannot work with distributed {distributed.__version__} ({error}). Upgrade rissweep, "
            "or install the version of distributed that its constraints.txt names."
        ) from None


async def fetch_results(client: Any, futures: Sequence[Any]) -> dict[str, Any]:
    """The results of finished tasks by their keys, through the scheduler; or none, if one of them is lost.

    `Client.gather` allows five requests at a time, so a frozen worker would hold up the results of all the
    others. Failing that, it is used all the same.
    """
    keys = [future.key for future in futures]
    try:
        response = await client.scheduler.gather(keys=keys)
        return response["data"] if response["status"] == "OK" else {}
    except (AttributeError, KeyError, TypeError):
        return dict(zip(keys, await client.gather(list(futures), asynchronous=True), strict=True))


def label_in_process_addresses(host: str) -> None:
    """Name the host in inproc:// addresses. Failing that, Dask looks up a route, and warns when offline."""
    with suppress(ImportError, AttributeError):
        from distributed.comm.inproc import global_manager

        global_manager._ip = global_manager._ip or host
