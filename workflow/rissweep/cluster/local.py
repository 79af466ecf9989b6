"""The cluster that a sweep starts by itself."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rissweep.cluster.message_logs import short_message_logs
from rissweep.cluster.resources import usable_memory
from rissweep.tasks.process import close_idle, start_idle

if TYPE_CHECKING:
    from distributed import Client, SpecCluster

LOOPBACK = "127.0.0.1:0"
# The Dask worker only waits for solver processes: there is nothing to profile, spill or serve.
_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    "distributed.worker.http.routes": [],
    "distributed.scheduler.http.routes": [],
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.worker-ttl": None,  # a laptop may sleep
    "distributed.admin.tick.interval": "2s",
    "distributed.admin.system-monitor.interval": "5s",
}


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
            yield client
    finally:
        close_idle()


def _cluster(threads: int, dashboard: bool) -> SpecCluster:
    import dask
    from distributed import Scheduler, SpecCluster, Worker
    from distributed.comm.inproc import global_manager

    # Only a label. Dask would look up the route to a public address for it, and warn when offline.
    global_manager._ip = getattr(global_manager, "_ip", None) or "127.0.0.1"
    shared = {"protocol": "inproc://", "dashboard": False, "dashboard_address": LOOPBACK}
    with dask.config.set(_SETTINGS):
        return SpecCluster(
            scheduler={"cls": Scheduler, "options": {**shared, "port": 0, "dashboard": dashboard}},
            workers={
                0: {
                    "cls": Worker,
                    "options": {**shared, "nthreads": threads, "memory_limit": usable_memory()},
                }
            },
            silence_logs=logging.CRITICAL,
        )
