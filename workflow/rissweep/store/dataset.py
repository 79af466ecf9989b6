"""A store as a lazy xarray dataset, read through the checks that plain Zarr would skip."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from rissweep.store import files, metadata
from rissweep.store.layout import Layout
from rissweep.store.queries import read_cells
from rissweep.store.schema import VARIABLES


def open_dataset(path: str | Path) -> xr.Dataset:
    # Not Dask arrays: with a client open they would be read on workers, which may not see the store.
    return xr.open_dataset(files.absolute(path), engine=_Backend, chunks=None)


class _Backend(BackendEntrypoint):
    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xr.Dataset:
        store = Path(filename_or_obj)
        layout = metadata.read_layout(store)
        coordinates = {
            name: (name, metadata.coordinate_values(values), metadata.array_attributes(name))
            for name, values in layout.coordinates.items()
        }
        variables = {name: _lazy_variable(store, layout, name) for name in layout.variables}
        return xr.Dataset(variables, coordinates, metadata.public_attributes(layout))


def _lazy_variable(store: Path, layout: Layout, name: str) -> xr.Variable:
    dimensions = list(layout.dimensions(name))
    return xr.Variable(
        dimensions,
        indexing.LazilyIndexedArray(_Cells(store, layout, name)),
        metadata.array_attributes(name),
        {"preferred_chunks": dict(zip(dimensions, layout.chunk_shape(name), strict=True))},
    )


class _Cells(BackendArray):
    def __init__(self, store: Path, layout: Layout, variable: str) -> None:
        self.shape = tuple(layout.dimensions(variable).values())
        self.dtype = np.dtype(VARIABLES[variable].dtype)
        self._store = store
        self._layout = layout
        self._variable = variable

    def __getitem__(self, key: indexing.ExplicitIndexer) -> NDArray[Any]:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, selection: tuple[Any, ...]) -> NDArray[Any]:
        return read_cells(self._store, self._layout, self._variable, selection)
