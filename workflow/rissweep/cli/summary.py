"""`rissweep summary`."""

import typer

from rissweep.cli.analysis_options import Against, ByMu, Select, Store, Variable, parse_selection


def command(
    store: Store,
    variable: Variable = None,
    against: Against = None,
    select: Select = None,
    by_mu: ByMu = False,
) -> None:
    """Print means with 95% intervals, after the line search over μ."""
    from rissweep.reduce import summarize
    from rissweep.reduce.text import summary_table

    selection = parse_selection(select)
    summary = summarize(store, variable or "sum_se", against=against, select=selection, by_mu=by_mu)
    typer.echo(summary_table(summary))
    if not by_mu and ((summary["count"] == 0) & (summary["pending"] > 0)).any():
        typer.echo("A realization counts once every μ of it is done. --by-mu shows what is there so far.")
