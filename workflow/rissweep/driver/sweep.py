"""One run of a sweep: from the cells that a store lacks to a store that lacks none."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from distributed import Client

from rissweep.cluster.pool import Pool
from rissweep.driver.code_notes import check_code, record_code
from rissweep.driver.dispatch import Dispatcher
from rissweep.driver.progress import Progress
from rissweep.driver.signals import deferred_interrupts
from rissweep.driver.store_request import request_of
from rissweep.plan.cube import Cube
from rissweep.plan.grid import Grid
from rissweep.plan.memory import largest_need
from rissweep.plan.precision import Precision, blocks
from rissweep.status import Status
from rissweep.store import DamageWarning, Writer


def complete(
    grid: Grid, output: Path, client: Client, retry_failed: bool, report: Callable[[Progress], None]
) -> dict[Status, int]:
    """Compute what `output` lacks, and count the config's cells by status."""
    check_code(grid, output, accept=retry_failed)
    pool = Pool(client, largest_need(grid))
    with (
        deferred_interrupts() as check,
        Writer.open(output, request_of(grid)) as writer,
    ):
        try:
            return _Sweep(grid, writer, pool, check, report).run(retry_failed)
        except KeyboardInterrupt:
            writer.flush()  # if this fails, say that, and not that the results are saved
            raise
        finally:
            pool.cancel()


class _Sweep:
    def __init__(
        self,
        grid: Grid,
        writer: Writer,
        pool: Pool,
        check: Callable[[], None],
        report: Callable[[Progress], None],
    ) -> None:
        self._grid, self._writer, self._pool, self._check, self._report = grid, writer, pool, check, report
        self._cube = Cube(grid, lambda variable, realizations: writer.read(variable, (..., realizations)))
        self._dispatcher = Dispatcher(grid, self._cube, writer, pool)
        self._all = range(grid.config.realizations)
        # The solves that this run will have made when it ends, as far as is known.
        self._planned = np.zeros_like(self._dispatcher.computed)

    def run(self, retry_failed: bool) -> dict[Status, int]:
        record_code(self._grid, self._writer)
        counts = self._counts()
        if retry_failed and counts[Status.FAILED]:
            self._mark(Status.FAILED, Status.PENDING, self._all)
        if self._grid.config.target_ci is not None:
            self._solve_to_target(self._grid.config.target_ci)
        elif counts[Status.PENDING] or counts[Status.SKIPPED] or (retry_failed and counts[Status.FAILED]):
            if counts[Status.SKIPPED]:
                self._mark(Status.SKIPPED, Status.PENDING, self._all)
            self._plan(self._all)
            self._solve(self._all, self._planned)
        else:
            self._tick()
            return counts
        self._writer.flush()
        self._tick()
        return self._counts()

    def _solve_to_target(self, target: float) -> None:
        """Each decision rests on whole blocks in the store, so a resumed run repeats it exactly."""
        active = np.ones((self._grid.scenarios, self._grid.setups), bool)
        precision = Precision(active.shape)
        self._plan(self._all)
        for block in blocks(len(self._all)):
            rest, later = self._all[block.start :], self._all[block.stop :]
            skipped = (self._cube.count_by_point(Status.SKIPPED, block) > 0) & active
            if skipped.any():  # under a looser target
                self._mark(Status.SKIPPED, Status.PENDING, rest, skipped)
                self._plan(rest)
            self._solve(block, self._cube.count(Status.PENDING, block))
            for slab in self._cube.slabs(block):
                precision.add(self._cube.read("sum_se", slab), self._cube.read("sum_se_bound", slab))
            precise = precision.within(target) & active
            if precise.any():
                self._mark(Status.PENDING, Status.SKIPPED, later, precise)
                self._plan(later)
                active &= ~precise
            if not active.any():
                return

    def _solve(self, realizations: range, solves: np.ndarray) -> None:
        self._dispatcher.solve(self._cube.find(Status.PENDING, realizations), solves, self._tick)

    def _plan(self, unsolved: range) -> None:
        self._planned = self._dispatcher.computed + self._cube.count(Status.PENDING, unsolved)

    def _mark(self, old: Status, new: Status, realizations: range, points: np.ndarray | None = None) -> None:
        for work in self._cube.find(old, realizations, points):
            self._writer.add(self._cube.indices(work), {"status": np.full(len(work.cells), new)}, None)
            self._writer.flush_if_due()
            self._check()

    def _counts(self) -> dict[Status, int]:
        counts = np.zeros(len(Status), np.int64)
        for slab in self._cube.slabs(self._all):
            counts += np.bincount(self._cube.read("status", slab).ravel(), minlength=len(Status))
        return dict(zip(Status, counts.tolist(), strict=True))

    def _tick(self) -> None:
        self._check()
        while self._writer.repairs:
            warnings.warn(self._writer.repairs.pop(0), DamageWarning, stacklevel=1)
        dispatcher, workers, cells_in = self._dispatcher, self._pool.workers, self._cube.cells_in
        left = self._planned - dispatcher.computed
        progress = Progress(
            total=self._grid.cells,
            done=self._grid.cells - cells_in(left),
            computed=cells_in(dispatcher.computed),
            failed=cells_in(dispatcher.failed),
            workers=workers,
            waiting_jobs=self._pool.waiting_jobs,
            waiting_reason=self._pool.waiting_reason,
            seconds_left=dispatcher.costs.of(left) / workers
            if workers and dispatcher.computed.any()
            else None,
        )
        self._report(progress)
