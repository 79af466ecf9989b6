"""The results cube on disk: a Zarr v3 group that survives a kill at any moment and can grow.

`layout` says what a store holds. `files`, `zipped`, `zarr_v3`, `blocks`, `cells` and `metadata` turn that
into files and back. `agreement` and `growth` work out what a run would make of a store, and `lifecycle`
carries it out. `writer` is the way in, under `lock`, and `failures` keeps the reasons of failed cells.
`dataset`, `queries` and `report` are the ways out, and `merging` joins stores.
"""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from rissweep.common.errors import InputError
from rissweep.store.failures import Failure
from rissweep.store.files import is_store
from rissweep.store.layout import estimate_bytes
from rissweep.store.merging import merge_stores
from rissweep.store.queries import (
    DamageWarning,
    Preview,
    holds_results_of,
    peek,
    read_config,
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
    "is_store",
    "merge",
    "merge_stores",
    "open_results",
    "peek",
    "read_config",
    "read_failures",
    "read_notes",
    "read_trained",
]


def open_results(path: str | Path) -> "xr.Dataset":
    """Open a store, zipped or not, as a lazy dataset with sorted axes, also while a sweep writes.

    A cell without a result is NaN. Cells of a damaged chunk read as pending, with a `DamageWarning`.
    """
    # Only readers need xarray, which is slow to import.
    from rissweep.store.dataset import open_dataset

    return open_dataset(path)


def merge(*stores: str | Path | Iterable[str | Path], output: str | Path | None = None) -> "xr.Dataset":
    """Join stores into a new one, and open it: `merge(a, b, output=c)` or `merge([a, b], c)`.

    Their settings and code must agree. The new store has the axes and variables of all, and a cell with
    results in several comes from the first. The stores are only read; `output` appears whole or not at all.
    """
    groups = [[each] if isinstance(each, str | PathLike) else each for each in stores]
    if (
        output is None
        and len(stores) == 2
        and groups[0] is stores[0]
        and isinstance(stores[1], str | PathLike)
    ):
        groups, output = groups[:1], stores[1]
    if output is None:
        raise InputError('merge needs the new store, as in merge("a.zarr", "b.zarr", output="c.zarr").')
    merge_stores([store for group in groups for store in group], output)
    return open_results(output)
