"""All that a store knows besides its cells."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rissweep.cube.request import Quantity
from rissweep.store.axes import find
from rissweep.store.cut import Cut

FORMAT = 2
STATUS = Quantity("state of the cell", dtype="int8")
# Before a processor's name, as the key of a note.
PROCESSOR = "solved on "
CHUNK_CELLS = 25_000
WIDE_CHUNK_BYTES = 3_200_000

# The cells that a run asked for: the values of some axes, and under "realization" a count.
Box = dict[str, Any]


@dataclass(frozen=True)
class Layout:
    """One committed state of a store. Its fields are those of a `Request`, and:

    axes: sorted. asked: what the runs so far asked for.
    assumed: the methods whose `reads` no request has given, and which the next to name them replaces.
    lengths: those of the variables' own dimensions.
    cut: the chunks of `status` and the narrow variables. All of them at one key are a block.
    wide: the chunks of each variable that is bulky or has dimensions of its own.
    once_fixed: for each axis that began as a fixed setting, the value that it had then.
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
    cut: Cut = field(default_factory=Cut)
    wide: dict[str, Cut] = field(default_factory=dict)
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
        return self.all_axes | {name: range(length) for name, length in self.lengths.items()}

    @property
    def arrays(self) -> dict[str, Quantity]:
        return self.variables | {"status": STATUS}

    @property
    def narrow(self) -> list[str]:
        return [name for name in self.variables if name not in self.wide]

    @property
    def optional(self) -> list[str]:
        """The variables that a cell with a result may lack."""
        return [name for name, quantity in self.variables.items() if not quantity.always_finite]

    @property
    def generations(self) -> dict[str, int]:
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
        return sorted(method for method in self.methods if "mu" in self.reads[method])

    @property
    def searched_mu(self) -> dict[str, list[float]]:
        """For each method with μ, the values that were asked of it."""
        values, searched = self.axes["mu"], {}
        for method in self.methods_with_mu:
            asked = {mu for box in self.asked if method in box["method"] for mu in box["mu"]}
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
        """Where the values of a box stand on an axis, which the box may be older than."""
        if name in box or name in self.once_fixed:
            return find(box[name] if name in box else [self.once_fixed[name]], self.axes[name])
        return np.arange(len(self.axes[name]))

    def own_shape(self, array: str) -> tuple[int, ...]:
        return tuple(self.lengths[name] for name in self.arrays[array].dims)

    def dimensions(self, array: str) -> dict[str, int]:
        names = [*self.all_axes, *self.arrays[array].dims]
        return dict(zip(names, self.shape + self.own_shape(array), strict=True))

    def cut_of(self, array: str) -> Cut:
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

    def _fit_wide(self, name: str) -> Cut:
        values = WIDE_CHUNK_BYTES // np.dtype(self.variables[name].dtype).itemsize
        return self.wide.get(name, Cut()).fitted(self.axes, values, self.own_shape(name))


def estimate_bytes(cells: int, *, extra_numbers: float = 0) -> int:
    """About how much disk a finished cube takes: results hardly compress, but padding does.

    extra_numbers: the real numbers of a typical cell, besides the standard scores.
    """
    return round(cells * 8 * (5 + extra_numbers)) + 50_000
