"""What a worker is sent: a batch of cells to solve, or the learning or training that cells wait for.

All of it can be pickled, and none of it refers to the driver's files, so a worker may be on another machine.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from risbeam import Draw, Network, Scenario
from risbeam.objectives.base import Objective, OwnObjective
from risbeam.options import Options, objective_of, surface_of
from risbeam.solving import Variant
from risbeam.surfaces import IDEAL, Surface
from rissweep.cube.mu_search import MU
from rissweep.cube.variables import VARIABLES
from rissweep.user_code.calls import Call
from rissweep.user_code.functions import OwnFunction

# A cell within one scenario. `setup` numbers the combinations of method, power and solver options.
CELL = np.dtype([("realization", np.int64), ("setup", np.int64), (MU, np.int64)])


class Sampler(Protocol):
    """What draws a task's channels: a Scenario, a Network, some of a file's draws, or a user's generator."""

    def draw(self, seed: int, realization: int) -> Draw: ...


@dataclass(frozen=True)
class WithPerfectCsi:
    """A sampler whose estimates are replaced by the true channels."""

    sampler: Sampler

    def draw(self, seed: int, realization: int) -> Draw:
        draw = self.sampler.draw(seed, realization)
        return replace(draw, estimate=draw.channel._with_error(None))


@dataclass(frozen=True)
class Setup:
    """Everything that a solve needs but its channel and its μ.

    method: the name of a built-in one, unless `own` calls the user's. options: those of `solve`.
    mu: the μ that its entry fixes, which outranks the axis.
    view: the key of its sampler in `Batch.sources`. Entries that estimate the channel alike share one.
    training, learning: name the upstream results that its method and its estimator need.
    power_dbm: the budget, of which `snr` is the ratio to the noise.
    has_mu, uses_surfaces: whether its method has a μ, and whether it reflects anything.
    is_mimo: whether its channels are known to have several user antennas or subcarriers.
    score: the user's function that gives its rates, in place of the built-in check and rate.
    metrics: the calls that give the user's variables. objectives: those of them that are objectives.
    """

    method: str
    snr: float
    options: Mapping[str, Any]
    own: Call | None = None
    mu: float | None = None
    metrics: Mapping[str, Call] = field(default_factory=dict)
    view: str = ""
    training: str | None = None
    learning: str | None = None
    power_dbm: float = 0.0
    has_mu: bool = False
    uses_surfaces: bool = True
    is_mimo: bool = False
    score: Call | None = None
    objectives: tuple[str, ...] = ()

    @cached_property
    def checked(self) -> Options:
        """`options` as the solver reads them, with every default."""
        return Options(**self.options)

    @cached_property
    def surface(self) -> Surface:
        """The record of its surface. A baseline that has none spends all the power at the base station."""
        return surface_of(self.checked if self.uses_surfaces else replace(self.checked, **IDEAL))

    @cached_property
    def formulas(self) -> dict[str, Any]:
        """The options that are functions of the user's, ready for the solver. These must have been loaded."""
        return {
            name: each.bound(snr=self.snr) for name, each in self.options.items() if isinstance(each, Call)
        }

    @cached_property
    def objective(self) -> Objective:
        """The record of what it designs for."""
        return objective_of(replace(self.checked, **self.formulas) if self.formulas else self.checked)

    @cached_property
    def own_objectives(self) -> dict[str, Objective]:
        """The record of each objective of the user's in the sweep, by its variable."""
        return {
            name: OwnObjective(objective=self.metrics[name].bound(snr=self.snr)) for name in self.objectives
        }

    @property
    def variant(self) -> Variant | None:
        """What must be compiled before it is solved, or None for a user's method."""
        return None if self.own else Variant.of(self.method, self.options, self.is_mimo)


@dataclass(frozen=True)
class Batch:
    """Cells of one scenario, sorted so that those which share a draw, and then a setup, are neighbours.

    sources: what draws the channels, by each setup's `view`. cells: an array of CELL.
    variables, metrics: the names of what is to be found. taken: names that a method's extra value cannot have.
    times_draws: whether a draw runs the user's code, so that `cell_timeout` covers it too.
    stored: by row of `cells`, the variables of a cell whose kept design is to be scored in place of a solve.
    """

    sources: Mapping[str, Sampler]
    seed: int
    weights: tuple[float, ...] | None
    cells: np.ndarray
    setups: Mapping[int, Setup]
    mus: tuple[float, ...]
    variables: tuple[str, ...]
    metrics: tuple[str, ...] = ()
    taken: frozenset[str] = frozenset()
    functions: tuple[OwnFunction, ...] = ()
    cell_timeout: float | None = None
    times_draws: bool = False
    stored: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)

    @property
    def scores(self) -> list[str]:
        """The variables that are one number in every cell."""
        records = {name: VARIABLES[name] for name in self.variables}
        numbers = (name for name, each in records.items() if not (each.quantity.dims or each.occasional))
        return [*numbers, *self.metrics]

    @property
    def solves(self) -> bool:
        """False where all that is asked for follows from the draws alone, as the estimate's NMSE does."""
        return bool(self.metrics) or not all(VARIABLES[name].per_draw for name in self.variables)


@dataclass(frozen=True)
class Learning:
    """The task in which an estimator learns the statistics of one scenario, for all its powers and methods."""

    source: Scenario | Network
    seed: int


@dataclass(frozen=True)
class Training:
    """PINet's training for one scenario and power, on the draws `realizations` of `source`.

    has_own_series: whether the source has a series of draws for training, which no sweep uses.
    """

    source: Sampler
    seed: int
    weights: tuple[float, ...] | None
    snr: float
    realizations: tuple[int, ...]
    has_own_series: bool
    functions: tuple[OwnFunction, ...] = ()
    draw_timeout: float | None = None
    learning: str | None = None


# A task whose result cells need.
Upstream = Learning | Training
