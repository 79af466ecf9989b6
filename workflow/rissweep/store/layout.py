"""All that a store knows besides its cells, and how the cells are cut into chunks."""

import hashlib
import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rissweep.store.schema import LEADING_AXES, VARIABLES

Axes = Mapping[str, Sequence[Any]]
Key = tuple[int, ...]

MU = LEADING_AXES.index("mu")
CHUNK_CELLS = 25_000
TRACE_CHUNK_VALUES = 400_000
FIRST_TRACE_CAPACITY = 128


@dataclass(frozen=True)
class Layout:
    """One committed state of a store.

    axes: the sorted values of every dimension but `realization`.
    chunks: a chunk's shape, with `realization` last. The chunks of all variables at one key are a block.
    generation: how often the cells have been cut anew.
    used_sizes: the number of values in a chunk, for every generation so far.
    trace_capacity: a trace chunk's length along `iteration`, or 0 for a store without traces.
    once_fixed: for each axis that began as a fixed setting, the value that it had then.
    """

    axes: dict[str, list[Any]]
    realizations: int
    methods_with_mu: list[str]
    settings: dict[str, Any]
    config: dict[str, Any]
    versions: list[dict[str, str]]
    chunks: list[int] = field(default_factory=list)
    generation: int = -1
    used_sizes: list[int] = field(default_factory=list)
    trace_capacity: int = 0
    trace_length: int = 0
    once_fixed: dict[str, Any] = field(default_factory=dict)
    trained: dict[str, list[float]] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)

    @property
    def all_axes(self) -> dict[str, Sequence[Any]]:
        return {**self.axes, "realization": range(self.realizations)}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.all_axes.values()))

    @property
    def grid(self) -> tuple[int, ...]:
        """The number of chunks along each dimension."""
        return tuple(-(-length // chunk) for length, chunk in zip(self.shape, self.chunks, strict=True))

    @property
    def variables(self) -> list[str]:
        return [name for name in VARIABLES if name != "trace" or self.trace_capacity]

    @property
    def coordinates(self) -> dict[str, Sequence[Any]]:
        return self.all_axes | ({"iteration": range(self.trace_length)} if self.trace_capacity else {})

    @property
    def mu_free(self) -> NDArray[np.bool_]:
        """For each method, whether its cells are only repeated along `mu`."""
        return np.array([method not in self.methods_with_mu for method in self.axes["method"]])

    @property
    def separator(self) -> str:
        """Generations take turns with Zarr's two spellings of a chunk's name, so that two can coexist."""
        return "/."[self.generation % 2]

    @property
    def settings_hash(self) -> str:
        return hashlib.sha256(json.dumps(self.settings, sort_keys=True).encode()).hexdigest()

    def dimensions(self, variable: str) -> dict[str, int]:
        axes = self.coordinates if variable == "trace" else self.all_axes
        return {name: len(values) for name, values in axes.items()}

    def chunk_shape(self, variable: str) -> tuple[int, ...]:
        return (*self.chunks, self.trace_capacity) if variable == "trace" else tuple(self.chunks)

    def chunk_name(self, array: str, key: Key) -> str:
        key = (*key, 0) if array == "trace" else key
        return f"{array}/" + self.separator.join(["c", *map(str, key)])

    def block_keys(self) -> Iterator[Key]:
        return itertools.product(*map(range, self.grid))

    def extent(self, key: Key) -> tuple[slice, ...]:
        """The part of the cube in a block."""
        return tuple(
            slice(index * chunk, min((index + 1) * chunk, length))
            for index, chunk, length in zip(key, self.chunks, self.shape, strict=True)
        )

    def next_generation(self) -> "Layout":
        """This layout with chunks cut to fit its axes and its traces."""
        capacity = self.trace_capacity
        chunks = _fit_chunks(self.axes, max(1, TRACE_CHUNK_VALUES // capacity) if capacity else CHUNK_CELLS)
        # A plain Zarr reader that was opened generations ago must fail on a chunk, not misread it.
        while not _chunk_sizes(chunks, capacity).isdisjoint(self.used_sizes):
            chunks[-1] += 1
        used = sorted({*self.used_sizes, *_chunk_sizes(chunks, capacity)})
        return replace(self, chunks=chunks, generation=self.generation + 1, used_sizes=used)


def _chunk_sizes(chunks: list[int], trace_capacity: int) -> set[int]:
    return {math.prod(chunks), math.prod(chunks) * max(1, trace_capacity)}


def _fit_chunks(axes: Axes, cells: int) -> list[int]:
    """Span every point if they fit, μ first, since results arrive in the order of realizations."""
    chunks = {}
    for name in ["mu", *(name for name in reversed(list(axes)) if name != "mu")]:
        pieces = -(-len(axes[name]) // cells)
        chunks[name] = -(-len(axes[name]) // pieces)
        cells //= chunks[name]
    return [*(chunks[name] for name in axes), cells]


def estimate_bytes(cells: int, trace: bool = False) -> int:
    """About how much disk a finished cube takes: results hardly compress, but a trace's padding does."""
    typical_trace_length = 25
    return cells * 8 * (5 + trace * typical_trace_length) + 50_000
