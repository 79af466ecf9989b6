"""The tasks themselves: see a batch or a training through, whatever its solver process does."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from risbeam.methods import METHODS
from rissweep.errors import InputError
from rissweep.plan.batch import Batch, Training
from rissweep.status import Status
from rissweep.tasks.compiling import load_kernels
from rissweep.tasks.process import POLL_SECONDS, Died, Raised, SolverProcess, borrow
from rissweep.tasks.table import RUNNING, empty_table, shared_table

# One death may be bad luck, such as the system's choice when memory runs out. Two are the cell's doing.
_DEATHS_OF_A_CELL = 2
_FAILED_STARTS = 5


class Abandoned(Exception):
    """Nobody waits for the task any more."""


class _Hung(Exception):
    pass


@dataclass
class Outcome:
    """A batch's table, in which rows that were not reached are pending; and why the failed rows failed."""

    table: np.ndarray
    reasons: dict[int, str] = field(default_factory=dict)
    seconds: float = 0.0

    def fail(self, row: int, reason: str) -> None:
        self.table[row] = empty_table(1, self.table["trace"].shape[1])[0]
        self.table["status"][row] = Status.FAILED
        self.reasons[row] = reason


def solve_batch(
    batch: Batch, trained: Mapping[str, Any], seconds: float, check: Callable[[], None]
) -> Outcome:
    """Solve cells until all are done or `seconds` have passed. `check` may raise Abandoned.

    `trained` maps each setup's `training` to its values, or to the reason why there are none.
    """
    outcome = Outcome(empty_table(len(batch.cells), batch.trace_length))
    deaths: dict[int | None, int] = {}
    while len(waiting := np.flatnonzero(outcome.table["status"] == Status.PENDING)):
        started = False
        try:
            with borrow() as process:
                _prepare(process, batch, check)
                started = True
                _solve(process, batch, trained, seconds, outcome, check)
            break
        except Raised as error:
            raise InputError(f"cannot load the methods: {error}") from None
        except (Died, _Hung) as error:
            status = outcome.table["status"]
            unfinished = waiting[np.isin(status[waiting], (Status.PENDING, RUNNING))]
            status[unfinished] = Status.PENDING
            row = int(unfinished[0]) if started and len(unfinished) else None
            deaths[row] = deaths.get(row, 0) + 1
            if row is None:
                if deaths[row] == _FAILED_STARTS:
                    raise InputError(f"cannot start a solver process: it {error}") from None
            elif isinstance(error, _Hung):
                outcome.fail(row, f"timed out: no result within cell_timeout = {batch.cell_timeout:g} s")
            elif deaths[row] == _DEATHS_OF_A_CELL:
                outcome.fail(row, f"it killed its worker: the solver process {error}")
            if outcome.reasons:  # hand over what there is, before another slow failure
                break
    return outcome


def run_training(training: Training, check: Callable[[], None]) -> list[float] | str:
    """The trained values, or the reason why there are none."""
    for _ in range(_FAILED_STARTS):
        try:
            with borrow() as process:
                load_kernels(
                    process, {name for name, method in METHODS.items() if method.needs_training}, False, check
                )
                return process.call("train", training, waiting=check)
        except Raised as error:
            return str(error)
        except Died as error:
            reason = f"the solver process {error}"
    return reason


def _prepare(process: SolverProcess, batch: Batch, check: Callable[[], None]) -> None:
    """Imports and compilation, which count neither as a cell's time nor against its limit."""
    setups = batch.setups.values()
    discrete = any(setup.options.get("phase_bits") for setup in setups)
    load_kernels(process, {setup.method for setup in setups} - set(batch.own_methods), discrete, check)
    if batch.own_methods:
        process.call("load", batch.own_methods, waiting=check)


def _solve(
    process: SolverProcess,
    batch: Batch,
    trained: Mapping[str, Any],
    seconds: float,
    outcome: Outcome,
    check: Callable[[], None],
) -> None:
    os.ftruncate(process.table_file, outcome.table.nbytes)
    table = shared_table(process.table_file, len(batch.cells), batch.trace_length)
    table[:] = outcome.table
    watch = _Watch(table["status"], batch.cell_timeout, check)
    start = time.perf_counter()
    try:
        process.call("solve", batch, trained, seconds, waiting=watch, note=outcome.reasons.__setitem__)
    finally:
        outcome.seconds += time.perf_counter() - start
        outcome.table[:] = table
        if watch.hung is not None:  # it may have finished in this instant; the next cell is not to blame
            outcome.table["status"][watch.hung] = RUNNING


class _Watch:
    """Times the running cell by counting polls, so that hours spent suspended do not count."""

    def __init__(self, status: np.ndarray, limit: float | None, check: Callable[[], None]) -> None:
        self._status, self._limit, self._check = status, limit, check
        self._row, self._seconds = -1, 0.0
        self.hung: int | None = None

    def __call__(self) -> None:
        self._check()
        if self._limit is None:
            return
        running = np.flatnonzero(self._status == RUNNING)
        row = int(running[0]) if len(running) else -1
        self._seconds = self._seconds + POLL_SECONDS if row == self._row and row >= 0 else 0.0
        self._row = row
        if self._seconds >= self._limit:
            self.hung = row
            raise _Hung
