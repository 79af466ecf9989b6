"""One cell of a config, drawn and solved in this process, without a store."""

from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from risbeam import Network, Scenario
from rissweep.cell.designs import Instance, Search
from rissweep.cell.training import train
from rissweep.cluster.resources import usable_memory
from rissweep.common.errors import InputError
from rissweep.config import Config
from rissweep.cube.variables import Solved
from rissweep.plan.grid import Grid
from rissweep.plan.memory import largest_need
from rissweep.user_code.calls import Unusable, describe_error
from rissweep.user_code.functions import loaded


def middle_point(config: Config, method: str | None = None) -> dict[str, Any]:
    """The middle value of each axis but μ, for the entry of that label, or else the first."""
    middles = {name: values[len(values) // 2] for name, values in config.axes.items() if name != "mu"}
    return middles | {"method": method or config.methods[0]}


def network_at(config: Config, point: dict[str, Any]) -> Network | Scenario:
    """What draws the true channels there. It estimates nothing, which can take long."""
    if not config.channel_source.has_positions:
        raise InputError(f"the channels of {config.name} have no positions. Use a config with [network].")
    return replace(config.scenario_at(point), estimator="perfect")


def solve_at(config: Config, point: dict[str, Any], realization: int) -> Solved:
    """The design that a sweep's line search picks there."""
    label = point["method"]
    axes = config.axes | {name: (value,) for name, value in point.items()}
    grid = Grid(replace(config, axes=axes, entries={label: config.entries[label]}))
    largest_need(grid).require(usable_memory(), "use a machine with more memory")
    recipe, setup = grid.recipe, grid.recipe.setup_at(point)
    mus = axes["mu"] if "mu" in recipe.reads(label) else axes["mu"][:1]
    with threadpool_limits(1), loaded(recipe.functions):
        try:
            draw = recipe.source_at(point, [realization]).draw(config.seed, realization)
            trained = None if setup.training is None else train(recipe.training_at(point))
            search = Search(Instance.of(draw, config.seed, realization, config.weights), setup, trained)
            return max(map(search.solve, mus), key=lambda solved: solved.design.sum_se_bound)
        except Exception as error:
            reason = error if isinstance(error, Unusable) else describe_error(error)
            raise InputError(f"{label} failed on realization {realization}: {reason}") from error
