"""CSV files. The long form has a row for each point; the wide one, which pgfplots reads, a column for each curve."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

from rissweep.analysis.axes import as_numbers, default_x, row_axes
from rissweep.analysis.cube import own_axes, read_blocks
from rissweep.analysis.names import value_name
from rissweep.analysis.notes import rests_on_fewer
from rissweep.analysis.samples import LEFT_OUT
from rissweep.common.paths import replacing
from rissweep.cube.request import Status
from rissweep.export.spelling import column_names, distinct

Row = Sequence[object]

_FORMULA_STARTS = ("=", "+", "-", "@")
_STATUS_WORDS = {int(status): status.name.lower() for status in Status}
_ROWS_AT_ONCE = 10_000


def write_csv(path: Path, rows: Iterable[Row]) -> None:
    """Write the rows. NaN is an empty field, and text that a spreadsheet would run gets a leading apostrophe."""
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(map(_field, row) for row in rows)


def summary_rows(summary: xr.Dataset) -> Iterator[Row]:
    """A summary in long form: the header, then each point, with the variable's name and units."""
    axes = [str(axis) for axis in summary["mean"].dims]
    labels = {**summary.attrs, "units": summary["mean"].attrs["units"]}
    (full,) = xr.broadcast(summary)
    names = ["mean", "ci95", "count", *LEFT_OUT, *_interval_ends(summary)]
    names += ["missing"] * bool(rests_on_fewer(summary).any()) + ["served"] * ("served" in summary)
    columns = [full[name].transpose(*axes).values.ravel().tolist() for name in names]
    yield [*axes, *labels, *names]
    for point, values in zip(_points(summary, axes), zip(*columns, strict=True), strict=True):
        yield [*point, *labels.values(), *values]


def wide_rows(summary: xr.Dataset, x: str | None) -> Iterator[Row]:
    """A summary in wide form: the header, then each value of `x`.

    A curve's mean is in the column NAME. Then come NAME_ci95, NAME_count and so on.
    """
    x = x or default_x(summary)
    others = row_axes(summary, x)
    points = product(*([_part(summary[axis], at) for at in summary[axis].values.tolist()] for axis in others))
    curves = column_names((" ".join(point) or summary.attrs["variable"] for point in points), taken=[x])
    names = ["mean", "ci95", "count", *["served"] * ("served" in summary), *_interval_ends(summary)]
    header = [curve if name == "mean" else f"{curve}_{name}" for curve in curves for name in names]
    yield distinct([*column_names([x]), *header])
    if (numbers := as_numbers(summary[x])) is None:
        stubs = column_names(value_name(summary[x], value) for value in summary[x].values.tolist())
    else:
        stubs = numbers.values.tolist()
    # (value of x, curve, name)
    tables = [summary[name].transpose(x, *others, ...).values.reshape(len(stubs), -1) for name in names]
    for stub, row in zip(stubs, np.stack(tables, axis=-1, dtype=object), strict=True):
        yield [stub, *("nan" if value != value else value for value in row.flat)]


def _part(axis: xr.DataArray, value: object) -> str:
    """What one axis adds to a curve's name."""
    return value_name(axis, value) if axis.name == "method" else f"{axis.name} {value_name(axis, value)}"


def _interval_ends(summary: xr.Dataset) -> list[str]:
    """Their columns, where the interval is not the mean ± ci95."""
    return ["ci_low", "ci_high"] * (summary["mean"].attrs.get("interval", "t") != "t")


def cube_rows(cube: xr.Dataset) -> Iterator[Row]:
    """The header, then each cell. A variable with axes of its own takes columns such as trace_0, trace_1, ..."""
    axes = [str(axis) for axis in cube["status"].dims]
    names = sorted((name for name in cube.data_vars if name != "status"), key=lambda name: cube[name].ndim)
    yield [*axes, "status", *(column for name in names for column in _headings(cube, name))]
    for _, block in read_blocks(cube, in_order=True):
        cells = block["status"].size
        columns = [column for name in ["status", *names] for column in _columns(block[name].values, cells)]
        points = _points(block, axes)
        for start in range(0, cells, _ROWS_AT_ONCE):
            parts = (column[start : start + _ROWS_AT_ONCE].tolist() for column in columns)
            for status, *values in zip(*parts, strict=True):
                yield [*next(points), _STATUS_WORDS[status], *values]


def _headings(cube: xr.Dataset, name: object) -> list[str]:
    places = [cube[axis].values.tolist() for axis in own_axes(cube, name)]
    parts = [["real", "imag"]] if cube[name].dtype.kind == "c" else []
    return ["_".join(map(str, column)) for column in product([name], *places, *parts)]


def _columns(values: np.ndarray, cells: int) -> np.ndarray:
    if values.dtype.kind == "c":
        values = np.stack([values.real, np.where(np.isnan(values), np.nan, values.imag)], axis=-1)
    return values.reshape(cells, -1).T


def _points(data: xr.Dataset, axes: list[str]) -> Iterator[Row]:
    return product(*(data[axis].values.tolist() for axis in axes))


def _field(value: object) -> object:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(_FORMULA_STARTS) else value
    return "" if value != value else value
