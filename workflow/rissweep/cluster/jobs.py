"""Workers as jobs in a batch queue, through dask-jobqueue."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from distributed import Client

from rissweep.cluster.dask_settings import quiet_logs, scheduler_settings, short_message_logs
from rissweep.cluster.job_script import jobqueue_arguments
from rissweep.cluster.jobqueue_internals import commands_of
from rissweep.cluster.keeper import Keeper
from rissweep.cluster.waiting import closed_promptly
from rissweep.common.errors import InputError

if TYPE_CHECKING:
    from rissweep.config import ClusterSpec

_keepers: WeakKeyDictionary[Client, Keeper] = WeakKeyDictionary()


def keeper_of(client: Client) -> Keeper | None:
    return _keepers.get(client)


@contextmanager
def queue_client(spec: ClusterSpec, dashboard: bool) -> Iterator[Client]:
    """A scheduler in this process. Leaving the block cancels its jobs."""
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError(
            "[cluster] needs dask-jobqueue. Install it with: pip install dask-jobqueue"
        ) from None
    kind = getattr(dask_jobqueue, f"{spec.kind.upper()}Cluster")
    arguments = jobqueue_arguments(spec, dashboard)
    if shutil.which(command := commands_of(kind).submit[0]) is None:
        raise InputError(
            f"[cluster] kind = {spec.kind!r}, but this machine has no `{command}`. Run on the "
            "cluster's login node, or give --workers N to run here."
        )
    try:
        with scheduler_settings(arguments["scheduler_options"]["dashboard"]):
            cluster = kind(**arguments)
    except (ValueError, TypeError, OSError, RuntimeError) as error:
        raise InputError(f"[cluster]: {str(error).splitlines()[0]}") from None
    cluster.shutdown_on_close = False  # or Dask would wait for a frozen worker again as Python exits
    with (
        quiet_logs(),
        short_message_logs(),
        closed_promptly(cluster, kind.close),
        closed_promptly(Client(cluster, set_as_default=False), Client.close) as client,
    ):
        _keepers[client] = Keeper(cluster, spec)
        try:
            yield client
        finally:
            _keepers.pop(client).close()
