"""Creating, repairing and growing a store. A kill at any step leaves the old state or the new one."""

import glob
import os
import shutil
import uuid
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from rissweep.store import files, metadata
from rissweep.store.blocks import blank_arrays, read_block, write_block, written_blocks
from rissweep.store.layout import Layout
from rissweep.store.window import gather_grown


def is_vacant(store: Path) -> bool:
    return not store.exists() or (store.is_dir() and not any(store.iterdir()))


def create(store: Path, layout: Layout) -> None:
    """Build an empty store beside its place and rename it there, unless another run is quicker."""
    draft = store.with_name(f".{store.name}.{uuid.uuid4().hex}.draft")
    try:
        (draft / files.LOCK).parent.mkdir(parents=True)
        (draft / files.LOCK).touch()
        metadata.commit(draft, layout)
        draft.rename(store)
        files.sync_folder(store.parent)
    except OSError:
        if is_vacant(store):
            raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def repair(store: Path, layout: Layout) -> list[str]:
    """Clear away what a killed writer left, set damaged cells to pending, and list the damage."""
    for draft in store.parent.glob(f".{glob.escape(store.name)}.{'[0-9a-f]' * 32}.draft"):
        shutil.rmtree(draft, ignore_errors=True)
    (store / files.PARTIAL).unlink(missing_ok=True)
    _remove_other_generation(store, layout)
    repairs = []
    for name, content in metadata.stale_coordinates(store, layout):
        files.write_file(store, name, content)
        repairs.append(f"{name} was missing or corrupt; it has been restored")
    metadata.write_array_documents(store, layout)
    for key, block in written_blocks(store, layout):
        if block.needs_rewrite:
            write_block(store, layout, key, block.arrays)
        repairs += [f"{fault}; its cells will be computed again" for fault in block.damage]
    return repairs


def change(store: Path, old: Layout, new: Layout) -> None:
    """Take the store from one layout to another that holds all of its cells."""
    if new.generation == old.generation:
        if new != old:
            metadata.commit(store, new)
        return
    _remove_other_generation(store, old)
    try:
        _copy_blocks(store, old, new)
        for folder, _, _ in os.walk(store):
            files.sync_folder(folder)
    except BaseException:
        with suppress(OSError):
            _remove_other_generation(store, old)
        raise
    metadata.commit(store, new)
    _remove_other_generation(store, new)


def _remove_other_generation(store: Path, layout: Layout) -> None:
    for array in [*layout.coordinates, *layout.variables]:
        if layout.separator == "/":
            for chunk in (store / array).glob("c.*"):
                chunk.unlink()
        elif (store / array / "c").exists():
            shutil.rmtree(store / array / "c")


def _copy_blocks(store: Path, old: Layout, new: Layout) -> None:
    load = lru_cache(maxsize=16)(partial(read_block, store, old))
    # Realizations outermost: the blocks that share a source then follow each other.
    for key in sorted(new.block_keys(), key=lambda key: key[-1]):
        picks = [np.arange(part.start, part.stop) for part in new.extent(key)]
        if picks[-1][0] >= old.realizations:
            break
        copied = gather_grown(load, old, new, new.variables, picks)
        if copied["status"].any():
            arrays = blank_arrays(new)
            for name, values in copied.items():
                arrays[name][tuple(map(slice, values.shape))] = values
            write_block(store, new, key, arrays)
