"""Means over realizations, with intervals and an account of what was left out."""

import numpy as np
import xarray as xr

from rissweep.analysis.axes import in_numeric_order
from rissweep.analysis.blocks import place
from rissweep.analysis.cube import Results, Selection
from rissweep.analysis.moments import Moments
from rissweep.analysis.objective import mean_power_in_dbm
from rissweep.analysis.samples import LEFT_OUT, Samples


def summarize(
    results: Results,
    variable: str | None = "sum_se",
    *,
    against: str | None = None,
    select: Selection | None = None,
    by_mu: bool = False,
) -> xr.Dataset:
    """The mean of a variable over realizations, after the line search of `best_over_mu`.

    results: a dataset or a store's path. It is read in blocks, and may belong to a running sweep.
    variable: one of the cube's, "best_mu", or None for what the sweep's objective optimises. Its own axes,
        such as `user`, are kept. Along `iteration`, it stays at its last value once its solve has stopped.
    against: a method. The others become paired differences from it, on the realizations that both have.
    select: values to keep, such as `{"power_dbm": [0, 20], "mu": slice(0, 50)}`.
    by_mu: keep the `mu` axis instead of searching it.

    Returns `mean`, `ci95` (half of the 95% t interval) and `count` (realizations in the mean); the numbers of
    `pending`, `failed` and `skipped` cells, which are in no mean; and the numbers of realizations whose result
    lacks the variable (`missing`) or stopped at its iteration limit (`at_limit`).

    "transmit_power" is averaged in mW over the draws whose targets can be met, and given in dBm. `served` is
    their share.
    """
    return summarize_samples(Samples(results, variable, against, select, by_mu))


def summarize_samples(samples: Samples) -> xr.Dataset:
    summary = _reduce(samples)
    if samples.is_power:
        summary = _with_share_served(summary if samples.baseline else mean_power_in_dbm(summary))
    summary["mean"].attrs = samples.description | ({"searched": "mu"} if samples.has_choice_of_mu else {})
    summary["ci95"].attrs = {**samples.description, "long_name": "half-width of the 95% interval of the mean"}
    summary.attrs = {"variable": samples.variable}
    if samples.baseline is not None:
        summary = summary.drop_sel(method=[samples.baseline]).assign_attrs(against=samples.baseline)
    return in_numeric_order(summary)


def _reduce(samples: Samples) -> xr.Dataset:
    points, axes = samples.points, [*samples.points, *samples.own_axes]
    moments = Moments(tuple(samples.coords[axis].size for axis in axes))
    counted = [*LEFT_OUT, "result", "at_limit", *(["unserved"] if samples.is_power else [])]
    tallies = {name: np.zeros(moments.count.shape[: len(points)], np.int64) for name in counted}
    longest = 1
    for region, block in samples.blocks():
        moments.add(place(region, axes), block["value"].transpose(*axes, "realization").values)
        for name, tally in tallies.items():
            counts = block[name] if name in LEFT_OUT else block[name].sum("realization")
            tally[place(region, points)] += counts.transpose(*points).values
        if "reached" in block:
            longest = max(longest, np.flatnonzero(block["reached"]).max(initial=0) + 1)
    summary = xr.Dataset(
        {"mean": (axes, moments.mean), "ci95": (axes, moments.half_width), "count": (axes, moments.count)}
        | {name: (points, tally) for name, tally in tallies.items()},
        coords={axis: samples.coords[axis] for axis in axes},
    )
    summary["missing"] = summary["result"] - summary["count"]
    return summary.drop_vars("result").isel(iteration=slice(longest), missing_dims="ignore")


def _with_share_served(summary: xr.Dataset) -> xr.Dataset:
    tried = summary["count"] + summary["unserved"]
    served = (summary["count"] / tried.where(tried > 0)).assign_attrs(
        long_name="share of draws served", units="1"
    )
    return summary.assign(served=served, missing=summary["missing"] - summary["unserved"]).drop_vars(
        "unserved"
    )
