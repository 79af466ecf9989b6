"""Reading any cells of one layout, through a bounded cache of checked chunks."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rissweep.store import files
from rissweep.store.axes import Indices
from rissweep.store.blocks import (
    Arrays,
    Chunks,
    blank,
    corner,
    decode,
    drop_strays,
    file_name,
    holds,
    mask_of,
    read_block,
)
from rissweep.store.cut import Key, group_by
from rissweep.store.layout import Layout

MOST_CHUNKS = 16

# "status" for a block, or else a wide variable; and the key in its cut.
Place = tuple[str, Key]


class Cells:
    """`damage` gathers what was found wrong. Arrays that are read together must share their chunks."""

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
        for key in self.layout.cut_of(array).keys(self.layout.shape):
            if (chunks := self.load(array, key)) is not None:
                yield key, chunks

    def check(self, array: str) -> None:
        """Read every chunk of an array, for the sake of `damage`."""
        for _ in self.written(array):
            pass

    def gather(self, arrays: Sequence[str], picks: Sequence[Indices]) -> Arrays:
        """The outer product of `picks`, which has indices for each dimension of the cells."""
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
        """A row for each cell; `cells` has their indices along each dimension."""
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
        if len(self._cache) >= MOST_CHUNKS:
            del self._cache[next(iter(self._cache))]
        self._cache[place] = chunks


def _outer(indices: Sequence[Indices]) -> tuple[Any, ...]:
    """An index for the outer product: slices where they will do, since they copy many times faster."""
    if all((np.diff(along) == 1).all() for along in indices):
        return tuple(slice(along[0], along[-1] + 1) for along in indices)
    return np.ix_(*indices)
