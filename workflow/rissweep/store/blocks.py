"""Reading and writing blocks: the chunks of all variables that cover the same cells."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rissweep.status import Status, has_result
from rissweep.store import codec, files
from rissweep.store.layout import Key, Layout
from rissweep.store.schema import ALWAYS_FINITE, VARIABLES

Arrays = dict[str, NDArray[Any]]
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Block:
    """Cells that can be trusted: those with a result have all of it, and the others are NaN.

    damage: what was wrong on disk. needs_rewrite: whether the files say anything else than `arrays`.
    """

    arrays: Arrays
    damage: list[str] = field(default_factory=list)
    needs_rewrite: bool = False


Load = Callable[[Key], Block | None]


def blank(variable: str, shape: Sequence[int]) -> NDArray[Any]:
    return np.full(shape, VARIABLES[variable].fill, VARIABLES[variable].dtype)


def blank_arrays(layout: Layout) -> Arrays:
    return {name: blank(name, layout.chunk_shape(name)) for name in layout.variables}


def read_block(store: Path, layout: Layout, key: Key) -> Block | None:
    """The block at `key`, or None if it was never written. Safe while a writer flushes."""
    names = {variable: layout.chunk_name(variable, key) for variable in layout.variables}
    # The reverse of the order of writing: values are then at least as new as the status.
    contents = {variable: files.read_file(store, names[variable]) for variable in reversed(names)}
    if contents["status"] is None and (
        all(content is None for content in contents.values()) or (store / names["status"]).exists()
    ):
        return None
    arrays, faults = {}, {}
    for variable, content in contents.items():
        shape = layout.chunk_shape(variable)
        values = codec.deserialize(codec.unpack(content), VARIABLES[variable].dtype, shape)
        arrays[variable] = blank(variable, shape) if values is None else values
        if values is None:
            faults[variable] = "is missing" if content is None else "is truncated or corrupt"
    faults = _drop_unsound_results(arrays, faults)
    had_strays = _drop_stray_values(arrays)
    damage = [f"{names[variable]} {fault}" for variable, fault in faults.items()]
    return Block(arrays, damage, needs_rewrite=had_strays or bool(damage))


def _drop_unsound_results(arrays: Arrays, faults: dict[str, str]) -> dict[str, str]:
    """Set cells whose result is incomplete to pending, and return the faults that are damage."""
    status = arrays["status"]
    done = has_result(status)
    if "status" not in faults and not done.any():
        # A first flush that was cut short leaves values missing, and no cell depends on them.
        return {variable: fault for variable, fault in faults.items() if fault != "is missing"}
    if faults:
        status[done] = Status.PENDING
        return faults
    for variable in ALWAYS_FINITE:
        lacking = done & np.isnan(arrays[variable])
        if lacking.any():
            status[lacking] = Status.PENDING
            faults[variable] = "is older than its status"
    return faults


def _drop_stray_values(arrays: Arrays) -> bool:
    """Blank values whose status was never written, and say whether there were any."""
    empty = ~has_result(arrays["status"])
    strays = [
        values for name, values in arrays.items() if name != "status" and not np.isnan(values[empty]).all()
    ]
    for values in strays:
        values[empty] = np.nan
    return bool(strays)


def write_block(store: Path, layout: Layout, key: Key, arrays: Arrays) -> None:
    status_name = layout.chunk_name("status", key)
    if not (store / status_name).exists():
        # Values never exist without a status, so that a lost status shows as damage.
        files.write_file(store, status_name, codec.pack(codec.serialize(blank("status", layout.chunks))))
    for variable in layout.variables:
        content = codec.pack(codec.serialize(arrays[variable]))
        files.write_file(store, layout.chunk_name(variable, key), content)


def written_blocks(store: Path, layout: Layout) -> Iterator[tuple[Key, Block]]:
    for key in layout.block_keys():
        if (block := read_block(store, layout, key)) is not None:
            yield key, block


def gather(load: Load, layout: Layout, variables: Sequence[str], picks: Sequence[Indices]) -> Arrays:
    """The outer product of `picks`, one array of indices for each dimension, from the blocks that hold it."""
    shape = tuple(map(len, picks))
    gathered = {name: blank(name, shape + layout.chunk_shape(name)[len(shape) :]) for name in variables}
    groups = [list(group_by(pick // chunk)) for pick, chunk in zip(picks, layout.chunks, strict=True)]
    for parts in itertools.product(*groups):
        key, places = zip(*parts, strict=True)
        if (block := load(key)) is not None:
            inside = [pick[at] % chunk for pick, at, chunk in zip(picks, places, layout.chunks, strict=True)]
            source, target = _outer(inside), _outer(places)
            for name in variables:
                gathered[name][target] = block.arrays[name][source]
    return gathered


def _outer(indices: Sequence[Indices]) -> tuple[Any, ...]:
    """An index for the outer product: slices where they will do, since they copy many times faster."""
    if all((np.diff(along) == 1).all() for along in indices):
        return tuple(slice(along[0], along[-1] + 1) for along in indices)
    return np.ix_(*indices)


def group_by(labels: Indices) -> Iterator[tuple[int, Indices]]:
    """Each distinct label, with the places where it stands."""
    order = np.argsort(labels, kind="stable")
    if len(order):
        for places in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
            yield int(labels[places[0]]), places
