"""Means over realizations, with intervals and an account of what was left out."""

import numpy as np
import xarray as xr

from rissweep.errors import InputError
from rissweep.reduce.blocks import place, read_blocks
from rissweep.reduce.cube import Results, Selection, as_cube, find_values, known_name, select_values
from rissweep.reduce.moments import Moments
from rissweep.reduce.search import BEST_MU_ATTRS, is_solved, search_block
from rissweep.status import Status

LEFT_OUT = {"pending": Status.PENDING, "failed": Status.FAILED, "skipped": Status.SKIPPED}


def summarize(
    results: Results,
    variable: str = "sum_se",
    *,
    against: str | None = None,
    select: Selection | None = None,
    by_mu: bool = False,
) -> xr.Dataset:
    """The mean of a variable over realizations, after the line search of `best_over_mu`.

    results: a dataset or a store's path. It is read in blocks, and may belong to a running sweep.
    variable: one of the cube's, or "best_mu". A "trace" stays at its last value once its solve has stopped.
    against: a method. The others become paired differences from it, on the realizations that both have.
    select: values to keep, such as {"power_dbm": [0, 20], "mu": slice(0, 50)}.
    by_mu: keep the `mu` axis instead of searching it.

    Returns `mean`, `ci95` (half of the 95% t interval), `count` (realizations in the mean), and the numbers
    of `pending`, `failed` and `skipped` cells, which are in no mean.
    """
    cube = as_cube(results)
    search = "mu" in cube.dims and not by_mu
    variable = _known_variable(cube, variable, search)
    baseline = (
        None if against is None else str(cube["method"].values[find_values(cube, "method", against)[0]])
    )
    cube = _selected(cube, select, baseline)
    needed = {variable, "status", *(["sum_se_bound"] if search else [])}
    summary = _reduce(cube[[name for name in cube.data_vars if name in needed]], variable, baseline, search)
    described = cube[variable].attrs if variable in cube else BEST_MU_ATTRS
    labels = {"long_name": described.get("long_name", variable), "units": described.get("units", "1")}
    summary["mean"].attrs = labels
    summary["ci95"].attrs = {**labels, "long_name": "half-width of the 95% interval of the mean"}
    summary.attrs = {"variable": variable}
    if baseline is None:
        return summary
    return summary.drop_sel(method=[baseline]).assign_attrs(against=baseline)


def hold_last_value(trace: xr.DataArray) -> xr.DataArray:
    """Fill a trace's padding. Otherwise the mean of late iterations would be that of the slow solves only."""
    values = trace.transpose(..., "iteration").values
    latest = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(values.shape[-1])), axis=-1)
    return trace.transpose(..., "iteration").copy(data=np.take_along_axis(values, latest, -1))


def _known_variable(cube: xr.Dataset, variable: str, search: bool) -> str:
    if variable == "trace" and "trace" not in cube:
        raise InputError("The results have no trace. Run the sweep with trace = true, into a new store.")
    names = [str(name) for name in cube.data_vars if name != "status"]
    return known_name("variable", variable, [*names, "best_mu"] if search else names)


def _selected(cube: xr.Dataset, select: Selection | None, baseline: str | None) -> xr.Dataset:
    chosen = select_values(cube, select)
    if baseline is None:
        return chosen
    others = [name for name in chosen["method"].values.tolist() if name != baseline]
    if not others:
        raise InputError(f"There is no other method to set against {baseline}. Sweep or select one more.")
    return select_values(cube, {**(select or {}), "method": [*others, baseline]})


def _reduce(cube: xr.Dataset, variable: str, baseline: str | None, search: bool) -> xr.Dataset:
    reduced = ["mu", "realization"] if search else ["realization"]
    points = [axis for axis in cube["status"].dims if axis not in reduced]
    axes = [*points, "iteration"] if variable == "trace" else points
    moments = Moments(tuple(cube.sizes[axis] for axis in axes))
    left_out = {name: np.zeros([cube.sizes[axis] for axis in points], np.int64) for name in LEFT_OUT}
    longest_trace = 1
    for region, block in read_blocks(cube, whole=[*reduced[:-1], *(["method"] if baseline else [])]):
        for name, status in LEFT_OUT.items():
            left_out[name][place(region, points)] += (block["status"] == status).sum(reduced).values
        samples = (
            search_block(block)[variable] if search else block[variable].where(is_solved(block["status"]))
        )
        if variable == "trace":
            longest_trace = max(longest_trace, int(samples.count("iteration").max()))
            samples = hold_last_value(samples)
        if baseline is not None:
            samples = samples - samples.sel({"method": baseline}, drop=True)
        moments.add(place(region, axes), samples.transpose(*axes, "realization").values)
    summary = xr.Dataset(
        {"mean": (axes, moments.mean), "ci95": (axes, moments.half_width), "count": (axes, moments.count)}
        | {name: (points, cells) for name, cells in left_out.items()},
        coords={axis: cube[axis] for axis in axes},
    )
    return summary.isel(iteration=slice(longest_trace), missing_dims="ignore")
