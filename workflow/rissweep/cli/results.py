"""The commands that show a store's results: `summary`, `plot` and `export`."""

import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from rissweep.cli.options import (
    Against,
    ByMu,
    Label,
    Overrides,
    Select,
    Store,
    Variable,
    beside,
    parse_labels,
    parse_selection,
    say_middles,
)
from rissweep.common.errors import InputError, printable
from rissweep.common.paths import expand_path


def summary_command(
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


def plot_command(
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


def export_command(
    store: Annotated[
        Path,
        typer.Argument(
            metavar="STORE",
            help="A store that `rissweep run` wrote or is writing; for pilots, also a config.",
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="A .csv, .tex or .mat file; for pilots, .npz or .mat. By default a CSV or NPZ beside the store.",
        ),
    ] = None,
    table: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="summary (means), wide (a column for each curve, for pgfplots), best (each realization's "
            "result), cells (every solve) or pilots (with the estimates and the true channels; a config or an "
            ".npz implies it).",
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
    training: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=2**31, help="For pilots: N draws that no sweep uses, to train on."
        ),
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Write the summary or the cells as CSV, as a LaTeX table, or for MATLAB; or the pilots and channels."""
    implied = store.suffix.lower() == ".toml" or (output is not None and output.suffix.lower() == ".npz")
    if table == "pilots" or (implied and table == "summary"):
        if variable or against or select or by_mu or x or label:
            raise InputError(
                "pilots take only --output, --training and --set, which chooses an axis's value."
            )
        _write_pilots(store, output, training, overrides or [])
        return
    if training or overrides:
        raise InputError("--training and --set are for --table pilots. Choose among results with --select.")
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


def _write_pilots(source: Path, output: Path | None, training: int | None, overrides: list[str]) -> None:
    from rissweep.analysis.one_cell import middle_point
    from rissweep.config import load_config
    from rissweep.config.loading import recall
    from rissweep.driver.progress import counted
    from rissweep.export.pilot_file import export_pilots
    from rissweep.store import is_store, read_config

    path = expand_path(source)
    config = load_config(recall(path, read_config(path)) if is_store(path) else source, overrides)
    ending, point = "-training.npz" if training else "-pilots.npz", middle_point(config)
    default = beside(source, ending) if is_store(path) else Path("outputs", config.name + ending)
    written = export_pilots(config, point, output or default, training)
    say_middles(config, {name: value for name, value in point.items() if name != "power_dbm"})
    estimator = config.values_at({name: value for name, value in point.items() if name != "method"})[
        "estimator"
    ]
    which = (
        f"{counted(training, 'draw')} that no sweep uses"
        if training
        else f"the sweep's {counted(config.realizations, 'draw')}; for others to train on, add --training N"
    )
    typer.echo(printable(f"Wrote {written}, with estimator = {estimator}: {which}"))
