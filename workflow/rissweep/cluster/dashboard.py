"""Dask's dashboard, for `--dashboard`."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from rissweep.cluster.dask_settings import LOOPBACK
from rissweep.cluster.waiting import NoAnswer, call_within
from rissweep.common.errors import InputError
from rissweep.worker.hosts import silence_limit

if TYPE_CHECKING:
    from distributed import Client


def require_bokeh() -> None:
    """Without it, Dask would serve only a page that asks for it."""
    try:
        import_module("bokeh")
    except ImportError:
        raise InputError(
            "--dashboard needs bokeh (the `dashboard` extra). Install it with: pip install 'bokeh>=3.1'"
        ) from None


def dashboard_link(client: Client) -> str:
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
