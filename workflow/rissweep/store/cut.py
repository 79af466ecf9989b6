"""How an array is cut into chunks, and which of them hold given cells."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rissweep.store.axes import Axes, Indices

Key = tuple[int, ...]


@dataclass(frozen=True)
class Cut:
    """chunks: a chunk's shape along the cells' dimensions. A key numbers the chunks along them.

    capacity: its shape along a variable's own dimensions, which it spans whole.
    generation: how often the chunks have been written anew.
    used_sizes: the number of values in a chunk, for every cut so far.
    """

    chunks: list[int] = field(default_factory=list)
    capacity: list[int] = field(default_factory=list)
    generation: int = -1
    used_sizes: list[int] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.chunks, *self.capacity)

    @property
    def separator(self) -> str:
        """Generations take turns with Zarr's two spellings of a chunk's name, so that two can coexist."""
        return "/."[self.generation % 2]

    def chunk_name(self, array: str, key: Key) -> str:
        return f"{array}/" + self.separator.join(["c", *map(str, key), *"0" * len(self.capacity)])

    def keys(self, cube: Sequence[int]) -> Iterator[Key]:
        """Those of a cube of this shape. Realizations are outermost, as they are in a run."""
        counts = [-(-length // chunk) for length, chunk in zip(cube, self.chunks, strict=True)]
        for last, *others in itertools.product(range(counts[-1]), *map(range, counts[:-1])):
            yield (*others, last)

    def extent(self, key: Key, cube: Sequence[int]) -> list[Indices]:
        """The indices of a chunk's cells along each dimension."""
        return [
            np.arange(index * chunk, min((index + 1) * chunk, length))
            for index, chunk, length in zip(key, self.chunks, cube, strict=True)
        ]

    def locate(self, cells: Sequence[Indices]) -> Iterator[tuple[Key, Indices, tuple[Indices, ...]]]:
        """For each chunk that holds some of the cells: its key, which they are, and their places in it."""
        keys, inside = zip(*map(np.divmod, cells, self.chunks), strict=True)
        numbers = np.ravel_multi_index(keys, [along.max(initial=0) + 1 for along in keys])
        for _, members in group_by(np.asarray(numbers)):
            key = tuple(int(along[members[0]]) for along in keys)
            yield key, members, tuple(along[members] for along in inside)

    def renewed(self) -> "Cut":
        return replace(self, generation=self.generation + 1)

    def fitted(self, axes: Axes, values: int, own_lengths: Sequence[int] = ()) -> "Cut":
        """The next generation, with about this many values in a chunk and room for own dimensions to grow."""
        capacity = [1 << (length - 1).bit_length() for length in own_lengths]
        chunks = _fit_chunks(axes, max(1, values // math.prod(capacity)))
        # A plain Zarr reader that was opened generations ago must fail on a chunk, not misread it.
        while (size := math.prod([*chunks, *capacity])) in self.used_sizes:
            (capacity or chunks)[-1] += 1
        return Cut(chunks, capacity, self.generation + 1, sorted([*self.used_sizes, size]))


def _fit_chunks(axes: Axes, cells: int) -> list[int]:
    """Span every point if they fit, since results arrive by realization; μ first, as a search reads it whole."""
    chunks = {}
    for name in sorted(axes, key=lambda name: name == "mu")[::-1]:
        pieces = -(-len(axes[name]) // cells)
        chunks[name] = -(-len(axes[name]) // pieces)
        cells //= chunks[name]
    return [*(chunks[name] for name in axes), cells]


def group_by(labels: Indices) -> Iterator[tuple[int, Indices]]:
    """Each distinct label, with the places where it stands."""
    order = labels.argsort(kind="stable")
    ordered = labels[order]
    changes = (ordered[1:] != ordered[:-1]).nonzero()[0] + 1
    for start, stop in itertools.pairwise([0, *changes.tolist(), len(order)] if len(order) else []):
        yield int(ordered[start]), order[start:stop]
