"""A summary as a table: its numbers rounded, for LaTeX or a terminal, and the terminal's plain text.

The text is padded here, so that no name is read as markup and no column is cut to fit.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
import xarray as xr
from rich.cells import cell_len

from rissweep.analysis.axes import fixed_axes, row_axes
from rissweep.analysis.names import name_of, with_units
from rissweep.analysis.notes import left_out_note, percent, power_note
from rissweep.analysis.samples import LEFT_OUT
from rissweep.common.errors import value_text

Column = list[str]
_GAP = "  "
_MOST_DECIMALS = 6


@dataclass(frozen=True)
class TableEntry:
    """One mean of a table, as rounded text; "" where there is no number.

    half_width: of a symmetric 95% interval. interval: the two ends of any other, in its place.
    remark: the share of draws served, or the number of realizations where that varies.
    """

    mean: str
    half_width: str
    remark: str
    interval: tuple[str, str] | None = None


@dataclass(frozen=True)
class SummaryTable:
    """A column for each value of `across`, and a row for each combination of the axes in `down`.

    legend: what an entry holds.
    """

    across: xr.DataArray
    down: list[xr.DataArray]
    rows: list[tuple[object, ...]]
    columns: list[list[TableEntry]]
    legend: str


def tabulate(summary: xr.Dataset, across: str = "method") -> SummaryTable:
    """Every swept axis but `across` runs down the table, and so do the methods."""
    down = row_axes(summary, across)

    def columns_of(array: xr.DataArray) -> np.ndarray:
        return (
            array.broadcast_like(summary["mean"])
            .transpose(across, *down, ...)
            .values.reshape(summary.sizes[across], -1)
        )

    def entry(form: str, mean: float, arm: float, low: float, high: float, remark: str) -> TableEntry:
        if _is_symmetric(summary) or np.isnan(arm):
            return TableEntry(_number(mean, form), _number(arm, form), remark)
        return TableEntry(_number(mean, form), "", remark, (_number(low, form), _number(high, form)))

    numbers = means, arms, *_ = [columns_of(summary[name]) for name in ("mean", "ci95", "ci_low", "ci_high")]
    counts = columns_of(summary["count"])
    sizes = np.unique(counts[counts > 0])
    legend = "Mean ± half of its 95% interval" if _is_symmetric(summary) else "Mean [its 95% interval]"
    if "served" in summary and (summary["served"] < 1).any():
        legend += " (share of draws served)"
        remarks = [
            ["" if np.isnan(share) else percent(share) for share in column]
            for column in columns_of(summary["served"])
        ]
    else:
        legend += f", over {sizes[0]:,} realizations" if len(sizes) == 1 else " (realizations)"
        remarks = [[str(count) if count and len(sizes) > 1 else "" for count in column] for column in counts]
    forms = [_share_format(means, arms)] * len(means) if _is_share(summary) else _formats(means, arms)
    columns = [
        [entry(form, *values) for values in zip(*column, strict=True)]
        for form, *column in zip(forms, *numbers, remarks, strict=True)
    ]
    rows = list(product(*(summary[axis].values.tolist() for axis in down)))
    return SummaryTable(summary[across], [summary[axis] for axis in down], rows, columns, legend)


def _is_symmetric(summary: xr.Dataset) -> bool:
    return bool(summary["ci_low"].attrs.get("interval", "t") == "t")


def _is_share(summary: xr.Dataset) -> bool:
    return bool(summary["ci_low"].attrs.get("interval") == "binomial")


def _share_format(shares: np.ndarray, arms: np.ndarray) -> str:
    """Three decimals, or enough for two digits of the smallest arm and of the least distance from 0 or 1."""
    sizes = np.concatenate([np.abs(shares).ravel(), 1 - np.abs(shares).ravel(), arms.ravel()])
    smallest = sizes[sizes > 1e-12].min(initial=1)
    return f"z.{max(3, 1 - int(np.floor(np.log10(smallest))))}f"


def _formats(means: np.ndarray, half_widths: np.ndarray) -> list[str]:
    """One format for each column, and the same for all unless their sizes are far apart."""
    decimals = [_decimals(*column) for column in zip(means, half_widths, strict=True)]
    needed = [count for count in decimals if count is not None]
    if needed and max(needed) <= min(min(needed) + 2, _MOST_DECIMALS):
        decimals = [max(needed)] * len(decimals)
    return [f"z.{count}f" if count is not None and count <= _MOST_DECIMALS else ".2e" for count in decimals]


def _decimals(means: np.ndarray, half_widths: np.ndarray) -> int | None:
    """Enough for three digits of each mean and one of a typical interval; None for a column without sizes."""
    sizes = np.fmax(np.abs(means), half_widths / 0.1)
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if not sizes.size:
        return 0 if np.isfinite(means).any() else None
    if sizes.max() >= 1e8:
        return _MOST_DECIMALS + 1
    decimals = 2 - int(np.floor(np.log10(sizes.min())))
    intervals = half_widths[half_widths > 1e-4 * np.abs(means)]
    return max(decimals, -int(np.floor(np.log10(np.median(intervals)))) if intervals.size else 0, 0)


def _number(value: float, form: str) -> str:
    return "" if np.isnan(value) else format(value, form)


def summary_table(summary: xr.Dataset) -> str:
    """A row for each method and point: the form that programs read."""
    axes = [str(axis) for axis in summary["mean"].dims]
    swept = row_axes(summary)
    points = product(*(map(value_text, summary[axis].values.tolist()) for axis in swept))
    columns = list(zip(swept, map(list, zip(*points, strict=True)), strict=True))
    means, arms = summary["mean"].values, summary["ci95"].values
    form = _share_format(means, arms) if _is_share(summary) else _plain_format(means)
    columns += [("mean", _numbers(means, form)), ("± 95%", _numbers(arms, form))]
    for name in ["count", *(name for name in LEFT_OUT if summary[name].any())]:
        counts = summary[name].broadcast_like(summary["mean"]).transpose(*axes)
        columns.append((name, [str(count) for count in counts.values.flat]))
    if "served" in summary:
        served = summary["served"].values
        columns.append(("served", _numbers(served, _share_format(served, served))))
    if not _is_symmetric(summary):
        columns += [(name, _numbers(summary[name].values, form)) for name in ("ci_low", "ci_high")]
    table = _joined([_column(name, entries, left=name == "method") for name, entries in columns])
    return _framed(summary, table)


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
    return _framed(summary, [f"\n{tables}\n", f"{table.legend}."])


def _framed(summary: xr.Dataset, table: list[str]) -> str:
    setting = ", ".join(
        f"{value_text(axis)} = {value_text(summary[axis].item())}" for axis in fixed_axes(summary)
    )
    lines = [_heading(summary), setting, *table, power_note(summary), left_out_note(summary)]
    return "\n".join(line for line in lines if line)


def _heading(summary: xr.Dataset) -> str:
    heading = with_units(name_of(summary["mean"]), summary["mean"])
    if "against" in summary.attrs:
        heading += f", paired difference from {value_text(summary.attrs['against'])}"
    if "searched" not in summary["mean"].attrs:
        return heading
    whole = summary.attrs["variable"] == "seconds"
    return f"{heading}, of the whole search over μ" if whole else f"{heading}, at each realization's best μ"


def _plain_format(means: np.ndarray) -> str:
    """Three decimals where they show every mean, three digits otherwise."""
    return "#.3g" if np.any((means != 0) & (np.abs(means) < 0.01)) else ".3f"


def _numbers(values: np.ndarray, form: str) -> list[str]:
    return [_number(value, form) or "-" for value in values.flat]


def _entries(entries: list[TableEntry]) -> list[str]:
    """Means, intervals and remarks, each under its like."""
    parts = (
        [entry.mean or "-" for entry in entries],
        [entry.half_width and f" ± {entry.half_width}" for entry in entries],
        [" [{}, {}]".format(*entry.interval) if entry.interval else "" for entry in entries],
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
