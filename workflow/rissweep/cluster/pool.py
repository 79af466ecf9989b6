"""A Dask client, as the driver uses it: send tasks, take their answers, and know who is there."""

from __future__ import annotations

import asyncio
import pickle
import queue
import time
import uuid
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError, wait
from typing import Any

from distributed import Client, Future, KilledWorker

from rissweep.cluster.jobs import keeper_of
from rissweep.cluster.workers import check_workers, raise_problem, task_function, threads_that_fit
from rissweep.common.errors import InputError
from rissweep.plan.batch import Batch, Upstream
from rissweep.plan.memory import Need
from rissweep.worker.dask_internals import can_grow, event_loop, is_no_worker_error

_LOOK_SECONDS = 1.0
# An adaptive cluster asks for a worker for every five seconds of work that it can see.
_TASKS_THAT_DOUBLE_A_CLUSTER = 10
_LOST = "Every result so far is saved: run the same command again to go on."


class Pool:
    """`workers`, `waiting_jobs` and `waiting_reason` are as of the last `look`."""

    def __init__(self, client: Client, need: Need) -> None:
        if not isinstance(client, Client):
            raise InputError(
                f"client is a {type(client).__name__}. Pass a distributed.Client, as made by "
                "Client(address) or Client(cluster)."
            )
        if client.asynchronous or client.status != "running":
            raise InputError("client is closed or asynchronous. Pass an open, ordinary distributed.Client.")
        self._client, self._need, self._loop = client, need, event_loop(client)
        self._keeper = keeper_of(client)
        self._function = task_function()
        self._name = uuid.uuid4().hex
        self._sent = 0
        self._answers: queue.SimpleQueue[tuple[Callable[[Any], None], Any]] = queue.SimpleQueue()
        self._collectors: dict[Future, Any] = {}
        self._addresses: set[str] = set()
        self._next_look = 0.0
        self.workers = self.waiting_jobs = 0
        self.waiting_reason = ""
        check_workers(client)
        if self._keeper:
            need.require(self._keeper.memory_of_a_solver)
        self._most_at_once = threads_that_fit(client, need)

    @property
    def capacity(self) -> int:
        """The tasks to keep in flight: one running and one ready for each worker.

        With no worker there is still one. An adaptive cluster starts for it, and a scheduler is not idle.
        """
        if self._most_at_once:
            return self._most_at_once
        return max((_TASKS_THAT_DOUBLE_A_CLUSTER if can_grow(self._client) else 2) * self.workers, 1)

    def submit(
        self, job: Batch | Upstream, seconds: float, trained: Mapping[str, Any], then: Callable[[Any], None]
    ) -> Future:
        """`trained` may hold futures. `deliver` calls `then` with the answer, or with a KilledWorker."""
        self._sent += 1
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # one draw of a file may be that large
            future = self._client.submit(
                self._function,
                pickle.dumps((job, seconds)),
                dict(trained),
                key=f"{'train' if isinstance(job, Upstream) else 'solve'}-{self._name}{self._sent:x}",
                priority=-self._sent,
            )
        # On the client's own loop: fetching from a worker that has just died must not hold up the driver.
        self._collectors[future] = asyncio.run_coroutine_threadsafe(self._collect(future, then), self._loop)
        return future

    def deliver(self, seconds: float) -> None:
        """Pass on the answers that have come, waiting this long for the first."""
        try:
            while True:
                then, (future, answer) = self._answers.get(timeout=seconds)
                seconds = 0
                del self._collectors[future]
                if isinstance(answer, CancelledError | asyncio.CancelledError | OSError):
                    raise InputError(f"the connection to the Dask scheduler was lost. {_LOST}")
                if is_no_worker_error(answer):  # as if its worker had closed, it is sent again
                    answer = None
                if isinstance(answer, BaseException) and not isinstance(answer, KilledWorker):
                    raise answer
                raise_problem(answer)
                if self._keeper and answer is not None and not isinstance(answer, KilledWorker):
                    self._keeper.note_result()
                then(answer)
        except queue.Empty:
            return

    def look(self) -> None:
        """Count the workers and the jobs that wait, and check new workers; at most once a second."""
        if time.monotonic() < self._next_look:
            return
        try:
            if self._client.status != "running":
                raise OSError(self._client.status)
            threads = self._client.nthreads()
            if not set(threads) <= self._addresses:
                self._most_at_once = threads_that_fit(self._client, self._need)
        except OSError:
            raise InputError(f"the connection to the Dask scheduler was lost. {_LOST}") from None
        self._addresses, self.workers = set(threads), self._most_at_once or sum(threads.values())
        if self._keeper:
            self.waiting_jobs, self.waiting_reason = self._keeper.tend()
        self._next_look = time.monotonic() + _LOOK_SECONDS

    def cancel(self) -> None:
        """Withdraw every task, so that a cluster which outlives the sweep is free again."""
        for future in self._collectors:
            future.release()
        wait(self._collectors.values(), timeout=1)  # Dask logs a traceback for a fetch that is cut off
        self._collectors.clear()

    async def _collect(self, future: Future, then: Callable[[Any], None]) -> None:
        try:
            answer = await self._client.gather(future, asynchronous=True)
        except (Exception, asyncio.CancelledError) as error:
            answer = error
        self._answers.put((then, (future, answer)))
