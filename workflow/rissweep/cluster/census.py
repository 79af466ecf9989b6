"""Which Dask workers are there, which have fallen silent, and whether the scheduler still answers.

A worker's sign of life is its heartbeat to the scheduler, and not its results. The heartbeat comes from Dask's
process and the solves run in others, so a solve of any length is never mistaken for silence.
"""

from __future__ import annotations

import queue
import threading
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

from distributed import Client

from rissweep.cluster.waiting import Stopwatch, raise_if_interrupted
from rissweep.common.errors import InputError, printable
from rissweep.worker.hosts import SILENCE_VARIABLE, silence_limit

_SURVEY_SECONDS = 1.0
# Describing its workers takes the scheduler's time, so a large cluster is asked less often.
_WORKERS_SURVEYED_A_SECOND = 100
_WORKERS_NAMED = 3
_RESUME = "Every result so far is saved: run the same command again to go on."


@dataclass(frozen=True)
class Survey:
    """One answer of the scheduler.

    workers: by address, each as `Client.scheduler_info` describes it.
    retired: the addresses that have left since the last survey because they were told to.
    held: the keys of the tasks and results that are on silent workers, by address.
    """

    workers: Mapping[str, Mapping[str, Any]]
    retired: frozenset[str] = frozenset()
    held: Mapping[str, set[str]] = field(default_factory=dict)


class Census:
    """Follows a cluster's workers. A thread asks the scheduler, so that `update` never waits for it.

    workers: all that the scheduler lists, by address, as `Client.scheduler_info` describes them.
    silent: the addresses of those that have given no sign of life for the limit of silence.
    stuck_keys: the tasks and results that the silent workers hold.
    """

    def __init__(self, client: Client) -> None:
        self.workers: Mapping[str, Mapping[str, Any]] = {}
        self.silent: frozenset[str] = frozenset()
        self.stuck_keys: set[str] = set()
        self._client, self._limit, self._stopwatch = client, silence_limit(), Stopwatch()
        self._surveys: queue.SimpleQueue[Survey | Exception] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._answered_at = 0.0
        self._quiet_seconds: dict[str, float] = {}
        self._lost: list[tuple[str, float]] = []

    @property
    def answering(self) -> frozenset[str]:
        return frozenset(self.workers.keys() - self.silent)

    @property
    def overdue(self) -> str:
        """Whose answer is late, though not yet given up on, in a few words; or ""."""
        if self._stopwatch.read() - self._answered_at > max(self._limit / 3, 2 * self._interval):
            return "the scheduler"
        late = [address for address in self.answering if self._quiet_seconds[address] > self._limit / 2]
        return f"{len(late)} Dask workers" if len(late) > 1 else printable("".join(late))

    def start(self) -> None:
        """Take the first survey, and go on in the background until `close`."""
        threading.Thread(target=self._keep_asking, name="rissweep-census", daemon=True).start()
        while not self.update(wait=0.1):
            raise_if_interrupted()

    def update(self, wait: float = 0.0) -> bool:
        """Take in the scheduler's next answer, warn of what it shows, and return whether there was one.

        It raises InputError if the scheduler has gone, or has said nothing for twice the limit of silence.
        """
        if self._client.status != "running":
            raise_scheduler_lost()
        now = self._stopwatch.read()
        try:
            survey = self._surveys.get(timeout=wait)
        except queue.Empty:
            if now - self._answered_at > 2 * self._limit + self._interval:
                raise InputError(
                    f"the Dask scheduler has not answered for {2 * self._limit:g} s. {_RESUME} If it is only "
                    f"slow, first set {SILENCE_VARIABLE} above {self._limit:g}."
                ) from None
            return False
        if isinstance(survey, OSError):
            raise_scheduler_lost()
        if isinstance(survey, Exception):
            raise survey
        # While the scheduler itself was held up, it could hear no heartbeat.
        self._note_silence(survey, min(now - self._answered_at, 2 * self._interval))
        self._note_losses(survey, now)
        self.workers, self._answered_at = survey.workers, now
        return True

    def close(self) -> None:
        self._closing.set()

    def warn_of_lost(self, before: float = float("inf")) -> None:
        """Name the workers that were lost before that time on the stopwatch, and that none has replaced."""
        if names := [name for name, when in self._lost if when < before]:
            del self._lost[: len(names)]
            _warn(
                f"lost {_listed(names)}, and none has joined instead. No result is lost; see the workers' logs."
            )

    @property
    def _interval(self) -> float:
        return max(_SURVEY_SECONDS, len(self.workers) / _WORKERS_SURVEYED_A_SECOND)

    def _note_silence(self, survey: Survey, seconds: float) -> None:
        quiet = {}
        for address, worker in survey.workers.items():
            before = self.workers.get(address)
            # A worker that Dask has paused, for want of memory, still beats but starts no task.
            is_well = not before or (before["last_seen"] != worker["last_seen"] and not _is_paused(worker))
            quiet[address] = 0.0 if is_well else self._quiet_seconds[address] + seconds
        silent = frozenset(address for address in quiet if quiet[address] >= self._limit)
        for is_paused, what in ((False, "no answer from"), (True, "too little memory has paused")):
            new = [
                each for each in sorted(silent - self.silent) if _is_paused(survey.workers[each]) == is_paused
            ]
            if new:
                names = _listed([_name(address, survey.workers[address]) for address in new])
                remedy = (
                    "Other workers take over" if len(silent) < len(quiet) else "The sweep waits for a worker"
                )
                _warn(f"{what} {names} for {self._limit:g} s. {remedy}.")
        self._quiet_seconds, self.silent = quiet, silent
        self.stuck_keys = {key for address in silent for key in survey.held.get(address, ())}

    def _note_losses(self, survey: Survey, now: float) -> None:
        """Each newcomer makes up for one loss: a nanny or a queue restarts a worker under a new address."""
        gone = self.workers.keys() - survey.workers.keys() - survey.retired - self.silent
        self._lost += [(_name(address, self.workers[address]), now) for address in sorted(gone)]
        del self._lost[: len(survey.workers.keys() - self.workers.keys())]
        self.warn_of_lost(before=now - self._limit)

    def _keep_asking(self) -> None:
        addresses: set[str] = set()
        try:
            while not self._closing.is_set():
                survey = self._ask(addresses)
                self._surveys.put(survey)
                addresses = set(survey.workers)
                self._closing.wait(self._interval)
        except Exception as error:
            self._surveys.put(error)

    def _ask(self, earlier: set[str]) -> Survey:
        client = self._client
        present = client.nthreads()  # `scheduler_info` alone would hide a failure behind its last answer
        workers = client.scheduler_info(n_workers=-1).get("workers", {})
        if not present.keys() <= workers.keys():  # one has just left, or Dask's own short list came between
            workers = client.scheduler_info(n_workers=-1).get("workers", {})
        retired = frozenset(address for address in earlier - workers.keys() if self._was_retired(address))
        held: dict[str, set[str]] = {}
        if silent := self.silent:
            # Of all workers: the scheduler refuses to be asked about one that has left meanwhile.
            for keys in (client.processing(), client.has_what()):
                for address in silent & keys.keys():
                    held.setdefault(address, set()).update(keys[address])
        return Survey(dict(workers), retired, held)

    def _was_retired(self, address: str) -> bool:
        """Whether a worker left in good order, as at the end of its `--lifetime` or when a cluster shrinks."""
        events = (event for _, event in self._client.get_events(address) if isinstance(event, dict))
        return any(event.get("action") == "retired" or event.get("expected") for event in events)


def raise_scheduler_lost() -> NoReturn:
    raise InputError(f"the connection to the Dask scheduler was lost. {_RESUME}") from None


def _is_paused(worker: Mapping[str, Any]) -> bool:
    return worker.get("status") == "paused"


def _name(address: str, worker: Mapping[str, Any]) -> str:
    return printable(address if worker["name"] == address else f"{worker['name']} at {address}")


def _listed(names: list[str]) -> str:
    if len(names) == 1:
        return f"the Dask worker {names[0]}"
    return f"{len(names)} Dask workers ({', '.join(names[:_WORKERS_NAMED])}{', …' * (len(names) > _WORKERS_NAMED)})"


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=1)
