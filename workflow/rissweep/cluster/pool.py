"""A Dask client as the driver uses it: send tasks, collect their answers, and steer round silent workers.

No method waits for the scheduler or a worker without a limit.
"""

from __future__ import annotations

import asyncio
import pickle
import queue
import time
import uuid
import warnings
from collections.abc import Callable, Mapping
from concurrent import futures
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from distributed import Client, Future, KilledWorker

from rissweep import __version__
from rissweep.cluster.census import Census, raise_scheduler_lost
from rissweep.cluster.keeper import keeper_of
from rissweep.cluster.resources import usable_memory
from rissweep.cluster.waiting import NoAnswer, call_within
from rissweep.common.errors import InputError
from rissweep.plan.batch import Batch, Upstream
from rissweep.plan.memory import Need
from rissweep.worker.compiling import TOPIC
from rissweep.worker.dask_internals import can_grow, event_loop, fetch_results, is_no_worker_error
from rissweep.worker.hosts import silence_limit

_LOOK_SECONDS = 1.0
_LONGEST_DELAY = 0.25
# An adaptive cluster asks for a worker for every five seconds of work that it can see.
_TASKS_THAT_DOUBLE_A_CLUSTER = 10
_FAILED_FETCHES_TO_WARN_OF = 3
# A worker that compiles says so twice a second, so after this long it has gone.
_STALE_NEWS_SECONDS = 3.0
# When each worker last named the methods that it compiles. A client takes one listener, and may serve many sweeps.
_compiling: WeakKeyDictionary[Client, dict[str, tuple[float, list[str]]]] = WeakKeyDictionary()


@dataclass(frozen=True)
class _SentTask:
    """A task whose answer has not been passed on yet.

    then: is called with the answer. needs: the keys of the tasks whose results it takes.
    allowed: the addresses of the workers that may run it; empty for any. collector: awaits the answer.
    """

    future: Future
    then: Callable[[Any], None]
    needs: frozenset[str]
    allowed: frozenset[str]
    collector: futures.Future[None]


class _Unfetched:
    """In place of the answer of a task that finished on a worker which did not hand it over."""


class _Fetcher:
    """Fetches finished tasks' results on the client's event loop, several to a request.

    A request costs the driver and the scheduler about a millisecond each. If a joint one is late, a worker may
    have frozen, so each result is asked for alone.
    """

    def __init__(self, client: Client) -> None:
        self._client, self._silence = client, silence_limit()
        self._waiting: list[Future] = []
        self._request: asyncio.Task[dict[str, Any]]

    async def fetch(self, future: Future, delay: float) -> Any:
        """The result, or `_Unfetched`. A new request first waits `delay` seconds for others to join it."""
        if not self._waiting:
            self._request = asyncio.create_task(self._fetch_waiting(delay))
        self._waiting.append(future)
        found = await asyncio.shield(self._request)
        if future.key not in found and not future.cancelled():
            with suppress(TimeoutError):
                found = await asyncio.wait_for(fetch_results(self._client, [future]), 4 * self._silence)
        return found.get(str(future.key), _Unfetched)

    async def _fetch_waiting(self, delay: float) -> dict[str, Any]:
        await asyncio.sleep(delay)
        waiting, self._waiting = self._waiting, []
        with suppress(OSError):  # TimeoutError too
            return await asyncio.wait_for(fetch_results(self._client, waiting), self._silence / 6)
        return {}


class Pool:
    """The workers of a Dask client, for the `with` block of one sweep. `need` is the memory of its largest solve.

    workers: how many solver processes can take work. waiting_jobs, waiting_reason: how many batch jobs have not
    started, and why. All three are as of the last `look`.
    """

    def __init__(self, client: Client, need: Need) -> None:
        if not isinstance(client, Client):
            raise InputError(
                f"client is a {type(client).__name__}. Pass a distributed.Client, as made by "
                "Client(address) or Client(cluster)."
            )
        if client.asynchronous or client.status != "running":
            raise InputError("client is closed or asynchronous. Pass an open, ordinary distributed.Client.")
        self._client, self._need, self._loop = client, need, event_loop(client)
        self._keeper, self._census, self._silence = keeper_of(client), Census(client), silence_limit()
        self._function, self._fetcher = _task_function(), _Fetcher(client)
        self._name = uuid.uuid4().hex
        self._count = self._failed_fetches = 0
        self._sent: dict[str, _SentTask] = {}
        self._answers: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._most_at_once: int | None = None
        self._next_look = 0.0
        self.workers = self.waiting_jobs = 0
        self.waiting_reason = ""

    def __enter__(self) -> Pool:
        """Refuse a cluster that cannot run this sweep, before any store is made."""
        try:
            if self._keeper:
                self._need.require(self._keeper.memory_of_a_solver)
            self._census.start()
            self._check_installations()
            self._count_workers()
            _listen_for_compiling(self._client)
        except BaseException:
            self._census.close()
            raise
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """Withdraw every task, so that a cluster which outlives the sweep is free again."""
        self._census.close()
        for task in self._sent.values():
            task.future.release()
        # Dask logs a traceback for a fetch that is cut off, so those under way get a moment.
        for collector in futures.wait([task.collector for task in self._sent.values()], timeout=1).not_done:
            collector.cancel()
        self._sent.clear()
        if kind is None:
            self._census.warn_of_lost()

    @property
    def capacity(self) -> int:
        """The tasks to keep in flight: one running and one ready for each worker.

        With no worker there is still one. An adaptive cluster starts for it, and a scheduler is not idle.
        """
        if self._most_at_once:
            return self._most_at_once
        return max((_TASKS_THAT_DOUBLE_A_CLUSTER if can_grow(self._client) else 2) * self.workers, 1)

    @property
    def overdue(self) -> str:
        """The scheduler or the workers whose answer is late, in a few words; or ""."""
        return self._census.overdue

    @property
    def compiling(self) -> set[str]:
        """The built-in methods that workers are compiling now."""
        since, news = time.monotonic() - _STALE_NEWS_SECONDS, _compiling[self._client].copy()
        return {name for heard, names in news.values() if heard > since for name in names}

    def submit(
        self, job: Batch | Upstream, seconds: float, trained: Mapping[str, Any], then: Callable[[Any], None]
    ) -> Future:
        """Send a task that may run for `seconds`. `trained` holds the upstream results, or their futures.

        `deliver` calls `then` with the task's answer; with a KilledWorker if it took its workers down; or with
        None if it must be sent again, as when its worker closed or fell silent.
        """
        self._count += 1
        key = f"{'train' if isinstance(job, Upstream) else 'solve'}-{self._name}{self._count:x}"
        allowed = self._census.answering if self._census.silent else frozenset()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # one draw of a file may be that large
            try:
                future = self._client.submit(
                    self._function,
                    pickle.dumps((job, seconds)),
                    dict(trained),
                    key=key,
                    priority=-self._count,
                    workers=list(allowed) or None,
                )
            except Exception:
                if self._client.status != "running":
                    raise_scheduler_lost()
                raise
        needs = frozenset(str(each.key) for each in trained.values() if isinstance(each, Future))
        collector = asyncio.run_coroutine_threadsafe(self._collect(key, future), self._loop)
        self._sent[key] = _SentTask(future, then, needs, allowed, collector)
        return future

    def deliver(self, seconds: float) -> None:
        """Pass on the answers that have come, waiting this long for the first."""
        with suppress(queue.Empty):
            while True:
                key, answer = self._answers.get(timeout=seconds)
                seconds = 0
                if task := self._sent.pop(key, None):  # or else it was withdrawn
                    task.then(self._checked(answer))

    def look(self) -> None:
        """Count the workers and the jobs that wait, and take tasks away from silent workers."""
        while self._census.update():
            self._count_workers()
            self._withdraw_stuck()
        if self._keeper and time.monotonic() >= self._next_look:
            self.waiting_jobs, self.waiting_reason = self._keeper.tend()
            self._next_look = time.monotonic() + _LOOK_SECONDS

    def _check_installations(self) -> None:
        """Refuse workers without this version of the package. One that is slow is checked by its first task."""
        with suppress(NoAnswer, OSError):
            ask = partial(self._client.run, self._function, on_error="ignore")
            for answer in call_within(self._silence / 6, ask).values():
                _raise_problem(answer)

    def _count_workers(self) -> None:
        workers = self._census.workers
        self._most_at_once = _threads_that_fit(workers, self._need)
        self.workers = self._most_at_once or sum(workers[each]["nthreads"] for each in self._census.answering)

    def _withdraw_stuck(self) -> None:
        """Take back the tasks that wait for a silent worker, directly or through a result that they need.

        The worker itself is left alone: it may come back, and the cluster may serve other people too.
        """
        if not (answering := self._census.answering):
            return
        stuck = set(self._census.stuck_keys)
        for key, task in list(self._sent.items()):  # in the order of sending, so after those that it needs
            if key in stuck or task.needs & stuck or (task.allowed and not task.allowed & answering):
                stuck.add(key)
                del self._sent[key]
                task.collector.cancel()
                task.future.release()
                task.then(None)

    async def _collect(self, key: str, future: Future) -> None:
        """Wait on the client's own event loop for a task to end, and queue its answer for `deliver`."""
        try:
            answer = await future.exception(asynchronous=True)
            if future.cancelled():
                answer = futures.CancelledError()
            elif answer is None:
                # Tasks are longer where there are more workers, so their results can wait longer for company.
                answer = await self._fetcher.fetch(future, delay=min(self.workers / 500, _LONGEST_DELAY))
        except (Exception, asyncio.CancelledError) as error:
            answer = error
        self._answers.put((key, answer))

    def _checked(self, answer: Any) -> Any:
        """What `then` gets for an answer. One that ends the sweep is raised."""
        if isinstance(answer, futures.CancelledError | asyncio.CancelledError | OSError):
            raise_scheduler_lost()
        if answer is _Unfetched:
            self._failed_fetches += 1
            if self._failed_fetches == _FAILED_FETCHES_TO_WARN_OF * max(self.workers, 1):
                message = (
                    "the scheduler cannot fetch the workers' results. Check that it can reach their ports."
                )
                warnings.warn(message, RuntimeWarning, stacklevel=1)
            return None
        if answer is None or is_no_worker_error(answer):
            return None
        if isinstance(answer, KilledWorker):
            return answer
        if isinstance(answer, BaseException):
            raise answer
        _raise_problem(answer)
        self._failed_fetches = 0
        if self._keeper:
            self._keeper.note_result()
        return answer


def _listen_for_compiling(client: Client) -> None:
    if client not in _compiling:
        by_worker = _compiling[client] = {}

        def hear(event: tuple[float, dict[str, Any]]) -> None:
            by_worker[event[1]["worker"]] = time.monotonic(), event[1]["methods"]

        client.subscribe_topic(TOPIC, hear)


def _task_function() -> Callable[..., Any]:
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


def _raise_problem(answer: Any) -> None:
    """Raise what a task found wrong with its worker, if anything."""
    if isinstance(answer, dict) and "problem" in answer:
        raise InputError(answer["problem"])


def _threads_that_fit(workers: Mapping[str, Mapping[str, Any]], need: Need) -> int | None:
    """Refuse workers whose memory is too little for their threads. None means that all may be used.

    A lone worker inside this process is refused only if no solve fits: the driver can give it fewer at once.
    """
    for address, worker in workers.items():
        memory, threads = worker["memory_limit"], worker["nthreads"]
        if len(workers) == 1 and address.startswith("inproc://"):
            memory = memory or usable_memory()
            need.require(memory)
            return memory // need.size if memory // need.size < threads else None
        need.require(memory // threads if memory else None, "give each worker more memory or fewer threads")
    return None
