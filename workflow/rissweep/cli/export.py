"""`rissweep export`."""

from pathlib import Path
from typing import Annotated

import typer

from rissweep.cli.analysis_options import Against, ByMu, Select, Store, Variable, beside, parse_selection


def command(
    store: Store,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A .csv or .mat file. By default a CSV beside the store."),
    ] = None,
    table: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="summary (means), best (each realization at its best μ) or cells (all of them).",
        ),
    ] = "summary",
    variable: Variable = None,
    against: Against = None,
    select: Select = None,
    by_mu: ByMu = False,
) -> None:
    """Write the summary or the cells as CSV, or for MATLAB."""
    from rissweep.export import export_results

    written = export_results(
        store,
        output or beside(store, ".csv" if table == "summary" else f"-{table}.csv"),
        table=table,
        variable=variable,
        against=against,
        select=parse_selection(select),
        by_mu=by_mu,
    )
    typer.echo(f"Wrote {written}")
