"""One run of a sweep: from the cells that a store lacks to a store that lacks none."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from distributed import Client

from rissweep.cluster.pool import Pool
from rissweep.cluster.waiting import raise_if_interrupted
from rissweep.cube.request import Status
from rissweep.driver.dispatch import Dispatcher
from rissweep.driver.orders import Orders
from rissweep.driver.passes import Filling, Redoing, Solving, notes_about, variables_to_fill
from rissweep.driver.progress import CompilingClock, Counts, Progress
from rissweep.driver.provenance import Provenance
from rissweep.plan.cube import CubeView
from rissweep.plan.grid import SweepGrid
from rissweep.plan.memory import largest_need
from rissweep.plan.pacing import Work
from rissweep.plan.precision import Precision, blocks
from rissweep.store import DamageWarning, Writer


def complete(
    grid: SweepGrid, output: Path, client: Client, orders: Orders, report: Callable[[Progress], None]
) -> dict[Status, int]:
    """Compute what `output` lacks, and count the run's solves by status, those of earlier runs too."""
    realizations, provenance = orders.realizations(grid.config), Provenance(grid, output, orders)
    # Methods are forgotten as the store opens, but metrics only once their new values are in hand.
    metrics = [name for name in provenance.redo if name in grid.config.metrics]
    methods = [name for name in provenance.redo if name not in metrics]
    raise_if_interrupted()
    with (
        Pool(client, largest_need(grid)) as pool,
        Writer.open(output, grid.request(methods), provenance.confirm) as writer,
    ):
        try:
            later = notes_about(metrics, grid, provenance.notes)
            writer.keep_notes({key: note for key, note in provenance.notes.items() if key not in later})
            dispatcher = Dispatcher(grid, writer, pool)
            sweep = _Sweep(grid, realizations, writer, pool, dispatcher, report)
            if metrics:
                sweep.redo(metrics, later)
            return sweep.run(provenance.retry_failed)
        except KeyboardInterrupt:
            writer.flush()  # if this fails, say that, and not that the results are saved
            raise


class _Sweep:
    """The passes of one run over an open store: redo metrics, fill in new variables, and solve the pending cells."""

    def __init__(
        self,
        grid: SweepGrid,
        realizations: range,
        writer: Writer,
        pool: Pool,
        dispatcher: Dispatcher,
        report: Callable[[Progress], None],
    ) -> None:
        self._grid, self._writer, self._pool, self._report = grid, writer, pool, report
        self._all, self._cube = realizations, CubeView(grid, writer)
        self._pending = self._cube.having(Status.PENDING)
        self._dispatcher, self._clock = dispatcher, CompilingClock()
        # The solves that this run will have made when it ends, as far as is known.
        self._planned = np.zeros_like(self._dispatcher.computed)

    def redo(self, metrics: Sequence[str], notes: Mapping[str, str]) -> None:
        Redoing(self._grid, self._cube, self._writer, metrics).replace_all(self._revisit, self._all, notes)

    def run(self, retry_failed: bool) -> dict[Status, int]:
        """Do all that the store lacks, and return the config's solves counted by status."""
        counts, target = self._cube.tally(self._all), self._grid.config.target_ci
        again = [Status.FAILED] * retry_failed + [Status.SKIPPED] * (target is None)
        for status in filter(counts.get, again):
            self._mark(status, Status.PENDING, self._all)
        if counts[Status.CONVERGED] or counts[Status.ITERATION_LIMIT]:
            for variables in variables_to_fill(self._grid):
                Filling(self._grid, self._cube, self._writer, variables).run(self._revisit, self._all)
        has_work = target is not None or any(map(counts.get, [Status.PENDING, *again]))
        if target is not None:
            self._solve_to_target(target)
        elif has_work:
            self._solve(self._all, self._plan(self._all))
        self._writer.flush()
        self._tick()
        return self._cube.tally(self._all) if has_work else counts

    def _revisit(self, job: Solving, works: Iterator[Work], solves: np.ndarray) -> None:
        """Run a pass over finished cells, whose solves come on top of the pending ones."""
        self._plan(self._all)
        self._planned += solves
        self._dispatcher.solve(job, works, solves, self._tick)

    def _solve_to_target(self, target: float) -> None:
        """Solve block after block of realizations, and stop each point once its 95% interval is within ±`target`.

        Each decision rests on whole blocks in the store, so a resumed run repeats it exactly.
        """
        active = np.ones((self._grid.scenarios, self._grid.setups), bool)
        precision = Precision(self._grid)
        self._plan(self._all)
        for block in blocks(len(self._all)):
            rest, later = self._all[block.start :], self._all[block.stop :]
            skipped = (self._cube.count_by_point(self._cube.having(Status.SKIPPED), block) > 0) & active
            if skipped.any():  # under a looser target
                self._mark(Status.SKIPPED, Status.PENDING, rest, skipped)
                self._plan(rest)
            self._solve(block, self._cube.count(self._pending, block))
            for slab in self._cube.slabs(block):
                precision.add(partial(self._cube.read, slab=slab))
            precise = precision.within(target) & active
            if precise.any():
                self._mark(Status.PENDING, Status.SKIPPED, later, precise)
                self._plan(later)
                active &= ~precise
            if not active.any():
                return

    def _solve(self, realizations: range, solves: np.ndarray) -> None:
        solving = Solving(self._grid, self._cube, self._writer)
        self._dispatcher.solve(solving, self._cube.find(self._pending, realizations), solves, self._tick)

    def _plan(self, unsolved: range) -> np.ndarray:
        """Count the pending solves of these realizations, and take them for what the progress bar has left."""
        solves = self._cube.count(self._pending, unsolved)
        self._planned = self._dispatcher.computed + solves
        return solves

    def _mark(self, old: Status, new: Status, realizations: range, points: np.ndarray | None = None) -> None:
        """Change the status of cells. `points` is a mask of shape (scenarios, setups); None means all."""
        for work in self._cube.find(self._cube.having(old), realizations, points):
            self._writer.add(self._cube.indices(work), {"status": np.full(len(work.cells), new)}, None)
            self._writer.flush_if_due()
            raise_if_interrupted()

    def _tick(self) -> None:
        """Report the progress. This is also where a signal ends the sweep."""
        raise_if_interrupted()
        while self._writer.repairs:
            warnings.warn(self._writer.repairs.pop(0), DamageWarning, stacklevel=1)
        dispatcher, workers, cube = self._dispatcher, self._pool.workers, self._cube
        left = self._planned - dispatcher.computed
        cells = self._grid.cells // self._grid.config.realizations * len(self._all)
        solves = int((cells // len(cube.repeats) // cube.repeats).sum())
        is_timed = workers and dispatcher.computed.any()
        progress = Progress(
            total=cells,
            done=max(cells - cube.cells_in(left), 0),
            computed=cube.cells_in(dispatcher.computed),
            failed=cube.cells_in(dispatcher.failed),
            workers=workers,
            waiting_jobs=self._pool.waiting_jobs,
            waiting_reason=self._pool.waiting_reason,
            seconds_left=dispatcher.costs.of(left) / workers if is_timed else None,
            compiling=self._clock.read(self._pool.compiling),
            overdue=self._pool.overdue,
            solves=Counts(
                solves,
                max(solves - int(left.sum()), 0),
                int(dispatcher.computed.sum()),
                int(dispatcher.failed.sum()),
            ),
        )
        self._report(progress)
