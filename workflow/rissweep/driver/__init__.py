"""Running a sweep. Dask and the store are imported late, while the solver processes start."""

from __future__ import annotations

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rissweep.cluster import connect
from rissweep.cluster.waiting import deferred_interrupts
from rissweep.common.errors import InputError
from rissweep.config import Config, load_config
from rissweep.config.loading import remember
from rissweep.cube.request import Status
from rissweep.driver.notices import describe_channels, give_notices
from rissweep.driver.orders import Orders, store_path, workers_that_fit
from rissweep.driver.progress import OneLine, Progress, counted
from rissweep.driver.progress_bar import progress_bar
from rissweep.plan.grid import SweepGrid
from rissweep.worker.compiling import head_start
from rissweep.worker.process import close_idle

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

    from rissweep.driver.estimate import DryRun


def run(
    config: str | Path | Mapping[str, Any] | Config,
    output: str | Path | None = None,
    client: Client | None = None,
    *,
    workers: int | None = None,
    retry_failed: bool = False,
    redo: str | Iterable[Any] = (),
    part: str | tuple[int, int] | None = None,
    progress: bool | Callable[[Progress], None] = False,
) -> xr.Dataset:
    """Compute the cells of `config` that the store `output` lacks, and return the whole store.

    config: a TOML file, or a mapping of the same form, which may hold functions, a Scenario or a Network.
    output: by default `outputs/<name>.zarr`.
    client: a Dask cluster to use. Without one, `workers` processes run here; without that too, the
    config's [cluster], or one process for each usable core.
    retry_failed: solve failed cells again. Cells that stay failed are NaN, and a warning counts them.
    redo: methods, metrics or "draw", whose stored values are forgotten and found again.
    part: "I/N", to solve that share of the realizations, for `merge` to join.
    progress: True for a bar, or a function to call a few times a second with a `Progress`.

    Ctrl-C and SIGTERM save what has been computed, and then raise KeyboardInterrupt.
    """
    if client is not None and workers is not None:
        raise InputError("client and workers each choose a cluster. Give only one.")
    if not (callable(progress) or progress in (None, False, True)):
        raise InputError(f"progress = {progress!r} is not a function. Pass one, such as print, or True.")
    grid, orders = SweepGrid(load_config(config)), Orders.of(retry_failed, redo, part)
    for note in describe_channels(grid.config).notes:
        warnings.warn(note, UserWarning, stacklevel=2)
    path, latest = store_path(grid.config, output, orders), deque[Progress](maxlen=1)
    with progress_bar(grid.config.name) if progress is True else nullcontext(progress or OneLine()) as report:

        def show(state: Progress) -> None:
            latest.append(state)
            report(state)

        counts = run_grid(grid, path, orders, show, client, workers)
    remember(path, grid.config)
    if counts[Status.FAILED]:
        failed = counted(counts[Status.FAILED], latest[0].unit)
        message = f"{failed} failed. `rissweep status {path}` gives the reasons."
        warnings.warn(message, RuntimeWarning, stacklevel=2)

    from rissweep.store import open_results

    return open_results(path)


def dry_run(
    config: str | Path | Mapping[str, Any] | Config,
    output: str | Path | None = None,
    *,
    retry_failed: bool = False,
    redo: str | Iterable[Any] = (),
    part: str | tuple[int, int] | None = None,
) -> DryRun:
    """What `run` would cost, from a few real solves in a process of their own. It writes nothing."""
    from rissweep.driver.estimate import estimate

    grid, orders = SweepGrid(load_config(config)), Orders.of(retry_failed, redo, part)
    workers_that_fit(grid, 1)
    return estimate(grid, store_path(grid.config, output, orders), orders, OneLine())


def run_grid(
    grid: SweepGrid,
    output: Path,
    orders: Orders,
    progress: Callable[[Progress], None],
    client: Client | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    scheduler_file: Path | None = None,
    dashboard: Callable[[str], None] | None = None,
) -> dict[Status, int]:
    """`run`, with every way to choose a cluster. It returns the config's solves, counted by status.

    dashboard: serve Dask's dashboard, and call this with its link.
    """
    spec = grid.config.cluster
    give_notices(grid)
    with deferred_interrupts(), ExitStack() as stack:
        is_given = client is not None or scheduler is not None or scheduler_file is not None
        if not is_given and (workers is not None or spec is None):
            workers = workers_that_fit(grid, workers)
            stack.callback(close_idle)
            head_start(workers, grid.variants)

        from rissweep.driver.disk import require_room

        require_room(grid, output, len(orders.realizations(grid.config)))
        if client is None:
            client = stack.enter_context(connect(workers, scheduler, scheduler_file, spec, dashboard))

        from rissweep.driver.sweep import complete

        return complete(grid, output, client, orders, progress)
