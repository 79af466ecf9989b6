"""The options that choose a cluster, for every command that runs sweeps."""

from pathlib import Path
from typing import Annotated

import typer

Workers = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="Run on this machine with N processes. [default: one for each usable core]"
    ),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler, such as tcp://head:8786.")
]
SchedulerFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Use the Dask scheduler that wrote this file.")
]
Dashboard = Annotated[
    bool, typer.Option("--dashboard", help="Serve Dask's dashboard on this machine, and print its link.")
]


def show_dashboard(link: str) -> None:
    typer.echo(f"Dashboard: {link}", err=True)
