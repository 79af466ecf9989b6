"""Workers as jobs in a batch queue, through dask-jobqueue."""

from __future__ import annotations

import re
import shutil
import subprocess
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from distributed import Client

from rissweep.cluster.job_script import jobqueue_arguments, memory_of_a_core
from rissweep.cluster.message_logs import short_message_logs
from rissweep.errors import InputError

if TYPE_CHECKING:
    from rissweep.config import ClusterSpec

# How to ask after a job, and the answers which say that it is over. Any other, an error too, means wait.
_QUERIES = {
    "slurm": (
        "squeue -h -t all -o %T -j",
        r"Invalid job id|COMPLETED|CANCELLED|FAIL|TIMEOUT|PREEMPTED|OUT_OF_MEM",
    ),
    "pbs": ("qstat -f", r"Unknown Job|has finished|job_state = [CF]"),
    "sge": ("qstat -j", r"do not exist"),
    "lsf": ("bjobs -noheader -o stat", r"not found|DONE|EXIT"),
}
_QUERY_SECONDS = 3.0
_RESUBMIT_SECONDS = 60.0
_BARREN_JOBS = 3
_keepers: WeakKeyDictionary[Client, Keeper] = WeakKeyDictionary()


class Keeper:
    """Keeps `spec.jobs` jobs queued or running, from the first `tend`: a finished sweep submits none.

    It stands in for the cluster's `scale`, which only logs a refusal and never notices a job that dies
    before its worker joins.
    """

    def __init__(self, cluster: Any, spec: ClusterSpec) -> None:
        self._cluster, self._spec = cluster, spec
        self._jobs: dict[str, Any] = {}
        self._joined: set[str] = set()
        self._submitted = self._barren = 0
        self._next_query = self._next_submission = 0.0
        self.memory_of_a_solver = memory_of_a_core(spec)

    def tend(self) -> int:
        """Replace a job that has ended, and return the number of those that have not started."""
        present = {worker["name"] for worker in list(self._cluster.scheduler_info["workers"].values())}
        if present - self._joined:
            self._barren = 0
        self._joined |= present
        absent = [name for name in self._jobs if name not in present]
        if absent and time.monotonic() >= self._next_query:  # one at a time: many would burden the queue
            self._ask_after(absent[0])
            self._next_query = time.monotonic() + _QUERY_SECONDS
        start = time.monotonic()
        while len(self._jobs) < self._spec.jobs and self._next_submission <= time.monotonic() < start + 1:
            self._submit()
        return len(self._jobs.keys() - self._joined)

    def cancel(self) -> None:
        while self._jobs:
            self._cluster.sync(self._jobs.popitem()[1].close)

    def _submit(self) -> None:
        cluster, name = self._cluster, f"rissweep-{self._submitted}"
        address = cluster.scheduler.contact_address or cluster.scheduler.address
        job = cluster.job_cls(address, name=name, **cluster.new_spec["options"])
        try:
            cluster.sync(job.start)
        except (RuntimeError, ValueError, OSError) as error:
            answer = " ".join(str(error).rpartition("stderr:")[2].split())
            if not self._submitted:
                raise InputError(f"[cluster]: the queue refused a job: {answer}") from None
            # A limit on jobs, or a controller that is restarting: go on with those that there are.
            warnings.warn(f"[cluster]: the queue refused a job: {answer}", RuntimeWarning, stacklevel=1)
            self._next_submission = time.monotonic() + _RESUBMIT_SECONDS
        else:
            self._jobs[name] = job
            self._submitted += 1

    def _ask_after(self, name: str) -> None:
        job = self._jobs[name] = self._jobs.pop(name)  # to the back of the line
        if not self._is_over(job.job_id):
            return
        del self._jobs[name]
        self._barren += name not in self._joined
        if self._barren >= _BARREN_JOBS:
            raise InputError(
                f"[cluster]: {self._barren} jobs in a row ended before their worker joined; the last was job "
                f"{job.job_id}. Read its log in {job.log_directory}. The nodes need this Python environment, "
                "and a route to this machine (see `interface`)."
            )

    def _is_over(self, job_id: str) -> bool:
        command, over = _QUERIES[self._spec.kind]
        try:
            answer = subprocess.run(
                [*command.split(), job_id], capture_output=True, text=True, timeout=5, check=False
            )
        except (OSError, subprocess.TimeoutExpired):
            return False
        return re.search(over, answer.stdout + answer.stderr) is not None


def keeper_of(client: Client) -> Keeper | None:
    return _keepers.get(client)


@contextmanager
def queue_client(spec: ClusterSpec) -> Iterator[Client]:
    """A scheduler in this process. Leaving the block cancels its jobs."""
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError(
            "[cluster] needs dask-jobqueue. Install it with: pip install dask-jobqueue"
        ) from None
    kind = getattr(dask_jobqueue, f"{spec.kind.upper()}Cluster")
    arguments = jobqueue_arguments(spec)
    if shutil.which(command := kind.job_cls.submit_command) is None:
        raise InputError(
            f"[cluster] kind = {spec.kind!r}, but this machine has no `{command}`. Run on the "
            "cluster's login node, or give --workers N to run here."
        )
    try:
        cluster = kind(**arguments)
    except (ValueError, TypeError, OSError, RuntimeError) as error:
        raise InputError(f"[cluster]: {str(error).splitlines()[0]}") from None
    with short_message_logs(), cluster, Client(cluster, set_as_default=False) as client:
        _keepers[client] = Keeper(cluster, spec)
        try:
            yield client
        finally:
            _keepers.pop(client).cancel()
