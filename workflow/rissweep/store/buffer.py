"""The chunks that a writer holds in memory between flushes."""

from collections.abc import Sequence

import numpy as np

from rissweep.store import files
from rissweep.store.axes import Indices
from rissweep.store.blocks import (
    Arrays,
    Chunks,
    blank,
    blank_chunks,
    block_arrays,
    corner,
    file_name,
    mask_of,
    write_chunks,
)
from rissweep.store.cells import Cells, Place
from rissweep.store.cut import Key
from rissweep.store.layout import Layout

MOST_CHUNKS = 48


class Buffer(Cells):
    """Cells that can be changed, and are mended as they are read. An interrupted flush can be repeated."""

    def __init__(self, disk: files.Disk, layout: Layout, most_chunks: int | None = None) -> None:
        super().__init__(disk.store, layout)
        self._most_chunks = most_chunks or MOST_CHUNKS
        self._disk = disk
        self._changed: set[Place] = set()
        self._log: list[bytes] = []

    def log(self, line: bytes) -> None:
        self._log.append(line)

    def put(self, cells: Sequence[Indices], rows: Indices, columns: Arrays) -> None:
        """Give each cell the values in its row of `columns`."""
        for name in columns.keys() & self.layout.wide.keys():
            self._put_wide(name, cells, rows, columns[name], columns.get(mask_of(name)))
        for key, members, inside in self.layout.cut.locate(cells):
            block = self._to_change("status", key)
            target, source = np.ravel_multi_index(inside, self.layout.cut.chunks), rows[members]
            for name in block.keys() & columns.keys():
                block[name].put(target, columns[name][source])

    def flush(self) -> None:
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
