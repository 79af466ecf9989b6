"""Why cells failed: a log with one JSON line for the cells that failed together for one reason.

A line names its cells by their values, so it outlasts the growth of the store. It counts only for cells
whose status is still failed, and a later line overrules it.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from rissweep.store import files
from rissweep.store.layout import Indices, Layout, find, fixed_values, group_by

_LONGEST_REASON = 2000


@dataclass(frozen=True)
class Failure:
    """The cells that failed for one reason.

    count: how many they are. cells: some or all of them, by their value on each axis.
    solves: how many they are without their copies along axes that the method does not read, which come last
    in `cells`.
    """

    reason: str
    count: int
    cells: tuple[dict[str, Any], ...]
    solves: int


def log_line(layout: Layout, reason: str, cells: Sequence[Indices]) -> bytes:
    """The line that says why some cells failed. `cells` has their indices along each axis."""
    axes, places = {}, []
    for (name, values), along in zip(layout.all_axes.items(), cells, strict=True):
        distinct, inverse = np.unique(along, return_inverse=True)
        axes[name] = [values[index] for index in distinct]
        places.append(inverse)
    flat = np.ravel_multi_index(places, [len(values) for values in axes.values()])
    return _line({"reason": reason[:_LONGEST_REASON], "axes": axes, "cells": flat.tolist()})


def log_for(store: Path, layout: Layout, larger: Layout) -> bytes:
    """A store's log, rewritten for a larger layout in which some of its fixed settings are axes."""
    fixed = {name: [value] for name, value in (layout.once_fixed | fixed_values(layout.settings)).items()}
    fixed = {name: one for name, one in fixed.items() if find(one, larger.axes.get(name, []))[0] >= 0}
    return b"".join(_line(entry | {"axes": fixed | entry["axes"]}) for entry in _entries(store))


def _line(entry: dict[str, Any]) -> bytes:
    # The line break comes first, to close a line that a kill cut short.
    return b"\n" + json.dumps(entry, separators=(",", ":")).encode()


def explain_failures(store: Path, layout: Layout, failed: Indices, limit: int | None) -> list[Failure]:
    """Group the failed cells, given as flat indices into the cube, by reason; the commonest comes first."""
    if not len(failed):
        return []
    failed = np.sort(failed)
    solves, firsts, solve_of_cell = np.unique(
        _solve_index(layout, failed), return_index=True, return_inverse=True
    )
    is_copy = np.ones(len(failed), bool)
    is_copy[firsts] = False
    numbers = {"no reason was recorded": 0}
    reason_of_solve = np.zeros(len(solves), dtype=np.intp)
    for reason, cells in _read_log(store, layout):
        logged = _solve_index(layout, cells)
        places = np.minimum(np.searchsorted(solves, logged), len(solves) - 1)
        reason_of_solve[places[solves[places] == logged]] = numbers.setdefault(reason, len(numbers))
    reasons, failures = list(numbers), []
    for number, rows in group_by(reason_of_solve[solve_of_cell]):
        listed = failed[rows[np.argsort(is_copy[rows], kind="stable")][:limit]]
        failures.append(
            Failure(reasons[number], len(rows), _coordinates(layout, listed), int((~is_copy[rows]).sum()))
        )
    return sorted(failures, key=lambda failure: (-failure.count, failure.reason))


def _solve_index(layout: Layout, flat: Indices) -> Indices:
    """One index for all the copies that a cell has along the axes that its method does not read."""
    cells = np.array(np.unravel_index(flat, layout.shape))
    for method, members in group_by(cells[0]):
        for place in layout.unread(layout.methods[method]):
            cells[place, members] = 0
    return np.asarray(np.ravel_multi_index(tuple(cells), layout.shape))


def _coordinates(layout: Layout, flat: Indices) -> tuple[dict[str, Any], ...]:
    axes = layout.all_axes.items()
    return tuple(
        {name: values[index] for (name, values), index in zip(axes, cell, strict=True)}
        for cell in zip(*np.unravel_index(flat, layout.shape), strict=True)
    )


def _entries(store: Path) -> Iterator[dict[str, Any]]:
    for line in BytesIO(files.read_file(store, files.FAILURES) or b""):
        with suppress(LookupError, TypeError, ValueError):  # cut short
            entry = json.loads(line)
            yield {"reason": str(entry["reason"]), "axes": dict(entry["axes"]), "cells": entry["cells"]}


def _read_log(store: Path, layout: Layout) -> Iterator[tuple[str, Indices]]:
    for entry in _entries(store):
        with suppress(LookupError, TypeError, ValueError):  # about values added after `layout` was read
            yield entry["reason"], _logged_cells(layout, entry)


def _logged_cells(layout: Layout, entry: dict[str, Any]) -> Indices:
    logged = entry["axes"]
    # The cells of an older line stand at one value of a newer axis, or are repeated along it.
    places = [layout.places(name, logged)[: None if name in logged else 1] for name in layout.axes]
    places.append(np.array(logged["realization"]))
    inside = np.unravel_index(entry["cells"], [len(along) for along in places])
    cells = [along[index] for along, index in zip(places, inside, strict=True)]
    return np.asarray(np.ravel_multi_index(cells, layout.shape))
