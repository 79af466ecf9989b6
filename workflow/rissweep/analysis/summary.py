"""Means over realizations, with intervals and an account of what was left out."""

import numpy as np
import xarray as xr

from rissweep.analysis.axes import in_numeric_order
from rissweep.analysis.cube import Results, Selection, place
from rissweep.analysis.samples import LEFT_OUT, Samples
from rissweep.cube.intervals import Moments, decibels, longer_arm
from rissweep.cube.mu_search import MU
from rissweep.cube.variables import RESERVED

_TALLIES = (*LEFT_OUT, "at_limit", "counted", "lost", "unserved")
_INTERVAL_NAMES = {
    "ci95": "half-width of the 95% interval of the mean",
    "ci_low": "lower end of the 95% interval of the mean",
    "ci_high": "upper end of the 95% interval of the mean",
}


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

    Returns `mean`, its 95% interval from `ci_low` to `ci_high`, and `count` (realizations in the mean); the
    numbers of `pending`, `failed` and `skipped` solves; and the numbers of realizations whose result lacks the
    variable (`missing`) or stopped at its iteration limit (`at_limit`). `ci95` is half of the interval. That of
    a power or a share is not symmetric, and `ci95` is then its longer arm.

    A power is averaged in mW and given in dBm; `largest_part` is the part of its sum that one draw carries.
    "transmit_power" and a user's objective are averaged over the draws whose targets or constraints are met.
    `served` is their share, from `served_low` to `served_high`, and a failed draw counts as not served.
    """
    return summarize_samples(Samples(results, variable, against, select, by_mu))


def summarize_samples(samples: Samples) -> xr.Dataset:
    """`summarize`, for arguments that have been checked."""
    axes = [*samples.points, *samples.own_axes]
    moments, tallies, is_binary, iterations = _gather(samples, axes)
    kind = _kind_of_interval(samples, is_binary)
    summary = xr.Dataset(
        {name: (axes, values) for name, values in _estimates(moments, kind, samples).items()}
        | {name: (samples.points, tally) for name, tally in tallies.items()},
        coords={axis: samples.coords[axis] for axis in axes},
    )
    summary["missing"] = summary["counted"] - summary["unserved"] - summary["count"]
    if samples.served_only:
        summary = summary.assign(_share_served(summary))
    elif summary["lost"].any():  # Failures alone make no mean, for a method whose results lack the variable.
        has_values = (summary["count"] > summary["lost"]) | (summary["missing"] == 0)
        summary = summary.assign(summary[["mean", *_INTERVAL_NAMES]].where(has_values))
        summary["count"] = summary["count"].where(has_values, 0)
    summary = summary.drop_vars(["counted", "lost", "unserved"])
    searched = {"searched": MU} if samples.has_choice_of_mu else {}
    summary["mean"].attrs = samples.description | {"interval": kind} | searched
    for name, long_name in _INTERVAL_NAMES.items():
        summary[name].attrs = samples.description | {"long_name": long_name, "interval": kind}
    summary.attrs = {"variable": samples.variable}
    if samples.baseline is not None:
        summary = summary.drop_sel(method=[samples.baseline]).assign_attrs(against=samples.baseline)
    return in_numeric_order(summary.isel(iteration=slice(iterations), missing_dims="ignore"))


def _gather(samples: Samples, axes: list[str]) -> tuple[Moments, dict[str, np.ndarray], bool, int]:
    """One pass over the cube.

    Returns the moments along `axes`, the counts at each point, whether every value was 0 or 1, and the number
    of iterations that any solve reached.
    """
    points, moments = samples.points, Moments(tuple(samples.coords[axis].size for axis in axes))
    tallies = {name: np.zeros(moments.count.shape[: len(points)], np.int64) for name in _TALLIES}
    is_binary, iterations = True, 1
    for region, block in samples.blocks():
        values = block["value"].transpose(*axes, "realization").values
        moments.add(values, place(region, axes))
        is_binary = is_binary and bool(((values == 0) | (values == 1) | np.isnan(values)).all())
        for name, tally in tallies.items():
            tally[place(region, points)] += block[name].transpose(*points, "realization").values.sum(-1)
        if "reached" in block:
            iterations = max(iterations, np.flatnonzero(block["reached"]).max(initial=0) + 1)
    return moments, tallies, is_binary, iterations


def _kind_of_interval(samples: Samples, is_binary: bool) -> str:
    """A user's metric that is always 0 or 1, such as whether a link is in outage, counts as a share."""
    record = samples.record
    is_metric = samples.variable in samples.cube and samples.variable not in RESERVED
    if record.averaged == "share" or (
        is_binary and is_metric and not (record.served_only or samples.baseline)
    ):
        return "binomial"
    return "skewed" if samples.is_power and not samples.baseline else "t"


def _estimates(moments: Moments, kind: str, samples: Samples) -> dict[str, np.ndarray]:
    mean, more = moments.mean, {}
    if kind == "skewed":
        more["largest_part"] = moments.largest / np.where(mean > 0, mean * moments.count, np.nan)
        mean, low, high = map(decibels, (mean, *moments.skewed_interval()))
    elif kind == "binomial":
        low, high = moments.binomial_interval(least=-1 if samples.baseline else 0)
    else:
        low, high = moments.t_interval()
    arm = moments.half_width if kind == "t" else longer_arm(mean, (low, high))
    return {"mean": mean, "ci95": arm, "ci_low": low, "ci_high": high, "count": moments.count} | more


def _share_served(summary: xr.Dataset) -> dict[str, xr.DataArray]:
    """The share and its interval. They are NaN for a method without targets, even if some of its solves failed."""
    served, unserved = summary["count"], summary["unserved"]
    has_targets = (served + unserved > summary["lost"]) | (summary["missing"] == 0)
    tried = ((served + unserved) * has_targets).transpose(*served.dims)
    moments = Moments.of_events((served * has_targets).values, tried.values)
    names = {
        "served": "share",
        "served_low": "lower end of the share",
        "served_high": "upper end of the share",
    }
    return {
        name: served.copy(data=values).assign_attrs(long_name=f"{names[name]} of draws served", units="1")
        for name, values in zip(names, (moments.mean, *moments.binomial_interval()), strict=True)
    }
