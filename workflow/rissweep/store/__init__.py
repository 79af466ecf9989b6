"""The results cube on disk: a Zarr v3 group that survives a kill at any moment and can grow."""

from pathlib import Path
from typing import TYPE_CHECKING

from rissweep.store.failures import Failure
from rissweep.store.layout import estimate_bytes
from rissweep.store.preview import Preview, peek
from rissweep.store.queries import (
    DamageWarning,
    holds_results_of,
    read_config,
    read_note,
    read_notes,
    read_trained,
)
from rissweep.store.report import Report, inspect_store, read_failures
from rissweep.store.writer import Writer

if TYPE_CHECKING:
    import xarray as xr

__all__ = [
    "DamageWarning",
    "Failure",
    "Preview",
    "Report",
    "Writer",
    "estimate_bytes",
    "holds_results_of",
    "inspect_store",
    "open_results",
    "peek",
    "read_config",
    "read_failures",
    "read_note",
    "read_notes",
    "read_trained",
]


def open_results(path: str | Path) -> "xr.Dataset":
    """Open a store as a lazy dataset with sorted axes, also while a sweep writes to it.

    A cell without a result is NaN. Cells of a damaged chunk read as pending, with a `DamageWarning`.
    """
    # Only readers need xarray, which is slow to import.
    from rissweep.store.dataset import open_dataset

    return open_dataset(path)
