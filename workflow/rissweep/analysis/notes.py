"""What a reader must be told beside a summary's means. Each note is "" if there is nothing to tell."""

import xarray as xr

from rissweep.analysis.names import value_name
from rissweep.analysis.samples import LEFT_OUT
from rissweep.common.errors import value_text

# From this share of a point's realizations on, a mean may owe something to the limit.
_MANY_AT_LIMIT = 0.1


def left_out_note(summary: xr.Dataset) -> str:
    counts = {name: int(summary[name].sum()) for name in LEFT_OUT}
    parts = [f"{count:,} {name}" for name, count in counts.items() if count]
    return f"Cells left out: {', '.join(parts)}." if parts else ""


def rests_on_fewer(summary: xr.Dataset) -> xr.DataArray:
    """How many results each mean lacks, where it has others. Padding, as of a fifth user among four, is not."""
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
    """How powers are averaged, and over how many of the draws."""
    if "served" not in summary:
        return ""
    how = (
        "in dB over the draws that both serve"
        if "against" in summary.attrs
        else "in mW over the draws served"
    )
    least = float(summary["served"].fillna(1).min())
    return f"Averaged {how}: {'all of them' if least == 1 else f'as few as {percent(least)}'}."


def percent(share: float) -> str:
    """Never rounded to all or to none."""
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
