"""A summary as plain text, so that no name is read as markup and no column is cut to fit."""

from itertools import product

import numpy as np
import xarray as xr
from rich.cells import cell_len

from rissweep.analysis.axes import fixed_axes, row_axes
from rissweep.analysis.names import name_of, with_units
from rissweep.analysis.notes import left_out_note, power_note
from rissweep.analysis.samples import LEFT_OUT
from rissweep.analysis.table import Entry, tabulate
from rissweep.common.errors import value_text

Column = list[str]
_GAP = "  "


def summary_table(summary: xr.Dataset) -> str:
    """A row for each method and point: the form that programs read."""
    axes = [str(axis) for axis in summary["mean"].dims]
    swept = row_axes(summary)
    points = product(*(map(value_text, summary[axis].values.tolist()) for axis in swept))
    columns = list(zip(swept, map(list, zip(*points, strict=True)), strict=True))
    columns.append(("mean", _numbers(summary["mean"], summary["mean"])))
    columns.append(("± 95%", _numbers(summary["ci95"], summary["mean"])))
    for name in ["count", *(name for name in LEFT_OUT if summary[name].any())]:
        counts = summary[name].broadcast_like(summary["mean"]).transpose(*axes)
        columns.append((name, [str(count) for count in counts.values.flat]))
    if "served" in summary:
        columns.append(("served", _numbers(summary["served"], summary["count"])))
    table = _joined([_column(name, entries, left=name == "method") for name, entries in columns])
    return _framed(summary, _heading(summary, searched="mu" not in summary.dims), table)


def side_by_side(summary: xr.Dataset, width: int) -> str:
    """A column for each method, in as many tables as it takes to stay within `width` characters."""
    table = tabulate(summary)
    stubs = [
        _column(str(axis.name), [value_text(row[place]) for row in table.rows])
        for place, axis in enumerate(table.down)
    ]
    groups: list[list[Column]] = [[]]
    for method, entries in zip(table.across.values, table.columns, strict=True):
        column = _column(value_text(method), _entries(entries))
        if groups[-1] and cell_len(_joined([*stubs, *groups[-1], column])[0]) > width:
            groups.append([])
        groups[-1].append(column)
    tables = "\n\n".join("\n".join(_joined([*stubs, *group])) for group in groups)
    heading = _heading(summary, searched="searched" in summary["mean"].attrs)
    return _framed(summary, heading, [f"\n{tables}\n", f"{table.legend}."])


def _framed(summary: xr.Dataset, heading: str, table: list[str]) -> str:
    setting = ", ".join(
        f"{value_text(axis)} = {value_text(summary[axis].item())}" for axis in fixed_axes(summary)
    )
    lines = [heading, setting, *table, power_note(summary), left_out_note(summary)]
    return "\n".join(line for line in lines if line)


def _heading(summary: xr.Dataset, *, searched: bool) -> str:
    heading = with_units(name_of(summary["mean"]), summary["mean"])
    if "against" in summary.attrs:
        heading += f", paired difference from {value_text(summary.attrs['against'])}"
    if not searched:
        return heading
    whole = summary.attrs["variable"] == "seconds"
    return f"{heading}, of the whole search over μ" if whole else f"{heading}, at each realization's best μ"


def _numbers(column: xr.DataArray, means: xr.DataArray) -> list[str]:
    """Three decimals where they show every mean, three digits otherwise."""
    sizes = np.abs(means.values)
    form = "#.3g" if np.any((sizes > 0) & (sizes < 0.01)) else ".3f"
    return ["-" if np.isnan(value) else format(value, form) for value in column.values.flat]


def _entries(entries: list[Entry]) -> list[str]:
    """Means, intervals and remarks, each under its like."""
    parts = (
        [entry.mean or "-" for entry in entries],
        [entry.half_width and f" ± {entry.half_width}" for entry in entries],
        [entry.remark and f" ({entry.remark})" for entry in entries],
    )
    padded = ([text.rjust(max(map(len, part))) for text in part] for part in parts)
    return list(map("".join, zip(*padded, strict=True)))


def _column(name: str, entries: list[str], *, left: bool = False) -> Column:
    width = max(map(cell_len, [name, *entries]))
    padding = [(text, " " * (width - cell_len(text))) for text in [name, "-" * width, *entries]]
    return [text + spaces if left else spaces + text for text, spaces in padding]


def _joined(columns: list[Column]) -> list[str]:
    return [_GAP.join(row) for row in zip(*columns, strict=True)]
