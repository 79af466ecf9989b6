"""Reading and writing blocks: the chunks of `status` and of all narrow variables that cover the same cells.

A block also has a mask for each optional variable, of the cells that have a result but were solved without
that variable. It tells them from cells whose value is NaN, and has a file only while there are any.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from rissweep.cube.request import Status, has_result
from rissweep.store import files, zarr_v3
from rissweep.store.layout import Key, Layout

Arrays = dict[str, NDArray[Any]]

_MASK = f"{files.LACKING}/"
_RANKS = {Status.PENDING: 0, Status.SKIPPED: 1, Status.FAILED: 2}
_PROGRESS = np.array([_RANKS.get(status, 3) for status in Status], np.int8)


@dataclass(frozen=True)
class Chunks:
    """The checked content of a block or of one wide chunk: a cell has the values of its result, or else NaN.

    damage: what was wrong on disk. needs_rewrite: whether the files say anything other than `arrays`.
    """

    arrays: Arrays
    damage: list[str] = field(default_factory=list)
    needs_rewrite: bool = False


def mask_of(variable: str) -> str:
    """The name of the array that says which cells lack a variable."""
    return _MASK + variable


def block_arrays(layout: Layout) -> list[str]:
    """The arrays of a block, in the order of writing: `status` last, so that it promises nothing unwritten."""
    return [*layout.narrow, *map(mask_of, layout.optional), "status"]


@cache
def filler(dtype: str) -> np.generic:
    """What an empty cell holds in an array of this type: NaN, or else 0."""
    kind = np.dtype(dtype)
    return cast(np.generic, kind.type({"f": np.nan, "c": complex(np.nan, np.nan)}.get(kind.kind, 0)))


def blank(layout: Layout, array: str, shape: Sequence[int]) -> NDArray[Any]:
    """An array of empty cells."""
    return np.full(shape, filler("bool" if array.startswith(_MASK) else layout.arrays[array].dtype))


def blank_chunks(layout: Layout, arrays: Sequence[str]) -> Arrays:
    return {name: blank(layout, name, layout.cut_of(name).shape) for name in arrays}


def file_name(layout: Layout, array: str, key: Key) -> str:
    """The path within the store of a chunk of a variable, or of a mask."""
    if array.startswith(_MASK):
        return ".".join(map(str, [array, layout.cut.generation, *key]))
    return layout.cut_of(array).chunk_name(array, key)


def holds(arrays: Arrays, variable: str) -> NDArray[np.bool_]:
    """The cells that have a result with this variable."""
    return has_result(arrays["status"]) & ~arrays.get(mask_of(variable), np.False_)


def progress_of(status: NDArray[Any]) -> NDArray[np.int8]:
    """How far cells have come, as a rank: a result is worth more than a failure, and that more than nothing."""
    return _PROGRESS[status]


def decode(layout: Layout, array: str, content: bytes | None) -> tuple[NDArray[Any], str | None]:
    """A chunk's values and None; or empty cells, and what is wrong with its file."""
    shape = layout.cut_of(array).shape
    values = zarr_v3.deserialize(zarr_v3.unpack(content), blank(layout, array, ()).dtype, shape)
    if values is not None:
        return values, None
    return blank(layout, array, shape), "is missing" if content is None else "is truncated or corrupt"


def drop_strays(layout: Layout, array: str, values: NDArray[Any], held: NDArray[np.bool_]) -> bool:
    """Empty the cells that have values but no result, as a kill leaves them. Returns whether there were any."""
    if np.isnan(values[~held]).all():
        return False
    values[~held] = blank(layout, array, ())
    return True


def read_block(store: Path, layout: Layout, key: Key) -> Chunks | None:
    """The block at `key`, or None if it was never written. Safe while a writer flushes."""
    names = {array: file_name(layout, array, key) for array in block_arrays(layout)}
    # The reverse of the order of writing: values are then at least as new as the status.
    contents = {array: files.read_file(store, names[array]) for array in reversed(names)}
    if contents["status"] is None and (
        all(content is None for content in contents.values())
        or files.read_file(store, names["status"]) is not None
    ):
        return None
    arrays, faults = {}, {}
    for array, content in contents.items():
        arrays[array], fault = decode(layout, array, content)
        if fault and (content is not None or _is_needed(arrays, array)):
            faults[array] = fault
    done = has_result(arrays["status"])
    if faults:
        arrays["status"][done] = Status.PENDING
    else:
        faults = _drop_stale_results(layout, arrays)
    had_strays = [drop_strays(layout, name, arrays[name], holds(arrays, name)) for name in layout.narrow]
    for mask in (arrays[mask_of(name)] for name in layout.optional):
        if mask.any():
            had_strays.append((mask & ~has_result(arrays["status"])).any())
            mask &= has_result(arrays["status"])
    damage = [f"{names[array]} {fault}" for array, fault in faults.items()]
    return Chunks(arrays, damage, needs_rewrite=any(had_strays) or bool(damage))


def _is_needed(arrays: Arrays, array: str) -> bool:
    """Whether any cell relies on an array. None does on a new variable, or after an unfinished first flush."""
    return array == "status" or (not array.startswith(_MASK) and bool(holds(arrays, array).any()))


def _drop_stale_results(layout: Layout, arrays: Arrays) -> dict[str, str]:
    """Make pending the results whose rate is NaN, as after a power cut. Returns the variables at fault."""
    done, faults = has_result(arrays["status"]), {}
    for name in layout.narrow:
        if layout.variables[name].always_finite and (stale := done & np.isnan(arrays[name])).any():
            arrays["status"][stale] = Status.PENDING
            faults[name] = "is older than its status"
    return faults


def write_chunks(disk: files.Disk, layout: Layout, key: Key, arrays: Arrays) -> None:
    """Write a whole block, some of its masks, or the chunk of a wide variable."""
    if "status" in arrays and not (disk.store / file_name(layout, "status", key)).exists():
        # Values never exist without a status, so that a lost status shows as damage.
        _write(disk, layout, key, "status", blank(layout, "status", layout.cut.shape))
    for array in [*layout.wide, *block_arrays(layout)]:
        if array in arrays:
            _write(disk, layout, key, array, arrays[array])


def _write(disk: files.Disk, layout: Layout, key: Key, array: str, values: NDArray[Any]) -> None:
    if array.startswith(_MASK) and not values.any():
        disk.remove(file_name(layout, array, key))
    else:
        disk.write(file_name(layout, array, key), zarr_v3.pack(zarr_v3.serialize(values)))


def corner(shape: Sequence[int]) -> tuple[slice, ...]:
    """The slices that place an array of this shape at the start of a larger one."""
    return tuple(map(slice, shape))
