"""Solver processes, as the worker that owns them sees them."""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from typing import Any

from rissweep.tasks.memory_limit import MEMORY_LIMIT

POLL_SECONDS = 0.2
_ONE_THREAD = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "NUMBA_NUM", "VECLIB_MAXIMUM")
# Not multiprocessing: that would import the user's script again, and Dask's workers may not use it.
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); from rissweep.tasks.child import main; main()"
)


class Died(Exception):
    """The solver process ended. The message says how."""


class Raised(Exception):
    """The function that the solver process was asked to call raised. The message describes the error."""


class SolverProcess:
    """A child that calls the functions of `rissweep.tasks.child`, one at a time, and dies with its parent."""

    def __init__(self) -> None:
        self.prepared: set[object] = set()
        self._calling = threading.Lock()
        self.table_file = _anonymous_file()
        self._pipe, theirs = Pipe()
        environment = {**os.environ, **{f"{name}_THREADS": "1" for name in _ONE_THREAD}}
        environment.pop("MALLOC_TRIM_THRESHOLD_", None)  # Dask's setting; it slows small allocations
        shared = (theirs.fileno(), self.table_file)
        arguments = [json.dumps([str(entry) for entry in sys.path]), *map(str, (os.getpid(), *shared))]
        with theirs:
            # A session of its own: Ctrl-C is for the driver, which ends its solvers after the flush.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-c", _START, *arguments],
                stdin=subprocess.DEVNULL,
                env=environment,
                pass_fds=shared,
                start_new_session=True,
            )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def call(
        self,
        function: str,
        *arguments: Any,
        waiting: Callable[[], None],
        note: Callable[[int, str], None] = lambda row, reason: None,
    ) -> Any:
        """Call `function` there. `waiting` is called after each silent POLL_SECONDS, and may raise."""
        try:
            with self._calling:
                self._pipe.send((function, arguments))
                while (message := self._receive(waiting))[0] == "note":
                    note(*message[1])
        except (EOFError, OSError):
            raise Died(self._cause_of_death()) from None
        finally:
            MEMORY_LIMIT.forget(self._process.pid)
        if message[0] == "error":
            raise Raised(message[1])
        return message[1]

    def close(self) -> None:
        self._kill()
        with self._calling:
            self._pipe.close()
        os.close(self.table_file)

    def _kill(self) -> None:
        if self.alive:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()

    def _receive(self, waiting: Callable[[], None]) -> tuple[str, Any]:
        while not self._pipe.poll(POLL_SECONDS):
            if not self.alive and not self._pipe.poll():  # a grandchild may hold the pipe open
                raise EOFError
            if excess := MEMORY_LIMIT.excess(self._process.pid):
                self._kill()
                raise Died(excess)
            waiting()
        return self._pipe.recv()

    def _cause_of_death(self) -> str:
        try:
            code = self._process.wait(timeout=5)
        except subprocess.TimeoutExpired:
            return "stopped answering"
        if code == -signal.SIGKILL:
            return "was killed (SIGKILL), perhaps for want of memory"
        return (
            f"exited with code {code}" if code >= 0 else f"died of signal {-code} ({signal.strsignal(-code)})"
        )


def _anonymous_file() -> int:
    if hasattr(os, "memfd_create"):  # not on a disk, which may be full
        return os.memfd_create("rissweep")
    with tempfile.TemporaryFile() as file:
        return os.dup(file.fileno())


_idle: list[SolverProcess] = []


@contextmanager
def borrow() -> Iterator[SolverProcess]:
    """An idle solver process, or a new one. Any exception ends it, since it may be in mid-call."""
    process = None
    while process is None:
        try:
            process = _idle.pop()
        except IndexError:
            process = SolverProcess()
        else:
            if not process.alive:
                process.close()
                process = None
    try:
        yield process
    except BaseException:
        process.close()
        raise
    _idle.append(process)


def start_idle(count: int) -> SolverProcess:
    """Start solver processes ahead of their first task, so that their imports overlap the driver's.

    It returns the one that will be borrowed first.
    """
    _idle.extend(SolverProcess() for _ in range(count - len(_idle)))
    return _idle[-1]


def close_idle() -> None:
    with suppress(IndexError):
        while True:
            _idle.pop().close()
