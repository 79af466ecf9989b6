"""Means over realizations, with intervals and an account of what was left out."""

import numpy as np
import xarray as xr

from rissweep.reduce.axes import in_numeric_order
from rissweep.reduce.blocks import place
from rissweep.reduce.cube import Results, Selection
from rissweep.reduce.moments import Moments
from rissweep.reduce.samples import LEFT_OUT, Samples
from rissweep.status import Status


def summarize(
    results: Results,
    variable: str = "sum_se",
    *,
    against: str | None = None,
    select: Selection | None = None,
    by_mu: bool = False,
) -> xr.Dataset:
    """The mean of a variable over realizations, after the line search of `best_over_mu`.

    Args:
        results: A dataset or a store's path. It is read in blocks, and may belong to a running sweep.
        variable: One of the cube's, or "best_mu". Its own axes, such as `user`, are kept. Along `iteration`,
            it stays at its last value once its solve has stopped.
        against: A method. The others become paired differences from it, on the realizations that both have.
        select: Values to keep, such as `{"power_dbm": [0, 20], "mu": slice(0, 50)}`.
        by_mu: Keep the `mu` axis instead of searching it.

    Returns:
        `mean`, `ci95` (half of the 95% t interval) and `count` (realizations in the mean); the numbers of
        `pending`, `failed` and `skipped` cells, which are in no mean; and the numbers of realizations whose
        result lacks the variable (`missing`) or stopped at its iteration limit (`at_limit`).
    """
    return summarize_samples(Samples(results, variable, against, select, by_mu))


def summarize_samples(samples: Samples) -> xr.Dataset:
    summary = _reduce(samples)
    summary["mean"].attrs = samples.description
    summary["ci95"].attrs = {**samples.description, "long_name": "half-width of the 95% interval of the mean"}
    if samples.has_choice_of_mu:
        summary["mean"].attrs["searched"] = "mu"
    summary.attrs = {"variable": samples.variable}
    if samples.baseline is not None:
        summary = summary.drop_sel(method=[samples.baseline]).assign_attrs(against=samples.baseline)
    return in_numeric_order(summary)


def _reduce(samples: Samples) -> xr.Dataset:
    cube, points, axes = samples.cube, samples.points, [*samples.points, *samples.own_axes]
    moments = Moments(tuple(cube.sizes[axis] for axis in axes))
    tallies = {
        name: xr.Variable(points, np.zeros([cube.sizes[axis] for axis in points], np.int64))
        for name in [*LEFT_OUT, "expected", "at_limit"]
    }
    longest = 1
    for region, block in samples.blocks():
        moments.add(place(region, axes), block["value"].transpose(*axes, "realization").values)
        block["at_limit"] = (block["expected"] & (block["status"] == Status.ITERATION_LIMIT)).sum(
            "realization"
        )
        block["expected"] = block["expected"].sum("realization")
        for name, tally in tallies.items():
            tally.values[place(region, points)] += block[name].values
        if "reached" in block:
            longest = max(longest, np.flatnonzero(block["reached"]).max(initial=0) + 1)
    count = xr.Variable(axes, moments.count)
    tallies["missing"] = tallies.pop("expected") - count
    summary = xr.Dataset(
        {"mean": (axes, moments.mean), "ci95": (axes, moments.half_width), "count": count, **tallies},
        coords={axis: cube[axis].variable for axis in axes},
    )
    return summary.isel(iteration=slice(longest), missing_dims="ignore")
