"""Creating, repairing and growing a store. A kill at any step leaves the old state or the new one."""

import glob
import shutil
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from rissweep.common.errors import InputError
from rissweep.cube.request import has_result
from rissweep.store import files, metadata
from rissweep.store.axes import Indices
from rissweep.store.blocks import Arrays, blank_chunks, block_arrays, corner, mask_of, write_chunks
from rissweep.store.buffer import Buffer
from rissweep.store.cells import Cells
from rissweep.store.grown import GrownCells
from rissweep.store.growth import Growth
from rissweep.store.layout import Layout


def is_vacant(store: Path) -> bool:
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
    """Those of killed runs, and of slower ones, which can no longer take the store's place."""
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
    """Write the blocks, for "status" in `arrays`, and these wide variables, up to so many realizations."""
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
