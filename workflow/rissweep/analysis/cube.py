"""Opening a cube, picking values of its axes as people type them, and reading it in blocks of bounded size."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import product
from math import prod
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from risbeam.methods import METHODS
from risbeam.spelling import use_one_of
from rissweep.common.errors import InputError, value_text
from rissweep.cube.mu_search import MU
from rissweep.cube.request import Status
from rissweep.store import open_results

Results = xr.Dataset | str | PathLike[str]
Selection = Mapping[str, Any]

# Values are printed with six digits, and must be selectable as printed.
_PRINTED_PRECISION = 1e-5
_MOST_LISTED = 20
BLOCK_VALUES = 2**20

Region = dict[str, slice]


def as_cube(results: Results) -> xr.Dataset:
    """A dataset or a store's path as a cube: `method` first, `realization` last, and every variable on all axes.

    Axes that `.sel` made scalar get length 1 again.
    """
    if isinstance(results, str | PathLike):
        return open_results(Path(results))
    if not isinstance(results, xr.Dataset) or "status" not in results:
        raise InputError(
            "results must be a store's path, or a dataset from open_results that still has its 'status'."
        )
    scalars = [name for name in results.coords if results[name].ndim == 0]
    cube = results.expand_dims(scalars) if scalars else results
    for axis in ("method", "realization"):
        if axis not in cube.dims:
            raise InputError(f"results has no {axis!r} axis. Select from it without drop=True.")
    # A variable that the user added may lack some axes.
    axes = cube["status"].sizes
    partial = {name: array for name, array in cube.data_vars.items() if set(axes) - set(array.dims)}
    cube = cube.assign(
        {name: array.variable.set_dims({**axes, **array.sizes}) for name, array in partial.items()}
    )
    return cube.transpose(
        "method", *(axis for axis in axes if axis not in ("method", "realization")), "realization", ...
    )


def own_axes(cube: xr.Dataset, variable: object) -> list[str]:
    """A variable's axes after those of a cell, such as `iteration` or `user`."""
    return [str(axis) for axis in cube[variable].dims if axis not in cube["status"].dims]


def select_values(cube: xr.Dataset, select: Selection | None) -> xr.Dataset:
    """Keep, on each named axis, a value, a list of values or an inclusive slice. No axis is dropped."""
    positions = {}
    for name, wanted in (select or {}).items():
        axis = known_axis(cube, name, map(str, dict.fromkeys([*cube["status"].dims, *cube.dims])))
        choices = wanted if np.iterable(wanted) and not isinstance(wanted, str) else [wanted]
        found = {index for choice in choices for index in find_values(cube, axis, choice)}
        if not found:
            raise InputError(f"The selection of {axis} is empty. Name at least one value.")
        positions[axis] = _as_slice_if_contiguous(sorted(found))
    return cube.isel(positions)


def find_values(cube: xr.Dataset, axis: str, choice: Any) -> list[int]:
    """The indices on an axis of a name, a number, a slice or a range "low:high"; or an error that lists its values."""
    values = cube[axis].values
    found = _find_numbers(values, choice) if is_numeric(values) else _find_name(values.tolist(), choice)
    if not found:
        listed = [value_text(value) for value in values[:_MOST_LISTED].tolist()]
        more = ", ..." if len(values) > _MOST_LISTED else ""
        raise InputError(f"The results have no {axis} = {choice}. Use one of {', '.join(listed)}{more}.")
    return found


def known_name(kind: str, name: str, valid: Iterable[str]) -> str:
    """The name of an axis or a variable as the cube spells it, or an error that offers the nearest.

    kind: "axis" or "variable", for the message.
    """
    names = list(valid)
    typed = str(name).strip().lower().replace("-", "_")
    for spelling in (name, typed):
        if spelling in names:
            return spelling
    raise InputError(f"The results have no {kind} {name!r}. {use_one_of(typed, names, quoted=True)}")


def known_axis(cube: xr.Dataset, name: str, axes: Iterable[str], kind: str = "axis") -> str:
    """`known_name` for one of these axes. The error does not offer μ where no method has one."""
    has_mu = name == MU or len(cube.attrs.get("methods_with_mu", [MU])) > 0
    return known_name(kind, name, [axis for axis in axes if has_mu or axis != MU])


def is_numeric(values: np.ndarray) -> bool:
    """Whether an axis holds numbers, and not text or booleans."""
    return values.dtype.kind in "iuf"


def method_label(name: str) -> str:
    """What figures call a built-in method, such as Alg1-MO for gpi-mo. A user's own keeps its name."""
    return METHODS[name].label if name in METHODS else name


def _find_name(values: list[Any], wanted: Any) -> list[int]:
    names, choice = list(map(str, values)), str(wanted)
    if choice in names:
        return [names.index(choice)]
    typed = _folded(choice)
    return [i for i, name in enumerate(names) if typed in (_folded(name), _folded(method_label(name)))]


def _folded(name: str) -> str:
    return "".join(name.split()).casefold()


def _find_numbers(values: np.ndarray, choice: Any) -> list[int]:
    if isinstance(choice, str) and choice.count(":") == 1:
        choice = slice(*(end.strip() or None for end in choice.split(":")))
    try:
        if isinstance(choice, slice):
            return _find_range(values, choice)
        number = float(choice)
    except (TypeError, ValueError):
        return []
    if np.isinf(number):
        return np.flatnonzero(values == number).tolist()
    nearest = int(np.argmin(np.abs(values - number)))
    return [nearest] if _is_printed_as(values[nearest], number) else []


def _find_range(values: np.ndarray, ends: slice) -> list[int]:
    low, high = sorted(
        [
            -np.inf if ends.start is None else float(ends.start),
            np.inf if ends.stop is None else float(ends.stop),
        ]
    )
    inside = (values >= low) & (values <= high) | _is_printed_as(values, low) | _is_printed_as(values, high)
    return np.flatnonzero(inside).tolist()


def _is_printed_as(values: np.ndarray, number: float) -> np.ndarray:
    return np.isclose(values, number, rtol=_PRINTED_PRECISION if values.dtype.kind == "f" else 0, atol=0)


def _as_slice_if_contiguous(positions: list[int]) -> slice | list[int]:
    """A slice keeps the store's chunks, where a list makes Dask shuffle them."""
    first, last = positions[0], positions[-1]
    return slice(first, last + 1) if last - first + 1 == len(positions) else positions


def read_blocks(
    cube: xr.Dataset, whole: Collection[str] = (), *, in_order: bool = False
) -> Iterator[tuple[Region, xr.Dataset]]:
    """Loaded blocks that tile the cube, each with its place. Cells and the axes in `whole` are never split.

    Blocks follow the store's chunks, so that each is read once; `in_order` follows the cells' order instead.
    """
    shape = _block_shape(cube, whole, in_order)
    for corner in product(*(range(0, cube.sizes[axis], step) for axis, step in shape.items())):
        region = {axis: slice(start, start + shape[axis]) for axis, start in zip(shape, corner, strict=True)}
        yield region, _load(cube.isel(region))


def _load(block: xr.Dataset) -> xr.Dataset:
    """Read a block in this process: the workers of a connected cluster may not see the store."""
    # A running sweep writes status last, so values read after it are at least as new.
    status = block["status"].compute(scheduler="synchronous")
    if status.dtype.kind == "f":  # Joining cubes leaves NaN where neither has a cell.
        status = status.fillna(int(Status.PENDING)).astype(np.int8)
    return block.drop_vars("status").compute(scheduler="synchronous").assign(status=status)


def place(region: Region, axes: Collection[object]) -> tuple[slice, ...]:
    """The slices at which a block stands in an array with these axes. It spans any axis that `region` lacks."""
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
