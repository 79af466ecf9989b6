"""The variables of the cube. A record here is all that storing, summarising and exporting one needs."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from risbeam import Draw, Solution
from risbeam.arrays import RealArray
from risbeam.channels.channel import nmse
from risbeam.options import Options
from risbeam.rates import spectral_efficiency
from risbeam.scoring import fair_rate, meets, merit, share_of_budget
from rissweep.cube.request import Quantity

_SE = "bit/s/Hz"
_LONGEST_TRACE = 10_001


@dataclass
class Solved:
    """A cell, as its variables see it. The rates are on the true channel, and `extras` are a user's method's."""

    draw: Draw
    design: Solution
    snr: float
    power_dbm: float
    options: Options
    weights: RealArray
    user_se: RealArray
    sum_se: float
    seconds: float
    extras: dict[str, float]

    @cached_property
    def user_se_bound(self) -> RealArray:
        precoder, reflection = self.design.precoder, self.design.reflection
        return spectral_efficiency(self.draw.estimate, precoder, reflection, self.snr, with_error=True)

    @cached_property
    def targets(self) -> RealArray | None:
        return self.options.targets(len(self.weights))


@dataclass(frozen=True)
class Variable:
    """of: its value in a cell; a number, or an array along `quantity.dims`, and NaN where it has none.

    per_draw: `of` takes the Draw and not the cell, so that it is found once for all cells, with no solve.
    keep: the word of a config's `keep` that asks for it, or None if every cube has it.
    implied_by: settings and tables that ask for it too, by standing in the config.
    expected: from a cell's options and whether its method is built in, whether the cell has a value. Such
    cells are solved again, when the variable is asked of a store that lacks it.
    """

    quantity: Quantity
    of: Callable[[Any], Any]
    per_draw: bool = False
    keep: str | None = None
    implied_by: tuple[str, ...] = ()
    expected: Callable[[Mapping[str, Any], bool], bool] = lambda options, built_in: True


def _of_objective(quantity: Quantity, of: Callable[[Solved], float]) -> Variable:
    return Variable(quantity, of, keep="objective", implied_by=("objective",))


def _of_targets(quantity: Quantity, of: Callable[[Any], Any]) -> Variable:
    """A variable that only a cell with `target_se` has."""
    return Variable(
        quantity,
        lambda cell: math.nan if cell.targets is None else float(of(cell)),
        keep="targets",
        implied_by=("target_se",),
        expected=lambda options, built_in: options["target_se"] is not None,
    )


VARIABLES: dict[str, Variable] = {
    "sum_se": Variable(
        Quantity("sum spectral efficiency", _SE, always_finite=True), lambda cell: cell.sum_se
    ),
    "sum_se_bound": Variable(
        Quantity("lower bound on the sum spectral efficiency", _SE, always_finite=True),
        lambda cell: cell.design.sum_se_bound,
    ),
    "min_user_se": Variable(
        Quantity("spectral efficiency of the weakest user", _SE, always_finite=True),
        lambda cell: cell.user_se.min(),
    ),
    "iterations": Variable(
        Quantity("outer iterations"),
        lambda cell: cell.design.iterations if cell.design.iterations >= 0 else math.nan,
    ),
    "modulus_nmse": Variable(
        Quantity("modulus NMSE before projection"), lambda cell: cell.design.modulus_nmse
    ),
    "seconds": Variable(Quantity("solve time", "s", always_finite=True), lambda cell: cell.seconds),
    "trace": Variable(
        Quantity("lower bound after each iteration", _SE, dims=("iteration",)),
        lambda cell: cell.design.trace[:_LONGEST_TRACE],
        keep="trace",
        expected=lambda options, built_in: built_in,
    ),
    "user_se": Variable(
        Quantity("spectral efficiency of a user", _SE, dims=("user",)),
        lambda cell: cell.user_se,
        keep="user_se",
    ),
    "precoder": Variable(
        Quantity("precoder", dtype="complex128", dims=("antenna", "user"), bulky=True),
        lambda cell: cell.design.precoder,
        keep="design",
    ),
    "reflection": Variable(
        Quantity("reflection", dtype="complex128", dims=("ris", "element"), bulky=True),
        lambda cell: cell.design.reflection,
        keep="design",
    ),
    "channel_nmse": Variable(
        Quantity("NMSE of the channel estimate"),
        lambda draw: nmse(draw.estimate, draw.channel),
        per_draw=True,
        keep="channel_nmse",
        implied_by=("estimator", "network"),
    ),
    "fair_se": _of_objective(
        Quantity("least spectral efficiency per weight", _SE),
        lambda cell: fair_rate(cell.user_se, cell.weights),
    ),
    "fair_se_bound": _of_objective(
        Quantity("lower bound on the least spectral efficiency per weight", _SE),
        lambda cell: fair_rate(cell.user_se_bound, cell.weights),
    ),
    "merit": _of_objective(
        Quantity("value of the objective on the estimate"),
        lambda cell: merit(
            cell.options.objective, cell.design, cell.user_se_bound, cell.weights, cell.targets
        ),
    ),
    "transmit_power": _of_targets(
        Quantity("transmit power", "mW"),
        lambda cell: 10 ** (cell.power_dbm / 10) * share_of_budget(cell.design),
    ),
    "feasible": _of_targets(
        Quantity("share of draws whose targets are met"), lambda cell: cell.design.feasible
    ),
    "outage": _of_targets(
        Quantity("share of users below their target"),
        lambda cell: 1 - meets(cell.user_se, cell.targets).mean(),
    ),
}

POWER, SERVED = "transmit_power", "feasible"
# What each objective is judged by.
MEASURES = {"sum-rate": "sum_se", "max-min": "fair_se", "min-power": POWER}
KEEP = tuple(dict.fromkeys(each.keep for each in VARIABLES.values() if each.keep))
# Names that a cube, a summary or an export uses, and that a user's variable or parameter cannot have.
RESERVED = frozenset(
    {*VARIABLES, *(name for each in VARIABLES.values() for name in each.quantity.dims)}
    | {"method", "realization", "status", "best_mu", "searched_mu"}
    | {"mean", "ci95", "count", "pending", "failed", "skipped", "variable", "units", "against"}
)


def own_quantity(name: str) -> Quantity:
    """The description of a user's variable or parameter."""
    return Quantity(name.replace("_", " "))


def is_plain_name(name: object) -> bool:
    """Whether Zarr, netCDF and MATLAB all take it as a variable's name."""
    return (
        isinstance(name, str) and name.isascii() and name.isidentifier() and name[0] != "_" and len(name) < 64
    )
