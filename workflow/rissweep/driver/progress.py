"""How far a sweep has come: the record that its `progress` callback gets, and that record in words."""

from __future__ import annotations

import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from risbeam import notice


class Counts(NamedTuple):
    """Numbers of cells or of solves: in all, finished by any run, computed by this run, and failed in this run."""

    total: int
    done: int
    computed: int
    failed: int


class Compiling(NamedTuple):
    """The built-in methods that are being compiled for their first use, and the seconds since that began."""

    methods: tuple[str, ...]
    seconds: float

    def __str__(self) -> str:
        return f"compiling {', '.join(self.methods)} ({self.seconds // 60:.0f}:{int(self.seconds % 60):02})"


@dataclass(frozen=True)
class Progress:
    """The state of a running sweep. It prints as one line. Its counts are cells of the cube.

    total: all of them. done: those that are not pending, from earlier runs too.
    computed, failed: those of this run.
    workers: solver processes that can take work. waiting_jobs: batch jobs that have not started.
    seconds_left: None until it can be estimated; with `target_ci`, an upper estimate.
    waiting_reason: why those jobs wait, in the queue's words, or "".
    solves: the four counts in solves. One solve fills the cells along every axis that its method does not read.
    compiling: the methods that are being compiled for a first use, and the time since that began; or None.
    overdue: the scheduler or the workers whose sign of life is late, in a few words; or "".
    """

    total: int
    done: int
    computed: int = 0
    failed: int = 0
    workers: int = 0
    waiting_jobs: int = 0
    seconds_left: float | None = None
    waiting_reason: str = ""
    solves: Counts | None = None
    compiling: Compiling | None = None
    overdue: str = ""

    @property
    def shown(self) -> Counts:
        """The counts that a person is shown, in `unit`s."""
        return self.solves or Counts(self.total, self.done, self.computed, self.failed)

    @property
    def unit(self) -> str:
        """ "cell", or "solve" if some solves fill several cells."""
        return "cell" if self.shown.total == self.total else "solve"

    @property
    def state(self) -> str:
        """What the sweep is doing or waiting for, in a few words."""
        if self.done == self.total:
            parts = ["done"]
        elif self.overdue:
            parts = [f"no answer from {self.overdue}"]
        elif self.compiling:
            parts = [str(self.compiling)]
        elif not self.workers:
            parts = [] if self.waiting_jobs else ["waiting for workers"]
        elif self.seconds_left is None:
            parts = ["starting"]
        else:
            parts = [f"{duration(self.seconds_left)} left on {counted(self.workers, 'worker')}"]
        if self.waiting_jobs and self.done < self.total:
            reason = f" ({self.waiting_reason})" if self.waiting_reason else ""
            parts.append(f"{counted(self.waiting_jobs, 'job')} waiting in the queue{reason}")
        return ", ".join([*parts, f"{self.shown.failed:,} failed"] if self.failed else parts)

    def __str__(self) -> str:
        return f"{self.shown.done:,}/{self.shown.total:,} {self.unit}s, {self.state}"


class CompilingClock:
    """Times a run's compilation, from the first moment at which any method is being compiled."""

    def __init__(self) -> None:
        self._start: float | None = None

    def read(self, methods: Iterable[str]) -> Compiling | None:
        """The `Compiling` record for the methods that are being compiled now, or None if there are none."""
        if not (names := tuple(sorted(methods))):
            return None
        self._start = self._start or time.monotonic()
        return Compiling(names, time.monotonic() - self._start)


class OneLine:
    """The progress callback of a run that shows none: it only logs, once, that methods are being compiled."""

    def __init__(self) -> None:
        self._is_said = False

    def __call__(self, progress: Progress) -> None:
        if progress.compiling and not self._is_said:
            self._is_said = True
            with notice.running(", ".join(progress.compiling.methods)):
                notice.compiling()


def counted(count: int, noun: str) -> str:
    """A count with its noun, as in "1 cell" or "1,200 cells"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    """A time in the unit that suits it, as in "4.5 s", "12 min" or "3.1 h"."""
    if seconds < 100:
        return f"{seconds:.{int(seconds < 10)}f} s"
    if seconds < 6000:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 172_800 else f"{seconds / 86_400:,.1f} days"
