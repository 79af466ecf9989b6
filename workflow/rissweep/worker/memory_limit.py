"""Holding a worker's solver processes to its memory limit. Dask measures only the worker's own process."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from weakref import WeakKeyDictionary

import psutil


class MemoryLimit:
    """`size`: the bytes that a worker's busy solver processes may hold together, or None for any number."""

    def __init__(self, size: int | None) -> None:
        self.size = size
        self._held: dict[int, int] = {}

    def excess(self, pid: int) -> str | None:
        """Measure a busy process. If it is the largest of a total above the limit, say so."""
        if not self.size:
            return None
        try:
            memory = psutil.Process(pid).memory_info()
        except psutil.Error:
            return None
        # All the processes share one copy of the libraries.
        own = self._held[pid] = memory.rss - getattr(memory, "shared", 0)
        sizes = list(self._held.values())
        if sum(sizes) <= self.size or own < max(sizes):
            return None
        return (
            f"held {own / 1e9:.2f} GB, which took the worker above its limit of {self.size / 1e9:.2f} GB. "
            "Give it more memory, or use fewer workers"
        )

    def forget(self, pid: int) -> None:
        self._held.pop(pid, None)


# Several Dask workers may live in one process, each with a limit of its own.
_limits: WeakKeyDictionary[object, MemoryLimit] = WeakKeyDictionary()
_in_force: ContextVar[MemoryLimit] = ContextVar("memory limit")


def limit_of(worker: object, size: int | None) -> MemoryLimit:
    """The first size that is given for a worker stands."""
    return _limits.setdefault(worker, MemoryLimit(size))


@contextmanager
def enforced(limit: MemoryLimit) -> Iterator[None]:
    """Within the block, the solver processes that this thread calls count against `limit`."""
    token = _in_force.set(limit)
    try:
        yield
    finally:
        _in_force.reset(token)


def limit_in_force() -> MemoryLimit:
    return _in_force.get(MemoryLimit(None))
