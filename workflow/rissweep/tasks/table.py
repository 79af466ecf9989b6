"""A task's results: one row a cell, in memory that outlives the solver process."""

import mmap

import numpy as np

SCORES = ("sum_se", "sum_se_bound", "min_user_se", "iterations", "modulus_nmse", "seconds")
# The status of the row that is being solved. It never leaves the worker.
RUNNING = 255


def row_type(trace_length: int) -> np.dtype:
    return np.dtype(
        [("scores", float, len(SCORES)), ("trace", float, (trace_length,)), ("status", np.uint8)], align=True
    )


def empty_table(rows: int, trace_length: int) -> np.ndarray:
    table = np.zeros(rows, row_type(trace_length))
    table["scores"] = table["trace"] = np.nan
    return table


def shared_table(descriptor: int, rows: int, trace_length: int) -> np.ndarray:
    """The table in the open file `descriptor`, as both processes see it."""
    dtype = row_type(trace_length)
    return np.frombuffer(mmap.mmap(descriptor, rows * dtype.itemsize), dtype)


def columns(table: np.ndarray) -> dict[str, np.ndarray]:
    """The table as the store's variables."""
    values = {"status": table["status"], **dict(zip(SCORES, table["scores"].T, strict=True))}
    used = np.flatnonzero(~np.isnan(table["trace"]).all(axis=0))
    return {**values, "trace": table["trace"][:, : used[-1] + 1]} if len(used) else values
