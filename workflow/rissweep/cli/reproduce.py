"""`rissweep reproduce`."""

from __future__ import annotations

from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rissweep.cli.options import Scheduler, SchedulerFile, Workers
from rissweep.common.errors import InputError
from rissweep.common.paths import local_output

if TYPE_CHECKING:
    import xarray as xr

    from rissweep.config import ClusterSpec, Config


def command(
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
    from rissweep.paper.runner import REPORT, reproduce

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
