"""Resumable, distributed parameter sweeps of the `risbeam` solvers."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rissweep.common.errors import InputError

if TYPE_CHECKING:
    from rissweep.analysis import best_over_mu, summarize
    from rissweep.analysis.replay import replay
    from rissweep.driver import dry_run, run
    from rissweep.export import export_results
    from rissweep.figures import plot
    from rissweep.figures.nodes import plot_layout
    from rissweep.figures.power_map import plot_power
    from rissweep.store import inspect_store, merge, open_results

__version__ = "0.3.0"
__all__ = [
    "InputError",
    "best_over_mu",
    "dry_run",
    "export_results",
    "inspect_store",
    "merge",
    "open_results",
    "plot",
    "plot_layout",
    "plot_power",
    "replay",
    "run",
    "summarize",
]

# Imported on first use: Dask, xarray and Matplotlib would slow `rissweep --help` and every worker.
_HOMES = {
    "best_over_mu": "analysis",
    "dry_run": "driver",
    "export_results": "export",
    "inspect_store": "store",
    "merge": "store",
    "open_results": "store",
    "plot": "figures",
    "plot_layout": "figures.nodes",
    "plot_power": "figures.power_map",
    "replay": "analysis.replay",
    "run": "driver",
    "summarize": "analysis",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rissweep' has no attribute {name!r}")
    return getattr(import_module(f"rissweep.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
