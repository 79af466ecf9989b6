"""A sweep's progress: a bar on a terminal or in a notebook, and now and then a line in a log."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rissweep.driver.progress import Progress

_LOG_SECONDS = (5.0, 300.0)
_BAR_SECONDS = 0.2


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[Progress], None]]:
    """A function to call with each `Progress`."""
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    if not (console.is_interactive or console.is_jupyter):
        yield _Log(title)
        return
    bar = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(bar_width=24),
        bars.TextColumn("{task.fields[line]}", markup=False),
        console=console,
        auto_refresh=False,
    )
    task = bar.add_task(title, total=None, line="")
    due = 0.0

    def show(progress: Progress) -> None:
        nonlocal due
        bar.update(task, total=progress.total, completed=progress.done, line=str(progress))
        if time.monotonic() >= due:
            due = time.monotonic() + _BAR_SECONDS
            bar.start()
            bar.refresh()

    try:
        yield show
    finally:
        if due:
            bar.stop()


class _Log:
    """A line whenever the sweep starts or stops waiting, and otherwise ever more seldom."""

    def __init__(self, title: str) -> None:
        self._title, self._start, self._due = title, time.monotonic(), 0.0
        self._phase: tuple[object, ...] = ()

    def __call__(self, progress: Progress) -> None:
        phase = (
            progress.workers > 0,
            progress.waiting_jobs,
            progress.waiting_reason,
            progress.computed > 0,
            progress.done == progress.total,
        )
        if phase != self._phase or time.monotonic() >= self._due:
            now, (shortest, longest) = time.monotonic(), _LOG_SECONDS
            self._phase, self._due = phase, now + min(max(shortest, (now - self._start) / 2), longest)
            with suppress(OSError):  # a full disk or a closed pipe under the log must not end the sweep
                sys.stderr.write(f"{self._title}: {progress}\n")
                sys.stderr.flush()
