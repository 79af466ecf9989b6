"""The driver's main loop: keep the workers supplied with tasks, and put their answers in the store."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from distributed import KilledWorker

from rissweep.cluster.pool import Pool
from rissweep.cube.request import Status
from rissweep.driver.passes import Columns, Solving
from rissweep.plan.batch import Training, Upstream
from rissweep.plan.grid import SweepGrid
from rissweep.plan.pacing import Backlog, Costs, Work, task_seconds
from rissweep.store import Writer

_TICK_SECONDS = 0.25
# A task that has run this many times its intended length hands back the cells that it has not reached.
_OVERRUN = 2.5
# The process that compiles a method may be no worker of ours. Then only the cells that come back tell of it.
_DEFERRAL_SECONDS = 3.0
_MOST_HELD_BYTES = 256_000_000


class Dispatcher:
    """Sends cells to the workers in tasks, and sends again those that come back unsolved.

    computed, failed: this run's solves, counted with shape (scenarios, methods). costs: their mean times.
    """

    def __init__(self, grid: SweepGrid, writer: Writer, pool: Pool) -> None:
        self._grid, self._writer, self._pool = grid, writer, pool
        self.costs = Costs(grid)
        self.computed = np.zeros(self.costs.table.shape, np.int64)
        self.failed = np.zeros_like(self.computed)
        self._upstream = Upstreams(writer, pool)
        self._in_flight, self._deferred_at = 0, 0.0
        self._halves: list[Work] = []

    def solve(
        self, job: Solving, works: Iterator[Work], solves: np.ndarray, tick: Callable[[], None]
    ) -> None:
        """Solve all the cells of `works`, which `solves` counts with shape (scenarios, methods).

        job: makes each task's batch, and stores its results. tick: is called several times a second, and may raise.
        """
        backlog = Backlog(self._grid, self.costs, works, solves)
        while backlog or self._halves or self._in_flight:
            self._pool.look()
            if not self._pool.compiling and time.monotonic() > self._deferred_at + _DEFERRAL_SECONDS:
                backlog.resume()
            is_fed, is_first = self._feed(job, backlog), not self.computed.any()
            self._pool.deliver(_TICK_SECONDS if is_fed else 0)
            if is_first and self.computed.any():  # a store that cannot be written should say so now
                self._writer.flush()
            self._writer.flush_if_due()
            tick()

    def _feed(self, job: Solving, backlog: Backlog) -> bool:
        """Send tasks for one tick at most, and return whether the workers have all that they can take."""
        workers, deadline = max(self._pool.workers, 1), time.monotonic() + _TICK_SECONDS
        while (backlog or self._halves) and self._in_flight < self._pool.capacity:
            if time.monotonic() > deadline:
                return False
            self._submit(job, self._halves.pop() if self._halves else backlog.take(workers), backlog)
        return True

    def _submit(self, job: Solving, work: Work, backlog: Backlog) -> None:
        batch = job.batch(work)
        trained = self._upstream.results(self._grid.upstream(work.scenario, batch))
        seconds = _OVERRUN * task_seconds(self._pool.workers)
        self._pool.submit(batch, seconds, trained, partial(self._receive, job, work, backlog, list(trained)))
        self._in_flight += 1

    def _receive(self, job: Solving, work: Work, backlog: Backlog, needs: list[str], answer: Any) -> None:
        """Take a task's answer (see `Pool.submit`). `needs` names the upstream results that it was given."""
        self._in_flight -= 1
        if answer is None:  # its worker closed or fell silent
            backlog.put_back(work)
            self._upstream.doubt(needs)
        elif not isinstance(answer, KilledWorker):
            for warning in answer["warnings"]:
                warnings.warn(warning, RuntimeWarning, stacklevel=1)
            if answer["deferred"]:
                self._deferred_at = time.monotonic()
            is_reached = answer["values"]["status"] != Status.PENDING
            if is_reached.any():
                self._writer.note_processor(answer["processor"])
            if not is_reached.all():
                backlog.put_back(Work(work.scenario, work.cells[~is_reached]), aside=answer["deferred"])
            values = {name: column[is_reached] for name, column in answer["values"].items()}
            rows = np.flatnonzero(is_reached)
            reasons = {
                int(at): answer["reasons"][rows[at]]
                for at in np.flatnonzero(values["status"] == Status.FAILED)
            }
            self._keep(job, Work(work.scenario, work.cells[rows]), values, reasons, answer["seconds"])
        elif len(work.cells) > 1:
            # Whole workers died, as when a job overruns its memory. Halving finds the cell, if there is one.
            self._halves += [Work(work.scenario, half) for half in np.array_split(work.cells, 2)]
        else:
            reason = (
                f"it killed its worker: {answer.allowed_failures + 1} Dask workers died while they held it"
            )
            self._keep(job, work, {"status": np.array([Status.FAILED])}, {0: reason}, 0)

    def _keep(
        self, job: Solving, work: Work, values: Columns, reasons: dict[int, str], seconds: float
    ) -> None:
        job.keep(work, values, reasons)
        methods = self._grid.method_of(work.cells["setup"])
        np.add.at(self.computed[work.scenario], methods, 1)
        np.add.at(self.failed[work.scenario], methods[list(reasons)], 1)
        # Drawing, scoring and failing take time too: share out what the methods' own times leave over.
        own = np.nan_to_num(values.get("seconds", np.zeros(len(methods))))
        self.costs.record(work.scenario, methods, own + max(seconds - own.sum(), 0) / max(len(own), 1))


class Upstreams:
    """The results that cells wait for, each found by one task: PINet's training, and an estimator's learning.

    Trained parameters are a few numbers, and the store keeps them. What an estimator learned is megabytes, so it stays
    on the workers, and a later run learns it again.
    """

    def __init__(self, writer: Writer, pool: Pool) -> None:
        self._writer, self._pool = writer, pool
        self._results: dict[str, Any] = {}
        self._held_bytes: dict[str, int] = {}

    def results(self, needs: Iterable[tuple[str, Callable[[], Upstream]]]) -> dict[str, Any]:
        """By name: the result, the future that will give it, or the reason why there is none.

        needs: each name, with a function that makes the job for it. Jobs that have not been sent yet are sent now.
        """
        found: dict[str, Any] = {}
        for name, make in needs:
            if name not in self._results:
                kept = self._writer.trained(name)
                self._results[name] = self._submit(name, make(), found) if kept is None else kept.tolist()
            found[name] = self._results[name]
        return found

    def doubt(self, names: Iterable[str]) -> None:
        """Forget what the workers hold under these names, so that it is found again: its worker may have gone."""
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
