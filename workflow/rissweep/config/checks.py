"""Checks of every combination of a sweep's settings, so that none fails hours into a run."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

from risbeam.options import Options
from risbeam.settings import Setting, SettingError, declared
from rissweep.config import values
from rissweep.config.combinations import combination_faults, target_faults
from rissweep.config.model import Config
from rissweep.config.sources import SOURCES

_MOST_CELLS = 10**9
# Each combination of a source's settings, and each of solver settings, is checked before any work.
_MOST_COMBINATIONS = 50_000


def check_grid(config: Config) -> None:
    """Raises a ValueError for the first point that could not be solved."""
    _check_cells(config)
    for owner, check in ((Options, _check_options), (SOURCES[config.source], _check_source)):
        for point in points_of(config, owner):
            try:
                check(config, point)
            except SettingError as error:
                raise ValueError(f"{_place(config, point, error.name)} {error}") from None
    for fault in combination_faults(config):
        raise ValueError(fault)


def points_of(
    config: Config, owner: type, varies: Callable[[Setting], bool] = lambda each: True
) -> Iterator[dict[str, Any]]:
    """Every combination of one dataclass's swept settings, under each entry that makes a difference to it.

    Of an axis whose setting `varies` leaves out, only the first value is taken.
    """
    names = [name for name, each in config.settings_of(owner).items() if not each.searched]
    swept = [name for name in names if name in config.axes]
    axes = {name: config.axes[name][: None if varies(declared(owner)[name]) else 1] for name in swept}
    if (combinations := math.prod(map(len, axes.values()))) > _MOST_COMBINATIONS:
        kind = "solver" if owner is Options else config.source
        raise ValueError(
            f"[sweep] {' × '.join(axes)} gives {combinations:,} combinations of {kind} settings, "
            f"past the limit of {_MOST_COMBINATIONS:,}. Use shorter axes, or split the sweep."
        )
    distinct = {
        repr([entry.fixed.get(name) for name in names]): label for label, entry in config.entries.items()
    }
    axes = {"method": tuple(distinct.values()), **axes}
    return (dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values()))


def _check_options(config: Config, point: dict[str, Any]) -> None:
    Options(**config.options_at(point))


def _check_source(config: Config, point: dict[str, Any]) -> None:
    if (sizes := config.channel_source.sizes(config.scenario_at(point))) is None:
        return
    users = sizes.users
    weights = config.weights_at(point)
    if weights is not None and len(weights) != users:
        raise ValueError(
            f"weights has {len(weights)} value(s), but there are {users} users. Give one for each."
        )
    for fault in target_faults(config, users):
        raise ValueError(fault)
    if weights is not None and not any(weights):
        raise SettingError("users", f"users = {users} leaves only weights of 0. Use more users.")


def _check_cells(config: Config) -> None:
    if config.cells > _MOST_CELLS:
        lengths = {name: len(axis) for name, axis in config.axes.items()} | {
            "realizations": config.realizations
        }
        factors = " × ".join(f"{length:,} {name}" for name, length in lengths.items() if length > 1)
        raise ValueError(
            f"the cube has {config.cells:,} cells ({factors}), past the limit of {_MOST_CELLS:,}. "
            "Use fewer realizations or shorter axes, or split the sweep."
        )


def _place(config: Config, point: dict[str, Any], name: str) -> str:
    """Where the config states the setting that is to blame."""
    if name in config.entries[point["method"]].fixed:
        return f"methods, in the entry {values.show(point['method'])}:"
    swept = name in config.axes and (len(config.axes[name]) > 1 or name != "ris_count")
    return f"[{'sweep' if swept else config.keys[name].table}]"
