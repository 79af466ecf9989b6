"""What a reader must be told beside a summary's means. Each note is "" if there is nothing to tell."""

import math

import xarray as xr

from rissweep.analysis.names import value_name
from rissweep.analysis.samples import LEFT_OUT
from rissweep.common.errors import value_text
from rissweep.cube.variables import record_of

# From this share of a point's realizations on, a mean may owe something to the limit.
_MANY_AT_LIMIT = 0.1
# A draw carries a mean if it is more than this part of the sum, and more than this many times the mean.
_HEAVY_PART, _HEAVY_TIMES_MEAN = 0.25, 3


def left_out_note(summary: xr.Dataset) -> str:
    """How many solves have no result, and what a failed one counts as where it is not left out."""
    counts = {name: int(summary[name].sum()) for name in LEFT_OUT}
    parts = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
    as_failed = record_of(summary.attrs["variable"]).if_failed
    if counts["failed"] and ("served" in summary or not math.isnan(as_failed)):
        counts_as = "not served" if "served" in summary else f"{as_failed:g}"
        return f"Cells without a result: {parts}. A draw that failed counts as {counts_as}."
    return f"Cells left out: {parts}." if parts else ""


def rests_on_fewer(summary: xr.Dataset) -> xr.DataArray:
    """At each point that has a mean, how many results lack the variable. A fifth user among four has no mean."""
    return summary["missing"].where(summary["count"] > 0, 0)


def missing_note(summary: xr.Dataset) -> str:
    """The methods that have the variable in some results only."""
    missing = rests_on_fewer(summary).max(_own_axes(summary))
    shares = _shares(missing, _results(summary), missing > 0)
    variable = value_text(summary.attrs["variable"])
    return f"Means rest on fewer realizations where {variable} is missing: {shares}." if shares else ""


def lacks_variable(summary: xr.Dataset) -> xr.DataArray:
    """Along `method`: whether it has results, but none with the variable."""
    lacks = (_by_method(summary["count"]) == 0) & (_by_method(summary["missing"]) > 0)
    return lacks & (_by_method(summary["served"].notnull()) == 0) if "served" in summary else lacks


def lacking_note(summary: xr.Dataset) -> str:
    """The methods that have the variable in none of their results."""
    methods = summary["method"]
    names = [value_name(methods, name) for name in methods.values[lacks_variable(summary).values]]
    return f"No {value_text(summary.attrs['variable'])} for {', '.join(names)}." if names else ""


def limit_note(summary: xr.Dataset) -> str:
    """The methods that often stopped before they had converged."""
    stopped = summary["at_limit"]
    results = _results(summary).clip(min=stopped)
    shares = _shares(stopped, results, (stopped > 0) & (stopped >= _MANY_AT_LIMIT * results))
    remedy = "A higher limit, such as max_iterations, may gain more."
    return f"Stopped at the iteration limit: {shares}. {remedy}" if shares else ""


def power_note(summary: xr.Dataset) -> str:
    """Over which draws the means are taken, how powers are averaged, and where a few draws carry a mean."""
    notes = [_served_note(summary), heavy_draw_note(summary)]
    return " ".join(note for note in notes if note)


def _served_note(summary: xr.Dataset) -> str:
    is_paired, is_power = "against" in summary.attrs, "largest_part" in summary
    if "served" not in summary:
        return "Averaged before it is turned into decibels." if is_power else ""
    units = " in mW" if is_power else " in dB" if summary["mean"].attrs.get("units") == "dB" else ""
    least = float(summary["served"].fillna(1).min())
    return (
        f"Averaged{units} over the draws {'that both serve' if is_paired else 'served'}: "
        f"{'all of them' if least == 1 else f'as few as {percent(least)}'}."
    )


def heavy_draw_note(summary: xr.Dataset) -> str:
    """No interval can be trusted then: the draws that decide the true mean may not have come up at all."""
    if "largest_part" not in summary:
        return ""
    part = summary["largest_part"]
    part = part.where((part > _HEAVY_PART) & (part * summary["count"] > _HEAVY_TIMES_MEAN), 0)
    names = [value_name(part["method"], name) for name in part["method"].values[_by_method(part).values > 0]]
    return (
        f"One draw carries up to {percent(float(part.max()))} of a mean of {', '.join(names)}, so the true mean "
        "may lie above its interval. Use more realizations, or compare CDFs."
    ) * bool(names)


def percent(share: float) -> str:
    """A share as a percentage, which is 0% or 100% only if it is exactly so."""
    return f"{min(max(share, 0.01), 0.99) if 0 < share < 1 else share:.0%}"


def _own_axes(summary: xr.Dataset) -> list[str]:
    return [str(axis) for axis in summary["count"].dims if axis not in summary["pending"].dims]


def _results(summary: xr.Dataset) -> xr.DataArray:
    return (summary["count"] + summary["missing"]).max(_own_axes(summary))


def _by_method(counts: xr.DataArray) -> xr.DataArray:
    return counts.sum([axis for axis in counts.dims if axis != "method"])


def _shares(part: xr.DataArray, whole: xr.DataArray, notable: xr.DataArray) -> str:
    columns = (_by_method(counts).values.tolist() for counts in (part, whole, notable))
    methods = part["method"]
    return ", ".join(
        f"{value_name(methods, name)} in {some:,} of {total:,}"
        for name, some, total, shown in zip(methods.values, *columns, strict=True)
        if shown
    )
