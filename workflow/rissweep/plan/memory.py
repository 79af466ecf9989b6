"""Refusing a solve that would not fit in a worker's memory, before anything is allocated."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from risbeam import Network, Scenario
from risbeam.channels.errors import ChannelShape
from risbeam.methods.memory import solve_bytes
from risbeam.settings import declared
from rissweep.common.errors import InputError
from rissweep.config import Config
from rissweep.config.checks import points_of
from rissweep.config.sources import SOURCES
from rissweep.plan.grid import Grid
from rissweep.plan.recipe import TRAINING_DRAWS

# Python, NumPy and Numba in a solver process.
_INTERPRETER_BYTES = 200_000_000
_LARGE_MODELS = ("error_model", "estimator", "correlated")


@dataclass(frozen=True)
class Need:
    """The most memory that any cell needs, with its method and the settings that are to blame."""

    size: int
    method: str
    settings: str

    def require(self, available: int | None, remedy: str = "give each worker more memory") -> None:
        if available is not None and self.size > available:
            raise InputError(
                f"{self.settings}: a solve by {self.method} needs about {self.size / 1e9:,.2f} GB, "
                f"and a worker has {available / 1e9:,.2f} GB. Use smaller arrays, or {remedy}."
            )


def largest_need(grid: Grid) -> Need:
    """A generator's sizes are not known before it runs."""
    needs = (_need_of(grid, settings, shape) for settings, shape in sizes_of(grid.config))
    return max(needs, key=lambda need: need.size, default=Need(_INTERPRETER_BYTES, grid.methods[0], "draw"))


def sizes_of(config: Config) -> Iterator[tuple[Any, ChannelShape]]:
    """The source's settings and its channels' shape, along the axes that can change either's memory."""
    for point in points_of(config, SOURCES[config.source], lambda each: each.kind not in ("number", "point")):
        settings = config.scenario_at(point)
        if config.draw is None:
            yield settings, (config.channel_set.cut(settings) if config.channel_set else settings).shape


def _need_of(grid: Grid, settings: Any, shape: ChannelShape) -> Need:
    error_model = getattr(settings, "error_model", "isotropic")
    from_links = _is_from_links(grid.config, settings)
    sizes = {
        label: solve_bytes(shape, record, error_model, from_links=from_links)
        + record.needs_training * 32 * TRAINING_DRAWS * math.prod(shape)
        for label, record in grid.recipe.records.items()
    }
    method = max(sizes, key=sizes.__getitem__)
    size = (
        _INTERPRETER_BYTES + _draw_bytes(settings, shape) + _learning_bytes(settings, shape) + sizes[method]
    )
    if grid.config.channels is not None:
        return Need(size, method, f"[channels] file, with (users, surfaces, antennas, elements) = {shape}")
    return Need(size, method, _unusual_sizes(settings) or f"[{grid.config.source}]")


def _is_from_links(config: Config, settings: Any) -> bool:
    """Estimators, and errors that are drawn, give whole cascades."""
    if config.channel_set is not None:
        held = {*config.channel_set.cut(settings).arrays, *({"error_variance"} & config.axes.keys())}
        return held <= {"bs_ris", "ris_user", "direct"}
    return isinstance(settings, Network) and settings.estimator == "perfect"


def _draw_bytes(settings: Any, shape: ChannelShape) -> int:
    users, surfaces, antennas, elements = shape
    if isinstance(settings, Scenario):  # it holds each path's array response twice: bare, and with its gain
        responses = users * settings.ris_user_paths * elements + settings.bs_ris_paths * (antennas + elements)
        return 2 * 16 * surfaces * responses
    return 5 * 8 * elements**2 if isinstance(settings, Network) and settings.correlated else 0


def _learning_bytes(settings: Any, shape: ChannelShape) -> int:
    """The pilots' covariance with its eigenvectors, their covariance with the channel, and the groups' means."""
    if not (isinstance(settings, Scenario | Network) and settings.needs_learning):
        return 0
    unknowns, turns = shape[1] * shape[3], shape[1] if isinstance(settings, Scenario) else 1
    length = turns * (settings.training_length or 0) or unknowns
    return 16 * (6 * length**2 + 4 * length * unknowns + 1_600 * unknowns)


def _unusual_sizes(settings: Any) -> str:
    return ", ".join(
        f"{name} = {getattr(settings, name)!r}"
        for name, each in declared(settings.__class__).items()
        if (each.kind in ("count", "array") or name in _LARGE_MODELS)
        and getattr(settings, name) != each.default
    )
