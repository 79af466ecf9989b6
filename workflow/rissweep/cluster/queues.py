"""The commands of SLURM, PBS, SGE and LSF: how to ask after many jobs at once, and read the answer."""

from __future__ import annotations

import getpass
import os
import re
import subprocess
import tempfile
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


class QueueError(Exception):
    """A command of the queue failed. The message is one line, in the queue's own words where it gave any."""


class Phase(Enum):
    WAITING = "waiting"
    STARTED = "started"
    OVER = "over"


@dataclass(frozen=True)
class JobState:
    """detail: why the job waits or how it ended, if the queue says. is_stuck: over, but listed until cancelled."""

    phase: Phase
    detail: str = ""
    is_stuck: bool = False


@dataclass(frozen=True)
class Answer:
    command: str
    code: int
    output: str
    errors: str

    def failure(self) -> QueueError:
        said = _one_line(f"{self.errors} {self.output}")
        return QueueError(said or f"`{self.command}` exited with code {self.code} and said nothing")


Call = Callable[[Sequence[str]], Answer]


def call(words: Sequence[str], given: str = "", is_unwanted: Callable[[], bool] = lambda: False) -> Answer:
    """Run a command with `given` as its input. It is ended if it takes minutes, or once `is_unwanted`."""
    # A user's defaults for squeue include filters, behind which a job would seem to have ended.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    deadline = time.monotonic() + _COMMAND_SECONDS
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
            if is_unwanted() or time.monotonic() > deadline:
                process.kill()
                process.wait()
                raise QueueError(f"`{words[0]}` did not answer within {_COMMAND_SECONDS:g} s")
            time.sleep(0.02)
        output.seek(0)
        errors.seek(0)
        return Answer(words[0], process.returncode, output.read(), errors.read())


def states(kind: str, ids: Sequence[str], call: Call = call) -> dict[str, JobState]:
    """The states of jobs by their numbers, from one command. A job of which nothing is known is left out."""
    return {"slurm": _slurm, "pbs": _pbs, "sge": _sge, "lsf": _lsf}[kind](ids, call)


def _slurm(ids: Sequence[str], call: Call) -> dict[str, JobState]:
    answer = call(["squeue", "-h", "-t", "all", "-o", "%i %T %r", "-j", ",".join(ids)])
    rows = re.findall(r"^ *(\d+) +([A-Z_]+) *(.*)", answer.output, re.MULTILINE)
    # Of several numbers, squeue leaves out those that it has forgotten. One alone is an error.
    if "Invalid job id" not in answer.errors and (answer.code or (answer.output.strip() and not rows)):
        raise answer.failure()
    found = dict.fromkeys(ids, JobState(Phase.OVER, _NOT_LISTED))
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
        job, state = re.split(r"\D", record)[0], values.get("job_state")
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
