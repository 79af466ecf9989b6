"""How a store keeps precoders and reflections, whose shapes differ between surfaces and channels.

Each shape has a variable of its own, so that all kinds can share a store. A cell has one precoder and one
reflection, and is NaN in the others:

    precoder                (antenna, user)                       a column for each beam
    mimo_precoder           (subcarrier, antenna, user, stream)
    reflection              (ris, element)                        elements that each reflect by themselves
    star_reflection         (ris, ris_side, element)              to the front, and through
    connected_reflection    (ris, element, group_column)          each element's row of its group's matrix

Groups stand under one another, so that a store with several group sizes holds at most elements² numbers for
a surface, and not elements³.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from risbeam import Solution
from risbeam.arrays import ComplexArray


class DesignArray(NamedTuple):
    """A variable that holds the `part` of a Solution, where that part has `ndim` dimensions."""

    part: str
    ndim: int
    dims: tuple[str, ...]
    long_name: str

    def of(self, design: Solution) -> ComplexArray | None:
        """The design's array as the store keeps it, or None if it is of another kind."""
        array = getattr(design, self.part)
        if np.ndim(array) != self.ndim:
            return None
        return array.reshape(len(array), -1, array.shape[-1]) if self.ndim > len(self.dims) else array

    def restore(self, stored: np.ndarray) -> ComplexArray | None:
        """What `of` undoes, from one cell's values with any padding; or None if they are all padding."""
        held = np.nonzero(~np.isnan(stored))
        if not len(held[0]):
            return None
        array = stored[tuple(slice(along.max() + 1) for along in held)]
        size = array.shape[-1]
        return array.reshape(len(array), -1, size, size) if self.ndim > len(self.dims) else array


DESIGN_ARRAYS = {
    "precoder": DesignArray("precoder", 2, ("antenna", "user"), "precoder"),
    "reflection": DesignArray("reflection", 2, ("ris", "element"), "reflection"),
    "mimo_precoder": DesignArray(
        "precoder", 4, ("subcarrier", "antenna", "user", "stream"), "precoder on each subcarrier"
    ),
    "star_reflection": DesignArray(
        "reflection", 3, ("ris", "ris_side", "element"), "reflection and transmission"
    ),
    "connected_reflection": DesignArray(
        "reflection", 4, ("ris", "element", "group_column"), "reflection of connected groups"
    ),
}


def stored_design(cell: Mapping[str, Any]) -> tuple[ComplexArray, ComplexArray] | None:
    """A cell's precoder and reflection in the shapes of a Solution, or None if the store has not kept both.

    cell: that one cell's variables by name, such as `results.sel(...)` at a value of every axis.
    """
    parts = {}
    for name, kind in DESIGN_ARRAYS.items():
        if name in cell and (array := kind.restore(np.asarray(cell[name]))) is not None:
            parts[kind.part] = array
    return (parts["precoder"], parts["reflection"]) if len(parts) == 2 else None
