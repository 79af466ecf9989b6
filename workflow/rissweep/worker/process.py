"""Solver processes from the outside: calling one, holding it to a memory limit, and keeping it for the next task."""

from __future__ import annotations

import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from multiprocessing import Pipe
from typing import Any
from weakref import WeakKeyDictionary

import psutil

from rissweep.worker.hosts import require_processes, start_host

POLL_SECONDS = 0.2


class Died(Exception):
    """The solver process ended. The message says how."""


class Raised(Exception):
    """The function that the solver process was asked to call raised. The message describes the error."""


class MemoryLimit:
    """The bytes (`size`) that a Dask worker's busy solver processes may hold together; None for no limit.

    Dask measures only the worker's own process, so its limit would miss them.
    """

    def __init__(self, size: int | None) -> None:
        self.size = size
        self._held: dict[int, int] = {}

    def excess(self, pid: int) -> str | None:
        """Measure a busy process. If all together pass the limit and it is the largest, return why it must end."""
        if not self.size:
            return None
        try:
            memory = psutil.Process(pid).memory_info()
        except psutil.Error:
            return None
        # All the processes share one copy of the libraries.
        own = self._held[pid] = memory.rss - getattr(memory, "shared", 0)
        sizes = list(self._held.values())
        if sum(sizes) <= self.size or own < max(sizes):
            return None
        return (
            f"held {own / 1e9:.2f} GB, which took the worker above its limit of {self.size / 1e9:.2f} GB. "
            "Give it more memory, or use fewer workers"
        )

    def forget(self, pid: int) -> None:
        self._held.pop(pid, None)


# Several Dask workers may live in one process, each with a limit of its own.
_limits: WeakKeyDictionary[object, MemoryLimit] = WeakKeyDictionary()
_in_force: ContextVar[MemoryLimit] = ContextVar("memory limit")


def limit_of(worker: object, size: int | None) -> MemoryLimit:
    """The memory limit of a Dask worker. `size` sets it, in bytes, unless an earlier call has."""
    return _limits.setdefault(worker, MemoryLimit(size))


@contextmanager
def enforced(limit: MemoryLimit) -> Iterator[None]:
    """Within the block, the solver processes that this thread calls count against `limit`."""
    token = _in_force.set(limit)
    try:
        yield
    finally:
        _in_force.reset(token)


def _limit_in_force() -> MemoryLimit:
    return _in_force.get(MemoryLimit(None))


class SolverProcess:
    """A child process in which to call the functions of `worker.child`, one at a time.

    prepared: the built-in methods whose kernels it has loaded. table_file: the descriptor of the shared results.
    """

    def __init__(self) -> None:
        self.prepared: set[object] = set()
        self._calling = threading.Lock()
        self.table_file = _anonymous_file()
        self._pipe, theirs = Pipe()
        self._host = start_host(theirs, self.table_file)

    @property
    def alive(self) -> bool:
        return self._host.alive

    def call(
        self,
        function: str,
        *arguments: Any,
        waiting: Callable[[], None],
        note: Callable[[int, str], None] = lambda row, reason: None,
    ) -> Any:
        """Call `function` in the process and return its result, or raise Died or Raised.

        waiting: is called after each POLL_SECONDS without a message, and may raise. note: gets the process's notes.
        """
        try:
            with self._calling:
                self._pipe.send((function, arguments))
                while (message := self._receive(waiting))[0] == "note":
                    note(*message[1])
        except (EOFError, OSError):
            raise Died(self._host.cause_of_death()) from None
        finally:
            _limit_in_force().forget(self._host.pid)
        if message[0] == "error":
            raise Raised(message[1])
        return message[1]

    def close(self) -> None:
        self._host.end()
        with self._calling:
            self._pipe.close()
        self._host.wait()
        os.close(self.table_file)

    def _receive(self, waiting: Callable[[], None]) -> tuple[str, Any]:
        while not self._pipe.poll(POLL_SECONDS):
            if not self.alive and not self._pipe.poll():  # a grandchild may hold the pipe open
                raise EOFError
            if excess := _limit_in_force().excess(self._host.pid):
                self._host.end()
                raise Died(excess)
            waiting()
        return self._pipe.recv()


def _anonymous_file() -> int:
    if hasattr(os, "memfd_create"):  # not on a disk, which may be full
        return os.memfd_create("rissweep")
    with tempfile.TemporaryFile() as file:
        return os.dup(file.fileno())


_idle: list[SolverProcess] = []


@contextmanager
def borrow() -> Iterator[SolverProcess]:
    """Lend an idle solver process, or a new one. An exception in the block ends it, since it may be in mid-call."""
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
    require_processes()
    _idle.extend(SolverProcess() for _ in range(count - len(_idle)))
    return _idle[-1]


def close_idle() -> None:
    """End the solver processes that no task has borrowed."""
    with suppress(IndexError):
        while True:
            _idle.pop().close()
