"""`rissweep export`."""

from pathlib import Path
from typing import Annotated

import typer

from rissweep.cli.analysis_options import (
    Against,
    ByMu,
    Label,
    Select,
    Variable,
    beside,
    parse_labels,
    parse_selection,
)
from rissweep.cli.picture_options import Overrides, say_middles
from rissweep.common.errors import InputError, printable
from rissweep.common.paths import expand_path


def command(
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
    from rissweep.config.recall import recall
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
