"""Dask keeps each connection's last thousand messages for debugging, and with them whole tasks."""

from contextlib import AbstractContextManager


def short_message_logs() -> AbstractContextManager[object]:
    """Keep few, on every connection made in the block. Tasks with a file's draws would fill the memory."""
    import dask

    return dask.config.set({"distributed.admin.low-level-log-length": 4})
