"""Reading and changing any cells of a store, through a bounded cache of checked chunks."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rissweep.store import files
from rissweep.store.blocks import (
    Arrays,
    Chunks,
    blank,
    blank_chunks,
    block_arrays,
    corner,
    decode,
    drop_strays,
    file_name,
    holds,
    mask_of,
    read_block,
    write_chunks,
)
from rissweep.store.layout import Indices, Key, Layout, group_by

MOST_CACHED_CHUNKS = 16

# "status" for a block, or else a wide variable; and the key in its cut.
Place = tuple[str, Key]
MOST_BUFFERED_CHUNKS = 48


class Cells:
    """A reader of a store's cells, in one layout. `damage` gathers what it has found wrong on disk.

    Arrays that are read in one call must share their chunks: `status`, narrow variables and masks, or one
    wide variable.
    """

    def __init__(self, store: Path, layout: Layout) -> None:
        self.store = store
        self.layout = layout
        self.damage: list[str] = []
        self._cache: dict[Place, Chunks] = {}

    def load(self, array: str, key: Key) -> Chunks | None:
        """The chunks that hold an array at `key`, or None if they were never written."""
        place = self._place(array, key)
        chunks = self._cache.get(place)
        if chunks is None and (chunks := self._read(*place)) is not None:
            self.damage += [fault for fault in chunks.damage if fault not in self.damage]
            self._hold(place, chunks)
        return chunks

    def written(self, array: str) -> Iterator[tuple[Key, Chunks]]:
        """The key and content of each chunk of an array that is on disk."""
        for key in self.layout.cut_of(array).keys(self.layout.shape):
            if (chunks := self.load(array, key)) is not None:
                yield key, chunks

    def check(self, array: str) -> None:
        """Read every chunk of an array, so that `damage` lists its faults."""
        for _ in self.written(array):
            pass

    def gather(self, arrays: Sequence[str], picks: Sequence[Indices]) -> Arrays:
        """The arrays on a grid of cells, (*grid, *own dimensions). `picks` has the indices along each axis."""
        gathered, own = self._blanks(arrays, tuple(map(len, picks)))
        sides = self.layout.cut_of(arrays[0]).chunks
        groups = [list(group_by(pick // side)) for pick, side in zip(picks, sides, strict=True)]
        for parts in itertools.product(*groups):
            key, places = zip(*parts, strict=True)
            if (chunks := self.load(arrays[0], key)) is not None:
                inside = [pick[at] % side for pick, at, side in zip(picks, places, sides, strict=True)]
                source, target = _outer(inside), _outer(places)
                for name in arrays:
                    gathered[name][target] = chunks.arrays[name][source + own]
        return gathered

    def take(self, arrays: Sequence[str], cells: Sequence[Indices]) -> Arrays:
        """The arrays at a list of cells, (cells, *own dimensions). `cells` has their indices along each axis."""
        taken, own = self._blanks(arrays, (len(cells[0]),))
        for key, members, inside in self.layout.cut_of(arrays[0]).locate(cells):
            if (chunks := self.load(arrays[0], key)) is not None:
                for name in arrays:
                    taken[name][members] = chunks.arrays[name][inside + own]
        return taken

    def holders(self, variable: str, key: Key) -> np.ndarray:
        """The cells in a wide variable's chunk that have a value of it."""
        cut = self.layout.wide[variable]
        masks = [mask_of(variable)] * (variable in self.layout.optional)
        found = holds(self.gather(["status", *masks], cut.extent(key, self.layout.shape)), variable)
        held = np.zeros(cut.chunks, bool)
        held[corner(found.shape)] = found
        return held

    def _blanks(self, arrays: Sequence[str], shape: tuple[int, ...]) -> tuple[Arrays, tuple[slice, ...]]:
        own = self.layout.own_shape(arrays[0]) if arrays[0] in self.layout.wide else ()
        return {name: blank(self.layout, name, shape + own) for name in arrays}, corner(own)

    def _place(self, array: str, key: Key) -> Place:
        return array if array in self.layout.wide else "status", key

    def _read(self, array: str, key: Key) -> Chunks | None:
        if array == "status":
            return read_block(self.store, self.layout, key)
        held, name = self.holders(array, key), file_name(self.layout, array, key)
        content = files.read_file(self.store, name)
        if content is None and not held.any():
            return None
        values, fault = decode(self.layout, array, content)
        if fault:
            return Chunks({array: values}, [f"{name} {fault}"], needs_rewrite=True)
        return Chunks({array: values}, needs_rewrite=drop_strays(self.layout, array, values, held))

    def _hold(self, place: Place, chunks: Chunks) -> None:
        if len(self._cache) >= MOST_CACHED_CHUNKS:
            del self._cache[next(iter(self._cache))]
        self._cache[place] = chunks


def _outer(indices: Sequence[Indices]) -> tuple[Any, ...]:
    """An index for the outer product: slices where they will do, since they copy many times faster."""
    if all((np.diff(along) == 1).all() for along in indices):
        return tuple(slice(along[0], along[-1] + 1) for along in indices)
    return np.ix_(*indices)


class Buffer(Cells):
    """Cells that a writer changes in memory, until `flush` writes them.

    Damaged chunks are mended as they are read. A flush that was interrupted can be repeated.
    """

    def __init__(self, disk: files.Disk, layout: Layout, most_chunks: int | None = None) -> None:
        super().__init__(disk.store, layout)
        self._most_chunks = most_chunks or MOST_BUFFERED_CHUNKS
        self._disk = disk
        self._changed: set[Place] = set()
        self._log: list[bytes] = []

    def log(self, line: bytes) -> None:
        """Keep a line for the log of failures, which is written before the cells that it explains."""
        self._log.append(line)

    def put(self, cells: Sequence[Indices], rows: Indices, columns: Arrays) -> None:
        """Change a list of cells. Cell i gets the values in row `rows[i]` of `columns`."""
        for name in columns.keys() & self.layout.wide.keys():
            self._put_wide(name, cells, rows, columns[name], columns.get(mask_of(name)))
        for key, members, inside in self.layout.cut.locate(cells):
            block = self._to_change("status", key)
            target, source = np.ravel_multi_index(inside, self.layout.cut.chunks), rows[members]
            for name in block.keys() & columns.keys():
                block[name].put(target, columns[name][source])

    def flush(self) -> None:
        """Write the changed chunks: wide variables first, so that no status promises a value that is not there."""
        if self._log:
            self._disk.append(files.FAILURES, b"".join(self._log))
            self._log.clear()
        for place in sorted(
            self._changed, key=lambda place: (place[0] == "status", place[1][::-1], place[0])
        ):
            write_chunks(self._disk, self.layout, place[1], self._cache[place].arrays)
            self._changed.remove(place)

    def _put_wide(
        self,
        name: str,
        cells: Sequence[Indices],
        rows: Indices,
        column: np.ndarray,
        lacking: np.ndarray | None,
    ) -> None:
        for key, members, inside in self.layout.wide[name].locate(cells):
            if lacking is not None and lacking[rows[members]].all():
                chunks = self.load(name, key)
                if chunks is None or np.isnan(chunks.arrays[name][inside]).all():
                    continue
            values = self._to_change(name, key)[name]
            values[inside] = blank(self.layout, name, ())
            values[inside + corner(column.shape[1:])] = column[rows[members]]

    def _to_change(self, array: str, key: Key) -> Arrays:
        if (chunks := self.load(array, key)) is None:
            chunks = Chunks(
                blank_chunks(self.layout, block_arrays(self.layout) if array == "status" else [array])
            )
            self._hold((array, key), chunks)
        self._changed.add((array, key))
        return chunks.arrays

    def _read(self, array: str, key: Key) -> Chunks | None:
        chunks = super()._read(array, key)
        if chunks is None or not chunks.damage or array == "status":
            return chunks
        # The cells keep their results, and lack this variable. That is on disk before the evidence goes.
        extent = self.layout.wide[array].extent(key, self.layout.shape)
        cells = [along[at] for along, at in zip(extent, np.nonzero(self.holders(array, key)), strict=True)]
        self.put(cells, np.zeros(len(cells[0]), np.intp), {mask_of(array): np.array([True])})
        self.flush()
        self._disk.remove(file_name(self.layout, array, key))
        self.damage += chunks.damage
        return None

    def _hold(self, place: Place, chunks: Chunks) -> None:
        if len(self._changed) >= self._most_chunks:
            self.flush()
        if len(self._cache) >= self._most_chunks:
            del self._cache[next(held for held in self._cache if held not in self._changed)]
        self._cache[place] = chunks
        if chunks.needs_rewrite:
            self._changed.add(place)
