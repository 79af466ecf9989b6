"""A summary as rows and columns of rounded numbers, for a terminal or for LaTeX."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import xarray as xr

from rissweep.analysis.axes import row_axes
from rissweep.analysis.notes import percent

_MOST_DECIMALS = 6


@dataclass(frozen=True)
class Entry:
    """A mean and the half-width of its interval, each "" if there is none, and what qualifies them."""

    mean: str
    half_width: str
    remark: str


@dataclass(frozen=True)
class Table:
    """A column for each value of `across`, and a row for each combination of the axes in `down`.

    legend: what an entry holds.
    """

    across: xr.DataArray
    down: list[xr.DataArray]
    rows: list[tuple[object, ...]]
    columns: list[list[Entry]]
    legend: str


def tabulate(summary: xr.Dataset, across: str = "method") -> Table:
    """Every swept axis but `across` runs down the table, and so do the methods."""
    down = row_axes(summary, across)

    def columns_of(array: xr.DataArray) -> np.ndarray:
        return (
            array.broadcast_like(summary["mean"])
            .transpose(across, *down, ...)
            .values.reshape(summary.sizes[across], -1)
        )

    means, half_widths, counts = (columns_of(summary[name]) for name in ("mean", "ci95", "count"))
    sizes = np.unique(counts[counts > 0])
    legend = "Mean ± half of its 95% interval"
    if "served" in summary and (summary["served"] < 1).any():
        legend += " (share of draws served)"
        remarks = [
            ["" if np.isnan(share) else percent(share) for share in column]
            for column in columns_of(summary["served"])
        ]
    else:
        legend += f", over {sizes[0]:,} realizations" if len(sizes) == 1 else " (realizations)"
        remarks = [[str(count) if count and len(sizes) > 1 else "" for count in column] for column in counts]
    columns = [
        [
            Entry(_number(mean, form), _number(half, form), remark)
            for mean, half, remark in zip(*column, strict=True)
        ]
        for form, *column in zip(_formats(means, half_widths), means, half_widths, remarks, strict=True)
    ]
    rows = list(product(*(summary[axis].values.tolist() for axis in down)))
    return Table(summary[across], [summary[axis] for axis in down], rows, columns, legend)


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
