"""How much disk a sweep's store will take, and refusing before any work one that cannot be written."""

from __future__ import annotations

import math
import os
import shutil
import statistics
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
from dask.utils import format_bytes

from rissweep.common.errors import InputError
from rissweep.cube.variables import VARIABLES
from rissweep.plan.grid import SweepGrid
from rissweep.plan.memory import sizes_of
from rissweep.store import estimate_bytes

# Stand-ins for a generator's (users, surfaces, antennas, elements), and for the length of a trace.
_USUAL_SHAPE = (4, 2, 16, 64)
_USUAL_ITERATIONS = 10


def most_bytes(grid: SweepGrid, realizations: int) -> int:
    """The finished store, if every cell were as large as the largest and none repeated another."""
    cells = grid.cells // grid.config.realizations * realizations
    return estimate_bytes(cells, extra_numbers=_extra_numbers(grid, max))


def least_bytes(grid: SweepGrid, realizations: int) -> int:
    """The finished store, if its padding and its repeated cells compress to nothing, as they almost do."""
    solves = sum(
        math.prod(grid.shape([name for name in grid.recipe.reads(label) if name in grid.axes]))
        for label in grid.methods
    )
    return estimate_bytes(solves * realizations, extra_numbers=_extra_numbers(grid, statistics.fmean))


def require_room(grid: SweepGrid, output: Path, realizations: int) -> None:
    """Refuse a store that cannot fit on its disk, and warn of one that may not.

    With `target_ci` it only warns, since a point may stop long before its last realization.
    """
    try:
        free = shutil.disk_usage(nearest_existing(output)).free
    except OSError:  # the writer will say what is wrong with the place
        return
    # Some network file systems report no size at all.
    if not free or (most := most_bytes(grid, realizations)) <= free:
        return
    room, least = free + _bytes_in(output), least_bytes(grid, realizations)
    kept = ", leave the designs out of `keep`" * ("design" in grid.config.keep)
    said = f"its disk has {format_bytes(room)} for it. Use fewer realizations{kept}, or give -o on a larger disk."
    if least > room and grid.config.target_ci is None:
        raise InputError(f"{output} would take at least {format_bytes(least)}, and {said}")
    if most > room:
        warnings.warn(f"{output} may take up to {format_bytes(most)}, and {said}", UserWarning, stacklevel=1)


def nearest_existing(output: Path) -> Path:
    """The output itself, or the nearest folder above it that exists."""
    return next(path for path in (output, *output.absolute().parents) if os.path.lexists(path))


def _bytes_in(store: Path) -> int:
    """What a store holds already, and so need not find room for."""
    total = 0
    for folder, _, names in os.walk(store):
        for name in names:
            with suppress(OSError):
                total += Path(folder, name).stat().st_size
    return total


def _extra_numbers(grid: SweepGrid, among_sizes: Callable[[Iterable[float]], float]) -> float:
    """The real numbers of a cell beyond those that every store has: its metrics, design and trace."""
    kept = [VARIABLES[name].quantity for name in grid.variables if VARIABLES[name].keep]

    def numbers(shape: tuple[int, ...]) -> float:
        lengths = dict(zip(("user", "ris", "antenna", "element"), shape, strict=True))
        return sum(
            np.dtype(each.dtype).itemsize
            // 8
            * math.prod(lengths.get(name, _USUAL_ITERATIONS) for name in each.dims)
            for each in kept
        )

    shapes = [shape for _, shape in sizes_of(grid.config)] if any(each.dims for each in kept) else []
    return len(grid.config.metrics) + among_sizes(map(numbers, shapes or [_USUAL_SHAPE]))
