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

from dask.utils import format_bytes

from risbeam.methods import Method
from risbeam.options import Options
from rissweep.common.errors import InputError
from rissweep.config.combinations import options_of
from rissweep.config.sources import ChannelSizes
from rissweep.cube.designs import DESIGN_ARRAYS
from rissweep.cube.variables import VARIABLES
from rissweep.plan.grid import SweepGrid
from rissweep.plan.memory import reflection_shape, sized_points
from rissweep.store import estimate_bytes

# Stand-ins for a generator's (users, surfaces, antennas, elements), and for the length of a trace.
_USUAL_SIZES = ChannelSizes(4, 2, 16, 64)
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
    config = grid.config
    kept = [
        VARIABLES[name].quantity
        for name in grid.variables
        if VARIABLES[name].keep and name not in DESIGN_ARRAYS
    ]
    has_design = "design" in config.keep
    designs = [
        (record, options)
        for label, record in grid.recipe.records.items()
        for options in options_of(config, label)
    ]

    def numbers(sizes: ChannelSizes, method: Method, options: Options) -> float:
        lengths = (
            math.prod(sizes.users if name == "user" else _USUAL_ITERATIONS for name in each.dims)
            for each in kept
        )
        streams = options.streams or min(sizes.antennas, sizes.user_antennas)
        precoder = sizes.subcarriers * sizes.antennas * (options.beams or sizes.users * streams)
        return sum(lengths) + has_design * 2 * (
            precoder + math.prod(reflection_shape(sizes, method, options))
        )

    depends_on_sizes = has_design or any(each.dims for each in kept)
    found = [sizes for _, sizes in sized_points(config)] if depends_on_sizes else []
    each_cell = (numbers(sizes, *design) for sizes in found or [_USUAL_SIZES] for design in designs)
    return len(config.metrics) + among_sizes(each_cell)
