"""Read a cube in blocks of bounded size."""

from collections.abc import Collection, Iterable, Iterator
from itertools import product
from math import prod

import numpy as np
import xarray as xr

from rissweep.cube.request import Status

BLOCK_VALUES = 2**20

Region = dict[str, slice]


def read_blocks(
    cube: xr.Dataset, whole: Collection[str] = (), *, in_order: bool = False
) -> Iterator[tuple[Region, xr.Dataset]]:
    """Loaded blocks that tile the cube, each with its place. Cells and the axes in `whole` are never split.

    Blocks follow the store's chunks, so that each is read once; `in_order` follows the cells' order instead.
    """
    shape = _block_shape(cube, whole, in_order)
    for corner in product(*(range(0, cube.sizes[axis], step) for axis, step in shape.items())):
        region = {axis: slice(start, start + shape[axis]) for axis, start in zip(shape, corner, strict=True)}
        yield region, load(cube.isel(region))


def load(block: xr.Dataset) -> xr.Dataset:
    """Read a block in this process: the workers of a connected cluster may not see the store."""
    # A running sweep writes status last, so values read after it are at least as new.
    status = block["status"].compute(scheduler="synchronous")
    if status.dtype.kind == "f":  # Joining cubes leaves NaN where neither has a cell.
        status = status.fillna(int(Status.PENDING)).astype(np.int8)
    return block.drop_vars("status").compute(scheduler="synchronous").assign(status=status)


def place(region: Region, axes: Collection[object]) -> tuple[slice, ...]:
    """A block's place in an array that has only some of the cube's axes, or a variable's own too."""
    return tuple(region.get(str(axis), slice(None)) for axis in axes)


def gather(parts: Iterable[tuple[Region, xr.Dataset]], frame: xr.Dataset) -> xr.Dataset:
    """Blocks put together in memory, with the coordinates and attributes of `frame`."""
    whole: dict[object, xr.Variable] = {}
    for region, block in parts:
        for name, part in block.data_vars.items():
            if name not in whole:
                shape = [frame.sizes.get(axis, size) for axis, size in part.sizes.items()]
                whole[name] = xr.Variable(part.dims, np.empty(shape, part.dtype), part.attrs)
            whole[name][place(region, part.dims)] = part.values
    return xr.Dataset(whole, frame.coords, frame.attrs)


def _block_shape(cube: xr.Dataset, whole: Collection[str], in_order: bool) -> dict[str, int]:
    widest = max(cube.data_vars.values(), key=lambda variable: variable.size)
    sizes = {str(axis): max(size, 1) for axis, size in cube["status"].sizes.items()}
    most_cells = max(BLOCK_VALUES // max(widest.size // prod(sizes.values()), 1), 1)
    chunks = {} if in_order else widest.encoding.get("preferred_chunks", {})
    shape = {axis: size if axis in whole else min(chunks.get(axis, 1), size) for axis, size in sizes.items()}
    free = [axis for axis in sizes if axis not in whole]
    for axis in free:
        excess = -(-prod(shape.values()) // most_cells)
        shape[axis] = max(shape[axis] // excess, 1)
    for axis in reversed(free):
        room = max(most_cells // prod(shape.values()), 1)
        shape[axis] = min(shape[axis] * room, sizes[axis])
    return shape
