"""A sweep's progress: a bar on a terminal or in a notebook, and now and then a line in a log."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from html import escape
from typing import TYPE_CHECKING

from rissweep.driver.progress import Progress

if TYPE_CHECKING:
    from rich.console import Console

Report = Callable[[Progress], None]

_LOG_SECONDS = (5.0, 300.0)
_BAR_SECONDS = 0.2


@contextmanager
def progress_bar(title: str) -> Iterator[Report]:
    """Give a function that shows each `Progress` on stderr, in the form that suits where the run is."""
    from rich.console import Console

    console = Console(stderr=True)
    if not (console.is_interactive or console.is_jupyter):
        yield _Log(title)
        return
    with nullcontext(_NotebookBar(title)) if console.is_jupyter else _terminal_bar(title, console) as draw:
        undrawn, due = None, 0.0

        def show(progress: Progress) -> None:
            nonlocal undrawn, due
            undrawn = progress
            if time.monotonic() >= due:
                undrawn, due = None, time.monotonic() + _BAR_SECONDS
                draw(progress)

        try:
            yield show
        finally:
            if undrawn is not None:
                draw(undrawn)


@contextmanager
def _terminal_bar(title: str, console: Console) -> Iterator[Report]:
    from rich import progress as bars

    bar = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(bar_width=24),
        bars.TextColumn("{task.fields[line]}", markup=False),
        console=console,
        auto_refresh=False,
    )
    task = bar.add_task(title, total=None, line="")

    def draw(progress: Progress) -> None:
        bar.update(task, total=progress.shown.total, completed=progress.shown.done, line=str(progress))
        bar.start()
        bar.refresh()

    try:
        yield draw
    finally:
        if bar.live.is_started:
            bar.stop()


class _NotebookBar:
    """An HTML bar that is redrawn in place. Rich's would need ipywidgets."""

    def __init__(self, title: str) -> None:
        from IPython.display import DisplayHandle

        self._title, self._handle = title, DisplayHandle()
        self._publish = self._handle.display

    def __call__(self, progress: Progress) -> None:
        bar = f'<progress value="{progress.shown.done}" max="{progress.shown.total}"></progress>'
        forms = {
            "text/html": f"{escape(self._title)} {bar} {escape(str(progress))}",
            "text/plain": f"{self._title}: {progress}",
        }
        self._publish(forms, raw=True)
        self._publish = self._handle.update


class _Log:
    """Progress for a log file: a line whenever the sweep starts or stops waiting, and otherwise ever more seldom."""

    def __init__(self, title: str) -> None:
        self._title, self._start, self._due = title, time.monotonic(), 0.0
        self._phase: tuple[object, ...] = ()

    def __call__(self, progress: Progress) -> None:
        phase = (
            progress.workers > 0,
            progress.waiting_jobs,
            progress.waiting_reason,
            progress.overdue,
            progress.computed > 0,
            progress.compiling and progress.compiling.methods,
            progress.done == progress.total,
        )
        if phase != self._phase or time.monotonic() >= self._due:
            now, (shortest, longest) = time.monotonic(), _LOG_SECONDS
            self._phase, self._due = phase, now + min(max(shortest, (now - self._start) / 2), longest)
            with suppress(OSError):  # a full disk or a closed pipe under the log must not end the sweep
                sys.stderr.write(f"{self._title}: {progress}\n")
                sys.stderr.flush()
