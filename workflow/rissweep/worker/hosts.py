"""Where a solver runs: in a child process, or on a thread where the system is not POSIX."""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection

from rissweep.common.errors import InputError

_ONE_THREAD = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "NUMBA_NUM", "VECLIB_MAXIMUM")
# Not multiprocessing: that would import the user's script again, and Dask's workers may not use it.
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); from rissweep.worker.child import main; main()"
)
IS_POSIX = hasattr(os, "killpg")


def start_host(pipe: Connection, table_file: int) -> ChildProcess | LocalThread:
    """Start serving calls on `pipe`, which then belongs to the host."""
    return (ChildProcess if IS_POSIX else LocalThread)(pipe, table_file)


def require_processes() -> None:
    if not IS_POSIX:
        raise InputError(
            "cannot run a sweep on this system: that needs Linux or macOS. On Windows, run it in WSL; "
            "its results can be read anywhere."
        )


class ChildProcess:
    """It dies with its parent, and takes its own children with it when it is ended."""

    def __init__(self, pipe: Connection, table_file: int) -> None:
        environment = {**os.environ, **{f"{name}_THREADS": "1" for name in _ONE_THREAD}}
        environment.pop("MALLOC_TRIM_THRESHOLD_", None)  # Dask's setting; it slows small allocations
        shared = (pipe.fileno(), table_file)
        arguments = [json.dumps([str(entry) for entry in sys.path]), *map(str, (os.getpid(), *shared))]
        with pipe:
            # A session of its own: Ctrl-C is for the driver, which ends its solvers after the flush.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-c", _START, *arguments],
                stdin=subprocess.DEVNULL,
                env=environment,
                pass_fds=shared,
                start_new_session=True,
            )
        self.pid = self._process.pid

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def end(self) -> None:
        if self.alive:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.pid, signal.SIGKILL)

    def wait(self) -> None:
        self._process.wait()

    def cause_of_death(self) -> str:
        try:
            code = self._process.wait(timeout=5)
        except subprocess.TimeoutExpired:
            return "stopped answering"
        if code == -signal.SIGKILL:
            return "was killed (SIGKILL), perhaps for want of memory"
        return (
            f"exited with code {code}" if code >= 0 else f"died of signal {-code} ({signal.strsignal(-code)})"
        )


class LocalThread:
    """Enough for a dry run's trials, but not for a sweep: a stuck cell can be left behind, and not ended."""

    def __init__(self, pipe: Connection, table_file: int) -> None:
        from threadpoolctl import threadpool_limits

        from rissweep.worker.child import serve

        def work() -> None:
            with pipe, threadpool_limits(1), suppress(OSError):
                serve(pipe, table_file)

        self.pid = os.getpid()
        self._thread = threading.Thread(target=work, name="rissweep-solver", daemon=True)
        self._thread.start()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def end(self) -> None:
        """It stops by itself, once its pipe is closed."""

    def wait(self) -> None:
        self._thread.join(1)

    def cause_of_death(self) -> str:
        return "exited"
