"""The order of an axis's values, and which axis a figure or a table runs along."""

import numpy as np
import xarray as xr

from rissweep.analysis.cube import is_numeric
from rissweep.cube.axis_values import array_sides, number_rows, numbers_in, sort_key


def in_numeric_order(data: xr.Dataset) -> xr.Dataset:
    """Sort each axis of numbers, or of numbers written as text, such as "(10, 0)" and "8x8"."""
    order = {}
    for axis in data.indexes:
        if _holds_numbers(data[axis]):
            keys = list(map(sort_key, data[axis].values.tolist()))
            order[axis] = sorted(range(len(keys)), key=keys.__getitem__)
    return data.isel(order)


def as_numbers(axis: xr.DataArray) -> xr.DataArray | None:
    """An axis as a number for each value, with its name and units; None if it has no such reading.

    Arrays such as "8x8" count their elements. Positions give the one coordinate that varies among them.
    """
    if is_numeric(axis.values):
        return axis
    if axis.size < 2 or not _holds_numbers(axis):
        return None
    texts = axis.values.tolist()
    rows = list(map(numbers_in, texts))
    if all(map(array_sides, texts)):
        counts = [count for (count,) in rows]
        return axis.copy(data=counts) if len(set(counts)) == len(counts) else None
    if len(set(map(len, rows))) > 1:
        return None
    table = np.array(rows)
    varying = np.flatnonzero((table != table[0]).any(0))
    if not varying.size or (table[:, varying] != table[:, varying[:1]]).any():
        return None
    numbers = axis.copy(data=table[:, varying[0]])
    width = len((number_rows(texts[0]) or rows)[0])
    columns = set((varying % width).tolist())
    if len(columns) == 1 and width in (2, 3) and axis.attrs.get("units") == "m":
        numbers.attrs["long_name"] = f"{axis.attrs.get('long_name', axis.name)}, {'xyz'[columns.pop()]}"
    return numbers


def swept_axes(summary: xr.Dataset, *taken: str | None) -> list[str]:
    """A summary's axes with more than one value, except those `taken`."""
    return [str(axis) for axis, size in summary["mean"].sizes.items() if size > 1 and axis not in taken]


def row_axes(summary: xr.Dataset, *taken: str) -> list[str]:
    """The axes that tell a table's entries apart: the swept ones and `method`, but for those `taken`."""
    named = ("method", *swept_axes(summary))
    return [str(axis) for axis in summary["mean"].dims if axis in named and axis not in taken]


def fixed_axes(summary: xr.Dataset, *among: str) -> list[str]:
    """The axes with one value, but for `method`; only those `among` some, if any are given."""
    single = [str(axis) for axis, size in summary["mean"].sizes.items() if size == 1 and axis != "method"]
    # An own generator chooses its surfaces itself, and its cube has a `ris_count` of 0.
    single = [axis for axis in single if axis != "ris_count" or summary[axis].item()]
    return [axis for axis in single if axis in among or not among]


def default_x(summary: xr.Dataset, *taken: str | None) -> str:
    """The axis to plot along if none is named: the iteration, else the power, else the longest axis of numbers."""
    swept = swept_axes(summary, "method", *taken)
    if "iteration" in summary.dims and "iteration" not in taken:
        return "iteration"
    if "power_dbm" in swept:
        return "power_dbm"

    def fitness(axis: str) -> tuple[bool, bool, int]:
        return axis in summary["pending"].dims, as_numbers(summary[axis]) is not None, summary.sizes[axis]

    return max(swept, key=fitness, default="method")


def _holds_numbers(axis: xr.DataArray) -> bool:
    """Whether all its values are numbers, arrays or positions."""
    if is_numeric(axis.values):
        return True
    texts = axis.values.tolist()
    return axis.name != "method" and all(isinstance(text, str) and numbers_in(text) for text in texts)
