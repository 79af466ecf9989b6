"""The blocks that a writer holds in memory between flushes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rissweep.store import files
from rissweep.store.blocks import Arrays, Block, Indices, blank_arrays, group_by, read_block, write_block
from rissweep.store.layout import Key, Layout

MOST_BLOCKS = 48


class Buffer:
    """A bounded cache of one generation's blocks. A flush that is interrupted can be repeated."""

    def __init__(self, store: Path, layout: Layout, repairs: list[str]) -> None:
        self._store = store
        self._layout = layout
        self._repairs = repairs
        self._blocks: dict[Key, Block] = {}
        self._changed: set[Key] = set()
        self._log: list[bytes] = []

    def load(self, key: Key) -> Block | None:
        if key not in self._blocks:
            block = read_block(self._store, self._layout, key)
            if block is None:
                return None
            self._hold(key, block)
            if block.damage:
                self._changed.add(key)
                self._repairs += [f"{fault}; run again to compute its cells" for fault in block.damage]
        return self._blocks[key]

    def log(self, line: bytes) -> None:
        self._log.append(line)

    def put(self, cells: Sequence[Indices], rows: Indices, columns: Arrays) -> None:
        """Give each cell the values in its row of `columns`."""
        chunks = self._layout.chunks
        keys, inside = zip(*map(np.divmod, cells, chunks), strict=True)
        offsets = np.ravel_multi_index(inside, chunks)
        for _, members in group_by(np.asarray(np.ravel_multi_index(keys, self._layout.grid))):
            key = tuple(int(along[members[0]]) for along in keys)
            block = self.load(key) or self._hold(key, Block(blank_arrays(self._layout)))
            self._changed.add(key)
            _scatter(block.arrays, offsets[members], rows[members], columns)

    def flush(self) -> None:
        if self._log:
            files.append_file(self._store, files.FAILURES, b"".join(self._log))
            self._log.clear()
        for key in sorted(self._changed, key=lambda key: key[::-1]):
            write_block(self._store, self._layout, key, self._blocks[key].arrays)
            self._changed.remove(key)

    def _hold(self, key: Key, block: Block) -> Block:
        if len(self._changed) >= MOST_BLOCKS:
            self.flush()
        if len(self._blocks) >= MOST_BLOCKS:
            del self._blocks[next(held for held in self._blocks if held not in self._changed)]
        self._blocks[key] = block
        return block


def _scatter(arrays: Arrays, offsets: Indices, rows: Indices, columns: Arrays) -> None:
    for name, column in columns.items():
        if name == "trace":
            traces = arrays[name].reshape(-1, arrays[name].shape[-1])
            traces[offsets] = np.nan
            traces[offsets, : column.shape[1]] = column[rows]
        else:
            arrays[name].reshape(-1)[offsets] = column[rows]
