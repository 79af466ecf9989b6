"""The solver process, from the inside: it answers the calls of its worker, one at a time.

A call is the name of a method of `_Service` with its arguments. Any number of notes may precede the answer.
"""

from __future__ import annotations

import ctypes
import logging
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection
from typing import Any

from risbeam import notice
from risbeam.kernels.compiler import cache
from risbeam.solving import Variant
from risbeam.sources.cautions import GeometryWarning
from rissweep.cell.upstream import Taught, learn, train
from rissweep.plan.batch import Batch, Learning, Training
from rissweep.user_code.calls import reason_for
from rissweep.user_code.functions import OwnFunction, loaded
from rissweep.worker.cells import fill_table
from rissweep.worker.table import SharedTable

# On a cluster that outlives the sweep, the memory is given back after this long.
_IDLE_SECONDS = 120
_PR_SET_PDEATHSIG = 1


class _Service:
    """The functions that the worker may call."""

    def __init__(self, pipe: Connection, table_file: int) -> None:
        self._pipe, self._table_file = pipe, table_file
        self._functions: Sequence[OwnFunction] = ()
        self._imports, self._thread = ExitStack(), threading.get_ident()

    def compile(self, variant: Variant, wait: bool) -> bool:
        """Load or compile a built-in method's kernels, and return whether they are ready.

        They are not if another process is compiling them and `wait` is False.
        """
        with suppress(cache.Busy), cache.waiting(wait):
            variant.warm_up()
            return True
        return False

    def divert(self, record: logging.LogRecord) -> bool:
        """A log filter that sends this thread's "compiling" messages to the worker, for the progress bar."""
        if threading.get_ident() != self._thread or not isinstance(record.args, tuple):
            return True
        self._note(None, str(record.args[0]))
        return False

    def load(self, functions: Sequence[OwnFunction]) -> None:
        """Import the user's functions, unless these very ones are loaded already."""
        if functions != self._functions:
            self._functions = ()
            self._imports.close()
            self._imports.enter_context(loaded(functions))
            self._functions = functions

    def solve(self, batch: Batch, trained: Mapping[str, Any], seconds: float) -> None:
        """Solve a batch's pending cells into the shared table, for about `seconds` at most."""
        table = SharedTable(self._table_file, len(batch.cells), len(batch.scores))
        fill_table(table, batch, trained, seconds, self._note)

    def learn(self, learning: Learning) -> bytes:
        """Let a channel estimator learn a scenario's statistics, and return them packed."""
        return learn(learning)

    def train(self, training: Training, taught: Taught) -> list[float]:
        """Train PINet and return its parameters. A note before each draw lets the worker time it."""
        return train(training, taught, lambda place: self._note(place, ""))

    def _note(self, row: int | None, text: str) -> None:
        self._pipe.send(("note", (row, text)))


def main() -> None:
    """Start serving. The command line gives the worker's process id, and the descriptors of the pipe and table."""
    parent, pipe_number, table_file = map(int, sys.argv[2:])
    _die_with(parent)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a KeyboardInterrupt would count against the cell
    warnings.simplefilter("ignore", GeometryWarning)  # the driver has said it once
    serve(Connection(pipe_number), table_file)


def serve(pipe: Connection, table_file: int) -> None:
    """Answer the worker's calls until it hangs up."""
    service = _Service(pipe, table_file)
    notice.LOG.addFilter(service.divert)
    try:
        while pipe.poll(_IDLE_SECONDS):
            function, arguments = pipe.recv()
            try:
                pipe.send(("result", getattr(service, function)(*arguments)))
            except Exception as error:
                pipe.send(("error", reason_for(error)))
    except (EOFError, ConnectionError):
        pass
    finally:
        notice.LOG.removeFilter(service.divert)
        service.load(())


def _die_with(parent: int) -> None:
    """End when the parent does, even by `kill -9`, and even in the middle of a cell."""
    if sys.platform == "linux":  # the kernel needs no GIL, which a stuck cell may hold
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
