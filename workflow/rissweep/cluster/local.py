"""The cluster that a sweep starts by itself."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rissweep.cluster.dask_settings import (
    ANY_LOOPBACK_PORT,
    LOOPBACK,
    local_settings,
    scheduler_settings,
    short_message_logs,
)
from rissweep.cluster.resources import usable_memory
from rissweep.worker.memory_limit import limit_of
from rissweep.worker.process import close_idle, start_idle

if TYPE_CHECKING:
    from distributed import Client, SpecCluster


@contextmanager
def local_client(workers: int, dashboard: bool) -> Iterator[Client]:
    """A scheduler and a Dask worker inside this process, with `workers` solver processes.

    They talk in memory, so there is no port through which another user of the machine could run code.
    """
    start_idle(workers)
    try:
        from distributed import Client

        with (
            short_message_logs(),
            _cluster(workers, dashboard) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            limit_of(cluster.workers[0], usable_memory())
            yield client
    finally:
        close_idle()


def _cluster(threads: int, dashboard: bool) -> SpecCluster:
    from distributed import Scheduler, SpecCluster, Worker

    from rissweep.worker.dask_internals import label_in_process_addresses

    label_in_process_addresses(LOOPBACK)
    shared = {"protocol": "inproc://", "dashboard_address": ANY_LOOPBACK_PORT}
    # Dask's memory limit would measure the driver, and takes a cgroup's guaranteed memory for its most.
    worker = {**shared, "dashboard": False, "nthreads": threads, "memory_limit": 0}
    with scheduler_settings(dashboard), local_settings():
        return SpecCluster(
            scheduler={"cls": Scheduler, "options": {**shared, "port": 0, "dashboard": dashboard}},
            workers={0: {"cls": Worker, "options": worker}},
            silence_logs=logging.CRITICAL,
        )
