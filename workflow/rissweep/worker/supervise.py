"""Seeing a task through on a worker, whatever its solver process does.

A process that crashes is replaced, and one that passes `cell_timeout` is ended. Only the cell that it had in hand
can fail for that; the task's other cells go on in a new process, or go back to the driver.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from risbeam.methods import METHODS
from risbeam.solving import Variant
from rissweep.cell.upstream import Taught
from rissweep.common.errors import InputError
from rissweep.cube.request import Status
from rissweep.plan.batch import Batch, Learning, Training, Upstream
from rissweep.worker.compiling import call, load_kernels
from rissweep.worker.process import POLL_SECONDS, Died, Raised, SolverProcess, borrow
from rissweep.worker.table import DRAWING, RUNNING, Outcome

# One death may be bad luck, such as the system's choice when memory runs out. Two are the cell's doing.
_DEATHS_OF_A_CELL = 2
_FAILED_STARTS = 5
# A row whose method another process is compiling. It goes back to the driver as pending.
_DEFERRED = Status.SKIPPED


class Abandoned(Exception):
    """Nobody waits for the task any more."""


class _Hung(Exception):
    """A cell or a draw has run for longer than `cell_timeout`."""


def solve_batch(
    batch: Batch, trained: Mapping[str, Any], seconds: float, check: Callable[[], None]
) -> Outcome:
    """Solve cells until all are done or `seconds` have passed. `check` may raise Abandoned.

    `trained` maps each setup's `training` and `learning` to its result, or to the reason why there is none.
    """
    outcome = Outcome.empty(batch.scores, len(batch.cells))
    status = outcome.rows["status"]
    deaths: dict[int | None, int] = {}
    while (status == Status.PENDING).any():
        started = False
        try:
            with borrow() as process:
                _prepare(process, batch, status, check)
                started = True
                _solve(process, batch, trained, seconds, outcome, check)
            break
        except Raised as error:
            raise InputError(f"cannot load the methods: {error}") from None
        except (Died, _Hung) as error:
            row, blamed, what = _in_hand(batch, status) if started else (None, [], "")
            status[status >= DRAWING] = Status.PENDING
            deaths[row] = deaths.get(row, 0) + 1
            if row is None:
                if deaths[row] == _FAILED_STARTS:
                    raise InputError(f"cannot start a solver process: it {error}") from None
            elif isinstance(error, _Hung):
                outcome.fail(blamed, f"{what}{error}")
            elif deaths[row] == _DEATHS_OF_A_CELL:
                outcome.fail(blamed, f"{what}it killed its worker: the solver process {error}")
            if outcome.reasons or outcome.spilled:  # hand over what there is, before another slow failure
                break
    outcome.deferred = bool((status == _DEFERRED).any())
    status[status == _DEFERRED] = Status.PENDING
    return outcome


def run_upstream(
    job: Upstream, trained: Mapping[str, Any], check: Callable[[], None]
) -> list[float] | bytes | str:
    """Train PINet or let an estimator learn. It returns the parameters, what was learned, or why that failed."""
    for _ in range(_FAILED_STARTS):
        try:
            with borrow() as process:
                if isinstance(job, Learning):
                    return process.call("learn", job, waiting=check)
                return _train(process, job, trained.get(job.learning or ""), check)
        except (Raised, _Hung) as error:
            return str(error)
        except Died as error:
            reason = f"the solver process {error}"
    return reason


def _in_hand(batch: Batch, status: np.ndarray) -> tuple[int | None, list[int], str]:
    """After a crash or a hang: the row being solved, the rows that would fail with it, and how their reason begins."""
    unfinished = np.flatnonzero((status >= DRAWING) | (status == Status.PENDING)).tolist()
    if not unfinished:
        return None, [], ""
    if status[row := unfinished[0]] != DRAWING:
        return row, [row], ""
    draws = [(realization, batch.setups[setup].view) for realization, setup, _ in batch.cells.tolist()]
    return row, [each for each in unfinished if draws[each] == draws[row]], "its channel could not be drawn: "


def _prepare(process: SolverProcess, batch: Batch, status: np.ndarray, check: Callable[[], None]) -> None:
    """Load the batch's kernels and the user's functions, which counts neither as a cell's time nor against its limit.

    Rows whose method another process is still compiling are marked as deferred.
    """
    numbers, pending = batch.cells["setup"], status == Status.PENDING
    setups = {number: batch.setups[number] for number in set(numbers[pending].tolist()) if batch.solves}
    variants = {number: variant for number, each in setups.items() if (variant := each.variant)}
    load_kernels(process, variants.values(), check)
    unready = [number for number, variant in variants.items() if variant not in process.prepared]
    status[pending & np.isin(numbers, unready)] = _DEFERRED
    if batch.functions:
        process.call("load", batch.functions, waiting=check)


def _solve(
    process: SolverProcess,
    batch: Batch,
    trained: Mapping[str, Any],
    seconds: float,
    outcome: Outcome,
    check: Callable[[], None],
) -> None:
    """Have the process solve the pending rows, and collect into `outcome` what it finished, even if it then dies."""
    table = outcome.share(process.table_file)
    status, first_timed = table.rows["status"], DRAWING if batch.times_draws else RUNNING

    def in_hand() -> tuple[int, int] | None:
        return next(((int(row), int(status[row])) for row in np.flatnonzero(status >= first_timed)), None)

    watch, start = _Watch(in_hand, batch.cell_timeout, check), time.perf_counter()
    try:
        call(process, "solve", batch, trained, seconds, waiting=watch, note=outcome.reasons.__setitem__)
    finally:
        outcome.seconds += time.perf_counter() - start
        outcome.collect(table)
        if watch.hung is not None:  # it may have finished in this instant; the next cell is not to blame
            row, state = watch.hung
            outcome.rows["status"][row] = state


def _train(
    process: SolverProcess, training: Training, taught: Taught, check: Callable[[], None]
) -> list[float]:
    load_kernels(process, {Variant(name) for name, each in METHODS.items() if each.needs_training}, check)
    if training.functions:
        process.call("load", training.functions, waiting=check)
    places = [-1]
    watch = _Watch(lambda: None if places[-1] < 0 else (places[-1], DRAWING), training.draw_timeout, check)
    return process.call("train", training, taught, waiting=watch, note=lambda place, _: places.append(place))


class _Watch:
    """Called at each poll of a solver process; raises `_Hung` once one row has been in hand for `limit` seconds.

    It counts polls and not time, so that hours spent suspended do not count.
    """

    def __init__(
        self, in_hand: Callable[[], tuple[int, int] | None], limit: float | None, check: Callable[[], None]
    ) -> None:
        self._in_hand, self._limit, self._check = in_hand, limit, check
        self._latest: tuple[int, int] | None = None
        self._seconds = 0.0
        self.hung: tuple[int, int] | None = None

    def __call__(self) -> None:
        self._check()
        if self._limit is None:
            return
        found = self._in_hand()
        self._seconds = self._seconds + POLL_SECONDS if found and found == self._latest else 0.0
        self._latest = found
        if self._seconds >= self._limit:
            self.hung = found
            raise _Hung(f"timed out: no result within cell_timeout = {self._limit:g} s")
