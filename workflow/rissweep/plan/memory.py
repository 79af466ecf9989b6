"""Refusing a solve that would not fit in a worker's memory, before anything is allocated."""

from __future__ import annotations

import math
from dataclasses import dataclass

from risbeam import Scenario
from risbeam.methods import METHODS
from risbeam.solving import memory_bytes
from rissweep.errors import InputError
from rissweep.plan.grid import TRAINING_DRAWS, Grid

# Python, NumPy and Numba in a solver process.
_INTERPRETER_BYTES = 200_000_000
_SIZES = (
    *("users", "ris_count", "bs_antennas", "ris_elements", "total_elements"),
    *("error_model", "bs_ris_paths", "ris_user_paths"),
)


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
    channels = grid.config.channel_set
    if channels is not None:
        size, method = _largest(grid, channels.shape, "isotropic")
        return Need(
            size, method, f"[channels] file, with (users, surfaces, antennas, elements) = {channels.shape}"
        )
    scenarios = (grid.config.scenario_at(grid.point(number)) for number in grid.scenarios_along(_SIZES))
    return max((_need_of(grid, scenario) for scenario in scenarios), key=lambda need: need.size)


def _need_of(grid: Grid, scenario: Scenario) -> Need:
    size, method = _largest(grid, scenario.shape, scenario.error_model)
    users, surfaces, antennas, elements = scenario.shape
    # A draw holds each path's array response twice: bare, and with its gain.
    responses = users * scenario.ris_user_paths * elements + scenario.bs_ris_paths * (antennas + elements)
    return Need(size + 2 * 16 * surfaces * responses, method, _unusual_sizes(scenario))


def _largest(grid: Grid, shape: tuple[int, int, int, int], error_model: str) -> tuple[int, str]:
    def size(method: str) -> int:
        trains = method in METHODS and METHODS[method].needs_training
        training = 2 * 16 * TRAINING_DRAWS * math.prod(shape) if trains else 0
        return _INTERPRETER_BYTES + memory_bytes(shape, method, error_model) + training

    return max((size(method), method) for method in grid.methods)


def _unusual_sizes(scenario: Scenario) -> str:
    changed = [name for name in _SIZES if getattr(scenario, name) != getattr(Scenario, name)]
    return ", ".join(f"{name} = {getattr(scenario, name)!r}" for name in changed) or "[scenario]"
