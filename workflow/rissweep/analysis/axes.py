"""The order of an axis's values, and which axis a figure or a table runs along."""

import re
from math import prod

import numpy as np
import xarray as xr

from rissweep.analysis.cube import is_numeric

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|\binf\b")
_ARRAY = re.compile(r"\d+(x\d+)?")
_POINTS = re.compile(r"[\s()\[\],;]*")


def in_numeric_order(data: xr.Dataset) -> xr.Dataset:
    """Sort each axis of numbers, or of numbers written as text, such as "(10, 0)" and "8x8"."""
    keys = {axis: _numbers_in(data[axis].values) for axis in data.indexes if axis != "method"}
    return data.isel(
        {axis: sorted(range(len(key)), key=key.__getitem__) for axis, key in keys.items() if key}
    )


def as_numbers(axis: xr.DataArray) -> xr.DataArray | None:
    """An axis as a number for each value, with its name and units; None if it has no such reading.

    Arrays such as "8x8" count their elements. Positions give the one coordinate that varies among them.
    """
    if is_numeric(axis.values):
        return axis
    rows = _numbers_in(axis.values) if axis.name != "method" else None
    if not rows or len(rows) < 2:
        return None
    if all(_ARRAY.fullmatch(text) for text in axis.values):
        counts = [int(row[0]) for row in rows]
        return axis.copy(data=counts) if len(set(counts)) == len(counts) else None
    if len(set(map(len, rows))) > 1:
        return None
    table = np.array(rows)
    varying = np.flatnonzero((table != table[0]).any(0))
    if not varying.size or (table[:, varying] != table[:, varying[:1]]).any():
        return None
    numbers = axis.copy(data=table[:, varying[0]])
    width = len(_NUMBER.findall(axis.values[0].partition(")")[0]))
    coordinates = {"xyz"[index % width] for index in varying} if width in (2, 3) else set()
    if len(coordinates) == 1 and re.search("position|center", str(axis.name)) and "label" not in axis.attrs:
        name = axis.attrs.get("long_name", axis.name)
        numbers.attrs = {"long_name": f"{name}, {coordinates.pop()}", "units": "m"}
    return numbers


def swept_axes(summary: xr.Dataset, *taken: str | None) -> list[str]:
    """The axes with more than one value, but for those `taken`."""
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
    """The iteration, else the power, else the longest axis of numbers, else any."""
    swept = swept_axes(summary, "method", *taken)
    if "iteration" in summary.dims and "iteration" not in taken:
        return "iteration"
    if "power_dbm" in swept:
        return "power_dbm"

    def fitness(axis: str) -> tuple[bool, bool, int]:
        return axis in summary["pending"].dims, as_numbers(summary[axis]) is not None, summary.sizes[axis]

    return max(swept, key=fitness, default="method")


def _numbers_in(values: np.ndarray) -> list[tuple[float, ...]] | None:
    """What each value sorts by, if all are numbers, arrays or points."""
    texts = values.tolist()
    if is_numeric(values):
        return [(value,) for value in texts]
    if not all(isinstance(text, str) for text in texts):
        return None
    rows = [tuple(map(float, _NUMBER.findall(text))) for text in texts]
    if all(_ARRAY.fullmatch(text) for text in texts):
        return [(prod(row), *row) for row in rows]
    return rows if all(rows) and all(_POINTS.fullmatch(_NUMBER.sub("", text)) for text in texts) else None
