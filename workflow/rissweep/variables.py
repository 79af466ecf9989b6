"""The variables of the cube. A record here is all that storing, summarising and exporting one needs."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from risbeam import Draw, Solution
from risbeam.arrays import RealArray
from risbeam.channels.channel import nmse
from rissweep.request import Quantity

_SE = "bit/s/Hz"
_LONGEST_TRACE = 10_001


@dataclass(slots=True)
class Solved:
    """A cell, as its variables see it. The rates are on the true channel, and `extras` are a user's method's."""

    draw: Draw
    design: Solution
    snr: float
    options: Mapping[str, Any]
    weights: RealArray
    user_se: RealArray
    sum_se: float
    seconds: float
    extras: dict[str, float]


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
        Quantity("reflection", dtype="complex128", dims=("surface", "element"), bulky=True),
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
}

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
