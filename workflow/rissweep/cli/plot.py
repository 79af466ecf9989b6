"""`rissweep plot`."""

from pathlib import Path
from typing import Annotated

import typer

from rissweep.cli.analysis_options import (
    Against,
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
        typer.Option(
            "--output", "-o", help="A .png, .pdf, .svg or .eps file. By default a PNG beside the store."
        ),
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
    cdf: Annotated[
        bool,
        typer.Option(
            "--cdf", help="Draw the distribution over realizations; with -y user_se, over users too."
        ),
    ] = False,
    label: Label = None,
    width: Annotated[int | None, typer.Option(metavar="1|2", help="So many columns of a journal.")] = None,
) -> None:
    """Draw means with 95% intervals, or distributions. Further swept axes become panels."""
    from rissweep.figures import plot

    output = output or beside(store, ".png")
    plot(
        store,
        variable,
        x=x,
        hue=hue,
        against=against,
        select=parse_selection(select),
        log_y=log_y,
        output=output,
        cdf=cdf,
        labels=parse_labels(label),
        width=width,
    )
    typer.echo(f"Wrote {output}")
