"""Holding a worker's solver processes to its memory limit. Dask measures only the worker's own process."""

from __future__ import annotations

from dataclasses import dataclass, field

import psutil


@dataclass
class MemoryLimit:
    """`size`: the bytes that the busy solver processes may hold together, or None for any number."""

    size: int | None = None
    _held: dict[int, int] = field(default_factory=dict, repr=False)

    def excess(self, pid: int) -> str | None:
        """Measure a busy process. If it is the largest of a total above the limit, say so."""
        if self.size is None:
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


MEMORY_LIMIT = MemoryLimit()
