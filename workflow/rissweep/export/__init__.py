"""Results as CSV or MAT files."""

from os import PathLike
from pathlib import Path

from rissweep.errors import InputError
from rissweep.export.csv_file import cube_rows, summary_rows, write_csv
from rissweep.export.mat_file import write_mat
from rissweep.output_file import output_path
from rissweep.reduce import best_over_mu, summarize
from rissweep.reduce.cube import Results, Selection, as_cube, select_values

__all__ = ["export_results"]


def export_results(
    results: Results,
    output: str | PathLike[str],
    *,
    table: str = "summary",
    variable: str | None = None,
    against: str | None = None,
    select: Selection | None = None,
    by_mu: bool = False,
) -> Path:
    """Write a .csv or .mat file, and return its path.

    table: "summary" (of `summarize`, with its arguments; the variable defaults to "sum_se"), "best" (every
    realization, from `best_over_mu`) or "cells" (the whole cube). `select` applies to all three.
    """
    path = output_path(output, (".csv", ".mat"))
    if table == "summary":
        data = summarize(results, variable or "sum_se", against=against, select=select, by_mu=by_mu)
    elif table not in ("best", "cells"):
        raise InputError(f"There is no table {table!r}. Use one of summary, best, cells.")
    elif variable or against or by_mu:
        raise InputError(f"variable, against and by_mu shape a summary. Leave them out for table {table!r}.")
    else:
        cube = select_values(as_cube(results), select)
        data = best_over_mu(cube) if table == "best" else cube
    if path.suffix.lower() == ".mat":
        write_mat(path, data)
    else:
        write_csv(path, summary_rows(data) if table == "summary" else cube_rows(data))
    return path
