"""The results that cells wait for: PINet's training, and an estimator's learning. Each is one task."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from distributed import KilledWorker

from rissweep.cluster.pool import Pool
from rissweep.plan.batch import Training, Upstream
from rissweep.store import Writer

_MOST_HELD_BYTES = 256_000_000


class Upstreams:
    """Trained values are a few numbers, and the store keeps them. What an estimator learned is megabytes, so it
    stays on the workers, and a later run learns it again."""

    def __init__(self, writer: Writer, pool: Pool) -> None:
        self._writer, self._pool = writer, pool
        self._results: dict[str, Any] = {}
        self._held_bytes: dict[str, int] = {}

    def results(self, needs: Iterable[tuple[str, Callable[[], Upstream]]]) -> dict[str, Any]:
        """By name: the result, the future that will give it, or the reason why there is none."""
        found: dict[str, Any] = {}
        for name, make in needs:
            if name not in self._results:
                kept = self._writer.trained(name)
                self._results[name] = self._submit(name, make(), found) if kept is None else kept.tolist()
            found[name] = self._results[name]
        return found

    def doubt(self, names: Iterable[str]) -> None:
        """Let go of what the workers hold under these names. One that closed may have taken it along."""
        for name in self._held_bytes.keys() & names:
            del self._held_bytes[name], self._results[name]

    def _submit(self, name: str, job: Upstream, earlier: dict[str, Any]) -> Any:
        needs = {job.learning: earlier[job.learning]} if isinstance(job, Training) and job.learning else {}
        return self._pool.submit(job, 0, needs, partial(self._receive, name, list(needs)))

    def _receive(self, name: str, needs: list[str], answer: Any) -> None:
        if answer is None:  # its worker closed or fell silent
            del self._results[name]
            self.doubt(needs)
        elif isinstance(answer, bytes):
            while self._held_bytes and sum(self._held_bytes.values()) > _MOST_HELD_BYTES:
                self.doubt([next(iter(self._held_bytes))])
            self._held_bytes[name] = len(answer)
        else:
            self._results[name] = "it killed its workers" if isinstance(answer, KilledWorker) else answer
            if isinstance(answer, list):
                self._writer.keep_trained(name, np.array(answer))
