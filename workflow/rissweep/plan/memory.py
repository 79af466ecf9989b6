"""Refusing a solve that would not fit in a worker's memory, before anything is allocated."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from risbeam.channels.errors import ChannelShape
from risbeam.methods import Method
from risbeam.methods.memory import solve_bytes
from risbeam.options import Options, surface_of
from risbeam.settings import Setting, SettingError, declared
from rissweep.channel_files import FileCut
from rissweep.common.errors import InputError, process_memory_limit
from rissweep.config import Config
from rissweep.config.checks import points_of
from rissweep.config.combinations import options_of
from rissweep.config.sources import ChannelSizes
from rissweep.plan.grid import SweepGrid
from rissweep.plan.recipe import TRAINING_DRAWS

# Python, NumPy and Numba in a solver process.
_INTERPRETER_BYTES = 200_000_000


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

    def require_here(self, memory: int) -> None:
        """`require` for a process on this machine, which has `memory` and may be held to less by `ulimit`."""
        self.require(memory, "a machine with more memory")
        if limit := process_memory_limit():
            self.require(limit[1], f"raise `{limit[0]}`, which sets that limit")


def largest_need(grid: SweepGrid) -> Need:
    """The need of the sweep's largest cell. A generator's sizes are not known before it runs."""
    options = {label: options_of(grid.config, label) for label in grid.methods}
    needs = (_need_of(grid, settings, sizes, options) for settings, sizes in sized_points(grid.config))
    return max(needs, key=lambda need: need.size, default=Need(_INTERPRETER_BYTES, grid.methods[0], "draw"))


def sizes_of(config: Config) -> Iterator[tuple[Any, ChannelShape]]:
    """The source's settings and its channels' shape, along the axes that can change either's memory."""
    return ((settings, sizes.shape) for settings, sizes in sized_points(config))


def reflection_shape(sizes: ChannelSizes, method: Method, options: Options) -> tuple[int, ...]:
    """The shape of the reflection that a method gives on such a channel."""
    with suppress(SettingError):  # a user's model, under a score, need not fit the surface
        if method.uses_surfaces:
            return surface_of(options).shape(sizes.surfaces, sizes.elements)
    return sizes.surfaces, sizes.elements


def sized_points(config: Config) -> Iterator[tuple[Any, ChannelSizes]]:
    """As `sizes_of`, with the subcarriers and the user antennas."""
    source = config.channel_source
    for point in points_of(config, source.settings_class, _can_change_memory):
        settings = config.scenario_at(point)
        if (sizes := source.sizes(settings)) is not None:
            yield settings, sizes


def _can_change_memory(setting: Setting) -> bool:
    """An error variance does, as a file's estimate is then held as whole cascades."""
    return setting.kind not in ("number", "point") or setting == declared(FileCut)["error_variance"]


def _need_of(
    grid: SweepGrid, settings: Any, sizes: ChannelSizes, options: Mapping[str, list[Options]]
) -> Need:
    recipe, source, shape = grid.recipe, grid.recipe.source, sizes.shape
    error_model, from_links = getattr(settings, "error_model", "isotropic"), source.holds_only_links(settings)
    by_entry = {
        label: solve_bytes(shape, record, error_model, from_links=from_links)
        + max(_general_bytes(sizes, record, each, from_links) for each in options[label])
        + record.needs_training * 32 * TRAINING_DRAWS * math.prod(shape)
        + recipe.takes_pilots(label) * source.pilot_bytes(settings)
        for label, record in recipe.records.items()
    }
    method = max(by_entry, key=by_entry.__getitem__)
    size = _INTERPRETER_BYTES + source.draw_bytes(settings) + by_entry[method]
    return Need(size, method, source.large_settings(settings))


def _general_bytes(sizes: ChannelSizes, method: Method, options: Options, from_links: bool) -> int:
    """What subcarriers, user antennas, fadings and connected elements add to a narrowband solve.

    The factors count the copies that are alive at once, as measured with tracemalloc and rounded up.
    """
    users, surfaces, antennas, elements = sizes.shape
    bands = sizes.subcarriers * (options.fading_samples if method.needs_fadings else 1)
    receivers, entries = users * sizes.user_antennas, 0
    if bands > 1 or sizes.is_mimo:
        of_element = antennas + receivers if from_links else antennas * receivers
        entries += 5 * surface_of(options).sides * bands * surfaces * elements * of_element
        entries += bands * (
            3 * antennas**2 + 12 * antennas * receivers + 4 * receivers**2
        )  # the precoder's steps
    if len(shape := reflection_shape(sizes, method, options)) == 4:
        # A large group is searched in the subspace that the links span, with a history of twenty such steps.
        searched = min(shape[3], bands * (receivers + antennas))
        entries += 6 * math.prod(shape) + 20 * surfaces * shape[1] * searched**2
    return 16 * entries
