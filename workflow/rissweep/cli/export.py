"""`rissweep export`."""

from pathlib import Path
from typing import Annotated

import typer

from rissweep.cli.analysis_options import (
    Against,
    ByMu,
    Label,
    Select,
    Store,
    Variable,
    beside,
    parse_labels,
    parse_selection,
)


def command(
    store: Store,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A .csv, .tex or .mat file. By default a CSV beside the store."),
    ] = None,
    table: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="summary (means), wide (a column for each curve, for pgfplots), best (each realization at its "
            "best μ) or cells (all of them).",
        ),
    ] = "summary",
    variable: Variable = None,
    against: Against = None,
    select: Select = None,
    by_mu: ByMu = False,
    x: Annotated[
        str | None,
        typer.Option("--x", "-x", metavar="AXIS", help="The axis down a wide CSV, or across a LaTeX table."),
    ] = None,
    label: Label = None,
) -> None:
    """Write the summary or the cells as CSV, as a LaTeX table, or for MATLAB."""
    from rissweep.export import export_results

    written = export_results(
        store,
        output or beside(store, ".csv" if table == "summary" else f"-{table}.csv"),
        table=table,
        variable=variable,
        against=against,
        select=parse_selection(select),
        by_mu=by_mu,
        x=x,
        labels=parse_labels(label),
    )
    typer.echo(f"Wrote {written}")
