"""`rissweep run`."""

from __future__ import annotations

import shlex
import time
from collections import deque
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rissweep.cli.dry_run import describe_dry_run
from rissweep.cli.options import Dashboard, Scheduler, SchedulerFile, Workers, show_dashboard
from rissweep.cube.request import Status

if TYPE_CHECKING:
    from rissweep.driver.progress import Progress

_REASONS_SHOWN = 5


def command(
    config: Annotated[
        Path, typer.Argument(metavar="CONFIG", help="The sweep, a TOML file. `rissweep init` writes one.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="STORE", help="The Zarr store. [default: outputs/NAME.zarr]"),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    scheduler_file: SchedulerFile = None,
    dashboard: Dashboard = False,
    realizations: Annotated[
        str | None, typer.Option(metavar="N", help="Replace the config's number.")
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Replace a setting, such as scenario.users=8. Repeatable."
        ),
    ] = None,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Solve the failed cells again.")
    ] = False,
    redo: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Forget the results of a method, a metric or `draw`, and find them again. Repeatable.",
        ),
    ] = None,
    part: Annotated[
        str | None,
        typer.Option(
            metavar="I/N", help="Solve the Ith of N shares of the realizations, for `rissweep merge`."
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Estimate cells, disk and time; write nothing.")
    ] = False,
) -> None:
    """Run a sweep, or compute what its store still lacks."""
    from rissweep.config import load_config
    from rissweep.driver import run_grid, store_path
    from rissweep.driver.notices import describe_channels
    from rissweep.driver.orders import Orders
    from rissweep.driver.progress_bar import progress_bar
    from rissweep.plan.grid import SweepGrid

    grid = SweepGrid(load_config(config, overrides or (), realizations))
    orders = Orders.of(retry_failed, redo, part)
    path = store_path(grid.config, output, orders)
    if channels := describe_channels(grid.config).text:
        typer.echo(channels)
    if dry_run:
        is_remote = scheduler is not None or scheduler_file is not None
        typer.echo(describe_dry_run(grid, path, workers, is_remote, orders))
        return
    start, latest = time.monotonic(), deque["Progress"](maxlen=1)
    try:
        with progress_bar(grid.config.name) as bar:

            def show(progress: Progress) -> None:
                latest.append(progress)
                bar(progress)

            link = show_dashboard if dashboard else None
            counts = run_grid(grid, path, orders, show, None, workers, scheduler, scheduler_file, link)
    except KeyboardInterrupt:
        command = "the same command" + " without --redo" * bool(redo and latest)
        typer.echo(f"Interrupted. What was computed is saved in {path}; {command} goes on.", err=True)
        raise typer.Exit(130) from None
    _conclude(path, counts, latest[0], time.monotonic() - start)


def _conclude(path: Path, counts: dict[Status, int], last: Progress, seconds: float) -> None:
    from rissweep.driver.progress import counted, duration
    from rissweep.store import read_failures

    failed, skipped = counts[Status.FAILED], counts[Status.SKIPPED]
    unneeded = f", and skipped {skipped:,} that target_ci does not need" if skipped else ""
    cells = counted(last.shown.total, last.unit)
    typer.echo(f"{path}: computed {last.shown.computed:,} of {cells} in {duration(seconds)}{unneeded}.")
    if not failed:
        typer.echo(f"Next: rissweep summary {shlex.quote(str(path))}")
        return
    lines = [
        f"{counted(failed, last.unit)} failed; `rissweep status` lists them, and --retry-failed tries again:"
    ]
    lines += [f"  {each.solves:,} × {each.reason}" for each in read_failures(path, 1)[:_REASONS_SHOWN]]
    typer.echo("\n".join(lines), err=True)
    raise typer.Exit(1)
