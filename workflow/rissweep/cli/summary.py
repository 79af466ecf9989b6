"""`rissweep summary`."""

import shutil
import sys

import typer

from rissweep.cli.analysis_options import Against, ByMu, Select, Store, Variable, parse_selection


def command(
    store: Store,
    variable: Variable = None,
    against: Against = None,
    select: Select = None,
    by_mu: ByMu = False,
) -> None:
    """Print means over the realizations, with 95% intervals.

    A terminal gets the methods side by side, and a pipe a row for each method and point.
    """
    from rissweep.analysis import summarize
    from rissweep.analysis.cube import as_cube
    from rissweep.analysis.names import labelled
    from rissweep.analysis.notes import lacking_note, limit_note, missing_note
    from rissweep.analysis.table import side_by_side, summary_table

    selection, cube = parse_selection(select), as_cube(store)
    summary = summarize(cube, variable, against=against, select=selection, by_mu=by_mu)
    on_terminal = sys.stdout.isatty()
    if on_terminal:
        typer.echo(side_by_side(labelled(summary, cube), shutil.get_terminal_size().columns))
    else:
        typer.echo(summary_table(summary))
    if "searched" in summary["mean"].attrs and ((summary["count"] == 0) & (summary["pending"] > 0)).any():
        typer.echo("A realization counts once every μ of it is done. --by-mu shows what is there so far.")
    as_in_table = labelled(summary, cube, {name: name for name in summary["method"].values})
    for note in (lacking_note, missing_note, limit_note):
        if text := note(as_in_table):
            typer.echo(text, err=not on_terminal)
