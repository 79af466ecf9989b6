"""The commands of SLURM, PBS, SGE and LSF: running them, and reading a new job's id and the jobs' states.

A job's id is kept as its queue writes it in short: "123", "123;cluster" on one of several SLURM clusters, and
"123.server" under PBS. A number alone could be somebody else's job on another cluster or server.
"""

from __future__ import annotations

import getpass
import math
import os
import re
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import IO

from rissweep.common.errors import printable

_COMMAND_SECONDS = 120.0
_SLURM_ENDS = (
    *("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED"),
    *("NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "TIMEOUT"),
)
_NOT_LISTED = "no longer in the queue"
# The sentence in which a queue announces a new job. PBS has none.
_ANNOUNCEMENTS = {
    "slurm": r"Submitted batch job (\d+)(?: on cluster (\w[\w.-]*))?",
    "sge": r"Your job (\d+) \(.*\) has been submitted()",
    "lsf": r"Job <(\d+)> is submitted to .*()",
}
# A line with nothing but an id, as from PBS, `sbatch --parsable`, `qsub -terse` or a site's wrapper.
_BARE_IDS = {
    "slurm": r"\d+(?:;\w[\w.-]*)?",
    "pbs": r"\d+(?:\.[A-Za-z][\w.-]*)?",
    "sge": r"\d+",
    "lsf": r"\d+",
}


class QueueError(Exception):
    """A command of the queue failed. The message is one line, in the queue's own words where it gave any."""


class CommandTimeout(QueueError):
    """A command of the queue did not end in time, so what it did is not known."""


class Phase(Enum):
    """How far a job has come."""

    WAITING = "waiting"
    STARTED = "started"
    OVER = "over"


@dataclass(frozen=True)
class JobState:
    """What the queue says of one job.

    detail: why it waits or how it ended, if the queue says. is_stuck: over, but listed until it is cancelled.
    """

    phase: Phase
    detail: str = ""
    is_stuck: bool = False


@dataclass(frozen=True)
class Answer:
    """How a command ended: its exit code, and what it wrote to stdout and to stderr."""

    command: str
    code: int
    output: str
    errors: str

    def failure(self) -> QueueError:
        said = _one_line(f"{self.errors} {self.output}")
        return QueueError(said or f"`{self.command}` exited with code {self.code} and said nothing")


Call = Callable[[Sequence[str]], Answer]


def call(
    words: Sequence[str],
    given: str = "",
    is_unwanted: Callable[[], bool] = lambda: False,
    leave_after: float = math.inf,
) -> Answer:
    """Run a command with `given` as its input, and return its answer or raise CommandTimeout.

    It is ended if it takes minutes, or once `is_unwanted`. After `leave_after` seconds it is left to run on.
    """
    # A user's defaults for these commands include filters, which would hide a job or spare it.
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "SCANCEL_"))
    }
    start = time.monotonic()
    # Files, because a child of the command could hold a pipe open.
    with _text_file() as source, _text_file() as output, _text_file() as errors:
        source.write(given)
        source.seek(0)
        try:
            # A session of its own: Ctrl-C must not come between a submission and its job's number.
            process = subprocess.Popen(
                words, stdin=source, stdout=output, stderr=errors, env=environment, start_new_session=True
            )
        except OSError as error:
            raise QueueError(f"cannot run `{words[0]}`: {error.strerror}") from None
        while process.poll() is None:
            if time.monotonic() > start + leave_after:
                threading.Thread(target=process.wait, daemon=True).start()
                raise CommandTimeout(f"`{words[0]}` has not answered yet")
            if is_unwanted() or time.monotonic() > start + _COMMAND_SECONDS:
                process.kill()
                process.wait()
                raise CommandTimeout(f"`{words[0]}` did not answer within {_COMMAND_SECONDS:g} s")
            time.sleep(0.02)
        output.seek(0)
        errors.seek(0)
        return Answer(words[0], process.returncode, output.read(), errors.read())


def submitted_id(kind: str, output: str, script: str) -> str | None:
    """The id of the job that a submission of `script` announced, or None unless it is beyond doubt.

    Many sites print a banner first, with numbers in it. So an id counts only in the queue's own sentence, or
    alone on its line; and only if it is the one such id.
    """
    lines = [line.strip() for line in re.sub(r"\x1b\[[\d;]*m", "", output).splitlines() if line.strip()]
    sentences = (re.fullmatch(_ANNOUNCEMENTS[kind], line) for line in lines if kind in _ANNOUNCEMENTS)
    ids = {";".join(filter(None, found.groups())) for found in sentences if found}
    if not ids:
        ids = {line for line in lines if re.fullmatch(_BARE_IDS[kind], line)}
        # A plain number could be part of a banner, so it must also be the last word.
        if any(each.isdigit() for each in ids) and lines[-1] not in ids:
            return None
    if len(ids) != 1:
        return None
    job = ids.pop()
    return _with_cluster(job, script) if kind == "slurm" and ";" not in job else job


def cancel_commands(command: Sequence[str], ids: Sequence[str]) -> list[list[str]]:
    """The command lines that cancel these jobs: one for each SLURM cluster, or just one."""
    return [[*command, *option, *numbers] for option, numbers in _by_cluster(ids)]


def states(kind: str, ids: Sequence[str], call: Call = call) -> dict[str, JobState]:
    """The states of jobs by their ids, from one command a cluster. A job of which nothing is known is left out."""
    ask = {"slurm": _slurm, "pbs": _pbs, "sge": _sge, "lsf": _lsf}[kind]
    found: dict[str, JobState] = {}
    for cluster in dict.fromkeys(job.partition(";")[2] for job in ids):
        jobs = [job for job in ids if job.partition(";")[2] == cluster]
        by_number = ask(jobs, call)
        found |= {job: by_number[_number(job)] for job in jobs if _number(job) in by_number}
    return found


def _with_cluster(number: str, script: str) -> str | None:
    """Add the cluster that a job was sent to, where a site's wrapper has dropped it from the announcement."""
    directives = re.findall(r"^#SBATCH\b.*?\s(?:--clusters?[= ]|-M)\s*[\"']?([\w.,-]+)", script, re.MULTILINE)
    clusters = os.environ.get("SBATCH_CLUSTERS") or "".join(directives[-1:])
    if "," in clusters or clusters == "all":
        return None
    return f"{number};{clusters}" if clusters else number


def _by_cluster(ids: Sequence[str]) -> list[tuple[list[str], list[str]]]:
    """For each SLURM cluster, the option that names it and its jobs. Other ids are one group with no option."""
    groups: dict[str, list[str]] = {}
    for job, _, cluster in (each.partition(";") for each in ids):
        groups.setdefault(cluster, []).append(job)
    return [([f"--clusters={cluster}"] if cluster else [], jobs) for cluster, jobs in groups.items()]


def _number(job: str) -> str:
    return re.split(r"\D", job)[0]


def _slurm(ids: Sequence[str], call: Call) -> dict[str, JobState]:
    [(option, numbers)] = _by_cluster(ids)
    answer = call(["squeue", *option, "-h", "-t", "all", "-o", "%i %T %r", "-j", ",".join(numbers)])
    output = re.sub(r"^CLUSTER: .*", "", answer.output, flags=re.MULTILINE)
    rows = re.findall(r"^ *(\d+) +([A-Z_]+) *(.*)", output, re.MULTILINE)
    # Of several numbers, squeue leaves out those that it has forgotten. One alone is an error.
    if "Invalid job id" not in answer.errors and (answer.code or (output.strip() and not rows)):
        raise answer.failure()
    found = dict.fromkeys(numbers, JobState(Phase.OVER, _NOT_LISTED))
    for job, state, reason in rows:
        if state in _SLURM_ENDS:
            found[job] = JobState(Phase.OVER, state)
        elif state in ("RUNNING", "COMPLETING"):
            found[job] = JobState(Phase.STARTED)
        else:
            why = _one_line(reason).removeprefix("None")
            found[job] = JobState(Phase.WAITING, why or ("" if state == "PENDING" else state))
    return found


def _pbs(ids: Sequence[str], call: Call) -> dict[str, JobState]:
    answer = call(["qstat", "-f", *ids])
    gone = re.findall(r"Unknown Job Id(?: Error)? (\d+)|(\d+)\S* Job has finished", answer.errors)
    found = {unknown or finished: JobState(Phase.OVER, _NOT_LISTED) for unknown, finished in gone}
    # A long value goes on after a tab in the next line.
    for record in answer.output.replace("\n\t", "").split("Job Id: ")[1:]:
        values = dict(re.findall(r"^ +(\w+) = (.*)", record, re.MULTILINE))
        job, state = _number(record), values.get("job_state")
        phase = Phase.OVER if state in ("C", "F") else Phase.STARTED if state in ("R", "E") else Phase.WAITING
        found[job] = JobState(phase, _one_line(values.get("comment", "held" if state == "H" else "")))
    if not found:
        raise answer.failure()
    return found


def _sge(ids: Sequence[str], call: Call) -> dict[str, JobState]:
    answer = call(["qstat", "-u", getpass.getuser()])
    rows = re.findall(r"^ *(\d+) +\S+ +\S+ +\S+ +([A-Za-z]+) ", answer.output, re.MULTILINE)
    if answer.code or (answer.output.strip() and not rows):
        raise answer.failure()
    found = dict.fromkeys(ids, JobState(Phase.OVER, _NOT_LISTED))
    for job, state in rows:
        if "E" in state:
            found[job] = JobState(Phase.OVER, f"in the error state {state}", is_stuck=True)
        elif "q" in state:
            found[job] = JobState(Phase.WAITING, "held" if "h" in state else "")
        else:
            found[job] = JobState(Phase.STARTED)
    return found


def _lsf(ids: Sequence[str], call: Call) -> dict[str, JobState]:
    answer = call(["bjobs", "-noheader", "-o", "jobid stat pend_reason", *ids])
    gone = re.findall(r"Job <(\d+)> is not found", answer.errors + answer.output)
    found = dict.fromkeys(gone, JobState(Phase.OVER, _NOT_LISTED))
    for job, state, reason in re.findall(r"^(\d+) +([A-Z]+) *(.*)", answer.output, re.MULTILINE):
        if state in ("DONE", "EXIT"):
            found[job] = JobState(Phase.OVER, state)
        elif state == "RUN":
            found[job] = JobState(Phase.STARTED)
        else:
            why = _one_line(reason).strip("-; ")
            found[job] = JobState(Phase.WAITING, why or ("" if state == "PEND" else state))
    if not found:
        raise answer.failure()
    return found


def _one_line(text: str) -> str:
    return printable(" ".join(text.split())[:400])


def _text_file() -> IO[str]:
    return tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace")
