"""Getting the built-in methods' kernels into solver processes, compiling each only once on a worker."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from contextlib import suppress

from risbeam.solving import Variant
from rissweep.tasks.process import Died, Raised, SolverProcess, start_idle

_compiling = threading.Lock()
_compiled: set[object] = set()


def load_kernels(process: SolverProcess, variants: Iterable[Variant], check: Callable[[], None]) -> None:
    """One process compiles a method; the others wait, and then load it from Numba's cache all at once."""
    wanted = set(variants)

    def load() -> None:
        if missing := sorted(wanted - process.prepared):
            process.call("compile", missing, waiting=check)
            process.prepared.update(missing)

    if not wanted <= _compiled:
        with _compiling:
            if not wanted <= _compiled:
                load()
                _compiled.update(wanted)
    load()


def head_start(workers: int, variants: Iterable[Variant]) -> None:
    """Start local solver processes, and let one compile while the driver is still importing Dask."""
    process = start_idle(workers)

    def prepare() -> None:
        with suppress(Died, Raised):  # the first task meets the same trouble, and reports it
            load_kernels(process, variants, lambda: None)

    threading.Thread(target=prepare, daemon=True).start()
