"""The main loop of a solver process."""

from __future__ import annotations

import ctypes
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from multiprocessing.connection import Connection
from typing import Any

from risbeam.solving import warm_up
from rissweep.plan.batch import Batch, Training
from rissweep.plan.own_methods import OwnMethod, describe_error
from rissweep.tasks.cells import fill_table
from rissweep.tasks.table import shared_table
from rissweep.tasks.training import train

# On a cluster that outlives the sweep, the memory is given back after this long.
_IDLE_SECONDS = 120
_PR_SET_PDEATHSIG = 1


class _Service:
    """The functions that the worker may call."""

    def __init__(self, pipe: Connection, table_file: int) -> None:
        self._pipe, self._table_file = pipe, table_file
        self._own_methods: Mapping[str, OwnMethod] = {}
        self._functions: dict[str, Callable[..., Any]] = {}
        self._imports = ExitStack()

    def compile(self, methods: Sequence[tuple[str, bool]]) -> None:
        for method, phase_bits in methods:
            warm_up([method], phase_bits)

    def load(self, own_methods: Mapping[str, OwnMethod]) -> None:
        if own_methods != self._own_methods:
            self._own_methods = {}
            self._imports.close()
            self._functions = {
                name: self._imports.enter_context(own.loaded()) for name, own in own_methods.items()
            }
            self._own_methods = own_methods

    def solve(self, batch: Batch, trained: Mapping[str, Any], seconds: float) -> None:
        table = shared_table(self._table_file, len(batch.cells), batch.trace_length)
        fill_table(
            table, batch, self._functions, trained, seconds, lambda *note: self._pipe.send(("note", note))
        )

    def train(self, training: Training) -> list[float]:
        return train(training)


def main() -> None:
    parent, pipe_number, table_file = map(int, sys.argv[2:])
    _die_with(parent)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a KeyboardInterrupt would count against the cell
    pipe = Connection(pipe_number)
    service = _Service(pipe, table_file)
    try:
        while pipe.poll(_IDLE_SECONDS):
            function, arguments = pipe.recv()
            try:
                pipe.send(("result", getattr(service, function)(*arguments)))
            except Exception as error:
                pipe.send(("error", describe_error(error)))
    except (EOFError, ConnectionError):
        pass


def _die_with(parent: int) -> None:
    """End when the parent does, even by `kill -9`, and even in the middle of a cell."""
    if sys.platform == "linux":  # the kernel needs no GIL, which a stuck cell may hold
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
