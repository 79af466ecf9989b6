"""Compiled kernels on disk, one file for each, named after all that it was compiled from.

There is no index, and a file appears whole or not at all, so one user's processes, machines and checkouts can
share a folder. Whatever goes wrong with a file is a miss.

Loading a kernel runs its code. So a file and its folder must belong to the user or to root, and nobody else may be
able to write them, unless RISBEAM_TRUST_CACHE=1 is set.
"""

import ast
import hashlib
import logging
import os
import stat
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[2]
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# Longer than any kernel takes to compile. A process that holds a turn for longer has been stopped.
_PATIENCE_SECONDS = 120.0
_TRUST = "RISBEAM_TRUST_CACHE"
_waits = ContextVar("waits", default=True)


class Busy(Exception):
    """Another process is compiling the kernel."""


@cache
def source_digest(path: Path) -> str:
    """A hash of that file, and of every file of risbeam that it imports, however indirectly."""
    files, unread = {path}, [path]
    while unread:
        new = _imported_files(unread.pop()) - files
        files |= new
        unread += new
    files.discard(Path(__file__))  # where code is kept does not change it
    hashes = sorted(hashlib.sha256(file.read_bytes()).digest() for file in files)
    return hashlib.sha256(b"".join(hashes)).hexdigest()


@cache
def _imported_files(path: Path) -> set[Path]:
    names = []
    for node in ast.parse(path.read_bytes()).body:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [f"{node.module}", *(f"{node.module}.{alias.name}" for alias in node.names)]
    files = (
        _PACKAGE.parent / f"{name.replace('.', '/')}.py" for name in names if name.startswith("risbeam.")
    )
    return {file for file in files if file.is_file()}


def switched_on(variable: str) -> bool:
    """Whether that environment variable says yes."""
    return os.environ.get(variable, "").lower() in ("1", "true", "yes")


def folders() -> list[Path]:
    """Where to look: the usual places that are safe, up to the first that can be written."""
    return _survey()[0]


def writable_folder() -> Path | None:
    """Where new files go, if anywhere."""
    return next((folder for folder in folders() if os.access(folder, os.W_OK)), None)


@cache
def own_folder(name: str) -> Path | None:
    """A folder that only this user can enter, for Numba's own cache, which loads whatever it finds."""
    if parent := writable_folder():
        with suppress(OSError):
            folder = parent / (name if sys.platform == "win32" else f"{name}-{os.geteuid()}")
            folder.mkdir(0o700, exist_ok=True)
            if _is_safe(folder.stat()) and os.access(folder, os.W_OK):
                return folder
    return None


@cache
def _survey() -> tuple[list[Path], list[Path]]:
    """The safe places and the unsafe ones, up to the first safe one that can be written."""
    named, home = os.environ.get("NUMBA_CACHE_DIR"), os.path.expanduser("~/.cache")  # noqa: PTH111, never raises
    places = [Path(named, "risbeam")] if named else []
    places += [
        _PACKAGE / "kernels/__pycache__/risbeam",
        Path(os.environ.get("XDG_CACHE_HOME") or home, "risbeam"),
    ]
    safe: list[Path] = []
    unsafe: list[Path] = []
    for place in places:
        with suppress(OSError):
            place.mkdir(0o777 if switched_on(_TRUST) else 0o755, parents=True, exist_ok=True)
            (safe if _is_safe(place.stat()) else unsafe).append(place)
            if place in safe and os.access(place, os.W_OK):
                break
    return safe, unsafe


def _is_safe(status: os.stat_result) -> bool:
    """Whether only this user and root can have written it. Windows has no such bits to read."""
    if sys.platform == "win32" or switched_on(_TRUST):
        return True
    return status.st_uid in (0, os.geteuid()) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


@cache
def _explain_unsafe_folders() -> None:
    for folder in _survey()[1]:
        logging.getLogger("risbeam").warning(
            "The kernel cache %s is not used: another user owns it or can write it, and could run code as you. "
            "Set NUMBA_CACHE_DIR to a folder that only you can write, or %s=1 if you trust them all.",
            folder,
            _TRUST,
        )


def read(name: str) -> bytes | None:
    """What `write` was given, or None."""
    for folder in folders():
        with suppress(OSError), (folder / name).open("rb") as file:
            stored = file.read() if _is_safe(os.fstat(file.fileno())) else b""
            checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == _checksum(name, content):
                return content
    return None


def write(name: str, content: bytes) -> None:
    """Keep `content`, if the disk will have it."""
    if not (folder := writable_folder()):
        return
    partial = folder / f"{name}.{uuid.uuid4().hex}.partial"
    try:
        with suppress(OSError):
            partial.touch(0o644)  # whatever the umask allows, `read` would refuse more
            with partial.open("wb") as file:
                file.write(_checksum(name, content) + content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(folder / name)
    finally:
        _remove(partial)


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


@contextmanager
def turn(name: str) -> Iterator[None]:
    """Wait while another process compiles this file. It only saves work, so a lock that fails is no harm."""
    _explain_unsafe_folders()
    with ExitStack() as stack:
        if sys.platform != "win32" and (folder := writable_folder()):
            with suppress(OSError, ImportError):
                path = folder / f"{name}.lock"
                _wait_for_lock(stack.enter_context(path.open("ab")).fileno())
                stack.callback(_remove, path)
        yield


@contextmanager
def waiting(waits: bool) -> Iterator[None]:
    """Unless it `waits`, a kernel whose turn another process holds raises Busy."""
    token = _waits.set(waits)
    try:
        yield
    finally:
        _waits.reset(token)


def _wait_for_lock(descriptor: int) -> None:
    import fcntl

    deadline = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with suppress(BlockingIOError):
            return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if not _waits.get():
            raise Busy
        time.sleep(0.05)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
