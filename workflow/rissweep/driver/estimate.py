"""A dry run: what a sweep would cost, from a few real solves. It writes nothing."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rissweep.driver.code_notes import check_code
from rissweep.driver.store_request import request_of
from rissweep.errors import InputError
from rissweep.plan.batch import CELL
from rissweep.plan.cube import Cube
from rissweep.plan.grid import Grid
from rissweep.plan.pacing import Costs
from rissweep.status import Status
from rissweep.store import estimate_bytes, peek
from rissweep.tasks.process import close_idle
from rissweep.tasks.supervise import solve_batch

_SCENARIOS = 6
_CHANNELS = 6
_CELLS_ON_A_CHANNEL = 10
_SECONDS_A_TRIAL = 0.3
_SLOW_SOLVE = 3.0
# A dry run must end even where a solve does not.
_LONGEST_SOLVE = 60.0


@dataclass(frozen=True)
class Estimate:
    """seconds: for the missing cells on one worker, by method. failures: the reasons that the trials met."""

    cells: int
    missing: int
    disk_bytes: int
    seconds: dict[str, float]
    trials: int
    failures: dict[str, str]


def estimate(grid: Grid, output: Path, retry_failed: bool = False) -> Estimate:
    _require_writable(output)
    check_code(grid, output, accept=retry_failed)
    preview = peek(output, request_of(grid))
    cube = Cube(grid, lambda variable, realizations: preview.read(variable, (..., realizations)))
    wanted = [
        Status.PENDING,
        *[Status.FAILED] * retry_failed,
        *[Status.SKIPPED] * (grid.config.target_ci is None),
    ]
    solves = np.sum([cube.count(each, range(grid.config.realizations)) for each in wanted], axis=0)
    costs, trials, failures = Costs(grid), 0, {}
    try:
        for method, name in enumerate(grid.methods):
            for scenario in _spread(np.flatnonzero(solves[:, method]), _SCENARIOS).tolist():
                seconds, reasons = _try(grid, scenario, method)
                costs.record(scenario, np.full(len(seconds), method), seconds)
                trials += len(seconds)
                if reasons:
                    failures[name] = reasons[0]
    finally:
        close_idle()
    by_method = dict(zip(grid.methods, (solves * costs.table).sum(axis=0).tolist(), strict=True))
    disk = estimate_bytes(grid.cells, extra_numbers=25 * grid.config.trace)
    return Estimate(grid.cells, cube.cells_in(solves), disk, by_method, trials, failures)


def _require_writable(output: Path) -> None:
    """A store that is itself a file gets its message from `peek`."""
    nearest = next(path for path in (output, *output.absolute().parents) if os.path.lexists(path))
    if (nearest != output and not nearest.is_dir()) or not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write {output}: {nearest} is not a writable folder. Choose another output.")


def _spread(values: np.ndarray, count: int) -> np.ndarray:
    """At most `count` of them, evenly spaced, with the first and the last."""
    return values[np.linspace(0, len(values) - 1, min(count, len(values))).round().astype(int)]


def _try(grid: Grid, scenario: int, method: int) -> tuple[np.ndarray, list[str]]:
    """The seconds of a few cells, drawing and scoring included; and why any of them failed."""
    batch = grid.batch(scenario, _sample(grid, method))
    batch = replace(batch, cell_timeout=min(batch.cell_timeout or _LONGEST_SOLVE, _LONGEST_SOLVE))
    untrained = {setup.training: None for setup in batch.setups.values() if setup.training}
    # The first cell pays for what a process does only once, such as a scenario's covariance.
    outcome = solve_batch(batch, untrained, 0, lambda: None)
    if outcome.seconds < _SLOW_SOLVE:
        outcome = solve_batch(batch, untrained, _SECONDS_A_TRIAL, lambda: None)
    reached = np.count_nonzero(outcome.table["status"])
    return np.full(reached, outcome.seconds / reached), list(outcome.reasons.values())


def _sample(grid: Grid, method: int) -> np.ndarray:
    """Cells of one method: a few powers and values of μ on each of several channels."""
    rng, setups = np.random.default_rng(0), grid.setups // len(grid.methods)
    mus = len(grid.axes["mu"]) if grid.uses_mu[method] else 1
    on_a_channel = min(setups * mus, _CELLS_ON_A_CHANNEL)
    cells = np.empty(on_a_channel * min(grid.config.realizations, _CHANNELS), CELL)
    cells["realization"] = np.arange(len(cells)) // on_a_channel
    cells["setup"] = method * setups + np.resize(rng.permutation(setups), len(cells))
    cells["mu"] = np.resize(rng.permutation(mus), len(cells))
    return cells
