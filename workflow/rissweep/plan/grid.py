"""A config's cells in the order in which they are solved: scenario × realization × setup × μ."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from risbeam.methods import METHODS
from risbeam.solving import Variant
from risbeam.surfaces import SURFACES
from rissweep.common.errors import InputError
from rissweep.config import Config
from rissweep.config.combinations import options_of, source_settings_of, stated_values
from rissweep.config.later_names import RESERVED_SETTINGS, later_settings
from rissweep.cube.mu_search import MU
from rissweep.cube.request import PARAMETER, Quantity, Request
from rissweep.cube.variables import RESERVED, VARIABLES, measure_of, own_quantity
from rissweep.plan.batch import Batch, Setup, Upstream
from rissweep.plan.checks import check_recipe
from rissweep.plan.recipe import Recipe


class SweepGrid:
    """Numbers the scenarios and the setups of a config. It holds nothing for each cell, so any size will do.

    scenario_axes: those that change the channel. setup_axes: the others but μ, with `method` first.
    scenarios, setups: how many combinations each group has.
    found: the built-in variables that its cells can have. variables: those that the store has from the start.
    setup(scenario, number): that `Setup`.
    """

    def __init__(self, config: Config) -> None:
        self.config, self.axes, self.methods, self.cells = config, config.axes, config.methods, config.cells
        self.recipe = Recipe(config)
        check_recipe(self.recipe)
        self.scenario_axes = [name for name in self.axes if name in self.recipe.shaping]
        self.setup_axes = [name for name in self.axes if name not in (*self.scenario_axes, MU)]
        self.scenarios = math.prod(self.shape(self.scenario_axes))
        self.setups = math.prod(self.shape(self.setup_axes))
        self.found = _variables_of(config)
        self.variables = tuple(name for name in self.found if not VARIABLES[name].occasional)
        self.setup = lru_cache(maxsize=4096)(self._setup)

    @property
    def variants(self) -> set[Variant]:
        """The built-in methods, each with the options that decide which kernels must be compiled for it."""
        config = self.config
        return {
            Variant.of(entry.method, vars(options), kind.is_mimo)
            for label, entry in config.entries.items()
            if entry.method in METHODS
            for kind in {self.recipe.source.kind(each) for each in source_settings_of(config, label)}
            for options in options_of(config, label)
        }

    def request(self, redo: Sequence[str] = ()) -> Request:
        """What this sweep asks of a store. redo: the methods and metrics whose stored values it is to forget."""
        config = self.config
        variables = {name: VARIABLES[name].quantity for name in self.variables}
        return Request(
            axes=self.axes,
            realizations=config.realizations,
            reads={label: self._reads(label) for label in self.methods},
            variables=variables | {name: own_quantity(name) for name in config.metrics},
            labels={
                name: self._described(name)
                for name in (*config.keys, *config.parameters, *config.later.shadowed, "method")
            },
            settings=config.settings(),
            config=config.to_dict(),
            defaults=config.defaults(),
            redo=tuple(redo),
        )

    def shape(self, names: Sequence[str]) -> tuple[int, ...]:
        """The lengths of these axes."""
        return tuple(len(self.axes[name]) for name in names)

    def method_of(self, setups: np.ndarray) -> np.ndarray:
        """Each setup's position in `methods`, which is the slowest of the setup axes."""
        return setups // (self.setups // len(self.methods))

    def point(self, scenario: int, setup: int = 0) -> dict[str, Any]:
        """The value of every axis but μ and the realization."""
        names = self.scenario_axes + self.setup_axes
        places = np.unravel_index(scenario * self.setups + setup, self.shape(names))
        return {name: self.axes[name][place] for name, place in zip(names, places, strict=True)}

    def batch(self, scenario: int, cells: np.ndarray) -> Batch:
        """All that a worker needs to solve `cells`."""
        config, realizations = self.config, np.unique(cells["realization"]).tolist()
        setups = {number: self.setup(scenario, number) for number in np.unique(cells["setup"]).tolist()}
        views = {setup.view: self.point(scenario, number) for number, setup in setups.items()}
        return Batch(
            sources={view: self.recipe.source_at(point, realizations) for view, point in views.items()},
            seed=config.seed,
            weights=config.weights_at(self.point(scenario)),
            cells=cells,
            setups=setups,
            mus=self.axes[MU],
            variables=self.found,
            metrics=tuple(config.metrics),
            taken=self._taken,
            functions=self.recipe.functions,
            cell_timeout=config.cell_timeout,
            times_draws=self.recipe.draws_with_own,
        )

    def upstream(self, scenario: int, batch: Batch) -> Iterator[tuple[str, Callable[[], Upstream]]]:
        """The names of the results that a batch needs, each with what makes its task. Learning comes first."""
        for number, setup in batch.setups.items():
            if setup.learning:
                yield setup.learning, partial(self.recipe.learning_at, self.point(scenario, number))
            if setup.training and batch.solves:
                yield setup.training, partial(self.recipe.training_at, self.point(scenario, number))

    def _reads(self, label: str) -> frozenset[str]:
        arguments = {
            name for part in self.recipe.parts_in(entry=label) for name in part.function.signature.accepted
        }
        later = arguments & later_settings(self.config.source)
        return self.recipe.reads(label).union(PARAMETER + name for name in later)

    @cached_property
    def _taken(self) -> frozenset[str]:
        """The names that a method's extra value cannot have. That of a later setting is free unless it is an axis."""
        config = self.config
        settings = RESERVED_SETTINGS & config.keys.keys()
        names = [*self.found, *settings, *config.axes, *config.parameters, *config.metrics]
        return RESERVED.union(map(str.lower, names))

    def _setup(self, scenario: int, setup: int) -> Setup:
        return self.recipe.setup_at(self.point(scenario, setup))

    def _described(self, name: str) -> Quantity:
        if name not in self.config.keys:
            return Quantity(name, "") if name == "method" else own_quantity(name)
        setting = self.config.keys[name].setting
        return Quantity(setting.label, setting.axis_units)


def _variables_of(config: Config) -> tuple[str, ...]:
    """The built-in variables that a config's cells can have. No metric or parameter may share a name with them."""
    kept = {None, *config.keep, *map(measure_of, stated_values(config, "objective"))}
    measures = {word: {each.name for each in surface.measures} for word, surface in SURFACES.items()}
    absent = (
        set()
        .union(*measures.values())
        .difference(*map(measures.__getitem__, stated_values(config, "surface")))
    )
    found = tuple(name for name, each in VARIABLES.items() if each.keep in kept and name not in absent)
    for name in (*config.metrics, *config.parameters):
        if name.lower() in found:
            raise InputError(f"{name} is the name of a built-in variable of this sweep. Rename your own.")
    return found
