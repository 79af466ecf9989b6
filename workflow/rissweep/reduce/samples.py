"""One variable's value in each realization: what a mean or a distribution is made of."""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr

from rissweep.errors import InputError
from rissweep.line_search import SCORE
from rissweep.reduce.blocks import Region, gather, read_blocks
from rissweep.reduce.cube import Results, Selection, as_cube, find_values, known_name, own_axes, select_values
from rissweep.reduce.search import BEST_MU_ATTRS, is_solved, search_block
from rissweep.reduce.searched_mu import has_mu, is_asked, with_searched_mu
from rissweep.status import Status

LEFT_OUT = {"pending": Status.PENDING, "failed": Status.FAILED, "skipped": Status.SKIPPED}

_HOW_TO_STORE = {
    "trace": "trace = true",
    "user_se": 'keep = ["user_se"]',
    "precoder": 'keep = ["design"]',
    "reflection": 'keep = ["design"]',
}
_WEIGHTED_SUMS = ("sum_se", "sum_se_bound")


class Samples:
    """The arguments of `summarize`, checked, and the values that they pick. Nothing is read until asked for.

    points: the axes of a cell that remain. own_axes: the variable's own, such as `user`.
    """

    def __init__(
        self,
        results: Results,
        variable: str,
        against: str | None = None,
        select: Selection | None = None,
        by_mu: bool = False,
    ) -> None:
        cube = with_searched_mu(as_cube(results))
        self.search = "mu" in cube.dims and not by_mu
        self.variable = _known_variable(cube, variable, self.search)
        self.baseline = None
        if against is not None:
            self.baseline = str(cube["method"].values[find_values(cube, "method", against)[0]])
        needed = {self.variable, "status", *([SCORE] if self.search else [])}
        cube = cube[[name for name in cube.data_vars if name in needed]]
        self.cube = _selected(cube, select, self.baseline)
        self._reduced = ["mu", "realization"] if self.search else ["realization"]
        self.points = [str(axis) for axis in cube["status"].dims if axis not in self._reduced]
        self.own_axes = own_axes(cube, self.variable) if self.variable in cube else []

    @property
    def description(self) -> dict[str, str]:
        """The variable's `long_name` and `units`."""
        attrs = self.cube[self.variable].attrs if self.variable in self.cube else BEST_MU_ATTRS
        name = attrs.get("long_name", self.variable)
        if self.variable in _WEIGHTED_SUMS and "weighted" not in name and _has_weights(self.cube):
            name = name.replace("sum ", "weighted sum ")
        return {"long_name": name, "units": attrs.get("units", "1")}

    @property
    def has_choice_of_mu(self) -> bool:
        """Whether the search has more than one value to choose from, for any method."""
        return self.search and bool(((is_asked(self.cube) & has_mu(self.cube)).sum("mu") > 1).any())

    def blocks(self) -> Iterator[tuple[Region, xr.Dataset]]:
        """Blocks with the realizations' `value` and `status`, and each point's counts of cells left out.

        `expected` is where a value should be: the realization has a result, and so has the baseline's.
        """
        whole = [*self._reduced[:-1], *(["method"] if self.baseline else [])]
        for region, block in read_blocks(self.cube, whole):
            results = search_block(block) if self.search else block.reset_coords(drop=True)
            expected = is_solved(results["status"])
            value = results[self.variable].where(expected).astype(float, copy=False)
            left_out = self._left_out(block, expected)
            if "iteration" in self.own_axes:
                left_out["reached"] = value.notnull().any(
                    [axis for axis in value.dims if axis != "iteration"]
                )
                value = hold_last_value(value)
            if self.baseline is not None:
                value = value - value.sel({"method": self.baseline}, drop=True)
                expected = expected & expected.sel({"method": self.baseline}, drop=True)
            found = {"value": value, "expected": expected, "status": results["status"], **left_out}
            yield region, xr.Dataset({name: array.variable for name, array in found.items()})

    def load(self) -> xr.DataArray:
        """Every value, in memory."""
        axes = [*self.points, "realization", *self.own_axes]
        frame = xr.Dataset(coords={axis: self.cube[axis].variable for axis in axes})
        values = gather(((region, block[["value"]]) for region, block in self.blocks()), frame)["value"]
        return values if self.baseline is None else values.drop_sel(method=[self.baseline])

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


def _selected(cube: xr.Dataset, select: Selection | None, baseline: str | None) -> xr.Dataset:
    chosen = select_values(cube, select)
    if baseline is None:
        return chosen
    others = [name for name in chosen["method"].values.tolist() if name != baseline]
    if not others:
        raise InputError(f"There is no other method to set against {baseline}. Sweep or select one more.")
    return select_values(cube, {**(select or {}), "method": [*others, baseline]})


def _has_weights(cube: xr.Dataset) -> bool:
    """Whether the sweep weighs any user by other than 1."""
    if "weights" in cube.dims:
        return True
    settings = json.loads(cube.attrs.get("settings", "{}"))
    given = [value for key, value in settings.items() if key.rpartition(".")[2] == "weights" and value]
    return any(np.any(np.not_equal(weights, 1)) for weights in given)
