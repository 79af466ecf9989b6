"""CSV in wide form, as pgfplots reads it: a row for each value of one axis, and columns for each curve."""

import re
from collections.abc import Iterator
from itertools import product
from math import isnan

import xarray as xr

from rissweep.analysis.axes import as_numbers, default_x, row_axes
from rissweep.analysis.names import value_name
from rissweep.export.csv_file import Row
from rissweep.export.unique import distinct

# pgfplots knows no quoting, and runs what it reads as TeX.
_UNSAFE = re.compile(r"[^\w .:()+/-]+|^[+-](?!\d)")


def wide_rows(summary: xr.Dataset, x: str | None) -> Iterator[Row]:
    """The header, then each value of `x`. A curve's mean is in the column NAME, then come NAME_ci95, ..."""
    x = x or default_x(summary)
    others = row_axes(summary, x)
    points = product(
        *([_part(summary[axis], value) for value in summary[axis].values.tolist()] for axis in others)
    )
    curves = distinct((_plain(" ".join(point) or summary.attrs["variable"]) for point in points), taken=[x])
    names = [name for name in ("mean", "ci95", "count", "served") if name in summary]
    header = [curve if name == "mean" else f"{curve}_{name}" for curve in curves for name in names]
    yield distinct([_plain(x), *header])
    numbers = as_numbers(summary[x])
    stubs = (
        distinct(_plain(value_name(summary[x], value)) for value in summary[x].values.tolist())
        if numbers is None
        else numbers.values.tolist()
    )
    tables = [
        summary[name].transpose(x, *others, ...).values.reshape(len(stubs), -1).tolist() for name in names
    ]
    for stub, *rows in zip(stubs, *tables, strict=True):
        yield [
            stub,
            *("nan" if isnan(value) else value for curve in zip(*rows, strict=True) for value in curve),
        ]


def _part(axis: xr.DataArray, value: object) -> str:
    return value_name(axis, value) if axis.name == "method" else f"{axis.name} {value_name(axis, value)}"


def _plain(name: str) -> str:
    return " ".join(_UNSAFE.sub(" ", name.replace("∞", "inf")).split()) or "_"
