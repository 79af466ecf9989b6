"""One writer at a time, also where `flock` does not reach other nodes, as on GPFS and some Lustre mounts.

A writer holds `flock` where there is one, and a claim: a folder with its host and process in the name, which
it touches every few seconds. It makes its claim before it looks for others, so of two writers at least one
sees the other. A claim lapses with its process, or from another host's view when it is no longer touched.
All writes pass through the claim, so a writer whose claim has been removed can change nothing.
"""

import errno
import os
import random
import shutil
import socket
import threading
import time
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO
from urllib.parse import quote

from rissweep.common.errors import InputError
from rissweep.store import files

TOUCH_SECONDS = 5.0
LAPSE_SECONDS = 60.0

_CLAIMS = "status/*@*@*.claim"
_held: set[str] = set()


@contextmanager
def locked(store: Path) -> Iterator[files.Disk]:
    """Hold a store's lock, or raise if another run has it."""
    (store / files.LOCK).parent.mkdir(exist_ok=True)
    with (store / files.LOCK).open("ab") as file:
        # `writer_is_live` holds the lock for an instant, which must not turn a writer away.
        if not any(_flock(file, "LOCK_EX", after=wait) for wait in [0] + [0.02] * 9):
            raise _refusal(store, "")
        _wait_for_claims(store)
        with _claim(store) as claim:
            if rivals := _live_claims(store, claim):
                raise _refusal(store, _owner(rivals[0]))
            for lapsed in set(store.glob(_CLAIMS)) - {claim, *_live_claims(store, claim)}:
                with suppress(FileNotFoundError):
                    shutil.rmtree(lapsed)
            yield files.Disk(store, claim)


def require_locks(store: Path) -> None:
    """Refuse to write on a system that is not POSIX, which cannot replace a file that a reader has open."""
    try:
        import fcntl  # noqa: F401
    except ImportError:
        raise InputError(
            f"{store}: writing a store needs Linux or macOS. On Windows, run the sweep in WSL; "
            "its results can be read anywhere."
        ) from None


def writer_is_live(store: Path) -> bool:
    """Whether a run holds the store's lock now, on any node."""
    with suppress(OSError), (store / files.LOCK).open("rb") as file:
        if not _flock(file, "LOCK_SH"):
            return True
    return bool(_live_claims(store))


def _flock(file: BinaryIO, kind: str, after: float = 0) -> bool:
    """Try to take `flock`; False if another process holds it. Where there is no `flock`, the claim must do."""
    time.sleep(after)
    try:
        import fcntl

        fcntl.flock(file, getattr(fcntl, kind) | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except ImportError:
        pass
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP):
            raise
    return True


@contextmanager
def _claim(store: Path) -> Iterator[Path]:
    claim = store / "status" / f"{_host()}@{os.getpid()}@{uuid.uuid4().hex}.claim"
    released = threading.Event()

    def keep_fresh() -> None:
        while not released.wait(TOUCH_SECONDS):
            with suppress(OSError):
                os.utime(claim)

    _held.add(claim.name)
    try:
        claim.mkdir()
        threading.Thread(target=keep_fresh, name="rissweep claim", daemon=True).start()
        yield claim
    finally:
        released.set()
        _held.remove(claim.name)
        shutil.rmtree(claim, ignore_errors=True)


def _wait_for_claims(store: Path) -> None:
    """Watch other claims until they lapse, as after a job's end on another node, or prove to be alive."""
    for rival in _live_claims(store):
        touched, started, has_warned = _touched(rival), time.monotonic(), False
        while rival in _live_claims(store):
            if _touched(rival) not in (touched, None):
                raise _refusal(store, _owner(rival))
            waited = time.monotonic() - started
            if waited > LAPSE_SECONDS:  # by this clock, whatever the other's says
                shutil.rmtree(rival)
            elif waited > 2 * TOUCH_SECONDS and not has_warned:
                has_warned = True
                message = f"{store}: the last run{_owner(rival)} did not end in order."
                warnings.warn(f"{message} Waiting up to {LAPSE_SECONDS:g} s for it.", stacklevel=1)
            time.sleep(random.uniform(0.02, 0.04) * TOUCH_SECONDS)


def _live_claims(store: Path, own: Path | None = None) -> list[Path]:
    return [claim for claim in store.glob(_CLAIMS) if claim != own and _is_live(claim)]


def _is_live(claim: Path) -> bool:
    host, process, _ = claim.name.rsplit("@", 2)
    if host == _host() and process.isdecimal():
        if int(process) == os.getpid():
            return claim.name in _held
        if not _is_running(int(process)):
            return False
    touched = _touched(claim)
    return touched is not None and time.time() - touched < LAPSE_SECONDS


def _is_running(process: int) -> bool:
    import psutil

    try:
        return bool(psutil.Process(process).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


def _touched(claim: Path) -> float | None:
    try:
        return claim.stat().st_mtime
    except OSError:
        return None


def _host() -> str:
    return quote(socket.gethostname(), safe="")[:100]


def _owner(claim: Path) -> str:
    host, process, _ = claim.name.rsplit("@", 2)
    return f" (process {process} on {host})"


def _refusal(store: Path, owner: str) -> InputError:
    return InputError(
        f"{store}: another run{owner} is writing to this store. "
        "Wait for it, stop it, or choose another output with -o."
    )
