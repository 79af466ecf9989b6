"""Solving and scoring a batch's cells, in a solver process."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import groupby
from time import perf_counter
from typing import Any

import numpy as np

from rissweep.cell.realization import Realization
from rissweep.cell.solving import CellSolver
from rissweep.cell.upstream import Taught, draw_arguments
from rissweep.cube.mu_search import MU
from rissweep.cube.request import Status
from rissweep.cube.variables import VARIABLES
from rissweep.plan.batch import Batch
from rissweep.user_code.calls import Unusable, reason_for
from rissweep.worker.table import DRAWING, RUNNING, SharedTable

# A realization with the variables of its draw, or the reason why there is none.
Drawn = tuple[Realization, dict[str, Any]] | str


def fill_table(
    table: SharedTable,
    batch: Batch,
    trained: Mapping[str, Any],
    seconds: float,
    note: Callable[[int, str], None],
) -> None:
    """Solve the pending rows in order, until `seconds` have passed. `note` is told why a row failed."""
    deadline, status, scorer = perf_counter() + seconds, table.rows["status"], _Scorer(table, batch)
    realizations, setups, mus = (batch.cells[name].tolist() for name in ("realization", "setup", MU))
    pending = np.flatnonzero(status == Status.PENDING).tolist()
    for realization, sharing in groupby(pending, realizations.__getitem__):
        views: dict[str, Drawn] = {}
        for number, group in groupby(sharing, setups.__getitem__):
            rows, setup, solver = list(group), batch.setups[number], None
            if setup.view not in views:
                status[rows[0]] = DRAWING
                views[setup.view] = _draw(batch, setup.view, realization, trained.get(setup.learning or ""))
            drawn = views[setup.view]
            for row in rows:
                status[row] = RUNNING
                try:
                    if isinstance(drawn, str):
                        raise Unusable(drawn)
                    solver = solver or CellSolver(
                        drawn[0], setup, trained.get(setup.training or ""), len(rows), batch.taken
                    )
                    status[row] = scorer.fill(row, solver, batch.mus[mus[row]], drawn[1])
                except BaseException as error:  # sys.exit() in a user's function is a failure like any other
                    note(row, reason_for(error))
                    status[row] = Status.FAILED
                if perf_counter() > deadline or table.is_full:
                    return


def _draw(batch: Batch, view: str, realization: int, taught: Taught) -> Drawn:
    try:
        draw = batch.sources[view].draw(batch.seed, realization, **draw_arguments(taught))
        values = {name: VARIABLES[name].of(draw) for name in batch.variables if VARIABLES[name].per_draw}
        return Realization.of(draw, batch.seed, realization, batch.weights), values
    except BaseException as error:
        return f"its channel could not be drawn: {reason_for(error)}"


class _Scorer:
    """Finds a cell's variables and metrics, and writes them into its row of the table."""

    def __init__(self, table: SharedTable, batch: Batch) -> None:
        self._table, self._row_scores = table, table.rows["scores"]
        self._scores, self._metrics, self._solves = batch.scores, batch.metrics, batch.solves
        self._stored = batch.stored
        self._of_cell = {name: VARIABLES[name].of for name in batch.variables if not VARIABLES[name].per_draw}

    def fill(self, row: int, solver: CellSolver, mu: float, of_draw: Mapping[str, Any]) -> Status:
        values, status = dict(of_draw), Status.CONVERGED
        if self._solves:
            cell = solver.restore(mu, self._stored[row]) if row in self._stored else solver.solve(mu)
            values |= {name: value for name, of in self._of_cell.items() if (value := of(cell)) is not None}
            values |= cell.extras
            for name in self._metrics:
                values[name] = solver.metric(name, cell)
            status = Status.CONVERGED if cell.design.converged else Status.ITERATION_LIMIT
        self._row_scores[row] = [values.pop(name) for name in self._scores]
        if values:
            self._table.spill(row, values)
        return status
