"""The driver's side of Dask: where a sweep's workers come from, and how tasks reach them.

`connect` gives a Dask client: of this machine or an existing scheduler (`clients`), or of jobs in a batch queue
(`keeper`, with `job_script`, `queues` and `roster`). A `pool.Pool` sends one sweep's tasks through any client,
while its `census` watches for peers that fall silent. `waiting` puts a limit on every wait.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from rissweep.cluster.clients import LOOPBACK, address_in, existing_client, local_client
from rissweep.cluster.resources import usable_cores, usable_memory
from rissweep.cluster.waiting import NoAnswer, call_within, deferred_interrupts, raise_if_interrupted
from rissweep.common.errors import InputError
from rissweep.worker.hosts import silence_limit

if TYPE_CHECKING:
    from distributed import Client

    from rissweep.config import ClusterSpec

_MOST_WORKERS = 1024
_LEAST_BYTES_A_WORKER = 200_000_000


@contextmanager
def connect(
    workers: int | None = None,
    scheduler: str | None = None,
    scheduler_file: str | Path | None = None,
    spec: ClusterSpec | None = None,
    dashboard: Callable[[str], None] | None = None,
) -> Iterator[Client]:
    """A client for a `with` block, which closes whatever was started for it.

    Any of the first three arguments takes precedence over `spec`, a config's [cluster]. With none at
    all, there is one local worker for each usable core. `dashboard` asks for Dask's, and is given its link.
    """
    stack = ExitStack()
    try:
        with deferred_interrupts():
            client = stack.enter_context(_choose(workers, scheduler, scheduler_file, spec, bool(dashboard)))
        raise_if_interrupted()
        if dashboard:
            dashboard(_dashboard_link(client))
        yield client
    finally:
        with deferred_interrupts():
            stack.close()


def _choose(
    workers: int | None,
    scheduler: str | None,
    scheduler_file: str | Path | None,
    spec: ClusterSpec | None,
    dashboard: bool,
) -> AbstractContextManager[Client]:
    if sum(choice is not None for choice in (workers, scheduler, scheduler_file)) > 1:
        raise InputError("--workers, --scheduler and --scheduler-file each choose a cluster. Give only one.")
    if scheduler is not None or scheduler_file is not None:
        return existing_client(str(scheduler) if scheduler_file is None else address_in(Path(scheduler_file)))
    if dashboard:
        _require_bokeh()
    if workers is None and spec is not None:
        from rissweep.cluster.keeper import queue_client

        return queue_client(spec, dashboard)
    return local_client(local_workers(workers), dashboard)


def local_workers(workers: int | None) -> int:
    """The number of local workers: `workers`, checked, or else one for each usable core that memory allows."""
    if workers is None:
        return max(1, min(usable_cores(), usable_memory() // _LEAST_BYTES_A_WORKER))
    if not isinstance(workers, int) or not 1 <= workers <= _MOST_WORKERS:
        raise InputError(f"workers = {workers!r}: give a whole number from 1 to {_MOST_WORKERS}.")
    return workers


def _require_bokeh() -> None:
    """Refuse `--dashboard` without bokeh: Dask would serve only a page that asks for it."""
    try:
        import_module("bokeh")
    except ImportError:
        raise InputError(
            "--dashboard needs bokeh (the `dashboard` extra). Install it with: pip install 'bokeh>=3.1'"
        ) from None


def _dashboard_link(client: Client) -> str:
    if client.cluster is None:
        try:
            services = call_within(silence_limit(), client.scheduler_info).get("services", {})
        except NoAnswer:
            raise InputError(
                "--dashboard: the Dask scheduler has stopped answering. Start it again."
            ) from None
        if "dashboard" not in services:
            raise InputError("--dashboard: that scheduler serves none. Start it with a --dashboard-address.")
        return client.dashboard_link
    # Dask names the host at which workers reach the scheduler, but a sweep's own dashboard is on loopback.
    host = urlsplit(client.cluster.scheduler_address).hostname
    return client.dashboard_link.replace(f"//{host}:", f"//{LOOPBACK}:")
