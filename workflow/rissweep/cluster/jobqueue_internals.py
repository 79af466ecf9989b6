"""All that this package uses of dask-jobqueue beyond its documented interface.

Its `scale` only logs a refusal, drops LSF's reason, and never notices a job that dies before its worker
joins. So it writes the job scripts and runs the scheduler, and the jobs are submitted from here.
"""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from rissweep.common.errors import InputError


@dataclass(frozen=True)
class Commands:
    """The words of the commands that submit and cancel a job."""

    submit: list[str]
    cancel: list[str]


@dataclass(frozen=True)
class JobScript:
    """The shell script of one job. is_piped: the queue reads it from stdin, and not from a file."""

    text: str
    is_piped: bool
    log_directory: str


def commands_of(cluster_class: Any) -> Commands:
    """The queue's commands, from one of dask-jobqueue's cluster classes."""
    with _understood():
        job = cluster_class.job_cls
        return Commands(shlex.split(job.submit_command), shlex.split(job.cancel_command))


def script_for(cluster: Any, worker_name: str) -> JobScript:
    """The script of a job whose worker joins `cluster` under this name."""
    with _understood():
        address = cluster.scheduler.contact_address or cluster.scheduler.address
        job = cluster.job_cls(address, name=worker_name, **cluster.new_spec["options"])
        return JobScript(job.job_script(), getattr(job, "use_stdin", False), job.log_directory)


def worker_names(cluster: Any) -> set[str]:
    """The workers that are there now. The cluster keeps this list, so asking costs the scheduler nothing."""
    with _understood():
        return {worker["name"] for worker in list(cluster.scheduler_info["workers"].values())}


@contextmanager
def _understood() -> Iterator[None]:
    try:
        yield
    except (AttributeError, KeyError, TypeError) as error:
        raise InputError(
            f"[cluster]: rissweep cannot work with dask-jobqueue {version('dask-jobqueue')} ({error!r}). "
            "Upgrade rissweep, or install dask-jobqueue 0.9."
        ) from None
