"""What hosts a solver: a child process, or on Windows a thread, which serves only for a dry run.

The process is started by hand, since `multiprocessing` would import the user's script again.
"""

from __future__ import annotations

import json
import math
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from multiprocessing.connection import Connection

import psutil

from rissweep.common.errors import InputError

_ONE_THREAD = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "NUMBA_NUM", "VECLIB_MAXIMUM")
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); from rissweep.worker.child import main; main()"
)
IS_POSIX = hasattr(os, "killpg")
SILENCE_VARIABLE = "RISSWEEP_SILENCE_SECONDS"
_SILENCE_SECONDS, _LEAST_SILENCE_SECONDS = 30, 2
# A sentence on each solver process that was ended for being stopped, until a task takes it to the driver.
stop_notices: deque[str] = deque(maxlen=16)


def silence_limit() -> float:
    """The seconds for which a worker may give no sign of life before its tasks go to another."""
    given = os.environ.get(SILENCE_VARIABLE) or _SILENCE_SECONDS
    with suppress(ValueError):
        if _LEAST_SILENCE_SECONDS <= float(given) < math.inf:
            return float(given)
    raise InputError(
        f"{SILENCE_VARIABLE} = {given!r}: give a number of seconds, at least {_LEAST_SILENCE_SECONDS}, or unset it."
    )


def start_host(pipe: Connection, table_file: int) -> ChildProcess | LocalThread:
    """Start a solver that serves the calls on `pipe`, and writes results to the file descriptor `table_file`."""
    return (ChildProcess if IS_POSIX else LocalThread)(pipe, table_file)


def require_processes() -> None:
    """Refuse to run a sweep where solver processes cannot be started and ended, as on Windows."""
    if not IS_POSIX:
        raise InputError(
            "cannot run a sweep on this system: that needs Linux or macOS. On Windows, run it in WSL; "
            "its results can be read anywhere."
        )


class ChildProcess:
    """A single-threaded Python that runs `worker.child`. It dies with its parent, and its children with it."""

    def __init__(self, pipe: Connection, table_file: int) -> None:
        self._limit, self._was_stopped = silence_limit(), False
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
        threading.Thread(target=self._end_if_stopped, name="rissweep-watch", daemon=True).start()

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
        """How the process ended, in words that follow "the solver process"."""
        try:
            code = self._process.wait(timeout=5)
        except subprocess.TimeoutExpired:
            return "stopped answering"
        if self._was_stopped:
            return f"was stopped (as by SIGSTOP) for {self._limit:g} s"
        if code == -signal.SIGKILL:
            return "was killed (SIGKILL), perhaps for want of memory"
        return (
            f"exited with code {code}" if code >= 0 else f"died of signal {-code} ({signal.strsignal(-code)})"
        )

    def _end_if_stopped(self) -> None:
        """End the process once it has been stopped for the limit of silence, which frees whoever waits for it.

        It counts polls and not time, so that a batch job may be suspended as a whole.
        """
        seconds = 0
        with suppress(psutil.Error):
            process = psutil.Process(self.pid)
            while seconds < self._limit:
                time.sleep(1)
                if self._process.returncode is not None:
                    return
                seconds = seconds + 1 if process.status() == psutil.STATUS_STOPPED else 0
            self._was_stopped = True
            stop_notices.append(
                f"the solver process {self.pid} on {socket.gethostname()} was stopped (as by SIGSTOP) for "
                f"{self._limit:g} s. A new one takes over."
            )
            self.end()


class LocalThread:
    """A solver on a thread of this process. A stuck cell cannot be ended there, so no sweep may use it."""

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
        """Do nothing: the thread stops by itself once its pipe is closed."""

    def wait(self) -> None:
        self._thread.join(1)

    def cause_of_death(self) -> str:
        return "exited"
