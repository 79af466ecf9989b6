"""Results as CSV, LaTeX or MAT files."""

from os import PathLike
from pathlib import Path

import xarray as xr

from rissweep.analysis import best_over_mu, summarize
from rissweep.analysis.axes import swept_axes
from rissweep.analysis.cube import Results, Selection, as_cube, known_axis, select_values
from rissweep.analysis.names import Labels, labelled
from rissweep.analysis.search import BEST_MU, has_mu, with_searched_mu
from rissweep.common.errors import InputError
from rissweep.common.paths import output_path
from rissweep.cube.mu_search import MU
from rissweep.export.csv_file import cube_rows, summary_rows, wide_rows, write_csv
from rissweep.export.mat_file import write_mat
from rissweep.export.tex_file import write_tex

__all__ = ["export_results"]

_FORMATS = {
    "summary": (".csv", ".mat", ".tex"),
    "best": (".csv", ".mat"),
    "cells": (".csv", ".mat"),
    "wide": (".csv",),
}


def export_results(
    results: Results,
    output: str | PathLike[str],
    *,
    table: str = "summary",
    variable: str | None = None,
    against: str | None = None,
    select: Selection | None = None,
    by_mu: bool = False,
    x: str | None = None,
    labels: Labels | None = None,
) -> Path:
    """Write a sweep's results as a .csv, .tex or .mat file, and return its path.

    table: "summary" (of `summarize`, with its arguments), "wide" (the same with a column for each curve, as
        pgfplots reads it), "best" (every realization, from `best_over_mu`) or "cells" (the whole cube).
        `select` applies to all four.
    variable: by default what the sweep's objective optimises.
    x: the axis that runs down a wide CSV, or across a LaTeX table.
    labels: for those two, as in `plot`.
    """
    if table not in _FORMATS:
        raise InputError(f"There is no table {table!r}. Use one of {', '.join(_FORMATS)}.")
    path = output_path(output, _FORMATS[table])
    suffix, cube = path.suffix.lower(), as_cube(results)
    if table in ("best", "cells") and (variable or against or by_mu):
        raise InputError(f"variable, against and by_mu shape a summary. Leave them out for table {table!r}.")
    if table == "wide" or suffix == ".tex":
        x = (
            None
            if x is None
            else known_axis(cube, x, [str(axis) for axis in cube.dims if axis != "realization"])
        )
        variable = variable or ("trace" if x == "iteration" else None)
        summary = summarize(cube, variable, against=against, select=select, by_mu=by_mu or x == MU)
        summary = labelled(summary, cube, labels)
        if x is not None and x not in summary.dims:
            raise InputError(
                f"{summary.variable} has no axis {x}. Use one of {', '.join(swept_axes(summary))}."
            )
        if suffix == ".tex":
            write_tex(path, summary, x)
        else:
            write_csv(path, wide_rows(summary, x))
        return path
    if x or labels:
        raise InputError(
            "x and labels shape a LaTeX table or a wide CSV. Write a .tex file, or ask for table 'wide'."
        )
    if table == "summary":
        data = summarize(cube, variable, against=against, select=select, by_mu=by_mu)
    else:
        data = _cells(select_values(cube, select), best=table == "best")
    if suffix == ".mat":
        write_mat(path, data)
    else:
        write_csv(path, summary_rows(data) if table == "summary" else cube_rows(data))
    return path


def _cells(cube: xr.Dataset, *, best: bool) -> xr.Dataset:
    """Every cell, or each realization's `best` over μ. If no method has a μ, nothing is said of it."""
    if MU in cube.dims and not has_mu(with_searched_mu(cube)).any():
        return best_over_mu(cube).drop_vars(BEST_MU) if best else cube.isel({MU: 0}, drop=True)
    return best_over_mu(cube) if best else cube
