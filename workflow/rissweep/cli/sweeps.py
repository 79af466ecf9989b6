"""The commands that run sweeps: `run`, with its dry run, and `reproduce`."""

from __future__ import annotations

import shlex
import time
from collections import deque
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rissweep.cli.options import Dashboard, Scheduler, SchedulerFile, Workers, show_dashboard
from rissweep.common.errors import InputError
from rissweep.common.paths import local_output
from rissweep.cube.request import Status

if TYPE_CHECKING:
    from rissweep.driver.progress import Progress

_REASONS_SHOWN = 5
if TYPE_CHECKING:
    from rissweep.driver.orders import Orders
    from rissweep.plan.grid import SweepGrid
if TYPE_CHECKING:
    import xarray as xr

    from rissweep.config import ClusterSpec, Config


def run_command(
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


def describe_dry_run(
    grid: SweepGrid, path: Path, workers: int | None, is_remote: bool, orders: Orders
) -> str:
    from dask.utils import format_bytes

    from rissweep.cube.mu_search import MU
    from rissweep.driver.estimate import estimate
    from rissweep.driver.progress import counted, duration
    from rissweep.driver.progress_bar import progress_bar
    from rissweep.plan.memory import largest_need

    count = _count_workers(grid, workers, is_remote)
    with progress_bar(grid.config.name) as bar:
        found = estimate(grid, path, orders, bar)
    axes = {**grid.axes, "realization": orders.realizations(grid.config)}
    has_mu = any(MU in grid.recipe.reads(label) for label in grid.methods)
    copies = 1 if has_mu else len(axes.pop(MU))  # along a μ that no method has
    roughly = "about" if grid.config.target_ci is None else "at most about"
    product = " × ".join(f"{len(values):,} {name}" for name, values in axes.items())
    lines = [
        f"store    {path}",
        f"cells    {found.cells // copies:,} = {product}",
        f"missing  {found.missing // copies:,}",
        f"disk     about {format_bytes(found.disk_bytes)}",
        f"memory   about {format_bytes(largest_need(grid).size)} a worker",
        f"time     {roughly} {duration(sum(found.seconds.values()) / count)} on {counted(count, 'worker')}, "
        f"from {counted(found.trials, 'real solve')}; start-up and training are extra",
        *(f"         {duration(each / count):>9}  {name}" for name, each in found.seconds.items() if each),
        *(f"warning  a trial of {name} failed: {reason}" for name, reason in found.failures.items()),
    ]
    return "\n".join(lines)


def _count_workers(grid: SweepGrid, workers: int | None, is_remote: bool) -> int:
    """It refuses what the run would. The trials need room for one solve here, wherever the run would be."""
    from rissweep.cluster.job_script import memory_of_a_core
    from rissweep.driver import workers_that_fit
    from rissweep.plan.memory import largest_need

    count, spec = workers_that_fit(grid, 1 if is_remote else workers), grid.config.cluster
    if is_remote or workers is not None or spec is None:
        return count
    largest_need(grid).require(memory_of_a_core(spec))
    return spec.jobs * spec.cores


def reproduce_command(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME", help="Experiments, as --list names them. [default: all]"),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Use a fifth of the realizations.")] = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FOLDER", help="[default: outputs/paper, or outputs/paper-quick]"
        ),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    scheduler_file: SchedulerFile = None,
    cluster: Annotated[
        Path | None, typer.Option(metavar="CONFIG", help="Start the jobs of this config's [cluster].")
    ] = None,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Solve the failed cells again.")
    ] = False,
    list_names: Annotated[bool, typer.Option("--list", help="Name the experiments and exit.")] = False,
) -> None:
    """Run the paper's experiments, and write their figures, numbers and a report."""
    from rissweep.cluster import connect
    from rissweep.driver import run
    from rissweep.driver.progress_bar import progress_bar
    from rissweep.paper.experiments import EXPERIMENTS
    from rissweep.paper.report import REPORT, reproduce

    if list_names:
        typer.echo("\n".join(EXPERIMENTS))
        return
    folder = local_output(output) if output else Path("outputs", "paper-quick" if quick else "paper")
    spec = _cluster_of(cluster) if cluster else None
    failed = 0
    with ExitStack() as stack:
        # One cluster serves every sweep, and starts only if there is one.
        client = cache(lambda: stack.enter_context(connect(workers, scheduler, scheduler_file, spec)))

        def sweep(config: Config, store: Path) -> xr.Dataset:
            with progress_bar(store.stem) as bar:
                return run(config, store, client(), retry_failed=retry_failed, progress=bar)

        try:
            for name, failed_cells in reproduce(names or [], folder, sweep, quick=quick):
                typer.echo(f"Wrote {folder / name}.png")
                failed += failed_cells
        except KeyboardInterrupt:
            typer.echo(
                f"Interrupted. What was computed is saved in {folder}; the same command goes on.", err=True
            )
            raise typer.Exit(130) from None
    typer.echo(f"Wrote {folder / REPORT}")
    if failed:
        typer.echo("Some cells failed. The report names their sweeps; --retry-failed tries again.", err=True)
        raise typer.Exit(1)


def _cluster_of(config: Path) -> ClusterSpec:
    from rissweep.config import load_config

    spec = load_config(config).cluster
    if spec is None:
        raise InputError(f"--cluster {config}: the file has no [cluster] table. Add one.")
    return spec
