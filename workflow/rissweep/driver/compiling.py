"""What the driver knows of the methods that its workers are compiling."""

from __future__ import annotations

import time
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from risbeam import notice
from rissweep.driver.progress import Compiling, Progress
from rissweep.worker.compiling import TOPIC

if TYPE_CHECKING:
    from distributed import Client

# A worker repeats its news twice a second, so after this long it has gone.
_STALE_SECONDS = 3.0
# A client takes one listener for a topic, and may serve several sweeps.
_news: WeakKeyDictionary[Client, dict[str, tuple[float, list[str]]]] = WeakKeyDictionary()


def listen(client: Client) -> None:
    if client not in _news:
        by_worker = _news[client] = {}

        def hear(event: tuple[float, dict[str, Any]]) -> None:
            by_worker[event[1]["worker"]] = time.monotonic(), event[1]["methods"]

        client.subscribe_topic(TOPIC, hear)


def methods_on(client: Client) -> set[str]:
    """After `listen`, those that are being compiled now."""
    since = time.monotonic() - _STALE_SECONDS
    return {name for heard, names in _news[client].copy().values() if heard > since for name in names}


class Clock:
    """Runs from the first news of a compilation."""

    def __init__(self) -> None:
        self._start: float | None = None

    def read(self, methods: Iterable[str]) -> Compiling | None:
        if not (names := tuple(sorted(methods))):
            return None
        self._start = self._start or time.monotonic()
        return Compiling(names, time.monotonic() - self._start)


class OneLine:
    """What a call that shows no progress does with each `Progress`: it logs the first compilation."""

    def __init__(self) -> None:
        self._is_said = False

    def __call__(self, progress: Progress) -> None:
        if progress.compiling and not self._is_said:
            self._is_said = True
            with notice.running(", ".join(progress.compiling.methods)):
                notice.compiling()
