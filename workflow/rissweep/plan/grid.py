"""A config's cube, seen as scenario × realization × setup × μ: the order in which it is solved."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from risbeam import Scenario
from risbeam.methods import METHODS
from risbeam.seeding import generator
from rissweep.errors import InputError
from rissweep.plan.batch import Batch, Setup, Training
from rissweep.plan.own_methods import find_own_method

if TYPE_CHECKING:
    from rissweep.channel_files import ChannelSet
    from rissweep.config import Config

TRAINING_DRAWS = 32
_LONGEST_TRACE = 10_000
_SCENARIO_FIELDS = frozenset(field.name for field in fields(Scenario))


class Grid:
    """Numbers the scenarios and the setups of a config. It holds nothing for each cell."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.axes = config.axes
        self.methods: tuple[str, ...] = self.axes["method"]
        self.scenario_axes = [name for name in self.axes if name in _SCENARIO_FIELDS]
        self.setup_axes = [name for name in self.axes if name not in _SCENARIO_FIELDS and name != "mu"]
        self.scenarios = math.prod(self.shape(self.scenario_axes))
        self.setups = math.prod(self.shape(self.setup_axes))
        self.cells = config.cells
        self.own_methods = {
            name: find_own_method(name, config.folder) for name in self.methods if ":" in name
        }
        self.uses_mu = np.array(
            [(self.own_methods.get(name) or METHODS[name]).uses_mu for name in self.methods]
        )
        self.setup = lru_cache(maxsize=4096)(self._setup)
        self.trace_length = self._trace_length() if config.trace else 0
        self.discrete = any(self._option_values("phase_bits"))
        self._check_phase_bits()

    @property
    def methods_with_mu(self) -> list[str]:
        return [name for name, used in zip(self.methods, self.uses_mu, strict=True) if used]

    def shape(self, names: Sequence[str]) -> tuple[int, ...]:
        return tuple(len(self.axes[name]) for name in names)

    def method_of(self, setups: np.ndarray) -> np.ndarray:
        """Each setup's position in `methods`, which is the slowest of the setup axes."""
        return setups // (self.setups // len(self.methods))

    def point(self, scenario: int, setup: int = 0) -> dict[str, Any]:
        """The value of every axis but μ and the realization."""
        names = self.scenario_axes + self.setup_axes
        places = np.unravel_index(scenario * self.setups + setup, self.shape(names))
        return {name: self.axes[name][place] for name, place in zip(names, places, strict=True)}

    def scenarios_along(self, names: Sequence[str]) -> list[int]:
        """The scenarios that differ in these settings only."""
        numbers = np.arange(self.scenarios).reshape(self.shape(self.scenario_axes))
        return (
            numbers[tuple(slice(None if name in names else 1) for name in self.scenario_axes)]
            .ravel()
            .tolist()
        )

    def batch(self, scenario: int, cells: np.ndarray) -> Batch:
        """All that a worker needs to solve `cells`."""
        setups = {number: self.setup(scenario, number) for number in np.unique(cells["setup"]).tolist()}
        return Batch(
            source=source_at(self.config, self.point(scenario), np.unique(cells["realization"]).tolist()),
            seed=self.config.seed,
            weights=self.config.weights,
            cells=cells,
            setups=setups,
            mus=self.axes["mu"],
            own_methods=self.own_methods,
            trace_length=self.trace_length,
            cell_timeout=self.config.cell_timeout,
        )

    def training(self, scenario: int, setup: int) -> Training:
        return training_at(self.config, self.point(scenario, setup))

    def _setup(self, scenario: int, setup: int) -> Setup:
        return setup_at(self.config, self.point(scenario, setup))

    def _option_values(self, name: str) -> Sequence[Any]:
        return self.axes.get(name) or [self.setup(0, 0).options.get(name)]

    def _trace_length(self) -> int:
        if self.own_methods:
            return 1 + _LONGEST_TRACE
        # A trained network's depth is fixed, whatever the limit.
        longest = max(
            method.max_iterations if limit is None or method.needs_training else limit
            for method in map(METHODS.__getitem__, self.methods)
            for limit in self._option_values("max_iterations")
        )
        return 1 + min(longest, _LONGEST_TRACE)

    def _check_phase_bits(self) -> None:
        for method in self.own_methods.values():
            if self.discrete and "phase_bits" not in method.parameters:
                raise InputError(
                    f"the sweep asks for discrete phases, but the method {method.name!r} has no parameter "
                    "phase_bits. Add one and round the phases, or sweep this method with phase_bits = 0."
                )


def source_at(config: Config, point: Mapping[str, Any], realizations: Sequence[int]) -> Scenario | ChannelSet:
    """What draws the channels at `point`. Of a file, it holds `realizations` only."""
    if config.channel_set is None:
        return config.scenario_at(point)
    return config.channel_set.select(realizations)


def setup_at(config: Config, point: Mapping[str, Any]) -> Setup:
    method, snr = point["method"], config.snr_at(point)
    training = None
    if method in METHODS and METHODS[method].needs_training:
        # Not the point itself, which changes when a fixed setting becomes an axis.
        training = f"{'file' if config.channels else config.scenario_at(point)} at snr {snr!r}"
    return Setup(method, snr, config.options_at(point), training)


def training_at(config: Config, point: Mapping[str, Any]) -> Training:
    """The choice of a file's draws depends on the file and the seed alone, so a sweep can grow."""
    draws = list(range(TRAINING_DRAWS))
    if config.channel_set is not None:
        shuffled = generator(config.seed, 0, "training draws").permutation(config.channel_set.draws)
        draws = np.resize(shuffled, TRAINING_DRAWS).tolist()
    source = source_at(config, point, sorted(set(draws)))
    return Training(source, config.seed, config.weights, config.snr_at(point), tuple(draws))
