"""Compiled kernels on disk, one file for each, named after all that it was compiled from.

There is no index, and a file appears whole or not at all, so any number of processes, machines and
checkouts can share a folder. Whatever goes wrong with a file is a miss.
"""

import ast
import hashlib
import os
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


@cache
def folders() -> list[Path]:
    """Where to look: the usual places, up to the first that can be written. New files go into the last."""
    named, home = os.environ.get("NUMBA_CACHE_DIR"), os.path.expanduser("~/.cache")  # noqa: PTH111, never raises
    places = [Path(named, "risbeam")] if named else []
    places += [
        Path(__file__).parent / "__pycache__",
        Path(os.environ.get("XDG_CACHE_HOME") or home, "risbeam"),
    ]
    for count, place in enumerate(places, 1):
        with suppress(OSError):
            place.mkdir(parents=True, exist_ok=True)
            if os.access(place, os.W_OK):
                return places[:count]
    return places


def read(name: str) -> bytes | None:
    """What `write` was given, or None."""
    for folder in folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == _checksum(name, content):
                return content
    return None


def write(name: str, content: bytes) -> None:
    """Keep `content`, if the disk will have it."""
    partial = folders()[-1] / f"{name}.{uuid.uuid4().hex}.partial"
    try:
        with suppress(OSError), partial.open("wb") as file:
            file.write(_checksum(name, content) + content)
            file.flush()
            os.fsync(file.fileno())
            file.close()
            partial.replace(partial.with_name(name))
    finally:
        _remove(partial)


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


@contextmanager
def turn(name: str) -> Iterator[None]:
    """Wait while another process compiles this file. It only saves work, so a lock that fails is no harm."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            with suppress(OSError, ImportError):
                path = folders()[-1] / f"{name}.lock"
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
