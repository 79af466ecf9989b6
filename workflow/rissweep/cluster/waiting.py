"""How the driver waits: never without a limit, and never deaf to Ctrl-C.

A signal is only noted when it arrives. It becomes a KeyboardInterrupt at the next `raise_if_interrupted`,
so it cannot strike in the middle of a write to the store, or while Dask starts or stops.
"""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from typing import TypeVar

T = TypeVar("T")

_POLL_SECONDS = 0.1
_CLOSING_SECONDS = 3.0
# A second signal may be an impatient key press, or a copy that `timeout` or `make` passed on.
_SIGNALS_THAT_INSIST = 3
_signals: list[int] = []


class NoAnswer(Exception):
    """A call did not return within its time limit."""


class Stopwatch:
    """Counts the seconds for which this process has been awake.

    A gap between two readings counts as `longest_gap` at most. So a driver that was suspended, by Ctrl-Z or a
    laptop's lid, does not blame the silence on its peers.
    """

    def __init__(self, longest_gap: float = 1.0) -> None:
        self._longest_gap, self._read_at, self._seconds = longest_gap, time.monotonic(), 0.0

    def read(self) -> float:
        now = time.monotonic()
        self._seconds += min(now - self._read_at, self._longest_gap)
        self._read_at = now
        return self._seconds


@contextmanager
def deferred_interrupts() -> Iterator[None]:
    """Hold back Ctrl-C, SIGTERM and a closed terminal until `raise_if_interrupted`, or the end of the block.

    A third signal raises KeyboardInterrupt at once, in case the block is stuck. Blocks may be nested.
    """
    if not _in_main_thread() or signal.getsignal(signal.SIGTERM) is _note_signal:
        yield
        return
    numbers = [signal.SIGINT, signal.SIGTERM]
    # Windows has no SIGHUP, and nohup must keep working.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        numbers.append(signal.SIGHUP)
    previous = {number: signal.signal(number, _note_signal) for number in numbers}
    try:
        yield
        raise_if_interrupted()
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        _signals.clear()


def raise_if_interrupted() -> None:
    """Raise KeyboardInterrupt if a signal has been held back."""
    if _signals and _in_main_thread():
        raise KeyboardInterrupt


def call_within(seconds: float, call: Callable[[], T], discard: Callable[[T], object] | None = None) -> T:
    """Return `call()`, or raise NoAnswer after `seconds`, or KeyboardInterrupt after a signal.

    Dask's own time limits do not cover a peer that accepts a connection and then says nothing. So the call runs
    on a thread, which is left behind if it is late. `discard` then gets its result, should one ever come.
    """
    result, stopwatch = _in_background(call), Stopwatch()
    try:
        while not wait([result], _POLL_SECONDS).done:
            raise_if_interrupted()
            if stopwatch.read() > seconds:
                raise NoAnswer
    except BaseException:
        if discard:
            result.add_done_callback(lambda late: late.exception() or discard(late.result()))
        raise
    return result.result()


@contextmanager
def closed_promptly(resource: T, close: Callable[[T], object]) -> Iterator[T]:
    """Close `resource` after the block. A frozen peer can delay that by a few seconds, and cannot fail it."""
    try:
        yield resource
    finally:
        with deferred_interrupts(), suppress(Exception):
            _in_background(lambda: close(resource)).result(_CLOSING_SECONDS)


def _in_background(call: Callable[[], T]) -> Future[T]:
    """Start `call` on a daemon thread. An executor's thread would keep Python from exiting."""
    result: Future[T] = Future()

    def work() -> None:
        try:
            result.set_result(call())
        except BaseException as error:
            result.set_exception(error)

    threading.Thread(target=work, name="rissweep-call", daemon=True).start()
    return result


def _note_signal(number: int, frame: object) -> None:
    _signals.append(number)
    if len(_signals) >= _SIGNALS_THAT_INSIST:
        raise KeyboardInterrupt


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
