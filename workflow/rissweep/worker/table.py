"""A task's results, with a row for each cell, in memory that the worker shares with its solver process.

If the process crashes, the worker still has the finished rows, and can see which row was being solved.
"""

import mmap
import os
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rissweep.cube.request import Status, has_result

# The states of the row in hand. They never leave the worker.
DRAWING, RUNNING = 254, 255
_MOST_BYTES = 8_000_000
_LEAST_ROW_BYTES = 2_000


def row_type(scores: int) -> np.dtype:
    """The dtype of a row: `scores` numbers, the offset and length of its spilled values, and its status."""
    return np.dtype(
        [("scores", float, (scores,)), ("spill", np.int64, (2,)), ("status", np.uint8)], align=True
    )


class SharedTable:
    """The table in the open file `descriptor`, as both processes see it.

    Arrays and extra values, whose sizes are not known ahead, spill into the file after the rows.
    """

    def __init__(self, descriptor: int, rows: int, scores: int) -> None:
        dtype = row_type(scores)
        self.rows = np.frombuffer(mmap.mmap(descriptor, rows * dtype.itemsize), dtype)
        self._descriptor, self._end = descriptor, self.rows.nbytes
        self._spills, self._largest = 0, _LEAST_ROW_BYTES

    @property
    def is_full(self) -> bool:
        """Whether the task's answer has reached 8 MB. Shorter rows get padded, so the largest counts for all."""
        return self._spills * self._largest > _MOST_BYTES

    def spill(self, row: int, values: Mapping[str, Any]) -> None:
        """Write a row's arrays and extra values, by name, at the end of the file."""
        content = pickle.dumps(values)
        # Windows has no pwrite. The processes share the file's position, so only the solver may move it.
        os.lseek(self._descriptor, self._end, os.SEEK_SET)
        os.write(self._descriptor, content)
        self.rows["spill"][row] = self._end, len(content)
        self._end += len(content)
        self._spills, self._largest = self._spills + 1, max(self._largest, len(content))

    def spilled(self) -> dict[int, dict[str, Any]]:
        """The spilled values of the rows that have a result, by row and name."""
        rows = np.flatnonzero(has_result(self.rows["status"]) & (self.rows["spill"][:, 1] > 0))
        places = zip(rows.tolist(), self.rows["spill"][rows].tolist(), strict=True)
        with mmap.mmap(self._descriptor, 0) as file:
            return {row: pickle.loads(file[start : start + size]) for row, (start, size) in places}


@dataclass
class Outcome:
    """The worker's own copy of a batch's results, which may be pieced together from several solver processes.

    scores: the names of the variables that are one number. rows: of `row_type`; those not reached are pending.
    spilled: arrays and extra values, by row. reasons: why rows failed. seconds: the time spent solving.
    """

    scores: Sequence[str]
    rows: np.ndarray
    spilled: dict[int, dict[str, Any]] = field(default_factory=dict)
    reasons: dict[int, str] = field(default_factory=dict)
    seconds: float = 0.0
    deferred: bool = False  # whether some were not reached because their method is being compiled

    @classmethod
    def empty(cls, scores: Sequence[str], count: int) -> "Outcome":
        rows = np.zeros(count, row_type(len(scores)))
        rows["scores"] = np.nan
        return cls(scores, rows)

    def share(self, descriptor: int) -> SharedTable:
        """Copy the rows into the file `descriptor`, for a solver process to go on with."""
        os.ftruncate(descriptor, self.rows.nbytes)
        table = SharedTable(descriptor, len(self.rows), len(self.scores))
        table.rows[:] = self.rows
        return table

    def collect(self, table: SharedTable) -> None:
        """Copy back what the solver process has written."""
        self.spilled |= table.spilled()
        self.rows[:] = table.rows
        self.rows["spill"] = 0

    def fail(self, rows: Sequence[int], reason: str) -> None:
        self.rows["scores"][rows], self.rows["status"][rows] = np.nan, Status.FAILED
        self.reasons |= dict.fromkeys(rows, reason)

    def columns(self) -> dict[str, np.ndarray]:
        """The results by variable, each of shape (rows, ...). Arrays of unequal shapes are padded with NaN."""
        columns = {
            "status": self.rows["status"],
            **dict(zip(self.scores, self.rows["scores"].T, strict=True)),
        }
        for name in dict.fromkeys(name for values in self.spilled.values() for name in values):
            given = {row: np.asarray(values[name]) for row, values in self.spilled.items() if name in values}
            shape = map(max, zip(*(value.shape for value in given.values()), strict=True))
            dtype = np.result_type(float, *{value.dtype for value in given.values()})
            columns[name] = column = np.full((len(self.rows), *shape), np.nan, dtype)
            for row, value in given.items():
                column[row, ...][tuple(map(slice, value.shape))] = value
        return columns
