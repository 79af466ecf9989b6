"""The two clusters that need no batch queue: one inside this process, and one that somebody else started.

Here too are the settings in which a sweep departs from Dask's defaults, each for a `with` block. Dask is imported
late, so that the solver processes can start meanwhile.
"""

from __future__ import annotations

import json
import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from rissweep.cluster.resources import usable_memory
from rissweep.cluster.waiting import NoAnswer, call_within, closed_promptly
from rissweep.common.errors import InputError
from rissweep.common.paths import expand_path
from rissweep.worker.process import close_idle, limit_of, start_idle

if TYPE_CHECKING:
    from distributed import Client, SpecCluster

LOOPBACK = "127.0.0.1"
ANY_LOOPBACK_PORT = f"{LOOPBACK}:0"
_DASHBOARD_ROUTES = ("distributed.http.scheduler.info", "distributed.http.statics")
_CONNECT_SECONDS = 5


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
            _local_cluster(workers, dashboard) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            limit_of(cluster.workers[0], usable_memory())
            yield client
    finally:
        close_idle()


def _local_cluster(threads: int, dashboard: bool) -> SpecCluster:
    from distributed import Scheduler, SpecCluster, Worker

    from rissweep.worker.dask_internals import label_in_process_addresses

    label_in_process_addresses(LOOPBACK)
    shared = {"protocol": "inproc://", "dashboard_address": ANY_LOOPBACK_PORT}
    # Dask's memory limit would measure the driver, and takes a cgroup's guaranteed memory for its most.
    worker = {**shared, "dashboard": False, "nthreads": threads, "memory_limit": 0}
    with scheduler_settings(dashboard), _local_settings():
        return SpecCluster(
            scheduler={"cls": Scheduler, "options": {**shared, "port": 0, "dashboard": dashboard}},
            workers={0: {"cls": Worker, "options": worker}},
            silence_logs=logging.CRITICAL,
        )


@contextmanager
def existing_client(address: str) -> Iterator[Client]:
    """A client of the scheduler at `address`. It raises InputError within seconds if none answers there."""
    from distributed import Client

    with quiet_logs(), short_message_logs(), closed_promptly(_connect(address), Client.close) as client:
        yield client


def _connect(address: str) -> Client:
    from distributed import Client

    class _Client(Client):
        def __del__(self) -> None:
            """Dask's own finaliser stalls for seconds on a client that never connected."""

    try:
        connect = partial(_Client, address, timeout=_CONNECT_SECONDS, set_as_default=False)
        # Dask's limit comes first where it works, since its error gives the cause.
        return call_within(2 * _CONNECT_SECONDS, connect, discard=Client.close)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"cannot use the scheduler address {address!r}: {error}. Write it as tcp://HOST:PORT, or as "
            "tls://HOST:PORT with the certificates in Dask's configuration."
        ) from None
    except (OSError, AssertionError, NoAnswer) as error:
        cause = str(error.__cause__ or error).rpartition(">: ")[2] or "timed out"
        raise InputError(
            f"no Dask scheduler answers at {address} ({cause}). Start one with "
            "`dask scheduler`, or check the address, the firewall and the TLS settings."
        ) from None


def address_in(scheduler_file: Path) -> str:
    """The address in a scheduler's file. Dask's client would wait for ever for a file that does not exist."""
    remedy = "Give the file that `dask scheduler --scheduler-file` writes."
    try:
        return str(json.loads(expand_path(scheduler_file).read_bytes())["address"])
    except OSError as error:
        raise InputError(
            f"cannot read the scheduler file {scheduler_file}: {error.strerror}. {remedy}"
        ) from None
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{scheduler_file} holds no scheduler's address. {remedy}") from None


def scheduler_settings(dashboard: bool) -> AbstractContextManager[object]:
    """Settings for a scheduler that the sweep starts: it never times out, however long its jobs wait."""
    return _set(
        {
            "scheduler.idle-timeout": None,
            "scheduler.no-workers-timeout": None,
            "scheduler.http.routes": list(_DASHBOARD_ROUTES) if dashboard else [],
        }
    )


def _local_settings() -> AbstractContextManager[object]:
    """Settings for the local Dask worker, which only waits for solvers: it has nothing to profile or serve."""
    return _set(
        {
            "worker.lifetime.duration": None,  # nothing would replace it
            "worker.profile.enabled": False,
            "worker.http.routes": [],
            "scheduler.work-stealing": False,
            "scheduler.active-memory-manager.start": False,
            "scheduler.worker-ttl": None,  # a laptop may sleep
            "admin.tick.interval": "2s",
            "admin.system-monitor.interval": "5s",
        }
    )


def short_message_logs() -> AbstractContextManager[object]:
    """Keep 4 messages of each connection, not Dask's 1,000: with a file's channels they would fill the memory."""
    return _set({"admin.low-level-log-length": 4})


@contextmanager
def quiet_logs() -> Iterator[None]:
    """Silence Dask's log. If a peer goes, the driver says so in one line, and Dask in a page of tracebacks."""
    with ExitStack() as stack:
        for handler in logging.getLogger("distributed").handlers:
            if isinstance(handler, logging.StreamHandler):
                stack.callback(handler.setLevel, handler.level)
                handler.setLevel(logging.CRITICAL)
        yield


def _set(settings: dict[str, object]) -> AbstractContextManager[object]:
    import dask

    return dask.config.set({f"distributed.{name}": value for name, value in settings.items()})
