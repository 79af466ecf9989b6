"""What a store knows besides its cells: its axes, its variables, and how their arrays are cut into chunks.

A cell is one method at one value of every axis, on one realization. A variable is narrow if it is one number in
a cell, such as `sum_se`, and wide if it is an array, such as `precoder`. `status` and all narrow variables are cut
alike, and their chunks over the same cells are a block. Each wide variable is cut in its own way.
"""

import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rissweep.cube.axis_values import of_one_type, sort_key
from rissweep.cube.mu_search import MU
from rissweep.cube.request import Quantity

Axes = Mapping[str, Sequence[Any]]
Indices = NDArray[np.intp]
Key = tuple[int, ...]

_LEADING = ("method", "ris_count", "power_dbm", MU)
FORMAT = 2
STATUS = Quantity("state of the cell", dtype="int8")
# Before a processor's name, as the key of a note.
PROCESSOR = "solved on "
CHUNK_CELLS = 25_000
WIDE_CHUNK_BYTES = 3_200_000

# The cells that a run asked for: the values of some axes, and under "realization" a count.
Box = dict[str, Any]


def setting_name(key: str) -> str:
    """The name that a setting has as an axis: "users" for "scenario.users"."""
    return key.rpartition(".")[2]


def fixed_values(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The fixed settings whose values could stand on an axis, by the names that they would have there."""
    return {
        setting_name(key): value for key, value in settings.items() if isinstance(value, int | float | str)
    }


def as_stored(value: Any) -> Any:
    """A value as a store gives it back, after a trip through JSON: a tuple becomes a list."""
    return json.loads(json.dumps(value))


def sorted_axes(axes: Axes) -> dict[str, list[Any]]:
    """The axes and their values in the store's one order, so that a grown store equals one made at once."""
    names = [*(name for name in _LEADING if name in axes), *sorted(set(axes) - set(_LEADING))]
    return {name: sorted(set(of_one_type(as_stored(list(axes[name])))), key=sort_key) for name in names}


def find(values: Sequence[Any], axis: Sequence[Any]) -> Indices:
    """The index of each value on an axis, or -1."""
    both = of_one_type([*axis, *values])
    index = {value: place for place, value in enumerate(both[: len(axis)])}
    return np.array([index.get(value, -1) for value in both[len(axis) :]], dtype=np.intp)


@dataclass(frozen=True)
class ChunkGrid:
    """How an array is cut into chunks. A chunk's key is its number along each of the cells' dimensions.

    chunks: a chunk's shape along the cells' dimensions.
    capacity: its shape along a variable's own dimensions, such as `user`, which it spans whole.
    generation: how often all chunks have been written anew.
    used_sizes: the number of values in a chunk, in every generation so far.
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
        """What stands between the numbers in a chunk's name. Generations alternate, so that two can coexist."""
        return "/."[self.generation % 2]

    def chunk_name(self, array: str, key: Key) -> str:
        """The path of a chunk's file within the store."""
        return f"{array}/" + self.separator.join(["c", *map(str, key), *"0" * len(self.capacity)])

    def keys(self, cube: Sequence[int]) -> Iterator[Key]:
        """The keys of all chunks of a cube of this shape, with the realizations outermost, as in a run."""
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

    def renewed(self) -> "ChunkGrid":
        """The next generation, with chunks of the same shape."""
        return replace(self, generation=self.generation + 1)

    def fitted(self, axes: Axes, values: int, own_lengths: Sequence[int] = ()) -> "ChunkGrid":
        """The next generation, with about this many values in a chunk and room for own dimensions to grow."""
        capacity = [1 << (length - 1).bit_length() for length in own_lengths]
        chunks = _fit_chunks(axes, max(1, values // math.prod(capacity)))
        # A plain Zarr reader that was opened generations ago must fail on a chunk, not misread it.
        while (size := math.prod([*chunks, *capacity])) in self.used_sizes:
            (capacity or chunks)[-1] += 1
        return ChunkGrid(chunks, capacity, self.generation + 1, sorted([*self.used_sizes, size]))


def _fit_chunks(axes: Axes, cells: int) -> list[int]:
    """The shape of a chunk of about so many cells.

    It spans every point if they fit, since results arrive by realization; μ first, as a search reads it
    whole.
    """
    chunks = {}
    for name in sorted(axes, key=lambda name: name == MU)[::-1]:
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


@dataclass(frozen=True)
class Layout:
    """One committed state of a store. Its fields are those of a `Request`, and:

    axes: every axis but `realization`, sorted. asked: the cells that runs have asked for so far.
    assumed: the methods of format 1, whose `reads` are a guess until a request names them.
    lengths: of the variables' own dimensions, such as `user`.
    cut: the chunks of `status` and the narrow variables. wide: those of each other variable.
    once_fixed: for each axis that began as a fixed setting, the value that it had then.
    trained: what training gave, by the name of its scenario. notes: which code and processors made the
    results.
    """

    axes: dict[str, list[Any]]
    realizations: int
    reads: dict[str, list[str]]
    asked: list[Box]
    labels: dict[str, Quantity]
    settings: dict[str, Any]
    defaults: dict[str, Any]
    config: dict[str, Any]
    versions: list[dict[str, str]]
    variables: dict[str, Quantity]
    format: int = FORMAT
    assumed: list[str] = field(default_factory=list)
    lengths: dict[str, int] = field(default_factory=dict)
    cut: ChunkGrid = field(default_factory=ChunkGrid)
    wide: dict[str, ChunkGrid] = field(default_factory=dict)
    once_fixed: dict[str, Any] = field(default_factory=dict)
    trained: dict[str, list[float]] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)

    @property
    def methods(self) -> list[str]:
        return self.axes["method"]

    @property
    def all_axes(self) -> dict[str, Sequence[Any]]:
        return {**self.axes, "realization": range(self.realizations)}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.all_axes.values()))

    @property
    def coordinates(self) -> dict[str, Sequence[Any]]:
        """The values along every dimension, the variables' own included."""
        return self.all_axes | {name: range(length) for name, length in self.lengths.items()}

    @property
    def arrays(self) -> dict[str, Quantity]:
        return self.variables | {"status": STATUS}

    @property
    def narrow(self) -> list[str]:
        """The variables that are one number in a cell, and are read together with `status`."""
        return [name for name in self.variables if name not in self.wide]

    @property
    def optional(self) -> list[str]:
        """The variables that a cell with a result may lack."""
        return [name for name, quantity in self.variables.items() if not quantity.always_finite]

    @property
    def generations(self) -> dict[str, int]:
        """The generation of the blocks, under "status", and of each wide variable."""
        return {name: cut.generation for name, cut in {"status": self.cut, **self.wide}.items()}

    @property
    def chunking(self) -> tuple[Any, ...]:
        """All that decides which files hold a cell. Chunks that were read under another are of no use."""
        return self.generations, self.narrow, self.optional

    @property
    def processors(self) -> list[str]:
        """The kinds of processor that have solved cells, since stores began to record them."""
        return sorted(key.removeprefix(PROCESSOR) for key in self.notes if key.startswith(PROCESSOR))

    @property
    def methods_with_mu(self) -> list[str]:
        """The methods whose cells differ along μ."""
        return sorted(method for method in self.methods if MU in self.reads[method])

    @property
    def searched_mu(self) -> dict[str, list[float]]:
        """For each method with μ, the values that were asked of it."""
        values, searched = self.axes[MU], {}
        for method in self.methods_with_mu:
            asked = {mu for box in self.asked if method in box["method"] for mu in box[MU]}
            searched[method] = [mu for mu in values if mu in asked] or values
        return searched

    def unread(self, method: str) -> tuple[int, ...]:
        """The dimensions along which a method's cells are only repeated."""
        read = {"method", *self.reads[method]}
        return tuple(place for place, name in enumerate(self.axes) if name not in read)

    def originals(self) -> np.ndarray:
        """Over all axes but `realization`: the points that are solved, and not copies along an unread axis."""
        originals = np.zeros(self.shape[:-1], bool)
        for place, method in enumerate(self.methods):
            unread = self.unread(method)
            originals[place, *(0 if axis in unread else slice(None) for axis in range(1, len(self.axes)))] = (
                True
            )
        return originals

    def places(self, name: str, box: Box) -> np.ndarray:
        """The indices on an axis of the values in a box. A box from before the axis existed has its old value."""
        if name in box or name in self.once_fixed:
            return find(box[name] if name in box else [self.once_fixed[name]], self.axes[name])
        return np.arange(len(self.axes[name]))

    def own_shape(self, array: str) -> tuple[int, ...]:
        """The shape of a variable within one cell."""
        return tuple(self.lengths[name] for name in self.arrays[array].dims)

    def dimensions(self, array: str) -> dict[str, int]:
        """The name and length of each dimension of an array."""
        names = [*self.all_axes, *self.arrays[array].dims]
        return dict(zip(names, self.shape + self.own_shape(array), strict=True))

    def cut_of(self, array: str) -> ChunkGrid:
        """How an array is cut into chunks."""
        return self.wide.get(array, self.cut)

    def cut_anew(self) -> "Layout":
        """This layout in the next generation, with all chunks fitted to its axes."""
        wide = {name: self._fit_wide(name) for name in self.wide}
        return replace(self, cut=self.cut.fitted(self.axes, CHUNK_CELLS), wide=wide)

    def renewed(self) -> "Layout":
        """This layout in the next generation, with chunks of the same shapes."""
        wide = {name: cut.renewed() for name, cut in self.wide.items()}
        return replace(self, cut=self.cut.renewed(), wide=wide)

    def holding(self, variables: dict[str, Quantity], lengths: dict[str, int]) -> "Layout":
        """This layout with these variables, and own dimensions at least this long.

        Only a wide variable that is new, or has outgrown its chunks, is cut anew.
        """
        variables = self.variables | variables
        lengths = {
            name: max(self.lengths.get(name, 1), lengths.get(name, 1))
            for quantity in variables.values()
            for name in quantity.dims
        }
        grown = replace(self, variables=variables, lengths=lengths)
        wide = dict(self.wide)
        for name, quantity in variables.items():
            is_new = name not in self.variables and (quantity.bulky or quantity.dims)
            if is_new or (name in wide and np.greater(grown.own_shape(name), wide[name].capacity).any()):
                wide[name] = grown._fit_wide(name)
        return replace(grown, wide=wide)

    def _fit_wide(self, name: str) -> ChunkGrid:
        values = WIDE_CHUNK_BYTES // np.dtype(self.variables[name].dtype).itemsize
        return self.wide.get(name, ChunkGrid()).fitted(self.axes, values, self.own_shape(name))


def estimate_bytes(cells: int, *, extra_numbers: float = 0) -> int:
    """About how much disk a finished cube takes: results hardly compress, but padding does.

    extra_numbers: the real numbers of a typical cell, besides the standard scores.
    """
    return round(cells * 8 * (5 + extra_numbers)) + 50_000
