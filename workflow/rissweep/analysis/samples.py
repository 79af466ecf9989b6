"""One variable's value in each realization: what a mean or a distribution is made of."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from rissweep.analysis.blocks import Region, gather, read_blocks
from rissweep.analysis.cube import (
    Results,
    Selection,
    as_cube,
    find_values,
    known_name,
    own_axes,
    select_values,
)
from rissweep.analysis.objective import decibels, default_variable, has_weights
from rissweep.analysis.search import BEST_MU_ATTRS, is_solved, search_block
from rissweep.analysis.searched_mu import has_mu, is_asked, with_searched_mu
from rissweep.common.errors import InputError
from rissweep.cube.mu_search import MERIT, SCORE
from rissweep.cube.request import Status
from rissweep.cube.variables import POWER, SERVED

LEFT_OUT = {"pending": Status.PENDING, "failed": Status.FAILED, "skipped": Status.SKIPPED}

_HOW_TO_STORE = {
    "trace": "trace = true",
    "user_se": 'keep = ["user_se"]',
    "precoder": 'keep = ["design"]',
    "reflection": 'keep = ["design"]',
    **dict.fromkeys(["fair_se", "fair_se_bound"], 'keep = ["objective"]'),
    **dict.fromkeys([POWER, SERVED, "outage"], "a target_se in [solver]"),
}
_WEIGHTED_SUMS = ("sum_se", "sum_se_bound")


class Samples:
    """The arguments of `summarize`, checked, and the values that they pick. Nothing is read until asked for.

    points: the axes of a cell that remain. own_axes: the variable's own, such as `user`.
    coords: the selected values of both, and of `realization`.
    """

    def __init__(
        self,
        results: Results,
        variable: str | None,
        against: str | None = None,
        select: Selection | None = None,
        by_mu: bool = False,
    ) -> None:
        whole = with_searched_mu(as_cube(results))
        self.baseline = None
        if against is not None:
            self.baseline = str(whole["method"].values[find_values(whole, "method", against)[0]])
        cube = _selected(whole, select, self.baseline)
        self.search = "mu" in cube.dims and not by_mu
        self.variable = _known_variable(cube, variable or default_variable(cube), self.search)
        self.is_power = self.variable == POWER and SERVED in cube
        self._reduced = ["mu", "realization"] if self.search else ["realization"]
        self.points = [str(axis) for axis in cube["status"].dims if axis not in self._reduced]
        self.own_axes = own_axes(cube, self.variable) if self.variable in cube else []
        self.coords = {axis: cube[axis].variable for axis in [*self.points, "realization", *self.own_axes]}
        if "iteration" in self.own_axes:  # A solve may have stopped before the selected iterations.
            cube = _selected(whole, select, self.baseline, but="iteration")
        needed = [self.variable, "status", *([SCORE, MERIT] * self.search), self.is_power and SERVED]
        self.cube = cube[[name for name in cube.data_vars if name in needed]]

    @property
    def description(self) -> dict[str, str]:
        """The variable's `long_name` and `units`."""
        attrs = self.cube[self.variable].attrs if self.variable in self.cube else BEST_MU_ATTRS
        name, units = attrs.get("long_name", self.variable), attrs.get("units", "1")
        if self.variable in _WEIGHTED_SUMS and "weighted" not in name and has_weights(self.cube):
            name = name.replace("sum ", "weighted sum ")
        if self.is_power:
            units = "dB" if self.baseline else "dBm"
        return {"long_name": name, "units": units}

    @property
    def has_choice_of_mu(self) -> bool:
        """Whether the search has more than one value to choose from, for any method."""
        return self.search and bool(((is_asked(self.cube) & has_mu(self.cube)).sum("mu") > 1).any())

    def blocks(self) -> Iterator[tuple[Region, xr.Dataset]]:
        """Blocks of `value` (NaN where there is none), and of what is to be counted at each point.

        The counts are of cells that are `pending`, `failed` or `skipped`; and of realizations that have a
        `result` (the baseline's too), that stopped `at_limit`, or whose targets were `unserved`.
        """
        whole = [*self._reduced[:-1], *(["method"] if self.baseline else [])]
        for region, block in read_blocks(self.cube, whole):
            results = search_block(block) if self.search else block.reset_coords(drop=True)
            solved = is_solved(results["status"])
            found = self._left_out(block, solved)
            value = results[self.variable].where(solved).astype(float, copy=False)
            if "iteration" in self.own_axes:
                steps = {"iteration": self.coords["iteration"].values}
                others = [axis for axis in value.dims if axis != "iteration"]
                found["reached"] = value.notnull().any(others).sel(steps)
                value = hold_last_value(value).sel(steps)
            if self.is_power:
                found["unserved"] = results[SERVED] == 0
                value = (decibels(value) if self.baseline else value).where(~found["unserved"])
            if self.baseline is not None:
                baseline = {"method": self.baseline}
                value = value - value.sel(baseline, drop=True)
                solved = solved & solved.sel(baseline, drop=True)
                if self.is_power:
                    found["unserved"] = found["unserved"] | found["unserved"].sel(baseline, drop=True)
            if self.is_power:
                found["unserved"] = found["unserved"] & solved
            at_limit = solved & (results["status"] == Status.ITERATION_LIMIT)
            found |= {"value": value, "result": solved, "at_limit": at_limit}
            yield region, xr.Dataset({name: array.variable for name, array in found.items()})

    def load(self) -> xr.DataArray:
        """Every value, in memory and in the units of `description`. An unserved draw needs infinite power."""
        parts = ((region, self._shown(block).to_dataset(name="value")) for region, block in self.blocks())
        return gather(parts, xr.Dataset(coords=self.coords))["value"]

    def _shown(self, block: xr.Dataset) -> xr.DataArray:
        if not self.is_power or self.baseline:
            return block["value"]
        return decibels(block["value"]).where(~block["unserved"], np.inf)

    def _left_out(self, block: xr.Dataset, solved: xr.DataArray) -> dict[str, xr.DataArray]:
        cells = {name: block["status"] == status for name, status in LEFT_OUT.items()}
        if "mu" in block.dims and cells["pending"].any():
            cells["pending"] &= is_asked(block)
            if self.search:
                cells["pending"] &= has_mu(block) | ~solved
        return {name: where.sum(self._reduced) for name, where in cells.items()}


def hold_last_value(trace: xr.DataArray) -> xr.DataArray:
    """Fill the padding along `iteration`. Otherwise late iterations would average the slow solves only."""
    values = trace.transpose(..., "iteration").values
    latest = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(values.shape[-1])), axis=-1)
    return trace.transpose(..., "iteration").copy(data=np.take_along_axis(values, latest, -1))


def _known_variable(cube: xr.Dataset, variable: str, search: bool) -> str:
    if variable in _HOW_TO_STORE and variable not in cube:
        raise InputError(f"The results have no {variable}. Run the sweep with {_HOW_TO_STORE[variable]}.")
    names = [str(name) for name in cube.data_vars if name != "status"]
    name = known_name("variable", variable, [*names, "best_mu"] if search else names)
    if name in cube and cube[name].dtype.kind not in "biuf":
        raise InputError(
            f"{name} is not made of real numbers, so it has no mean or distribution. "
            "Export it with --table best, or read it with rissweep.best_over_mu."
        )
    return name


def _selected(cube: xr.Dataset, select: Selection | None, baseline: str | None, but: str = "") -> xr.Dataset:
    """The selection along every axis `but` one, with the baseline whether it is selected or not."""
    select = {axis: wanted for axis, wanted in (select or {}).items() if axis != but}
    chosen = select_values(cube, select)
    if baseline is None:
        return chosen
    others = [name for name in chosen["method"].values.tolist() if name != baseline]
    if not others:
        raise InputError(f"There is no other method to set against {baseline}. Sweep or select one more.")
    return select_values(cube, {**select, "method": [*others, baseline]})
