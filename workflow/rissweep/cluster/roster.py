"""The record of a sweep's batch jobs, and the rules for giving up on them. Nothing here runs a command."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Set
from dataclasses import dataclass

from rissweep.cluster.queues import JobState, Phase
from rissweep.common.errors import InputError

_STILLBORN_JOBS = 3
_FRUITLESS_LIVES = 2
_NEW = JobState(Phase.WAITING)


@dataclass
class Job:
    """One batch job, which runs one Dask worker. Times are those of `time.monotonic`.

    seen: when its worker was last there, or else when it was submitted. joined: when its worker last joined.
    """

    id: str
    log_directory: str
    seen: float
    joined: float | None = None
    is_present: bool = False
    state: JobState = _NEW


class Roster:
    """The sweep's jobs that have not ended, in `jobs` by their workers' names.

    It raises InputError when more jobs would be of no use: if they keep ending before their worker joins, or
    their workers keep living out their `lifetime` (in seconds) without finishing a task.
    """

    def __init__(self, lifetime: float, walltime: str) -> None:
        self.jobs: dict[str, Job] = {}
        self._lifetime, self._walltime = lifetime, walltime
        self._stillborn = self._fruitless_lives = 0
        self._fruitless_since = -math.inf

    @property
    def waiting(self) -> tuple[int, str]:
        """How many jobs have no worker yet, and the commonest reason."""
        states = [job.state for job in self.jobs.values() if job.joined is None]
        reasons = Counter(
            "started, but not yet connected" if state.phase is Phase.STARTED else state.detail
            for state in states
        )
        return len(states), next((reason for reason, _ in reasons.most_common() if reason), "")

    def absent(self, since: float = math.inf) -> list[str]:
        """The ids of the jobs that have had no worker since that time."""
        return [job.id for job in self.jobs.values() if not job.is_present and job.seen <= since]

    def note_result(self, now: float) -> None:
        """Record that a task has finished, so the wall time is long enough for one."""
        self._fruitless_lives, self._fruitless_since = 0, now

    def note_workers(self, present: Set[str], now: float) -> None:
        """Record which jobs' workers are connected now, by their names."""
        for name, job in self.jobs.items():
            if name in present:
                job.joined = job.joined if job.is_present else now
                job.seen, self._stillborn = now, 0
            elif job.is_present and job.joined is not None:
                self._note_life(job.joined, now)
            job.is_present = name in present

    def note_states(self, states: Mapping[str, JobState]) -> list[Job]:
        """Record the queue's answer, by job id, and return the jobs that have ended."""
        ended = []
        for name, job in list(self.jobs.items()):
            job.state = states.get(job.id, job.state)
            if job.state.phase is Phase.OVER:
                ended.append(self.jobs.pop(name))
        if not any(job.is_present for job in self.jobs.values()):
            for job in ended:
                self._stillborn += job.joined is None
                if self._stillborn >= _STILLBORN_JOBS:
                    raise InputError(
                        f"[cluster]: {self._stillborn} jobs in a row ended before their worker joined. {fate(job)} "
                        "The nodes need this Python environment, and a route to this machine (see `interface`)."
                    )
        return ended

    def _note_life(self, joined: float, left: float) -> None:
        """Count a worker that stayed from `joined` to `left` while no worker gave a result, and give up at the second.

        Workers that ran side by side count once. One that left before half of its lifetime proves nothing.
        """
        if joined < self._fruitless_since or left - joined < self._lifetime / 2:
            return
        self._fruitless_lives += 1
        self._fruitless_since = left
        if self._fruitless_lives >= _FRUITLESS_LIVES:
            raise InputError(
                f"[cluster] walltime = {self._walltime!r} is too short: {self._fruitless_lives} jobs in a row "
                f"ended in the middle of a cell, the last after {left - joined:,.0f} s, and no worker gave a result "
                "meanwhile. Give a longer walltime, or a cell_timeout that fails such cells. Every result so "
                "far is saved."
            )


def fate(job: Job) -> str:
    """A sentence on how a job ended, and where its log is."""
    how = f" ({job.state.detail})" if job.state.detail else ""
    return f"The last was job {job.id.replace(';', ' on ')}{how}; any log of it is in {job.log_directory}."
