"""The variables of the cube. A record here is all that storing, summarising and exporting one needs."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from risbeam import Draw, Solution
from risbeam.arrays import RealArray
from risbeam.channels.channel import nmse
from risbeam.objectives import OBJECTIVES
from risbeam.objectives.base import Objective, meets
from risbeam.objectives.fairness import fair_rate
from risbeam.options import Options
from risbeam.parts import Measure
from risbeam.rates import Reception
from risbeam.surfaces import SURFACES, Surface
from rissweep.cube.designs import DESIGN_ARRAYS
from rissweep.cube.request import Quantity

_SE = "bit/s/Hz"
_LONGEST_TRACE = 10_001


@dataclass
class Solved:
    """A solved cell, from which its variables are read.

    snr: P/σ², linear. power_dbm: the same budget as a level. weights: (users,).
    user_se: each user's rate on the true channel, (users,) in bit/s/Hz. sum_se: their weighted sum.
    seconds: the time of the solve. extras: the further values that a user's method returned.
    """

    draw: Draw
    design: Solution
    snr: float
    power_dbm: float
    options: Options
    surface: Surface
    objective: Objective
    weights: RealArray
    user_se: RealArray
    sum_se: float
    seconds: float
    extras: dict[str, float]

    @cached_property
    def user_se_bound(self) -> RealArray:
        """Each user's bound on the estimate, (users,) in bit/s/Hz."""
        return self._reception(self.draw.estimate, with_error=True).user_se

    @cached_property
    def on_truth(self) -> Reception:
        """The design on the true channel, as the records of surfaces and objectives read it."""
        reception = self._reception(self.draw.channel, with_error=False)
        reception.user_se = self.user_se  # which a user's score may have given
        return reception

    @cached_property
    def on_estimate(self) -> Reception:
        """The design as the base station can judge it: on the estimate, allowing for its error."""
        reception = self._reception(self.draw.estimate, with_error=True)
        reception.user_se = self.user_se_bound
        return reception

    @cached_property
    def targets(self) -> RealArray | None:
        """Each user's `target_se`, (users,), if there is one."""
        return self.objective.targets(len(self.weights))

    def _reception(self, channel: Any, *, with_error: bool) -> Reception:
        design = self.design
        return Reception(
            channel, design.precoder, design.reflection, self.snr, with_error, self.surface.noise
        )


@dataclass(frozen=True)
class Variable:
    """One quantity that a store keeps for each cell.

    of: its value for a `Solved` cell; a number, or an array along `quantity.dims`, and NaN where it has none.
    For an array or an occasional variable, None says that.

    per_draw: `of` takes the Draw and not the cell, so that it is found once for all cells, with no solve.
    keep: the word of a config's `keep` that asks for it, or None if every cube has it.
    implied_by: settings and tables that ask for it too, by standing in the config.
    expected: from a cell's options and whether its method is built in, whether the cell has a value. Such
    cells are solved again, when the variable is asked of a store that lacks it.
    occasional: only some kinds of surface or channel have it, so a store gains it with the first such cell.
    needs: what a config must have for a cell to have a value, where `keep` is not enough.
    averaged: "power" for a power in mW or a ratio of powers, whose mean is shown in dBm or dB; "share" for a
    number from 0 to 1. Each has its own kind of interval.
    served_only: whether its mean is over the draws that are served, with their share beside it.
    if_failed: what a draw whose solve failed counts as in the mean. With NaN it is left out.
    weighted: whether the users' weights enter it.
    """

    quantity: Quantity
    of: Callable[[Any], Any]
    per_draw: bool = False
    keep: str | None = None
    implied_by: tuple[str, ...] = ()
    expected: Callable[[Mapping[str, Any], bool], bool] = lambda options, built_in: True
    needs: str = ""
    averaged: Literal["plain", "power", "share"] = "plain"
    served_only: bool = False
    if_failed: float = math.nan
    weighted: bool = False
    occasional: bool = False


def _of_design(name: str) -> Variable:
    kind = DESIGN_ARRAYS[name]
    quantity = Quantity(kind.long_name, dtype="complex128", dims=kind.dims, bulky=True)
    return Variable(quantity, lambda cell: kind.of(cell.design), keep="design", occasional=name != kind.part)


def _of_part(name: str, long_name: str, units: str) -> Quantity:
    """Describes a surface's or an objective's variable. Never as `own_quantity` does, which marks a user's."""
    plain = name.replace("_", " ")
    is_like_own = long_name in ("", plain) and units == "1"
    return Quantity(f"{plain} of the design" if is_like_own else long_name or plain, units)


def _of_surface(measure: Measure) -> Variable:
    """What only one kind of surface has, such as the power of an active one."""
    is_power = measure.units == "mW"

    def of(cell: Solved) -> float | None:
        is_its_design = np.ndim(cell.design.reflection) == cell.surface.ndim
        if measure not in cell.surface.measures or not is_its_design:
            return None
        return measure.of(cell.on_truth) * (10 ** (cell.power_dbm / 10) if is_power else 1)

    owner = next(name for name, each in SURFACES.items() if measure in each.measures)
    return Variable(
        _of_part(measure.name, measure.long_name, measure.units),
        of,
        occasional=True,
        needs=f'surface = "{owner}"',
        averaged="power" if is_power else "plain",
    )


def _of_added_objective(record: type[Objective]) -> Variable:
    """The value of an objective that has no variable above. Every entry of a sweep that has it is scored by it."""
    return Variable(
        _of_part(record.variable, record.long_name, record.units),
        lambda cell: record.under(cell.options).value(cell.on_truth, cell.weights),
        keep=record.variable,
    )


def _of_objective(quantity: Quantity, of: Callable[[Solved], float]) -> Variable:
    return Variable(quantity, of, keep="objective", implied_by=("objective", "constraints"))


def _of_limits(quantity: Quantity, of: Callable[[Any], Any], **more: Any) -> Variable:
    """A variable that only a cell with `target_se` or `constraints` has."""
    return Variable(
        quantity,
        lambda cell: math.nan if cell.design.feasible is None else float(of(cell)),
        keep="targets",
        implied_by=("target_se", "constraints"),
        expected=lambda options, built_in: any(
            options[name] is not None for name in ("target_se", "constraints")
        ),
        needs="a target_se or constraints in [solver]",
        **more,
    )


def _of_targets(quantity: Quantity, of: Callable[[Any], Any], **more: Any) -> Variable:
    """A variable that only a cell with `target_se` has."""
    return Variable(
        quantity,
        lambda cell: math.nan if cell.targets is None else float(of(cell)),
        keep="targets",
        implied_by=("target_se",),
        expected=lambda options, built_in: options["target_se"] is not None,
        needs="a target_se in [solver]",
        **more,
    )


VARIABLES: dict[str, Variable] = {
    "sum_se": Variable(
        Quantity("sum spectral efficiency", _SE, always_finite=True), lambda cell: cell.sum_se, weighted=True
    ),
    "sum_se_bound": Variable(
        Quantity("lower bound on the sum spectral efficiency", _SE, always_finite=True),
        lambda cell: cell.design.sum_se_bound,
        weighted=True,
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
    **{name: _of_design(name) for name in DESIGN_ARRAYS},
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
        lambda cell: cell.objective.merit(cell.on_estimate, cell.weights),
    ),
    "transmit_power": _of_limits(
        Quantity("transmit power", "mW"),
        lambda cell: 10 ** (cell.power_dbm / 10) * cell.on_truth.share_of_budget,
        averaged="power",
        served_only=True,
    ),
    "feasible": _of_limits(
        Quantity("share of draws whose targets and constraints are met"),
        lambda cell: cell.design.feasible,
        averaged="share",
        if_failed=0,
    ),
    "outage": _of_targets(
        Quantity("share of users below their target"),
        lambda cell: 1 - meets(cell.user_se, cell.targets).mean(),
        averaged="share",
        if_failed=1,
    ),
}
VARIABLES |= {each.name: _of_surface(each) for surface in SURFACES.values() for each in surface.measures}
VARIABLES |= {
    each.variable: _of_added_objective(each) for each in OBJECTIVES.values() if each.variable not in VARIABLES
}

POWER, SERVED = "transmit_power", "feasible"
# What each objective is judged by.
MEASURES = {name: each.variable for name, each in OBJECTIVES.items()}
KEEP = tuple(dict.fromkeys(each.keep for each in VARIABLES.values() if each.keep))
# The names that a cube, a summary or an export of version 0.2 uses, which a user's variable or parameter cannot have.
# Never add to them: a later variable's name is taken only in a sweep that stores it.
_RESERVED = """sum_se sum_se_bound min_user_se iterations modulus_nmse seconds trace user_se precoder reflection
    channel_nmse fair_se fair_se_bound merit transmit_power feasible outage iteration user antenna ris element
    method realization status best_mu searched_mu mean ci95 count pending failed skipped variable units against"""
RESERVED = frozenset(_RESERVED.split())


def measure_of(objective: str) -> str:
    """The variable by which an objective is judged. A user's, such as "mine:secrecy", has its function's name."""
    return MEASURES.get(objective) or objective.rpartition(":")[2]


def record_of(name: str, objectives: Iterable[str] = (), units: str | None = None) -> Variable:
    """The record of any variable. A user's has a plain mean: over the draws served, if it is an objective.

    units: those that a store gives it, which tell a user's variable from a later built-in one of the same name.
    """
    if name in VARIABLES and (name in RESERVED or units in (None, VARIABLES[name].quantity.units)):
        return VARIABLES[name]
    is_objective = name in map(measure_of, objectives)
    return Variable(own_quantity(name), lambda _: math.nan, served_only=is_objective)


def own_quantity(name: str) -> Quantity:
    """The description of a user's variable or parameter."""
    return Quantity(name.replace("_", " "))


def is_plain_name(name: object) -> bool:
    """Whether Zarr, netCDF and MATLAB all take it as a variable's name."""
    return (
        isinstance(name, str) and name.isascii() and name.isidentifier() and name[0] != "_" and len(name) < 64
    )
