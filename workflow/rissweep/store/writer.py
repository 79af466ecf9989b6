"""The one process that writes to a store."""

import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rissweep.errors import InputError
from rissweep.status import Status, has_result
from rissweep.store import files, lifecycle
from rissweep.store.blocks import Arrays, Indices, gather
from rissweep.store.buffer import Buffer
from rissweep.store.failures import log_line
from rissweep.store.layout import MU, Layout
from rissweep.store.merge import layout_of, merged
from rissweep.store.metadata import read_layout
from rissweep.store.schema import ALWAYS_FINITE, VARIABLES
from rissweep.store.window import Window, fixed_values

if TYPE_CHECKING:
    from rissweep.config import Config

FLUSH_SECONDS = 2.0


class Writer:
    """Holds a store's lock and buffers results for it. Leaving its `with` block flushes and unlocks.

    Cells are addressed by their indices on `axes`, which are the config's, whatever else the store holds.
    `repairs` lists the damage that was found.
    """

    def __init__(self, path: Path, config: "Config", layout: Layout, lock: BinaryIO, repairs: list[str]):
        self.path = path
        self.axes: dict[str, Sequence[Any]] = {**config.axes, "realization": range(config.realizations)}
        self.shape = tuple(map(len, self.axes.values()))
        self.repairs = repairs
        self._config = config
        self._lock = lock
        self._layout = layout
        self._next_flush = time.monotonic() + FLUSH_SECONDS
        self._adopt(layout)

    @classmethod
    def open(cls, path: str | Path, config: "Config", *, methods_with_mu: Iterable[str]) -> Self:
        """Create the store, or repair it and grow it to hold `config`. A refusal changes nothing."""
        store = files.absolute(path)
        asked = layout_of(config, methods_with_mu)
        with files.explained(store, "write"):
            if lifecycle.is_vacant(store):
                lifecycle.create(store, asked)
            read_layout(store)  # Before a lock file is put into what may be somebody else's folder.
            lock = files.take_lock(store)
            try:
                old = read_layout(store)
                layout = merged(store, old, asked)
                repairs = lifecycle.repair(store, old)
                lifecycle.change(store, old, layout)
                return cls(store, config, layout, lock, repairs)
            except BaseException:
                lock.close()
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        # A failed flush must not hide the error that is already on its way.
        with self._lock, suppress(*([InputError] if kind else [])):
            self.flush()

    def read(self, variable: str, selection: Any = ()) -> NDArray[Any]:
        """Saved and buffered values, outer-indexed by slices, integers and arrays of them."""
        shape = (*self.shape, self._layout.trace_length) if variable == "trace" else self.shape
        with files.explained(self.path, "write"):
            return self._window.read(
                partial(gather, self._buffer.load, self._layout), variable, shape, selection
            )

    def add(
        self, indices: ArrayLike, values: Mapping[str, ArrayLike], reasons: Mapping[int, str] | None = None
    ) -> None:
        """Buffer the cells at `indices` (cells, dimensions), replacing whatever they held.

        values: `status` and any other variables, one value a cell; `trace` is (cells, any length).
        reasons: why a cell failed, by its row. A cell of a method without μ is copied to every μ.
        """
        indices = np.asarray(indices, dtype=np.intp).reshape(-1, len(self.shape))
        if ((indices < 0) | (indices >= self.shape)).any():
            raise IndexError(f"a cell is outside the sweep's shape {self.shape}")
        columns = _columns(len(indices), values, self._layout.variables)
        if "trace" in columns:
            self._make_room_for_trace(columns["trace"].shape[1])
        cells = list(np.broadcast_arrays(*self._window.translate(list(indices.T))))
        for reason, rows in _rows_by_reason(reasons or {}).items():
            self._buffer.log(log_line(self._layout, reason, [along[rows] for along in cells]))
        with files.explained(self.path, "write"):
            self._buffer.put(*_repeat_along_mu(self._layout, cells), columns)

    def flush(self) -> None:
        started = time.monotonic()
        with files.explained(self.path, "write"):
            self._buffer.flush()
        # On a slow disk, flush less often rather than spend the run on it.
        self._next_flush = started + max(FLUSH_SECONDS, 5 * (time.monotonic() - started))

    def flush_if_due(self) -> None:
        if time.monotonic() >= self._next_flush:
            self.flush()

    def trained(self, key: str) -> NDArray[np.float64] | None:
        return np.array(self._layout.trained[key]) if key in self._layout.trained else None

    def keep_trained(self, key: str, values: ArrayLike) -> None:
        trained = self._layout.trained | {key: np.asarray(values, dtype=float).ravel().tolist()}
        self._change(replace(self._layout, trained=trained))

    def note(self, key: str) -> str | None:
        return self._layout.notes.get(key)

    def keep_note(self, key: str, text: str) -> None:
        self._change(replace(self._layout, notes=self._layout.notes | {key: text}))

    def _make_room_for_trace(self, length: int) -> None:
        if length > self._layout.trace_capacity:
            self.flush()
            capacity = 1 << (length - 1).bit_length()
            self._change(
                replace(self._layout, trace_length=length, trace_capacity=capacity).next_generation()
            )
        elif length > self._layout.trace_length:
            self._change(replace(self._layout, trace_length=length))

    def _change(self, layout: Layout) -> None:
        try:
            with files.explained(self.path, "write"):
                lifecycle.change(self.path, self._layout, layout)
        finally:
            # Only the disk knows whether a change that was interrupted got as far as its commit.
            committed = read_layout(self.path)
            if committed.generation != self._layout.generation:
                self._adopt(committed)
            self._layout = committed

    def _adopt(self, layout: Layout) -> None:
        self._layout = layout
        self._window = Window(layout, self._config.axes, fixed_values(self._config.settings()))
        self._buffer = Buffer(self.path, layout, self.repairs)


def _columns(count: int, values: Mapping[str, ArrayLike], variables: list[str]) -> Arrays:
    """Every variable of the store for `count` cells, NaN where a cell has no result."""
    if unknown := set(values) - set(VARIABLES):
        raise ValueError(f"the cube has no variables {sorted(unknown)}")
    status = np.broadcast_to(np.asarray(values["status"], dtype=np.int8), count)
    if ((status < min(Status)) | (status > max(Status))).any():
        raise ValueError(f"unknown status among {np.unique(status)}")
    done = has_result(status)
    columns = {}
    for name in variables[:-1]:
        given = np.asarray(values.get(name, np.nan), dtype=float)
        columns[name] = np.where(done[:, None] if name == "trace" else done, given, np.nan)
        if name in ALWAYS_FINITE and not np.isfinite(columns[name][done]).all():
            raise ValueError(f"a cell with a result needs a finite {name}")
    if "trace" in columns:
        # Without the padding, so that the length of `iteration` does not depend on the batches.
        used = np.flatnonzero(~np.isnan(columns["trace"]).all(axis=0))
        columns["trace"] = columns["trace"][:, : used.max(initial=0) + 1]
    return columns | {"status": status}


def _rows_by_reason(reasons: Mapping[int, str]) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row, reason in reasons.items():
        rows.setdefault(reason, []).append(row)
    return rows


def _repeat_along_mu(layout: Layout, cells: list[Indices]) -> tuple[list[Indices], Indices]:
    """The cells with those of methods without μ at every μ, and the row that each came from."""
    free = layout.mu_free[cells[0]]
    own, copied, count = np.flatnonzero(~free), np.flatnonzero(free), layout.shape[MU]
    rows = np.concatenate([own, np.repeat(copied, count)])
    repeated = [along[rows] for along in cells]
    repeated[MU][len(own) :] = np.tile(np.arange(count), len(copied))
    return repeated, rows
