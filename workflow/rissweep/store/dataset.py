"""A store as a lazy xarray dataset, read through the checks that plain Zarr would skip."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendEntrypoint

from rissweep.common.errors import InputError
from rissweep.store import documents, files, format1
from rissweep.store.axes import sorted_axes
from rissweep.store.cells import Cells
from rissweep.store.layout import Layout
from rissweep.store.lazy_array import lazy_array
from rissweep.store.queries import DamageWarning, consistently
from rissweep.store.window import Window


def open_dataset(path: str | Path) -> xr.Dataset:
    # Not Dask arrays: with a client open they would be read on workers, which may not see the store.
    return xr.open_dataset(files.absolute(path), engine=_Backend, chunks=None)


class _Backend(BackendEntrypoint):
    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xr.Dataset:
        store = Path(filename_or_obj)
        stored = consistently(store, partial(format1.with_asked, store))
        shown = replace(stored, axes=sorted_axes(stored.axes))
        coordinates = {
            name: (name, documents.coordinate_values(values), documents.array_attributes(shown, name))
            for name, values in shown.coordinates.items()
        }
        variables = {name: _lazy_variable(store, shown, name) for name in shown.arrays}
        return xr.Dataset(variables, coordinates, documents.public_attributes(stored))


def _lazy_variable(store: Path, layout: Layout, name: str) -> xr.Variable:
    dimensions = layout.dimensions(name)
    return xr.Variable(
        list(dimensions),
        lazy_array(
            tuple(dimensions.values()), layout.arrays[name].dtype, partial(_read, store, layout, name)
        ),
        documents.array_attributes(layout, name),
        {"preferred_chunks": dict(zip(dimensions, layout.cut_of(name).shape, strict=True))},
    )


def _read(store: Path, opened: Layout, array: str, selection: Any) -> NDArray[Any]:
    """Part of an array as it is indexed in the layout `opened`, however the store has grown since."""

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
    return (
        all(layout.settings.get(key, value) == value for key, value in opened.settings.items())
        and all(layout.lengths.get(name, 0) >= length for name, length in opened.lengths.items())
        and opened.variables.keys() <= layout.variables.keys()
    )
