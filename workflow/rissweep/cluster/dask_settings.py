"""Where a sweep departs from Dask's defaults and from the user's configuration, each for a `with` block."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

LOOPBACK = "127.0.0.1"
ANY_LOOPBACK_PORT = f"{LOOPBACK}:0"
_DASHBOARD_ROUTES = ("distributed.http.scheduler.info", "distributed.http.statics")


def scheduler_settings(dashboard: bool) -> AbstractContextManager[object]:
    """For a scheduler that the sweep starts. It lives as long as the sweep, however long jobs wait."""
    return _set(
        {
            "scheduler.idle-timeout": None,
            "scheduler.no-workers-timeout": None,
            "scheduler.http.routes": list(_DASHBOARD_ROUTES) if dashboard else [],
        }
    )


def local_settings() -> AbstractContextManager[object]:
    """For one Dask worker that only waits for solver processes: it has nothing to profile, spill or serve."""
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
    """Dask keeps each connection's last thousand messages. With a file's draws they would fill the memory."""
    return _set({"admin.low-level-log-length": 4})


@contextmanager
def quiet_logs() -> Iterator[None]:
    """If the scheduler goes, the driver says so in one line. Dask would log a page of tracebacks."""
    with ExitStack() as stack:
        for handler in logging.getLogger("distributed").handlers:
            if isinstance(handler, logging.StreamHandler):
                stack.callback(handler.setLevel, handler.level)
                handler.setLevel(logging.CRITICAL)
        yield


def _set(settings: dict[str, object]) -> AbstractContextManager[object]:
    import dask

    return dask.config.set({f"distributed.{name}": value for name, value in settings.items()})
