"""`rissweep plot`."""

from pathlib import Path
from typing import Annotated

import typer

from rissweep.cli.analysis_options import (
    Against,
    Label,
    Select,
    Store,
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
    variables: Annotated[
        list[str] | None,
        typer.Option(
            "--variable",
            "-y",
            metavar="NAME",
            help="Any stored variable, such as sum_se, min_user_se, seconds or a metric of your own. By default "
            "what the sweep optimises. Repeat it to draw several together.",
        ),
    ] = None,
    x: Annotated[
        str | None,
        typer.Option("--x", "-x", metavar="AXIS", help="Any axis, or iteration. By default a swept one."),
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
    no_notes: Annotated[
        bool, typer.Option("--no-notes", help="Print the notes here, instead of under the figure.")
    ] = False,
    no_titles: Annotated[bool, typer.Option("--no-titles", help="Leave out the panels' titles.")] = False,
    no_served: Annotated[
        bool, typer.Option("--no-served", help="Leave out the strip with the share of draws served.")
    ] = False,
) -> None:
    r"""Draw means with 95% intervals, or distributions. Further swept axes become panels.

    A label may hold mathematics, as in --label 'power_dbm=$P_{\max}$ (dBm)'.
    """
    from rissweep.figures import plot

    output = output or beside(store, ".png")
    plot(
        store,
        variables,
        x=x,
        hue=hue,
        against=against,
        select=parse_selection(select),
        log_y=log_y,
        output=output,
        cdf=cdf,
        labels=parse_labels(label),
        width=width,
        notes=not no_notes,
        titles=not no_titles,
        served=not no_served,
    )
    typer.echo(f"Wrote {output}")
