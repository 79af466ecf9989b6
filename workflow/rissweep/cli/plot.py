"""`rissweep plot`."""

from pathlib import Path
from typing import Annotated

import typer

from rissweep.cli.analysis_options import Against, Select, Store, Variable, beside, parse_selection


def command(
    store: Store,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A .png, .pdf or .svg file. By default a PNG beside the store."),
    ] = None,
    variable: Variable = None,
    x: Annotated[
        str | None,
        typer.Option("--x", "-x", metavar="AXIS", help="Any axis, mu or iteration. By default a swept one."),
    ] = None,
    hue: Annotated[
        str | None,
        typer.Option(metavar="AXIS", help="Draw a curve for each of its values. By default method."),
    ] = None,
    against: Against = None,
    select: Select = None,
    log_y: Annotated[bool, typer.Option("--log-y", help="Use a logarithmic y axis.")] = False,
) -> None:
    """Draw means with 95% intervals. Further swept axes become panels."""
    from rissweep.figures import plot

    output = output or beside(store, ".png")
    selection = parse_selection(select)
    plot(store, variable, x=x, hue=hue, against=against, select=selection, log_y=log_y, output=output)
    typer.echo(f"Wrote {output}")
