"""Writing a run's results to a store. One process does so at a time, and flushes every two seconds."""

import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rissweep.common.errors import InputError
from rissweep.cube.request import Quantity, Request, Status, has_result
from rissweep.store import files, lifecycle, lock
from rissweep.store.blocks import Arrays, corner, filler, holds, mask_of
from rissweep.store.cells import Buffer
from rissweep.store.failures import log_line
from rissweep.store.growth import Growth, grow, layout_of, with_variables
from rissweep.store.layout import PROCESSOR, Indices, Layout, group_by
from rissweep.store.metadata import read_layout, with_asked
from rissweep.store.queries import Window, has_results

FLUSH_SECONDS = 2.0


class Writer:
    """Holds a store's lock and buffers results for it. Leaving its `with` block flushes and unlocks.

    Cells are addressed by their indices on `axes`, which are the request's, whatever else the store holds.
    reads: for each method in the store, the settings along which its cells differ.
    repairs: the damage that was found.
    """

    _layout: Layout
    _buffer: Buffer

    def __init__(
        self, disk: files.Disk, request: Request, layout: Layout, held: ExitStack, repairs: list[str]
    ):
        self.path = disk.store
        self.axes: dict[str, Sequence[Any]] = {**request.axes, "realization": range(request.realizations)}
        self.shape = tuple(map(len, self.axes.values()))
        self.reads = {method: frozenset(names) for method, names in layout.reads.items()}
        self.repairs = repairs
        self._disk, self._request, self._held = disk, request, held
        self._next_flush = time.monotonic() + FLUSH_SECONDS
        self._adopt(layout)

    @classmethod
    def open(cls, path: str | Path, request: Request, check: Callable[[], None] = lambda: None) -> Self:
        """Create the store, or repair it and grow it to hold `request`. A refusal changes nothing.

        check: called under the lock, before any change. It may refuse by raising.
        """
        store = files.to_write(path)
        lock.require_locks(store)
        asked = layout_of(store, request)
        with files.explained(store, "write"), ExitStack() as held:
            if lifecycle.is_vacant(store):
                grow(store, asked, asked, request.redo, lambda _: False)
                lifecycle.create(store, asked)
            read_layout(store)  # Before a lock file is put into what may be somebody else's folder.
            disk = held.enter_context(lock.locked(store))
            check()
            stored = with_asked(store, read_layout(store))
            growth = grow(store, stored, asked, request.redo, partial(has_results, store, stored))
            repairs = lifecycle.repair(disk, stored)
            lifecycle.change(disk, stored, growth)
            return cls(disk, request, growth.new, held.pop_all(), repairs)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        # A failed flush must not hide the error that is already on its way.
        with self._held, suppress(*([InputError] if kind else [])):
            self.flush()

    @property
    def variables(self) -> Mapping[str, Quantity]:
        """Every variable of the store, whether or not the request names it."""
        return self._layout.variables

    def read(self, variable: str, selection: Any = ()) -> NDArray[Any]:
        """Saved and buffered values, outer-indexed by slices, integers and arrays of them."""
        with self._on_disk():
            return self._window.read(
                self._buffer.gather, variable, selection, self._layout.own_shape(variable)
            )

    def lacking(self, variable: str, selection: Any = ()) -> NDArray[np.bool_]:
        """The cells that have a result, but were solved without `variable`. A NaN that was given counts."""
        with self._on_disk():
            return self._window.lacking(self._buffer.gather, variable, selection)

    def take(self, variables: Iterable[str], indices: ArrayLike) -> Arrays:
        """These variables of the cells at `indices` (cells, dimensions), each with a row for each cell."""
        cells = self._in_store(indices)
        with self._on_disk():
            return {name: self._buffer.take([name], cells)[name] for name in variables}

    def count_values(self, variable: str) -> int:
        """How many solves in the whole store have a value of a variable, whether or not the request sweeps them."""
        layout, originals, count = self._layout, self._layout.originals(), 0
        arrays = ["status", *[mask_of(variable)] * (variable in layout.optional)]
        with self._on_disk():
            for key in layout.cut.keys(layout.shape):
                extent = layout.cut.extent(key, layout.shape)
                held = holds(self._buffer.gather(arrays, extent), variable)
                count += int(held[originals[np.ix_(*extent[:-1])]].sum())
        return count

    @property
    def has_mixed_origins(self) -> bool:
        """Whether several kinds of processor, or several versions of the software, have worked on the store."""
        return len(self._layout.processors) > 1 or len(self._layout.versions) > 1

    def forget(self, variables: Iterable[str]) -> None:
        """Delete every value of these optional variables, in one commit. The results then lack them."""
        self._change(self._layout.renewed(), frozenset(variables))

    def add(
        self,
        indices: ArrayLike,
        values: Mapping[str, ArrayLike],
        reasons: Mapping[int, str] | None = None,
        fill: bool = False,
    ) -> None:
        """Buffer the cells at `indices` (cells, dimensions), replacing whatever they held.

        values: `status` and any variables, each (cells, *own dimensions) with any own lengths. One of the
        request's that is left out is NaN. reasons: why a cell failed, by its row.
        fill: a cell that has a result gets only those of `values` that it lacks.
        Each cell is copied along the axes that its method does not read, but not over a result.
        """
        indices = np.asarray(indices, dtype=np.intp).reshape(-1, len(self.shape))
        if ((indices < 0) | (indices >= self.shape)).any():
            raise IndexError(f"a cell is outside the sweep's shape {self.shape}")
        columns = _as_columns(self._layout, len(indices), values, self._request.variables)
        given = self._in_store(indices)
        cells, rows, is_copy = _with_copies(self._layout, given)
        stays = is_copy | fill
        with self._on_disk():
            if stays.any():
                stays &= has_result(self._buffer.take(["status"], cells)["status"])
            _require_finite(self._layout, columns, rows[~stays])
            if (lengths := _own_lengths(self._layout, columns)) != self._layout.lengths:
                self._change(self._layout.holding({}, lengths))
            for reason, failed in _rows_by_reason(reasons or {}).items():
                self._buffer.log(log_line(self._layout, reason, [along[failed] for along in given]))
            self._buffer.put([along[~stays] for along in cells], rows[~stays], columns)
            if fill:
                usable = stays & has_result(columns["status"])[rows]
                for name in set(values).intersection(self._layout.optional):
                    self._fill(name, [along[usable] for along in cells], rows[usable], columns)

    def declare(self, name: str, quantity: Quantity) -> None:
        """Add a variable, which the results so far lack. Declaring it again does nothing."""
        layout = with_variables(self.path, self._layout, {name: replace(quantity, always_finite=False)})
        if name not in self._layout.variables:
            self._change(layout)

    def flush(self) -> None:
        """Put every buffered result on disk."""
        started = time.monotonic()
        with self._on_disk():
            self._buffer.flush()
        # On a slow disk, flush less often rather than spend the run on it.
        self._next_flush = started + max(FLUSH_SECONDS, 5 * (time.monotonic() - started))

    def flush_if_due(self) -> None:
        """Flush if the last flush is a few seconds old."""
        if time.monotonic() >= self._next_flush:
            self.flush()

    def trained(self, key: str) -> NDArray[np.float64] | None:
        """The values that training gave for the scenario named `key`, or None."""
        return np.array(self._layout.trained[key]) if key in self._layout.trained else None

    def keep_trained(self, key: str, values: ArrayLike) -> None:
        """Store what training gave, so that a resumed run uses the same values."""
        trained = self._layout.trained | {key: np.asarray(values, dtype=float).ravel().tolist()}
        self._change(replace(self._layout, trained=trained))

    def note(self, key: str) -> str | None:
        return self._layout.notes.get(key)

    def keep_notes(self, notes: Mapping[str, str]) -> None:
        """Add notes on what made the results, in one commit. Notes that the store has already cost nothing."""
        self._change(replace(self._layout, notes=self._layout.notes | dict(notes)))

    def note_processor(self, name: str) -> None:
        """Record that a processor of this kind has solved cells of the store."""
        if PROCESSOR + name not in self._layout.notes:
            self.keep_notes({PROCESSOR + name: ""})

    def _in_store(self, indices: ArrayLike) -> list[Indices]:
        """Cells given by their indices on the request's axes, as their indices along each of the store's."""
        return list(np.broadcast_arrays(*self._window.translate(list(np.transpose(indices)))))

    def _fill(self, name: str, cells: list[Indices], rows: Indices, columns: Arrays) -> None:
        mask = mask_of(name)
        lacks = self._buffer.take([mask], cells)[mask]
        self._buffer.put(
            [along[lacks] for along in cells], rows[lacks], {key: columns[key] for key in (name, mask)}
        )

    @contextmanager
    def _on_disk(self) -> Iterator[None]:
        with files.explained(self.path, "write"):
            yield
        while self._buffer.damage:
            self.repairs.append(f"{self._buffer.damage.pop(0)}; run again to compute its cells")

    def _change(self, layout: Layout, forgotten: frozenset[str] = frozenset()) -> None:
        if layout == self._layout:
            return
        if layout.chunking != self._layout.chunking:
            self.flush()
        try:
            with files.explained(self.path, "write"):
                lifecycle.change(self._disk, self._layout, Growth(self._layout, layout, forgotten))
        finally:
            # Only the disk knows whether a change that was interrupted got as far as its commit.
            committed = read_layout(self.path)
            if committed.chunking != self._layout.chunking:
                self._adopt(committed)
            self._layout = self._buffer.layout = committed

    def _adopt(self, layout: Layout) -> None:
        self._layout = layout
        self._window = Window(layout, self.axes, self._request.settings)
        self._buffer = Buffer(self._disk, layout)


def _rows_by_reason(reasons: Mapping[int, str]) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row, reason in reasons.items():
        rows.setdefault(reason, []).append(row)
    return rows


def _as_columns(
    layout: Layout, count: int, values: Mapping[str, ArrayLike], asked: Collection[str]
) -> Arrays:
    """Every array of the store, with a row for each of `count` cells.

    A variable that is neither in `values` nor `asked` is marked as lacking, so that a later run can fill it
    in.
    """
    if unknown := set(values) - set(layout.arrays):
        raise ValueError(f"the cube has no variables {sorted(unknown)}")
    status = np.broadcast_to(np.asarray(values["status"], dtype=np.int8), count)
    if count and not 0 <= status.min() <= status.max() < len(Status):
        raise ValueError(f"unknown status among {np.unique(status)}")
    done = has_result(status)
    columns = {"status": status}
    for name, quantity in layout.variables.items():
        columns[name] = _column(name, quantity, values.get(name), done)
        if not quantity.always_finite:
            columns[mask_of(name)] = done & (name not in values and name not in asked)
    return columns


def _column(name: str, quantity: Quantity, values: ArrayLike | None, done: NDArray[np.bool_]) -> NDArray[Any]:
    nothing = filler(quantity.dtype)
    if values is None:
        return np.full((len(done), *[0] * len(quantity.dims)), nothing)
    given = np.asarray(values, dtype=quantity.dtype)
    if not quantity.dims:
        return np.where(done, given, nothing).reshape(done.shape)
    if given.ndim != 1 + len(quantity.dims):
        raise ValueError(f"{name} needs the dimensions (cell, {', '.join(quantity.dims)})")
    return _without_padding(np.where(done.reshape(-1, *[1] * len(quantity.dims)), given, nothing))


def _require_finite(layout: Layout, columns: Arrays, rows: Indices) -> None:
    done = rows[has_result(columns["status"][rows])]
    for name, quantity in layout.variables.items():
        if quantity.always_finite and not np.isfinite(columns[name][done]).all():
            raise ValueError(f"a cell with a result needs a finite {name}")


def _own_lengths(layout: Layout, columns: Arrays) -> dict[str, int]:
    lengths = dict(layout.lengths)
    for name in layout.wide:
        for dimension, length in zip(layout.variables[name].dims, columns[name].shape[1:], strict=True):
            lengths[dimension] = max(lengths[dimension], length)
    return lengths


def _with_copies(layout: Layout, cells: list[Indices]) -> tuple[list[Indices], Indices, NDArray[np.bool_]]:
    """The cells' copies along the axes that their methods do not read, followed by the cells themselves.

    Returns their indices along each axis, the row that each came from, and whether it is a copy.
    """
    given = np.array(cells)
    parts, rows = [], []
    for method, members in group_by(cells[0]):
        unread = [place for place in layout.unread(layout.methods[method]) if layout.shape[place] > 1]
        if unread:
            grid = np.indices([layout.shape[place] for place in unread]).reshape(len(unread), -1)
            rows.append(np.repeat(members, grid.shape[1]))
            parts.append(given[:, rows[-1]])
            parts[-1][unread] = np.tile(grid, len(members))
    every_row = np.concatenate([*rows, np.arange(len(cells[0]))])
    is_copy = np.arange(len(every_row)) < sum(map(len, rows))
    return list(np.concatenate([*parts, given], axis=1)), every_row, is_copy


def _without_padding(column: np.ndarray) -> np.ndarray:
    """A column without its trailing NaN, so that a dimension's length does not depend on the batches."""
    used = np.nonzero(~np.isnan(column).all(axis=0))
    return column[(slice(None), *corner([along.max(initial=-1) + 1 for along in used]))]
