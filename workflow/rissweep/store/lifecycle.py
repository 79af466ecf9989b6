"""Creating, repairing and growing a store. A kill at any step leaves the old state or the new one.

A growth that moves cells writes them under the names of the next generation of chunks, which the old layout does
not see. It then commits the new layout, and deletes the old generation.
"""

import glob
import shutil
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from rissweep.common.errors import InputError
from rissweep.cube.request import has_result
from rissweep.store import files, metadata
from rissweep.store.agreement import values_of
from rissweep.store.blocks import (
    Arrays,
    blank,
    blank_chunks,
    block_arrays,
    corner,
    mask_of,
    progress_of,
    write_chunks,
)
from rissweep.store.cells import Buffer, Cells
from rissweep.store.growth import Growth
from rissweep.store.layout import Indices, Layout, find


def is_vacant(store: Path) -> bool:
    """Whether a new store can be made at a path: nothing is there, or an empty folder."""
    return not store.exists() or (store.is_dir() and not any(store.iterdir()))


@contextmanager
def drafted(store: Path) -> Iterator[files.Disk]:
    """A hidden folder beside a store's place, which is renamed there if the block ends well."""
    draft = store.with_name(f".{store.name}.{uuid.uuid4().hex}.draft")
    try:
        (draft / files.LOCK).parent.mkdir(parents=True)
        (draft / files.LOCK).touch()
        yield files.Disk(draft, (draft / files.LOCK).parent)
        draft.rename(store)
        files.sync_folder(store.parent)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def remove_drafts(store: Path) -> None:
    """Delete the unfinished copies of this store that other runs left beside it."""
    for draft in store.parent.glob(f".{glob.escape(store.name)}.{'[0-9a-f]' * 32}.draft"):
        shutil.rmtree(draft, ignore_errors=True)


def create(store: Path, layout: Layout) -> None:
    """Make an empty store, unless another run is quicker."""
    try:
        with drafted(store) as disk:
            metadata.commit(disk, layout)
    except (OSError, InputError):
        if is_vacant(store):
            raise


def repair(disk: files.Disk, layout: Layout) -> list[str]:
    """Clear away what a killed writer left, give up what is damaged, and list the damage."""
    remove_drafts(disk.store)
    disk.remove("status/write.partial")  # where format 1 wrote its files
    _remove_other_generation(disk, layout)
    repairs = []
    for name, content in metadata.stale_coordinates(disk.store, layout):
        disk.write(name, content)
        repairs.append(f"{name} was missing or corrupt; it has been restored")
    metadata.write_array_documents(disk, layout)
    buffer = Buffer(disk, layout, most_chunks=8)
    for array in layout.generations:
        buffer.check(array)
    buffer.flush()
    return repairs + [f"{fault}; its cells will be computed again" for fault in buffer.damage]


def change(disk: files.Disk, stored: Layout, growth: Growth) -> None:
    """Take the store to a new layout: write what only that layout can see, and then commit it."""
    new = growth.new
    if new == stored:
        return
    recut = [name for name, number in stored.generations.items() if new.generations[name] != number]
    added = [name for name in new.variables if name not in stored.variables]
    if not recut and not added:
        metadata.commit(disk, new)
        return
    _remove_other_generation(disk, stored)
    try:
        grown = GrownCells(disk.store, growth)
        write_cells(disk, new, recut, grown.gather, stored.realizations)
        if added and "status" not in recut:
            for key, block in Cells(disk.store, stored).written("status"):
                write_chunks(
                    disk, new, key, dict.fromkeys(map(mask_of, added), has_result(block.arrays["status"]))
                )
        files.sync_tree(disk.store)
        if grown.stored.damage:
            raise InputError(
                f"{disk.store}: {grown.stored.damage[0]}. Run the same command again to repair it."
            )
    except BaseException:
        with suppress(OSError, InputError):
            _remove_other_generation(disk, stored)
        raise
    metadata.commit(disk, new)
    _remove_other_generation(disk, new)


def write_cells(
    disk: files.Disk,
    layout: Layout,
    arrays: Sequence[str],
    gather: Callable[[Sequence[str], Sequence[Indices]], Arrays],
    realizations: int,
) -> None:
    """Write whole arrays, up to so many realizations, with the values that `gather` gives.

    arrays: wide variables, and "status" for the blocks. Chunks without any result are not written.
    """
    for array in arrays:
        cut, names = layout.cut_of(array), block_arrays(layout) if array == "status" else [array]
        for key in cut.keys((*layout.shape[:-1], realizations)):
            picks = cut.extent(key, layout.shape)
            if array != "status":
                state = gather(["status", mask_of(array)], picks)
                if not (has_result(state["status"]) & ~state[mask_of(array)]).any():
                    continue
            found = gather(names, picks)
            if array != "status" or found["status"].any():
                chunks = blank_chunks(layout, names)
                for name, values in found.items():
                    chunks[name][corner(values.shape)] = values
                write_chunks(disk, layout, key, chunks)


def _remove_other_generation(disk: files.Disk, layout: Layout) -> None:
    for array in [*layout.coordinates, *layout.arrays]:
        for chunks in (disk.store / array).glob("c.*" if layout.cut_of(array).separator == "/" else "c"):
            disk.remove(chunks)
    current = {(name, str(layout.cut.generation)) for name in layout.optional}
    for mask in (disk.store / files.LACKING).glob("*"):
        if tuple(mask.name.split(".")[:2]) not in current:
            disk.remove(mask)


class GrownCells:
    """A store's cells as they will stand after a growth, read without writing anything.

    `stored` reads them in the old layout.
    """

    def __init__(self, store: Path, growth: Growth) -> None:
        self.stored = Cells(store, growth.old)
        self._growth = growth
        old, new = growth.old, growth.new
        self._places = [find(values, values_of(old, name)) for name, values in new.axes.items()]
        self._added = [place for place, name in enumerate(new.axes) if name not in old.axes]
        lost = [name for name in new.variables if name not in old.variables or name in growth.forgotten]
        self._lacking = set(map(mask_of, lost))
        self._kept = {*block_arrays(old), *old.wide} - {*lost, *self._lacking}

    def gather(self, arrays: Sequence[str], picks: Sequence[Indices]) -> Arrays:
        """As `Cells.gather`, with indices in the new layout."""
        new, shape = self._growth.new, tuple(map(len, picks))
        wanted = [*arrays, "status"] if self._lacking.intersection(arrays) else arrays
        kept = [name for name in dict.fromkeys(wanted) if name in self._kept]
        found = (self._moved if self._growth.moves else self.stored.gather)(kept, picks) if kept else {}
        gathered = {}
        for name in arrays:
            gathered[name] = blank(new, name, shape + (new.own_shape(name) if name in new.wide else ()))
            if name in found:
                gathered[name][corner(found[name].shape)] = found[name]
            elif name in self._lacking:
                gathered[name] = has_result(found["status"])
        return gathered

    def _moved(self, arrays: Sequence[str], picks: Sequence[Indices]) -> Arrays:
        old = self._growth.old
        sources = np.full(tuple(map(len, picks)), -1)
        for row, place in enumerate(self._places[0][picks[0]].tolist()):
            if place >= 0 and old.methods[place] not in self._growth.forgotten:
                sources[row] = self._sources(place, picks)[0]
        known, moved = sources >= 0, {}
        for name, rows in self.stored.take(arrays, np.unravel_index(sources[known], old.shape)).items():
            moved[name] = blank(old, name, sources.shape + rows.shape[1:])
            moved[name][known] = rows
        return moved

    def _sources(self, method: int, picks: Sequence[Indices]) -> Indices:
        """For one method's cells, the flat index of the old cell that each is a copy of, or -1."""
        old, new = self._growth.old, self._growth.new
        reads = old.reads[old.methods[method]]
        along = [
            np.array([method]),
            *(at[pick] for at, pick in zip(self._places[1:], picks[1:-1], strict=True)),
        ]
        along.append(np.where(picks[-1] < old.realizations, picks[-1], -1))
        is_read = [name in ("method", "realization") or name in reads for name in new.all_axes]
        is_old = is_known = np.ones((), bool)
        for places, read in zip(np.ix_(*along), is_read, strict=True):
            is_old, is_known = is_old & (places >= 0), is_known & ((places >= 0) | (not read))
        near = [np.maximum(places, 0) for axis, places in enumerate(along) if axis not in self._added]
        own, rank = self._ranked(near)
        # Copies agree, but for those that were solved one by one before the method's reads were known.
        unread = old.unread(old.methods[method])
        spans = [np.arange(old.shape[axis]) if axis in unread else places for axis, places in enumerate(near)]
        copies, ranks = self._ranked(spans)
        spread = tuple(place for place, read in enumerate(is_read) if not read)
        best_rank = ranks.max(axis=spread, keepdims=True)
        best = np.where(ranks == best_rank, copies, copies.max()).min(axis=spread, keepdims=True)
        return np.where(is_known, np.where(is_old & (rank == best_rank), own, best), -1)

    def _ranked(self, picks: Sequence[Indices]) -> tuple[Indices, Indices]:
        """The flat indices of old cells, and how far each has come, in the new layout's dimensions."""
        status = self.stored.gather(["status"], picks)["status"]
        flat = np.ravel_multi_index(np.ix_(*picks), self._growth.old.shape)
        return np.expand_dims(flat, self._added), np.expand_dims(progress_of(status), self._added)
