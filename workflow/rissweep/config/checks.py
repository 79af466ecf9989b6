"""Checks of a whole grid, made before any work."""

import itertools
import math
import re
from collections.abc import Iterator
from typing import Any

from risbeam.options import Options
from rissweep.config import limits, values
from rissweep.config.keys import SETTINGS, keys_of
from rissweep.config.model import Config


def check_grid(config: Config) -> None:
    """Raises a ValueError for the first point that could not be solved."""
    _check_cells(config)
    for point in _points(config, "solver"):
        try:
            Options(**config.options_at(point))
        except ValueError as error:
            raise _placed(config, error) from None
    for point in _points(config, "scenario"):
        try:
            users = (config.channel_set or config.scenario_at(point)).shape[0]
        except ValueError as error:
            raise _placed(config, error) from None
        if config.weights is not None and len(config.weights) != users:
            raise ValueError(
                f"weights has {len(config.weights)} value(s), but there are {users} users. Give one for each."
            )


def _check_cells(config: Config) -> None:
    if config.cells > limits.CELLS:
        lengths = {name: len(axis) for name, axis in config.axes.items()} | {
            "realizations": config.realizations
        }
        factors = " × ".join(f"{length:,} {name}" for name, length in lengths.items() if length > 1)
        raise ValueError(
            f"the cube has {config.cells:,} cells ({factors}), past the limit of {limits.CELLS:,}. "
            "Use fewer realizations or shorter axes, or split the sweep."
        )


def _points(config: Config, table: str) -> Iterator[dict[str, Any]]:
    """Every combination of the swept settings of one table."""
    axes = {key: config.axes[key] for key in keys_of(table) if key in config.axes and key != "mu"}
    if (combinations := math.prod(map(len, axes.values()))) > limits.COMBINATIONS:
        raise ValueError(
            f"[sweep] {' × '.join(axes)} gives {combinations:,} combinations of {table} settings, "
            f"past the limit of {limits.COMBINATIONS:,}. Use shorter axes, or split the sweep."
        )
    return (dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values()))


def _placed(config: Config, error: ValueError) -> ValueError:
    """risbeam's messages start with the name of the setting; put its table before it."""
    key = values.spell_key(re.split(r"\W", str(error))[0])
    if key not in SETTINGS:
        return error
    swept = key in config.axes and (len(config.axes[key]) > 1 or key != "ris_count")
    return ValueError(f"[{'sweep' if swept else SETTINGS[key].table}] {error}")
