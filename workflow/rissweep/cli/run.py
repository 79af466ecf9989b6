"""`rissweep run`."""

from __future__ import annotations

import shlex
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rissweep.cli.options import Scheduler, SchedulerFile, Workers
from rissweep.cli.progress import progress_bar

if TYPE_CHECKING:
    from rissweep.driver.progress import Progress
    from rissweep.plan.grid import Grid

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
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Estimate cells, disk and time; write nothing.")
    ] = False,
) -> None:
    """Run a sweep, or compute what its store still lacks."""
    from rissweep.config import load_config
    from rissweep.driver import run_grid, store_path
    from rissweep.driver.progress import counted, duration
    from rissweep.plan.grid import Grid
    from rissweep.status import Status

    start = time.monotonic()
    grid = Grid(load_config(config, overrides or (), realizations))
    path = store_path(grid.config, output)
    if dry_run:
        _dry_run(grid, path, workers, scheduler is not None or scheduler_file is not None, retry_failed)
        return
    computed = 0
    try:
        with progress_bar(grid.config.name) as bar:

            def show(progress: Progress) -> None:
                nonlocal computed
                computed = progress.computed
                bar(progress)

            counts = run_grid(
                grid,
                path,
                workers=workers,
                scheduler=scheduler,
                scheduler_file=scheduler_file,
                retry_failed=retry_failed,
                progress=show,
            )
    except KeyboardInterrupt:
        typer.echo(f"Interrupted. What was computed is saved in {path}; the same command goes on.", err=True)
        raise typer.Exit(130) from None
    skipped = (
        f", {counts[Status.SKIPPED]:,} skipped as not needed for target_ci" if counts[Status.SKIPPED] else ""
    )
    took = duration(time.monotonic() - start)
    typer.echo(f"{path}: computed {computed:,} of {counted(grid.cells, 'cell')} in {took}{skipped}.")
    if counts[Status.FAILED]:
        _show_failures(path, counts[Status.FAILED])
        raise typer.Exit(1)
    typer.echo(f"Next: rissweep summary {shlex.quote(str(path))}")


def _show_failures(path: Path, failed: int) -> None:
    from rissweep.driver.progress import counted
    from rissweep.store import read_failures

    typer.echo(
        f"{counted(failed, 'cell')} failed; `rissweep status` lists them, and --retry-failed tries again:",
        err=True,
    )
    for failure in read_failures(path, 1)[:_REASONS_SHOWN]:
        typer.echo(f"  {failure.count:,} × {_printable(failure.reason)}", err=True)


def _dry_run(grid: Grid, path: Path, workers: int | None, is_remote: bool, retry_failed: bool) -> None:
    from dask.utils import format_bytes

    from rissweep.cluster.job_script import memory_of_a_core
    from rissweep.driver import workers_that_fit
    from rissweep.driver.estimate import estimate
    from rissweep.driver.progress import counted, duration
    from rissweep.plan.memory import largest_need

    spec = grid.config.cluster
    count = 1 if is_remote else workers_that_fit(grid, workers)
    if spec and workers is None and not is_remote:
        largest_need(grid).require(memory_of_a_core(spec))
        count = spec.jobs * spec.cores
    elif is_remote:
        workers_that_fit(grid, 1)  # the trials run here
    found = estimate(grid, path, retry_failed)
    lengths = {
        **{name: len(values) for name, values in grid.axes.items()},
        "realization": grid.config.realizations,
    }
    at_most = "" if grid.config.target_ci is None else "at most "
    seconds = sum(found.seconds.values())
    lines = [
        f"store    {path}",
        f"cells    {found.cells:,} = {' × '.join(f'{length:,} {name}' for name, length in lengths.items())}",
        f"missing  {found.missing:,}",
        f"disk     about {format_bytes(found.disk_bytes)}",
        f"memory   up to {format_bytes(largest_need(grid).size)} a worker",
        f"time     {at_most}about {duration(seconds / count)} on {counted(count, 'worker')}, from "
        f"{counted(found.trials, 'real solve')}; start-up and training are extra",
        *(f"         {duration(each / count):>9}  {name}" for name, each in found.seconds.items() if each),
        *(
            f"warning  a trial of {name} failed: {_printable(reason)}"
            for name, reason in found.failures.items()
        ),
    ]
    typer.echo("\n".join(lines))


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
