"""Loading the built-in methods' Numba kernels into solver processes, and telling which are being compiled.

A method is compiled on its first use, and then cached on disk. Processes that share the cache compile different
methods side by side: each passes over a method that another has begun.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

from risbeam.solving import Variant
from rissweep.worker.process import POLL_SECONDS, Died, Raised, SolverProcess, start_idle

# The Dask event by which a worker passes on `in_progress`.
TOPIC = "rissweep-compiling"
_methods: dict[SolverProcess, str] = {}
_head_starts: WeakKeyDictionary[SolverProcess, threading.Thread] = WeakKeyDictionary()


def in_progress() -> tuple[str, ...]:
    """The names of the methods that this worker's solver processes are compiling or waiting for."""
    return tuple(sorted(set(_methods.copy().values())))


def call(
    process: SolverProcess,
    function: str,
    *arguments: Any,
    waiting: Callable[[], None],
    note: Callable[[int, str], None] = lambda row, text: None,
) -> Any:
    """`process.call`, for a function that may compile: meanwhile, `in_progress` names the method.

    `note` gets the process's other notes, each a row of the batch and the reason why it failed.
    """

    def sort(row: int | None, text: str) -> None:
        if row is None:
            _methods[process] = text
        else:
            note(row, text)

    try:
        return process.call(function, *arguments, waiting=waiting, note=sort)
    finally:
        _methods.pop(process, None)


def load_kernels(process: SolverProcess, variants: Iterable[Variant], check: Callable[[], None]) -> None:
    """Load the kernels of `variants` into a process, and record them in `process.prepared`.

    Those that another process is compiling are left out, unless that would leave none. `check` may raise.
    """
    while (ahead := _head_starts.get(process)) and ahead.is_alive():
        ahead.join(POLL_SECONDS)
        check()
    wanted = set(variants)
    _load_free(process, wanted, check)
    if wanted and not wanted & process.prepared:
        _load(process, min(wanted), True, check)
        _load_free(process, wanted, check)


def head_start(workers: int, variants: Iterable[Variant]) -> None:
    """Start local solver processes, and let them load or compile while the driver is still importing Dask."""
    wanted = set(variants)

    def prepare(process: SolverProcess) -> None:
        with suppress(Died, Raised):  # the first task meets the same trouble, and reports it
            _load_free(process, wanted, lambda: None)

    for process in map(start_idle, range(1, workers + 1)):
        _head_starts[process] = thread = threading.Thread(target=prepare, args=[process], daemon=True)
        thread.start()


def _load_free(process: SolverProcess, wanted: set[Variant], check: Callable[[], None]) -> None:
    for variant in sorted(wanted - process.prepared):
        _load(process, variant, False, check)


def _load(process: SolverProcess, variant: Variant, wait: bool, check: Callable[[], None]) -> None:
    if call(process, "compile", variant, wait, waiting=check):
        process.prepared.add(variant)
