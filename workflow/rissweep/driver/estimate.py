"""A dry run: what a sweep would cost, from a few real solves. It writes nothing."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rissweep.common.errors import InputError
from rissweep.cube.mu_search import MU
from rissweep.cube.request import Status
from rissweep.driver.disk import most_bytes, nearest_existing, require_room
from rissweep.driver.notices import give_notices
from rissweep.driver.orders import Orders
from rissweep.driver.passes import variables_to_fill
from rissweep.driver.progress import CompilingClock, Progress
from rissweep.driver.provenance import Provenance
from rissweep.plan.batch import CELL, Learning
from rissweep.plan.cube import CubeView
from rissweep.plan.grid import SweepGrid
from rissweep.plan.pacing import Costs
from rissweep.store import peek
from rissweep.worker.compiling import in_progress
from rissweep.worker.process import close_idle
from rissweep.worker.supervise import run_upstream, solve_batch

_SCENARIOS = 6
_CHANNELS = 6
_CELLS_ON_A_CHANNEL = 10
_SECONDS_A_TRIAL = 0.3
_SLOW_SOLVE = 3.0
# A dry run must end even where a solve does not.
_LONGEST_SOLVE = 60.0


@dataclass(frozen=True)
class DryRun:
    """What a sweep would cost.

    cells, missing: how many it has, and how many of those the store lacks. disk_bytes: of the finished store.
    seconds: by method, for its missing cells on one worker. trials: the real solves behind those times.
    failures: by method, why one of its trials failed.
    """

    cells: int
    missing: int
    disk_bytes: int
    seconds: dict[str, float]
    trials: int
    failures: dict[str, str]


def estimate(grid: SweepGrid, output: Path, orders: Orders, report: Callable[[Progress], None]) -> DryRun:
    """Time a few cells of each method, and scale that up. `report` is called while a method is being compiled."""
    _require_writable(output)
    give_notices(grid)
    realizations = orders.realizations(grid.config)
    require_room(grid, output, len(realizations))
    cube = CubeView(grid, peek(output, grid.request(Provenance(grid, output, orders).redo)))
    again = [Status.FAILED] * orders.retry_failed + [Status.SKIPPED] * (grid.config.target_ci is None)
    wanted = [*map(cube.having, [Status.PENDING, *again]), *map(cube.lacking, variables_to_fill(grid)[:1])]
    solves = np.sum([cube.count(each, realizations) for each in wanted], axis=0)
    costs, trials, failures = Costs(grid), 0, {}
    learned: dict[str, Any] = {}
    cells, clock = grid.cells // grid.config.realizations * len(realizations), CompilingClock()

    def waiting() -> None:
        if compiling := clock.read(in_progress()):
            report(Progress(cells, 0, compiling=compiling))

    try:
        for method, name in enumerate(grid.methods):
            for scenario in _spread(np.flatnonzero(solves[:, method]), _SCENARIOS).tolist():
                seconds, reasons = _try(grid, scenario, method, learned, waiting)
                costs.record(scenario, np.full(len(seconds), method), seconds)
                trials += len(seconds)
                if reasons:
                    failures[name] = reasons[0]
    finally:
        close_idle()
    by_method = dict(zip(grid.methods, (solves * costs.table).sum(axis=0).tolist(), strict=True))
    disk = most_bytes(grid, len(realizations))
    return DryRun(cells, cube.cells_in(solves), disk, by_method, trials, failures)


def _require_writable(output: Path) -> None:
    """Refuse an output that the real run could not write. One that is itself a file is refused by `peek`."""
    nearest = nearest_existing(output)
    if (nearest != output and not nearest.is_dir()) or not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write {output}: {nearest} is not a writable folder. Choose another output.")


def _spread(values: np.ndarray, count: int) -> np.ndarray:
    """At most `count` of them, evenly spaced, with the first and the last."""
    return values[np.linspace(0, len(values) - 1, min(count, len(values))).round().astype(int)]


def _try(
    grid: SweepGrid, scenario: int, method: int, learned: dict[str, Any], waiting: Callable[[], None]
) -> tuple[np.ndarray, list[str]]:
    """The seconds of a few cells, drawing and scoring included; and why any of them failed."""
    batch = grid.batch(scenario, _sample(grid, method))
    batch = replace(batch, cell_timeout=min(batch.cell_timeout or _LONGEST_SOLVE, _LONGEST_SOLVE))
    for name, make in grid.upstream(scenario, batch):
        if name not in learned and isinstance(job := make(), Learning):
            learned[name] = run_upstream(job, {}, waiting)
    # The first cell pays for what a process does only once, such as a scenario's covariance.
    outcome = solve_batch(batch, learned, 0, waiting)
    if outcome.seconds < _SLOW_SOLVE:
        outcome = solve_batch(batch, learned, _SECONDS_A_TRIAL, waiting)
    reached = np.count_nonzero(outcome.rows["status"])
    return np.full(reached, outcome.seconds / reached), list(outcome.reasons.values())


def _sample(grid: SweepGrid, method: int) -> np.ndarray:
    """Cells of one method: a few powers and values of μ on each of several channels."""
    rng, setups = np.random.default_rng(0), grid.setups // len(grid.methods)
    mus = len(grid.axes[MU]) if MU in grid.recipe.reads(grid.methods[method]) else 1
    on_a_channel = min(setups * mus, _CELLS_ON_A_CHANNEL)
    cells = np.empty(on_a_channel * min(grid.config.realizations, _CHANNELS), CELL)
    cells["realization"] = np.arange(len(cells)) // on_a_channel
    cells["setup"] = method * setups + np.resize(rng.permutation(setups), len(cells))
    cells[MU] = np.resize(rng.permutation(mus), len(cells))
    return cells
