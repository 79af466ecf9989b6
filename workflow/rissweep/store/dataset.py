"""A store as a lazy xarray dataset, read through the checks that plain Zarr would skip.

This is the one file that uses xarray's private names, those of its guide to writing a backend. If they move,
arrays are read whole when a store is opened.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray, BackendEntrypoint

from rissweep.common.errors import InputError
from rissweep.store import files, metadata, zarr_v3
from rissweep.store.cells import Cells
from rissweep.store.layout import Layout, sorted_axes
from rissweep.store.queries import DamageWarning, Window, consistently

# Takes a slice, an integer or an array of them for each dimension, and gives their outer product.
Read = Callable[[tuple[Any, ...]], NDArray[Any]]


def open_dataset(path: str | Path) -> xr.Dataset:
    """The dataset of `rissweep.open_results`."""
    # Not Dask arrays: with a client open they would be read on workers, which may not see the store.
    return xr.open_dataset(files.absolute(path), engine=_Backend, chunks=None)


class _Backend(BackendEntrypoint):
    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xr.Dataset:
        store = Path(filename_or_obj)
        stored = consistently(store, partial(metadata.with_asked, store))
        shown = replace(stored, axes=sorted_axes(stored.axes))
        coordinates = {
            name: (name, zarr_v3.coordinate_values(values), zarr_v3.array_attributes(shown, name))
            for name, values in shown.coordinates.items()
        }
        variables = {name: _lazy_variable(store, shown, name) for name in shown.arrays}
        return xr.Dataset(variables, coordinates, zarr_v3.public_attributes(stored))


def _lazy_variable(store: Path, layout: Layout, name: str) -> xr.Variable:
    dimensions = layout.dimensions(name)
    return xr.Variable(
        list(dimensions),
        _lazy_array(
            tuple(dimensions.values()), layout.arrays[name].dtype, partial(_read, store, layout, name)
        ),
        zarr_v3.array_attributes(layout, name),
        {"preferred_chunks": dict(zip(dimensions, layout.cut_of(name).shape, strict=True))},
    )


def _read(store: Path, opened: Layout, array: str, selection: Any) -> NDArray[Any]:
    """OwnPart of an array as it is indexed in the layout `opened`, however the store has grown since."""

    def read(layout: Layout) -> tuple[NDArray[Any], list[str]]:
        window, cells = Window(layout, opened.all_axes, opened.settings), Cells(store, layout)
        if not (window.is_inside and _is_descendant(layout, opened)):
            raise InputError(
                f"{store}: the store was replaced by another after it was opened. Open it again."
            )
        return window.read(cells.gather, array, selection, opened.own_shape(array)), cells.damage

    values, damage = consistently(store, read)
    for fault in damage:
        message = f"{store}: {fault}; its cells are left out. Run the sweep again to compute them."
        warnings.warn(message, DamageWarning, stacklevel=1)
    return values


def _is_descendant(layout: Layout, opened: Layout) -> bool:
    """Whether a layout can have grown from the one that was opened, and is not that of another store."""
    return (
        all(layout.settings.get(key, value) == value for key, value in opened.settings.items())
        and all(layout.lengths.get(name, 0) >= length for name, length in opened.lengths.items())
        and opened.variables.keys() <= layout.variables.keys()
    )


def _lazy_array(shape: tuple[int, ...], dtype: str, read: Read) -> Any:
    """An array that xarray reads on demand, by calling `read`."""
    try:
        from xarray.core.indexing import (  # noqa: F401
            IndexingSupport,
            LazilyIndexedArray,
            explicit_indexing_adapter,
        )
    except ImportError:
        message = "this version of xarray cannot read a store lazily, so it is read whole. Upgrade rissweep."
        warnings.warn(message, RuntimeWarning, stacklevel=1)
        return read(())
    return LazilyIndexedArray(_LazyArray(shape, dtype, read))


class _LazyArray(BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: str, read: Read) -> None:
        self.shape = shape
        self.dtype = np.dtype(dtype)
        self._read = read

    def __getitem__(self, key: Any) -> NDArray[Any]:
        from xarray.core.indexing import IndexingSupport, explicit_indexing_adapter

        return explicit_indexing_adapter(key, self.shape, IndexingSupport.OUTER, self._read)
