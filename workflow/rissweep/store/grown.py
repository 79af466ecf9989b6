"""A store's cells as they will be after a growth, without writing anything."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rissweep.cube.request import has_result
from rissweep.store.agreement import values_of
from rissweep.store.axes import Indices, find
from rissweep.store.blocks import Arrays, blank, block_arrays, corner, mask_of, progress_of
from rissweep.store.cells import Cells
from rissweep.store.growth import Growth


class GrownCells:
    """Like `Cells`, but indexed in the new layout. `stored` reads the old one."""

    def __init__(self, store: Path, growth: Growth) -> None:
        self.stored = Cells(store, growth.old)
        self._growth = growth
        old, new = growth.old, growth.new
        self._places = [find(values, values_of(old, name)) for name, values in new.axes.items()]
        self._added = [place for place, name in enumerate(new.axes) if name not in old.axes]
        lost = [name for name in new.variables if name not in old.variables or name in growth.forgotten]
        self._lacking = set(map(mask_of, lost))
        self._kept = {*block_arrays(old), *old.wide} - {*lost, *self._lacking}

    def gather(self, arrays: Sequence[str], picks: Sequence[Indices]) -> Arrays:
        new, shape = self._growth.new, tuple(map(len, picks))
        wanted = [*arrays, "status"] if self._lacking.intersection(arrays) else arrays
        kept = [name for name in dict.fromkeys(wanted) if name in self._kept]
        found = (self._moved if self._growth.moves else self.stored.gather)(kept, picks) if kept else {}
        gathered = {}
        for name in arrays:
            gathered[name] = blank(new, name, shape + (new.own_shape(name) if name in new.wide else ()))
            if name in found:
                gathered[name][corner(found[name].shape)] = found[name]
            elif name in self._lacking:
                gathered[name] = has_result(found["status"])
        return gathered

    def _moved(self, arrays: Sequence[str], picks: Sequence[Indices]) -> Arrays:
        old = self._growth.old
        sources = np.full(tuple(map(len, picks)), -1)
        for row, place in enumerate(self._places[0][picks[0]].tolist()):
            if place >= 0 and old.methods[place] not in self._growth.forgotten:
                sources[row] = self._sources(place, picks)[0]
        known, moved = sources >= 0, {}
        for name, rows in self.stored.take(arrays, np.unravel_index(sources[known], old.shape)).items():
            moved[name] = blank(old, name, sources.shape + rows.shape[1:])
            moved[name][known] = rows
        return moved

    def _sources(self, method: int, picks: Sequence[Indices]) -> Indices:
        """For one method's cells, the flat index of the old cell that each is a copy of, or -1."""
        old, new = self._growth.old, self._growth.new
        reads = old.reads[old.methods[method]]
        along = [
            np.array([method]),
            *(at[pick] for at, pick in zip(self._places[1:], picks[1:-1], strict=True)),
        ]
        along.append(np.where(picks[-1] < old.realizations, picks[-1], -1))
        is_read = [name in ("method", "realization") or name in reads for name in new.all_axes]
        is_old = is_known = np.ones((), bool)
        for places, read in zip(np.ix_(*along), is_read, strict=True):
            is_old, is_known = is_old & (places >= 0), is_known & ((places >= 0) | (not read))
        near = [np.maximum(places, 0) for axis, places in enumerate(along) if axis not in self._added]
        own, rank = self._ranked(near)
        # Copies agree, but for those that were solved one by one before the method's reads were known.
        unread = old.unread(old.methods[method])
        spans = [np.arange(old.shape[axis]) if axis in unread else places for axis, places in enumerate(near)]
        copies, ranks = self._ranked(spans)
        spread = tuple(place for place, read in enumerate(is_read) if not read)
        best_rank = ranks.max(axis=spread, keepdims=True)
        best = np.where(ranks == best_rank, copies, copies.max()).min(axis=spread, keepdims=True)
        return np.where(is_known, np.where(is_old & (rank == best_rank), own, best), -1)

    def _ranked(self, picks: Sequence[Indices]) -> tuple[Indices, Indices]:
        """The flat indices of old cells, and how far each has come, in the new layout's dimensions."""
        status = self.stored.gather(["status"], picks)["status"]
        flat = np.ravel_multi_index(np.ix_(*picks), self._growth.old.shape)
        return np.expand_dims(flat, self._added), np.expand_dims(progress_of(status), self._added)
