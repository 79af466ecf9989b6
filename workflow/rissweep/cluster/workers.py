"""What the driver asks of workers that it may not have started."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from distributed import Client

from rissweep import __version__
from rissweep.cluster.resources import usable_memory
from rissweep.common.errors import InputError
from rissweep.plan.memory import Need


def task_function() -> Callable[..., Any]:
    """The function that every task runs.

    It is nested so that it is pickled by value: a worker without this package, however late it joins,
    can then still say so, and the scheduler needs nothing but Dask.
    """
    version = __version__

    def rissweep_task(payload: bytes | None = None, trained: Any = None) -> Any:
        import socket
        import sys

        where = f"a worker on {socket.gethostname()} ({sys.executable})"
        remedy = f"Install rissweep {version} in the workers' environment, and start them again."
        try:
            import rissweep

            if rissweep.__version__ != version:
                return {"problem": f"{where} has rissweep {rissweep.__version__}, not {version}. {remedy}"}
            from rissweep.worker.entry import run_task
            from rissweep.worker.hosts import IS_POSIX
        except ImportError as error:
            return {"problem": f"{where} cannot import rissweep ({error}). {remedy}"}
        if not IS_POSIX:
            return {"problem": f"{where} cannot solve cells: workers need Linux or macOS, or WSL on Windows."}
        return None if payload is None else run_task(payload, trained)

    return rissweep_task


def raise_problem(answer: Any) -> None:
    """Raise what a task found wrong with its worker, if anything."""
    if isinstance(answer, dict) and "problem" in answer:
        raise InputError(answer["problem"])


def check_workers(client: Client) -> None:
    """Refuse workers without this version of the package. One that is just leaving does not matter."""
    for answer in client.run(task_function(), on_error="ignore").values():
        raise_problem(answer)


def threads_that_fit(client: Client, need: Need) -> int | None:
    """Refuse workers whose memory is too little for their threads. None means that all may be used.

    A lone worker inside this process is refused only if no solve fits: the driver can give it fewer at once.
    """
    workers = client.scheduler_info(n_workers=-1).get("workers", {})
    for address, worker in workers.items():
        memory, threads = worker["memory_limit"], worker["nthreads"]
        if len(workers) == 1 and address.startswith("inproc://"):
            memory = memory or usable_memory()
            need.require(memory)
            return memory // need.size if memory // need.size < threads else None
        need.require(memory // threads if memory else None, "give each worker more memory or fewer threads")
    return None
