"""Getting a Dask client: a local cluster, an existing scheduler, or jobs in a batch queue."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rissweep.cluster.dashboard import dashboard_link, require_bokeh
from rissweep.cluster.local import local_client
from rissweep.cluster.resources import usable_cores, usable_memory
from rissweep.cluster.waiting import deferred_interrupts, raise_if_interrupted
from rissweep.common.errors import InputError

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
            dashboard(dashboard_link(client))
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
        from rissweep.cluster.existing import address_in, join

        return join(str(scheduler) if scheduler_file is None else address_in(Path(scheduler_file)))
    if dashboard:
        require_bokeh()
    if workers is None and spec is not None:
        from rissweep.cluster.keeper import queue_client

        return queue_client(spec, dashboard)
    return local_client(local_workers(workers), dashboard)


def local_workers(workers: int | None) -> int:
    """`workers`, checked; by default, one for each usable core, as far as the memory holds their interpreters."""
    if workers is None:
        return max(1, min(usable_cores(), usable_memory() // _LEAST_BYTES_A_WORKER))
    if not isinstance(workers, int) or not 1 <= workers <= _MOST_WORKERS:
        raise InputError(f"workers = {workers!r}: give a whole number from 1 to {_MOST_WORKERS}.")
    return workers
