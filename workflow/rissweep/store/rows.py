"""Results as a writer is given them, one row a cell, made ready for the buffer."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rissweep.cube.request import Quantity, Status, has_result
from rissweep.store.axes import Indices
from rissweep.store.blocks import Arrays, corner, filler, mask_of
from rissweep.store.cut import group_by
from rissweep.store.layout import Layout


def as_columns(layout: Layout, count: int, values: Mapping[str, ArrayLike], asked: Collection[str]) -> Arrays:
    """Every array of the store for `count` cells. They lack the variables neither given nor `asked`."""
    if unknown := set(values) - set(layout.arrays):
        raise ValueError(f"the cube has no variables {sorted(unknown)}")
    status = np.broadcast_to(np.asarray(values["status"], dtype=np.int8), count)
    if count and not 0 <= status.min() <= status.max() < len(Status):
        raise ValueError(f"unknown status among {np.unique(status)}")
    done = has_result(status)
    columns = {"status": status}
    for name, quantity in layout.variables.items():
        columns[name] = _column(name, quantity, values.get(name), done)
        if not quantity.always_finite:
            columns[mask_of(name)] = done & (name not in values and name not in asked)
    return columns


def _column(name: str, quantity: Quantity, values: ArrayLike | None, done: NDArray[np.bool_]) -> NDArray[Any]:
    nothing = filler(quantity.dtype)
    if values is None:
        return np.full((len(done), *[0] * len(quantity.dims)), nothing)
    given = np.asarray(values, dtype=quantity.dtype)
    if not quantity.dims:
        return np.where(done, given, nothing).reshape(done.shape)
    if given.ndim != 1 + len(quantity.dims):
        raise ValueError(f"{name} needs the dimensions (cell, {', '.join(quantity.dims)})")
    return _without_padding(np.where(done.reshape(-1, *[1] * len(quantity.dims)), given, nothing))


def require_finite(layout: Layout, columns: Arrays, rows: Indices) -> None:
    done = rows[has_result(columns["status"][rows])]
    for name, quantity in layout.variables.items():
        if quantity.always_finite and not np.isfinite(columns[name][done]).all():
            raise ValueError(f"a cell with a result needs a finite {name}")


def own_lengths(layout: Layout, columns: Arrays) -> dict[str, int]:
    lengths = dict(layout.lengths)
    for name in layout.wide:
        for dimension, length in zip(layout.variables[name].dims, columns[name].shape[1:], strict=True):
            lengths[dimension] = max(lengths[dimension], length)
    return lengths


def with_copies(layout: Layout, cells: list[Indices]) -> tuple[list[Indices], Indices, NDArray[np.bool_]]:
    """The cells' copies along the axes that their methods do not read, and then the cells themselves.

    Also the row that each came from, and whether it is a copy.
    """
    given = np.array(cells)
    parts, rows = [], []
    for method, members in group_by(cells[0]):
        unread = [place for place in layout.unread(layout.methods[method]) if layout.shape[place] > 1]
        if unread:
            grid = np.indices([layout.shape[place] for place in unread]).reshape(len(unread), -1)
            rows.append(np.repeat(members, grid.shape[1]))
            parts.append(given[:, rows[-1]])
            parts[-1][unread] = np.tile(grid, len(members))
    every_row = np.concatenate([*rows, np.arange(len(cells[0]))])
    is_copy = np.arange(len(every_row)) < sum(map(len, rows))
    return list(np.concatenate([*parts, given], axis=1)), every_row, is_copy


def _without_padding(column: np.ndarray) -> np.ndarray:
    """So that the length of an own dimension does not depend on the batches."""
    used = np.nonzero(~np.isnan(column).all(axis=0))
    return column[(slice(None), *corner([along.max(initial=-1) + 1 for along in used]))]
