"""One variable's value in each realization: what a mean or a distribution is made of.

How a variable is treated (in dB, over the draws served, as a share) comes from its record in `cube/variables.py`.
"""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from risbeam.options import Options
from rissweep.analysis.cube import (
    Region,
    Results,
    Selection,
    as_cube,
    find_values,
    gather,
    known_name,
    own_axes,
    read_blocks,
    select_values,
)
from rissweep.analysis.search import (
    BEST_MU,
    BEST_MU_ATTRS,
    has_choice_of_mu,
    search_block,
    solves_with,
    with_searched_mu,
)
from rissweep.common.errors import InputError
from rissweep.cube.intervals import decibels
from rissweep.cube.mu_search import MERIT, MU, SCORE
from rissweep.cube.request import Status, has_result
from rissweep.cube.variables import SERVED, measure_of, record_of

LEFT_OUT = {"pending": Status.PENDING, "failed": Status.FAILED, "skipped": Status.SKIPPED}


class Samples:
    """The arguments of `summarize`, checked, and the values that they pick. Nothing is read until asked for.

    record: how the variable is averaged. is_power: whether it is shown in decibels.
    served_only: whether the draws that miss their targets or constraints are left out of it.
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
        self.search = MU in cube.dims and not by_mu
        self.has_choice_of_mu = self.search and has_choice_of_mu(cube)
        self.variable = self._known(cube, variable or default_variable(cube))
        units = cube[self.variable].attrs.get("units") if self.variable in cube else None
        self.record = record_of(self.variable, _objectives(whole), units)
        self.is_power = self.record.averaged == "power"
        self.served_only = self.record.served_only and SERVED in cube
        reduced = [MU, "realization"] if self.search else ["realization"]
        self.points = [str(axis) for axis in cube["status"].dims if axis not in reduced]
        self.own_axes = own_axes(cube, self.variable) if self.variable in cube else []
        self.coords = {axis: cube[axis].variable for axis in [*self.points, "realization", *self.own_axes]}
        if "iteration" in self.own_axes:  # A solve may have stopped before the selected iterations.
            cube = _selected(whole, select, self.baseline, but="iteration")
        needed = [self.variable, "status", *([SCORE, MERIT] * self.search), self.served_only and SERVED]
        self.cube = cube[[name for name in cube.data_vars if name in needed]]

    @property
    def description(self) -> dict[str, str]:
        """The variable's `long_name`, and the `units` in which it is shown."""
        attrs = self.cube[self.variable].attrs if self.variable in self.cube else BEST_MU_ATTRS
        name, units = attrs.get("long_name", self.variable), attrs.get("units", "1")
        if self.record.weighted and "weighted" not in name and _has_weights(self.cube):
            name = name.replace("sum ", "weighted sum ")
        if self.is_power:
            units = "dBm" if self.record.quantity.units == "mW" and not self.baseline else "dB"
        return {"long_name": name, "units": units}

    def blocks(self) -> Iterator[tuple[Region, xr.Dataset]]:
        """Blocks of `value` (NaN where there is none), and of what is to be counted in each realization.

        pending, failed, skipped: its solves in that state.
        counted: whether it belongs in the mean or in the share served; with a baseline, for both methods.
        lost: whether it is counted although its solve failed. unserved: whether it is counted, but not served.
        at_limit: whether its solve stopped at the iteration limit.
        """
        whole = [MU] * self.search + ["method"] * bool(self.baseline)
        for region, block in read_blocks(self.cube, whole):
            results = search_block(block) if self.search else block.reset_coords(drop=True)
            found = self._values(results) | {
                name: solves_with(status, block, results if self.search else None)
                for name, status in LEFT_OUT.items()
            }
            yield region, xr.Dataset({name: array.variable for name, array in found.items()})

    def load(self) -> xr.DataArray:
        """Every value, in memory and in the units of `description`.

        A draw that is not served has the worst value: +∞ for a power, and −∞ for an objective that is raised.
        """
        parts = ((region, self._shown(block).to_dataset(name="value")) for region, block in self.blocks())
        return gather(parts, xr.Dataset(coords=self.coords))["value"]

    def _values(self, results: xr.Dataset) -> dict[str, xr.DataArray]:
        status, found = results["status"], {}
        solved = status.copy(data=has_result(status.values))
        counts_failures = self.served_only or not math.isnan(self.record.if_failed)
        lost = (status == Status.FAILED) & counts_failures
        counted, unserved = solved | lost, xr.zeros_like(solved)
        value = results[self.variable].where(solved).astype(float, copy=False)
        if "iteration" in self.own_axes:
            steps = {"iteration": self.coords["iteration"].values}
            others = [axis for axis in value.dims if axis != "iteration"]
            found["reached"] = value.notnull().any(others).sel(steps)
            value = hold_last_value(value).sel(steps)
        if self.served_only:
            unserved = lost | (results[SERVED] == 0)
            value = value.where(~unserved)
        elif counts_failures:
            value = value.where(~lost, self.record.if_failed)
        if self.baseline is not None:
            baseline = {"method": self.baseline}
            value = value.copy(data=decibels(value.values)) if self.is_power else value
            value = value - value.sel(baseline, drop=True)
            counted = counted & counted.sel(baseline, drop=True)
            unserved, lost = (each | each.sel(baseline, drop=True) for each in (unserved, lost))
        flags = {"lost": lost, "unserved": unserved, "at_limit": status == Status.ITERATION_LIMIT}
        return found | {"value": value, "counted": counted} | {name: flags[name] & counted for name in flags}

    def _shown(self, block: xr.Dataset) -> xr.DataArray:
        value = block["value"]
        if self.baseline:
            return value
        if self.is_power:
            return value.copy(data=decibels(value.values)).where(~block["unserved"], np.inf)
        return value.where(~block["unserved"], -np.inf) if self.served_only else value

    def _known(self, cube: xr.Dataset, variable: str) -> str:
        """The name of a real variable as the cube spells it, or an error that says how to get it."""
        if variable == BEST_MU and self.search:
            return variable
        record = record_of(variable)
        if variable not in cube and (record.keep or record.needs):
            remedy = record.needs or f'keep = ["{record.keep}"]'
            raise InputError(f"The results have no {variable}. Run the sweep with {remedy}.")
        names = [str(name) for name in cube.data_vars if name != "status"]
        name = known_name("variable", variable, names + [BEST_MU] * self.has_choice_of_mu)
        if name in cube and cube[name].dtype.kind not in "biuf":
            raise InputError(
                f"{name} is not made of real numbers, so it has no mean or distribution. "
                "Export it with --table best, or read it with rissweep.best_over_mu."
            )
        return name


def default_variable(cube: xr.Dataset) -> str:
    """What the sweep's objective is judged by, or the one that all its entries share; else the default's."""
    objectives = _swept_objectives(cube)
    if objectives == {Options.objective}:
        objectives = _entries_objectives(cube)
    variable = measure_of(objectives.pop()) if len(objectives) == 1 else ""
    return variable if variable in cube else measure_of(Options.objective)


def hold_last_value(trace: xr.DataArray) -> xr.DataArray:
    """Fill the padding along `iteration`. Otherwise late iterations would average the slow solves only."""
    values = trace.transpose(..., "iteration").values
    latest = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(values.shape[-1])), axis=-1)
    return trace.transpose(..., "iteration").copy(data=np.take_along_axis(values, latest, -1))


def _objectives(cube: xr.Dataset) -> set[str]:
    return _swept_objectives(cube) | _entries_objectives(cube)


def _swept_objectives(cube: xr.Dataset) -> set[str]:
    if "objective" in cube.dims:
        return set(cube["objective"].values.tolist())
    return {_setting(cube, "objective") or Options.objective}


def _entries_objectives(cube: xr.Dataset) -> set[str]:
    """The objectives that the methods' labelled entries fix, with the default for any that fixes none."""
    entries = json.loads(cube.attrs.get("config", "{}")).get("methods", [])
    fixed = {entry.get("label"): entry.get("objective") for entry in entries if isinstance(entry, dict)}
    return {fixed.get(method) or Options.objective for method in cube["method"].values.tolist()}


def _has_weights(cube: xr.Dataset) -> bool:
    """Whether the sweep weighs any user by other than 1."""
    return "weights" in cube.dims or bool(np.any(np.not_equal(_setting(cube, "weights") or 1, 1)))


def _setting(cube: xr.Dataset, name: str) -> Any:
    settings = json.loads(cube.attrs.get("settings", "{}"))
    return settings.get(f"solver.{name}", settings.get(name))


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
