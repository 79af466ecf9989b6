"""Workers as jobs in a batch queue: a scheduler in this process, and a thread that keeps the jobs coming.

dask-jobqueue writes the job scripts. The queue's commands run on the thread, since they can take minutes.
"""

from __future__ import annotations

import shlex
import shutil
import tempfile
import threading
import time
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from distributed import Client

from rissweep.cluster import queues
from rissweep.cluster.clients import quiet_logs, scheduler_settings, short_message_logs
from rissweep.cluster.job_script import jobqueue_arguments, lifetime, memory_of_a_core
from rissweep.cluster.jobqueue_internals import JobScript, commands_of, script_for, worker_names
from rissweep.cluster.queues import CommandTimeout, QueueError
from rissweep.cluster.roster import Job, Roster, fate
from rissweep.cluster.waiting import closed_promptly
from rissweep.common.errors import InputError, printable

if TYPE_CHECKING:
    from rissweep.config import ClusterSpec

# A queue's controller serves a whole site, so it is asked seldom.
_QUERY_SECONDS = 30.0
# By then, the queue has a reason for a new job's wait, and a job whose worker has left has ended.
_SETTLING_SECONDS = 4.0
_RESUBMIT_SECONDS = 60.0
_TICK_SECONDS = 0.2
# At the end, the wait for a submission that is under way, and again for the cancellation.
_CLOSING_SECONDS = 4.0

_UNKNOWN_JOB = (
    "A job may have been queued that cannot be cancelled from here. Cancel it yourself, or it ends a minute after "
    "it starts."
)
_keepers: WeakKeyDictionary[Client, Keeper] = WeakKeyDictionary()


def keeper_of(client: Client) -> Keeper | None:
    """What keeps the jobs behind a client that `queue_client` made; None for any other client."""
    return _keepers.get(client)


@contextmanager
def queue_client(spec: ClusterSpec, dashboard: bool) -> Iterator[Client]:
    """A client whose workers are the batch jobs of `spec`. Leaving the block cancels them."""
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError(
            "[cluster] needs dask-jobqueue. Install it with: pip install dask-jobqueue"
        ) from None
    kind = getattr(dask_jobqueue, f"{spec.kind.upper()}Cluster")
    arguments = jobqueue_arguments(spec, dashboard)
    if shutil.which(command := commands_of(kind).submit[0]) is None:
        raise InputError(
            f"[cluster] kind = {spec.kind!r}, but this machine has no `{command}`. Run on the "
            "cluster's login node, or give --workers N to run here."
        )
    try:
        with scheduler_settings(arguments["scheduler_options"]["dashboard"]):
            cluster = kind(**arguments)
    except (ValueError, TypeError, OSError, RuntimeError) as error:
        raise InputError(f"[cluster]: {str(error).splitlines()[0]}") from None
    cluster.shutdown_on_close = False  # or Dask would wait for a frozen worker again as Python exits
    with (
        quiet_logs(),
        short_message_logs(),
        closed_promptly(cluster, kind.close),
        closed_promptly(Client(cluster, set_as_default=False), Client.close) as client,
    ):
        _keepers[client] = Keeper(cluster, spec)
        try:
            yield client
        finally:
            _keepers.pop(client).close()


class Keeper:
    """Keeps `spec.jobs` jobs queued or running. It starts at the first `tend`, so a finished sweep submits none."""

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
        """Raise or warn of any trouble, and return how many jobs wait and why. It never waits for the queue."""
        if self._thread.ident is None:
            self._thread.start()
        while self._warnings:
            _warn(self._warnings.popleft())
        if self._error:
            raise self._error
        with self._lock:
            self._note_workers()
            return self._roster.waiting

    def note_result(self) -> None:
        """Record that a task has finished, which shows that the wall time is long enough for one."""
        with self._lock:
            self._roster.note_result(time.monotonic())

    def close(self) -> None:
        """Cancel the jobs, within seconds however slow the queue is. What may be left is said in a warning."""
        self._closing.set()
        if self._thread.ident is not None:
            self._thread.join(_CLOSING_SECONDS)
            if self._thread.is_alive():
                _warn(f"`{self._commands.submit[0]}` has not answered yet. {_UNKNOWN_JOB}")
        deadline = time.monotonic() + _CLOSING_SECONDS
        for words in queues.cancel_commands(self._commands.cancel, sorted(self._ids_to_cancel)):
            try:
                # Its exit code means little: a job that has just ended counts as an error.
                queues.call(words, leave_after=deadline - time.monotonic())
            except QueueError as error:
                _warn(f"{error}. If the jobs stay in the queue, run: {shlex.join(words)}")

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
            is_unsure = isinstance(error, CommandTimeout)
            trouble = f"{error}. {_UNKNOWN_JOB}" if is_unsure else f"the queue refused a job: {error}"
            if not self._submitted:
                raise InputError(f"[cluster]: {trouble}") from None
            # A limit on jobs, or a controller that is restarting: go on with those that there are.
            self._pause(trouble)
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
        if answer.code:
            raise answer.failure()
        if job := queues.submitted_id(self._spec.kind, answer.output, script.text):
            return job
        # To go on would fill the queue with jobs that nobody can follow, and a guess could cancel a stranger's.
        said = printable(" ".join(f"{answer.errors} {answer.output}".split())[-300:])
        raise InputError(
            f'[cluster]: cannot tell the new job\'s id from what `{answer.command}` printed: "{said}". '
            f"{_UNKNOWN_JOB} On this site, start the Dask workers yourself, and give --scheduler-file."
        )

    def _ask(self) -> None:
        """Ask the queue about the jobs that have no worker, and strike off those that have ended."""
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


def _warn(message: str) -> None:
    warnings.warn(f"[cluster]: {message}", RuntimeWarning, stacklevel=1)
