"""A summary in words: the names of its quantities, and the table for a terminal."""

from itertools import product

import numpy as np
import xarray as xr

from rissweep.printable import value_text
from rissweep.reduce.samples import LEFT_OUT


def units_of(array: xr.DataArray) -> str:
    units = str(array.attrs.get("units", ""))
    return "" if units == "1" else units


def name_of(array: xr.DataArray) -> str:
    """The long name, as at the start of a sentence. Only a Latin letter is raised: μ is not Μ."""
    name = str(array.attrs.get("long_name", array.name))
    return name[0].upper() + name[1:] if name[:1].isascii() and "long_name" in array.attrs else name


def with_units(name: str, array: xr.DataArray) -> str:
    return f"{name} ({units_of(array)})" if units_of(array) else name


def left_out_note(summary: xr.Dataset) -> str:
    """How many cells are in no mean, or "" if there are none."""
    counts = {name: int(summary[name].sum()) for name in LEFT_OUT}
    parts = [f"{count:,} {name}" for name, count in counts.items() if count]
    return f"Cells left out: {', '.join(parts)}." if parts else ""


def summary_table(summary: xr.Dataset) -> str:
    """Plain text, so that no name is read as markup and no column is cut to fit."""
    axes = [str(axis) for axis in summary["mean"].dims]
    fixed = [axis for axis in axes if summary.sizes[axis] == 1 and axis != "method"]
    swept = [axis for axis in axes if axis not in fixed]
    points = product(*(map(value_text, summary[axis].values.tolist()) for axis in swept))
    columns = dict(zip(swept, map(list, zip(*points, strict=True)), strict=True))
    columns["mean"] = _numbers(summary["mean"], summary["mean"])
    columns["± 95%"] = _numbers(summary["ci95"], summary["mean"])
    for name in ["count", *(name for name in LEFT_OUT if summary[name].any())]:
        counts = summary[name].broadcast_like(summary["mean"]).transpose(*axes)
        columns[name] = [str(count) for count in counts.values.flat]
    setting = ", ".join(f"{axis} = {value_text(summary[axis].item())}" for axis in fixed)
    lines = [_heading(summary), setting, *_aligned(columns), left_out_note(summary)]
    return "\n".join(line for line in lines if line)


def _heading(summary: xr.Dataset) -> str:
    heading = with_units(name_of(summary["mean"]), summary["mean"])
    if "against" in summary.attrs:
        heading += f", paired difference from {value_text(summary.attrs['against'])}"
    return heading if "mu" in summary.dims else f"{heading}, at each realization's best μ"


def _numbers(column: xr.DataArray, means: xr.DataArray) -> list[str]:
    """Three decimals where they show every mean, three digits otherwise."""
    sizes = np.abs(means.values)
    form = "#.3g" if np.any((sizes > 0) & (sizes < 0.01)) else ".3f"
    return ["-" if np.isnan(value) else format(value, form) for value in column.values.flat]


def _aligned(columns: dict[str, list[str]]) -> list[str]:
    padded = []
    for name, entries in columns.items():
        width = max(map(len, [name, *entries]))
        pad = str.ljust if name == "method" else str.rjust
        padded.append([pad(entry, width) for entry in [name, "-" * width, *entries]])
    return ["  ".join(row) for row in zip(*padded, strict=True)]
