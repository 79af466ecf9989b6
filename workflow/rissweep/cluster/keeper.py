"""Keeping a sweep's jobs in the queue. The commands run on a thread of their own, as they can be slow."""

from __future__ import annotations

import re
import tempfile
import threading
import time
import warnings
from collections import deque
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rissweep.cluster import queues
from rissweep.cluster.job_script import lifetime, memory_of_a_core
from rissweep.cluster.jobqueue_internals import JobScript, commands_of, script_for, worker_names
from rissweep.cluster.queues import QueueError
from rissweep.cluster.roster import Job, Roster, fate
from rissweep.common.errors import InputError

if TYPE_CHECKING:
    from rissweep.config import ClusterSpec

# A queue's controller serves a whole site, so it is asked seldom.
_QUERY_SECONDS = 30.0
# By then, the queue has a reason for a new job's wait, and a job whose worker has left has ended.
_SETTLING_SECONDS = 4.0
_RESUBMIT_SECONDS = 60.0
_TICK_SECONDS = 0.2
_LAST_SUBMISSION_SECONDS = 20.0


class Keeper:
    """Keeps `spec.jobs` jobs queued or running, from the first `tend`: a finished sweep submits none."""

    def __init__(self, cluster: Any, spec: ClusterSpec) -> None:
        self._cluster, self._spec, self._commands = cluster, spec, commands_of(cluster)
        self._roster, self._lock = Roster(lifetime(spec)[0], spec.walltime), threading.Lock()
        self._thread = threading.Thread(target=self._keep, name="rissweep-jobs", daemon=True)
        self._closing = threading.Event()
        self._error: Exception | None = None
        self._warnings: deque[str] = deque()
        self._ids_to_cancel: set[str] = set()
        self._submitted = 0
        self._next_query = self._next_submission = 0.0
        self._queue_answers = True
        self.memory_of_a_solver = memory_of_a_core(spec)

    def tend(self) -> tuple[int, str]:
        """Pass on any trouble, and return the number of jobs that wait and why. It never waits for the queue."""
        if self._thread.ident is None:
            self._thread.start()
        while self._warnings:
            warnings.warn(f"[cluster]: {self._warnings.popleft()}", RuntimeWarning, stacklevel=1)
        if self._error:
            raise self._error
        with self._lock:
            self._note_workers()
            return self._roster.waiting

    def note_result(self) -> None:
        with self._lock:
            self._roster.note_result(time.monotonic())

    def close(self) -> None:
        """Cancel the jobs, with one whose submission is under way."""
        self._closing.set()
        if self._thread.ident is not None:
            self._thread.join(_LAST_SUBMISSION_SECONDS)
        if ids := sorted(self._ids_to_cancel):
            try:
                # Its exit code means little: a job that has just ended counts as an error.
                queues.call([*self._commands.cancel, *ids])
            except QueueError as error:
                message = f"[cluster]: {error}. Cancel these jobs yourself: {' '.join(ids)}"
                warnings.warn(message, RuntimeWarning, stacklevel=1)

    def _keep(self) -> None:
        try:
            while not self._closing.is_set():
                now = time.monotonic()
                with self._lock:
                    is_short = len(self._roster.jobs) < self._spec.jobs
                    is_in_doubt = bool(self._roster.absent(since=now - _SETTLING_SECONDS))
                if is_short and now >= self._next_submission:
                    self._add_job()
                elif is_in_doubt and now >= self._next_query:
                    self._ask()
                    self._next_query = time.monotonic() + _QUERY_SECONDS
                else:
                    self._closing.wait(_TICK_SECONDS)
        except Exception as error:
            self._error = error

    def _add_job(self) -> None:
        name = f"rissweep-{self._submitted}"
        script = script_for(self._cluster, name)
        try:
            job = Job(self._submit(script), script.log_directory, time.monotonic())
        except QueueError as error:
            if not self._submitted:
                raise InputError(f"[cluster]: the queue refused a job: {error}") from None
            # A limit on jobs, or a controller that is restarting: go on with those that there are.
            self._pause(f"the queue refused a job: {error}")
            return
        self._submitted += 1
        self._ids_to_cancel.add(job.id)
        with self._lock:
            self._roster.jobs[name] = job

    def _submit(self, script: JobScript) -> str:
        if script.is_piped:
            answer = queues.call(self._commands.submit, script.text)
        else:
            with tempfile.TemporaryDirectory() as folder:
                file = Path(folder, "rissweep.sh")
                file.write_text(script.text, encoding="utf-8")
                answer = queues.call([*self._commands.submit, str(file)])
        found = re.search(self._commands.id_pattern, answer.output)
        if answer.code or not found:
            raise answer.failure()
        return found["job_id"]

    def _ask(self) -> None:
        with self._lock:
            ids = self._roster.absent()
        if not ids:
            return
        try:
            states = queues.states(
                self._spec.kind, ids, partial(queues.call, is_unwanted=self._closing.is_set)
            )
        except QueueError as error:
            if self._queue_answers:
                self._warnings.append(f"no job that ends is replaced until the queue answers: {error}")
            self._queue_answers = False
            return
        self._queue_answers = True
        with self._lock:
            self._note_workers()  # one may have joined since the last `tend`
            ended = self._roster.note_states(states)
            has_worker = len(self._roster.absent()) < len(self._roster.jobs)
        self._ids_to_cancel -= {job.id for job in ended if not job.state.is_stuck}
        stillborn = [job for job in ended if job.joined is None]
        if stillborn and has_worker:
            self._pause(f"jobs ended before their worker joined, and will be replaced. {fate(stillborn[-1])}")

    def _note_workers(self) -> None:
        self._roster.note_workers(worker_names(self._cluster), time.monotonic())

    def _pause(self, warning: str) -> None:
        self._warnings.append(warning)
        self._next_submission = time.monotonic() + _RESUBMIT_SECONDS
