"""One cell of a config, drawn and solved in this process as a worker would: for `replay`, `map` and `layout`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from risbeam import Network, Scenario
from rissweep.cell.realization import Realization
from rissweep.cell.solving import CellSolver
from rissweep.cell.upstream import train
from rissweep.cluster.resources import usable_memory
from rissweep.common.errors import InputError
from rissweep.config import Config
from rissweep.cube.mu_search import MERIT, MU, line_search
from rissweep.cube.request import Status
from rissweep.cube.variables import VARIABLES, Solved
from rissweep.plan.grid import SweepGrid
from rissweep.plan.memory import largest_need
from rissweep.plan.recipe import Recipe
from rissweep.user_code.calls import reason_for
from rissweep.user_code.functions import loaded


def middle_point(config: Config, method: str | None = None) -> dict[str, Any]:
    """The middle value of each axis but μ, for the entry of that label, or else the first."""
    middles = {name: values[len(values) // 2] for name, values in config.axes.items() if name != MU}
    return middles | {"method": method or config.methods[0]}


def network_at(config: Config, point: dict[str, Any]) -> Network | Scenario:
    """The model that draws the true channels at a point. It has no estimator, since that can take long."""
    if not config.channel_source.has_positions:
        raise InputError(f"the channels of {config.name} have no positions. Use a config with [network].")
    return replace(config.scenario_at(point), estimator="perfect")


def solve_cell(
    recipe: Recipe,
    point: dict[str, Any],
    realization: int,
    mus: Sequence[float],
    trained: Sequence[float] | None = None,
    with_metrics: bool = False,
) -> Solved:
    """The design that a sweep keeps for this point and realization, when it searches over `mus`.

    trained: PINet's values, if a store has them; otherwise it is trained here.
    with_metrics: whether to add the user's metrics to the cell's `extras`.
    What a user's function raises is raised here, unless another μ gives a design.
    """
    config, setup = recipe.config, recipe.setup_at(point)
    with threadpool_limits(1), loaded(recipe.functions):
        draw = recipe.source_at(point, [realization]).draw(config.seed, realization)
        if setup.training is not None and trained is None:
            trained = train(recipe.training_at(point))
        drawn = Realization.of(draw, config.seed, realization, config.weights_at(point))
        solver = CellSolver(drawn, setup, trained)
        cell = _best(solver, mus if setup.has_mu and setup.mu is None else mus[:1])
        if with_metrics:
            cell.extras |= {name: solver.metric(name, cell) for name in setup.metrics}
        return cell


def solve_at(config: Config, point: dict[str, Any], realization: int) -> Solved:
    """`solve_cell` for a command: over the config's values of μ, with any fault as an InputError."""
    label = point["method"]
    axes = config.axes | {name: (value,) for name, value in point.items()}
    grid = SweepGrid(replace(config, axes=axes, entries={label: config.entries[label]}))
    largest_need(grid).require_here(usable_memory())
    try:
        cell = solve_cell(grid.recipe, point, realization, axes[MU])
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{label} failed on realization {realization}: {reason_for(error)}") from error
    if np.ndim(cell.design.precoder) < 2:
        raise InputError(f"{label} has a score and a design of its own kind. Choose another with --method.")
    return cell


def _best(solver: CellSolver, mus: Sequence[float]) -> Solved:
    """As in a sweep's summaries, the highest merit wins, and a μ that fails is passed over."""
    cells, failures = [], []
    for mu in mus:
        try:
            cells.append(solver.solve(mu))
        except Exception as error:
            failures.append(error)
    if not cells:
        raise failures[0]
    merits = np.array([[VARIABLES[MERIT].of(cell) for cell in cells]])
    winner, _ = line_search(np.full(merits.shape, Status.CONVERGED, np.int8), merits)
    return cells[int(winner[0])]
