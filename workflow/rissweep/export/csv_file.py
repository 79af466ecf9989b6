"""CSV in long form: a row for each point, a column for each axis and variable."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

from rissweep.analysis.blocks import read_blocks
from rissweep.analysis.cube import own_axes
from rissweep.analysis.notes import rests_on_fewer
from rissweep.analysis.samples import LEFT_OUT
from rissweep.common.paths import replacing
from rissweep.cube.request import Status

Row = Sequence[object]

_FORMULA_STARTS = ("=", "+", "-", "@")
_STATUS_WORDS = {int(status): status.name.lower() for status in Status}
_ROWS_AT_ONCE = 10_000


def write_csv(path: Path, rows: Iterable[Row]) -> None:
    """NaN becomes an empty field, and text that a spreadsheet would run gets a leading apostrophe."""
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(map(_field, row) for row in rows)


def summary_rows(summary: xr.Dataset) -> Iterator[Row]:
    """The header, then each point, with the variable's name and units."""
    axes = [str(axis) for axis in summary["mean"].dims]
    labels = {**summary.attrs, "units": summary["mean"].attrs["units"]}
    (full,) = xr.broadcast(summary)
    names = ["mean", "ci95", "count", *LEFT_OUT]
    names += ["missing"] * bool(rests_on_fewer(summary).any()) + ["served"] * ("served" in summary)
    columns = [full[name].transpose(*axes).values.ravel().tolist() for name in names]
    yield [*axes, *labels, *names]
    for point, values in zip(_points(summary, axes), zip(*columns, strict=True), strict=True):
        yield [*point, *labels.values(), *values]


def cube_rows(cube: xr.Dataset) -> Iterator[Row]:
    """The header, then each cell. A variable with axes of its own takes columns such as trace_0, trace_1, ..."""
    axes = [str(axis) for axis in cube["status"].dims]
    names = sorted((name for name in cube.data_vars if name != "status"), key=lambda name: cube[name].ndim)
    yield [*axes, "status", *(column for name in names for column in _column_names(cube, name))]
    for _, block in read_blocks(cube, in_order=True):
        cells = block["status"].size
        columns = [column for name in ["status", *names] for column in _columns(block[name].values, cells)]
        points = _points(block, axes)
        for start in range(0, cells, _ROWS_AT_ONCE):
            parts = (column[start : start + _ROWS_AT_ONCE].tolist() for column in columns)
            for status, *values in zip(*parts, strict=True):
                yield [*next(points), _STATUS_WORDS[status], *values]


def _column_names(cube: xr.Dataset, name: object) -> list[str]:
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
