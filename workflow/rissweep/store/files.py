"""The file operations that make a store safe: atomic and durable writes, and the writer's lock."""

import errno
import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from rissweep.errors import InputError
from rissweep.typed_path import expand_path

# Inside an array's folder, where Zarr does not look for members of the group.
LOCK = "status/writer.lock"
PARTIAL = "status/write.partial"
FAILURES = "status/failures.jsonl"


def absolute(path: str | Path) -> Path:
    """A path that stays right when the working directory changes."""
    return Path(os.path.realpath(expand_path(path)))


@contextmanager
def explained(store: Path, verb: str) -> Iterator[None]:
    """Turn the system's refusal to read or write a store into advice."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            remedy = "What was saved is safe. Free some space and run the same command again."
        elif error.errno in (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP):
            remedy = "Its file system must support file locks (flock). Choose another output with -o."
        elif verb == "write":
            remedy = "Check the path and its permissions, or choose another output with -o."
        else:
            remedy = "Check the path and its permissions."
        raise InputError(f"{store}: cannot {verb} the store: {error.strerror or error}. {remedy}") from error


def read_file(store: Path, name: str) -> bytes | None:
    try:
        return (store / name).read_bytes()
    except FileNotFoundError:
        return None


def write_file(store: Path, name: str, content: bytes) -> None:
    """Replace a file whole or not at all, even if the power fails. Zarr's own writes are not synced."""
    target, partial = store / name, store / PARTIAL
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with partial.open("wb") as file:
            _write_durably(file, content)
        partial.replace(target)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise


def append_file(store: Path, name: str, content: bytes) -> None:
    with (store / name).open("ab") as file:
        _write_durably(file, content)


def _write_durably(file: BinaryIO, content: bytes) -> None:
    file.write(content)
    file.flush()
    os.fsync(file.fileno())


def sync_folder(folder: str | Path) -> None:
    """Make the renames in a folder durable, where the file system can."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(descriptor)


def take_lock(store: Path) -> BinaryIO:
    """The open lock file. The lock lasts until it is closed or the process dies."""
    (store / LOCK).parent.mkdir(exist_ok=True)
    file = (store / LOCK).open("ab")
    try:
        # `writer_is_live` holds the lock for an instant, which must not turn a writer away.
        for _ in range(10):
            if _try_lock(file, fcntl.LOCK_EX):
                return file
            time.sleep(0.02)
        raise InputError(
            f"{store}: another run is writing to this store. "
            "Wait for it, stop it, or choose another output with -o."
        )
    except BaseException:
        file.close()
        raise


def writer_is_live(store: Path) -> bool:
    try:
        with (store / LOCK).open("rb") as file:
            return not _try_lock(file, fcntl.LOCK_SH)
    except OSError:  # No lock file, or no locks here: then no writer could have started.
        return False


def _try_lock(file: BinaryIO, kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
