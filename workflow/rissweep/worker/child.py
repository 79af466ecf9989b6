"""The main loop of a solver process."""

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
        """Returns whether it is ready, which it is not if another process is at it and this one may not wait."""
        with suppress(cache.Busy), cache.waiting(wait):
            variant.warm_up()
            return True
        return False

    def divert(self, record: logging.LogRecord) -> bool:
        """A filter that passes this thread's news of a compilation to the worker, in place of the log."""
        if threading.get_ident() != self._thread or not isinstance(record.args, tuple):
            return True
        self._note(None, str(record.args[0]))
        return False

    def load(self, functions: Sequence[OwnFunction]) -> None:
        if functions != self._functions:
            self._functions = ()
            self._imports.close()
            self._imports.enter_context(loaded(functions))
            self._functions = functions

    def solve(self, batch: Batch, trained: Mapping[str, Any], seconds: float) -> None:
        table = SharedTable(self._table_file, len(batch.cells), len(batch.scores))
        fill_table(table, batch, trained, seconds, self._note)

    def learn(self, learning: Learning) -> bytes:
        return learn(learning)

    def train(self, training: Training, taught: Taught) -> list[float]:
        return train(training, taught, lambda place: self._note(place, ""))

    def _note(self, row: int | None, text: str) -> None:
        self._pipe.send(("note", (row, text)))


def main() -> None:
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
