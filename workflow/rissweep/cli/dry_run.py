"""What `rissweep run --dry-run` says."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rissweep.driver.orders import Orders
    from rissweep.plan.grid import SweepGrid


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
