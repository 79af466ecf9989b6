"""The state of a store: its cells by status, the reasons of its failures, and its damage."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rissweep.cube.mu_search import MU
from rissweep.cube.request import Status
from rissweep.store import files, lock
from rissweep.store.cells import Cells
from rissweep.store.failures import Failure, explain_failures
from rissweep.store.layout import Indices, Layout, sorted_axes
from rissweep.store.metadata import stale_coordinates, with_asked
from rissweep.store.queries import consistently


@dataclass(frozen=True, repr=False)
class Report:
    """The state of a store.

    counts: of all cells of the cube, so a method without μ counts at every μ.
    solves: of the cells that runs asked for, without their copies along axes that a method does not read.
    unasked: the pending cells that no run asked for. They only fill the cube between the runs.
    has_mu: whether any method has a μ. processors: the kinds that are known to have solved cells.
    """

    axes: dict[str, Sequence[Any]]
    counts: dict[Status, int]
    failures: list[Failure]
    damage: list[str]
    writer_is_live: bool
    solves: dict[Status, int]
    unasked: int
    has_mu: bool = True
    processors: tuple[str, ...] = ()

    def __repr__(self) -> str:
        notes = [f"; damaged chunks: {len(self.damage):,}"] * bool(self.damage)
        notes += ["; a run is writing"] * self.writer_is_live
        return f"<Report of {self.tally()}{''.join(notes)}>"

    @property
    def unit(self) -> str:
        """What `solves` counts: "cell", or "solve" where some cells are copies."""
        return "cell" if self.solves == self.counts else "solve"

    @property
    def copies(self) -> int:
        """How often the cube repeats every cell along a μ that no method has. Users are not told of those."""
        return 1 if self.has_mu else len(self.axes[MU])

    def shown(self, along_axes: Mapping[str, Any]) -> dict[str, Any]:
        """The axes, or a cell's values on them, without μ if no method has one."""
        return {name: value for name, value in along_axes.items() if self.has_mu or name != MU}

    def tally(self) -> str:
        """The solves by state, such as "40 cells: 4 pending, 36 converged"."""
        total = sum(self.solves.values())
        parts = [f"{count:,} {status.label}" for status, count in self.solves.items() if count]
        return f"{total:,} {self.unit}{'s' * (total != 1)}: {', '.join(parts)}"


def inspect_store(path: str | Path, limit: int | None = 3) -> Report:
    """Read every chunk of a store. Each failure lists at most `limit` of its cells."""
    store = files.absolute(path)
    return consistently(store, partial(_inspect, store, limit))


def read_failures(path: str | Path, limit: int | None = None) -> list[Failure]:
    """The failed cells by reason, the commonest first, each with at most `limit` of its cells."""
    store = files.absolute(path)
    return consistently(
        store, lambda layout: explain_failures(store, layout, failed_cells(store, layout), limit)
    )


def failed_cells(store: Path, layout: Layout) -> Indices:
    """The failed cells, as flat indices into the cube."""
    failed = [np.empty(0, dtype=np.intp)]
    for key, block in Cells(store, layout).written("status"):
        inside = np.nonzero(block.arrays["status"] == Status.FAILED.value)
        cells = [
            along + index * side for along, index, side in zip(inside, key, layout.cut.chunks, strict=True)
        ]
        failed.append(np.asarray(np.ravel_multi_index(cells, layout.shape)))
    return np.concatenate(failed)


def _inspect(store: Path, limit: int | None, layout: Layout) -> Report:
    layout = with_asked(store, layout)
    damage = [f"{name} is missing or corrupt" for name, _ in stale_coordinates(store, layout)]
    cells, unasked = Cells(store, layout), 0
    counts, solves = np.zeros((2, len(Status)), np.int64)
    asked, is_original = _asked_realizations(layout), layout.originals()
    for key in layout.cut.keys(layout.shape):
        *along, realizations = extent = layout.cut.extent(key, layout.shape)
        status, points = cells.gather(["status"], extent)["status"], np.ix_(*along)
        is_asked = (realizations < asked[points][..., None]) | (status != Status.PENDING.value)
        counts += np.bincount(status.ravel(), minlength=len(Status))
        solves += np.bincount(status[is_asked & is_original[points][..., None]], minlength=len(Status))
        unasked += int(np.count_nonzero(~is_asked))
    for name in layout.wide:
        cells.check(name)
    failed = failed_cells(store, layout) if counts[Status.FAILED] else np.empty(0, np.intp)
    return Report(
        axes=layout.all_axes | sorted_axes(layout.axes),
        counts=dict(zip(Status, counts.tolist(), strict=True)),
        failures=explain_failures(store, layout, failed, limit),
        damage=damage + cells.damage,
        writer_is_live=lock.writer_is_live(store),
        solves=dict(zip(Status, solves.tolist(), strict=True)),
        unasked=unasked,
        has_mu=bool(layout.methods_with_mu),
        processors=tuple(layout.processors),
    )


def _asked_realizations(layout: Layout) -> np.ndarray:
    """At each point, the most realizations that a run asked for."""
    asked = np.zeros(layout.shape[:-1], np.int64)
    for box in layout.asked:
        inside = np.ix_(*(layout.places(name, box) for name in layout.axes))
        asked[inside] = np.maximum(asked[inside], box["realization"])
    for place, method in enumerate(layout.methods):
        asked[[place]] = asked[[place]].max(axis=layout.unread(method), keepdims=True)
    return asked
