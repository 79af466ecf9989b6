"""Workers as jobs in a batch queue, through dask-jobqueue."""

from __future__ import annotations

import itertools
import re
import shutil
import subprocess
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from dask.utils import parse_bytes
from distributed import Client

from rissweep.cluster.job_script import job_memory, jobqueue_arguments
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
    """Keeps `spec.jobs` jobs queued or running, from the first `tend`: a finished sweep submits none."""

    def __init__(self, cluster: Any, spec: ClusterSpec) -> None:
        self._cluster, self._spec = cluster, spec
        self._last_asked: dict[str, float] = {}
        self._joined: set[str] = set()
        self._barren = 0
        self._numbers = itertools.count()
        self._next_submission = 0.0
        self.memory_of_a_solver = parse_bytes(job_memory(spec)) // spec.cores

    def tend(self) -> int:
        """Replace a job that has ended, and return the number of those that have not started."""
        cluster = self._cluster
        present = {worker["name"] for worker in list(cluster.scheduler_info["workers"].values())}
        if present - self._joined:
            self._barren = 0
        self._joined |= present
        self._replace_one(set(cluster.workers) - present)
        if len(cluster.workers) < self._spec.jobs and time.monotonic() >= self._next_submission:
            try:
                cluster.sync(self._submit)
            except (RuntimeError, ValueError, OSError) as error:
                answer = " ".join(str(error).rpartition("stderr:")[2].split())
                if not self._joined and not cluster.workers:
                    raise InputError(f"[cluster]: the queue refused a job: {answer}") from None
                # A limit on jobs, or a controller that is restarting: go on with those that there are.
                warnings.warn(f"[cluster]: the queue refused a job: {answer}", RuntimeWarning, stacklevel=1)
                self._next_submission = time.monotonic() + _RESUBMIT_SECONDS
        return len(set(cluster.workers) - present)

    async def _submit(self) -> None:
        """Not `scale`, which submits in the background and only logs a refusal."""
        cluster = self._cluster
        for name in set(cluster.worker_spec) - set(cluster.workers):
            self._forget(name)
        while len(cluster.worker_spec) < self._spec.jobs:
            cluster.worker_spec[f"rissweep-{next(self._numbers)}"] = cluster.new_spec
        try:
            await cluster
        finally:
            for name, job in list(cluster.workers.items()):
                if job.job_id is None:
                    await job.close()
                    self._forget(name)

    def _replace_one(self, absent: set[str]) -> None:
        """Ask the queue about one job without a worker. Many questions would burden it."""
        now = time.monotonic()
        if not absent or now < max(self._last_asked.values(), default=0) + _QUERY_SECONDS:
            return
        name = min(absent, key=lambda each: self._last_asked.get(each, 0))
        self._last_asked[name] = now
        job = self._cluster.workers.get(name)
        if job is None or not self._is_over(job.job_id):
            return
        self._cluster.sync(job.close)
        self._forget(name)
        self._barren += name not in self._joined
        if self._barren >= _BARREN_JOBS:
            raise InputError(
                f"[cluster]: {self._barren} jobs in a row ended before their worker joined; the last was job "
                f"{job.job_id}. Read its log in {job.log_directory}. The nodes need this Python environment, "
                "and a route to this machine (see `interface`)."
            )

    def _forget(self, name: str) -> None:
        self._cluster.workers.pop(name, None)
        self._cluster.worker_spec.pop(name, None)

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
    with cluster, Client(cluster, set_as_default=False) as client:
        _keepers[client] = Keeper(cluster, spec)
        try:
            yield client
        finally:
            del _keepers[client]
