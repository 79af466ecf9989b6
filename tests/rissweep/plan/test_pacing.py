import heapq
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest

from rissweep.config import load_config
from rissweep.cube.request import Status
from rissweep.plan.batch import CELL
from rissweep.plan.cube import CubeView
from rissweep.plan.grid import SweepGrid
from rissweep.plan.pacing import Backlog, Costs, Work, task_seconds


def backlog_of(realizations, seconds, status=None):
    sweep = {"power_dbm": [0, 10, 20], "ris_count": [1, 2]}
    grid = SweepGrid(
        load_config({"realizations": realizations, "methods": ["gpi-pris", "rzf-mo"], "sweep": sweep})
    )
    status = np.broadcast_to(np.int8(0), (2, 2, 3, 15, realizations)) if status is None else status
    cube, costs = (
        CubeView(grid, SimpleNamespace(reads=grid.request().reads, read=lambda _, at: status[at])),
        Costs(grid),
    )
    costs.record(0, np.arange(2), np.full(2, seconds))
    everything, pending = range(realizations), cube.having(Status.PENDING)
    return cube, Backlog(grid, costs, cube.find(pending, everything), cube.count(pending, everything))


def tasks_of(backlog, workers):
    while backlog:
        yield backlog.take(workers)


@pytest.mark.parametrize("seconds", [1e-5, 0.004, 0.3, 20])
def test_tasks_hold_each_pending_cell_once(seconds):
    status = np.random.default_rng(0).choice(np.array([0, 0, 1, 3], np.int8), (2, 2, 3, 15, 9))
    status[1] = status[1, :, :, :1]
    cube, backlog = backlog_of(9, seconds, status)
    taken = np.zeros(status.shape, int)
    for work in tasks_of(backlog, 3):
        np.add.at(taken, tuple(cube.indices(work).T), 1)
    np.testing.assert_array_equal(taken[0], status[0] == 0)
    np.testing.assert_array_equal(taken[1, :, :, 0], status[1, :, :, 0] == 0)
    assert not taken[1, :, :, 1:].any()


def test_tasks_are_whole_draws_of_about_a_second_until_near_the_end():
    sizes = [len(work.cells) for work in tasks_of(backlog_of(200, 0.004)[1], 2)]
    assert sizes[:70] == [5 * 48] * 70
    assert max(sizes[-3:]) * 0.004 < 0.1


def test_a_small_sweep_gives_every_worker_a_task():
    assert len(list(tasks_of(backlog_of(1, 1e-5)[1], 32))) >= 32


def test_the_plan_of_ten_million_cells_is_small():
    tracemalloc.start()
    _, backlog = backlog_of(56_000, 1e-4)
    solves = sum(len(work.cells) for work in tasks_of(backlog, 2))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert solves == 56_000 * 2 * 48
    assert peak < 30e6


def simulate(workers, seconds, cell_seconds, task_cost=0.013):
    """A sweep of `seconds` for each worker, on a clock of events. It returns the busy share and the tasks' start times.

    The driver keeps two tasks in flight for each worker, and is busy for `task_cost` seconds with each.
    """
    realizations = round(workers * seconds / cell_seconds / 10)
    config = {"realizations": realizations, "methods": ["rzf-mo"], "sweep": {"power_dbm": list(range(10))}}
    grid, rng = SweepGrid(load_config(config)), np.random.default_rng(0)
    cells = np.zeros(10 * realizations, CELL)
    cells["realization"], cells["setup"] = np.divmod(np.arange(len(cells)), 10)
    costs = Costs(grid)
    backlog = Backlog(grid, costs, iter([Work(0, cells)]), np.array([[len(cells)]]))
    free, answers, starts, now, busy = [0.0] * workers, [], [], 0.0, 0.0
    while backlog or answers:
        if backlog and len(answers) < 2 * workers and not (answers and answers[0][0] <= now):
            now += task_cost
            work = backlog.take(workers)
            times = cell_seconds * rng.lognormal(-0.125, 0.5, len(work.cells))
            times = times[: np.searchsorted(times.cumsum(), 2.5 * task_seconds(workers)) + 1]
            starts.append(max(heapq.heappop(free), now))
            heapq.heappush(free, starts[-1] + times.sum())
            heapq.heappush(answers, (starts[-1] + times.sum(), len(starts), work, times))
            continue
        end, _, work, times = heapq.heappop(answers)
        now, busy = max(now, end), busy + times.sum()
        costs.record(0, np.zeros(len(times), int), times)
        if len(times) < len(work.cells):
            backlog.put_back(Work(0, work.cells[len(times) :]))
    return busy / (workers * now), np.array(starts)


@pytest.mark.parametrize(
    ("workers", "seconds", "cell_seconds"),
    [(2, 20, 0.05), (50, 30, 0.05), pytest.param(500, 150, 1, marks=pytest.mark.slow)],
)
def test_workers_stay_busy_to_the_end_without_a_flood_of_small_tasks(workers, seconds, cell_seconds):
    busy, starts = simulate(workers, seconds, cell_seconds)
    assert busy > 0.9
    assert len(starts) < 60 * seconds
