"""The file operations that make a store safe: atomic and durable writes, and reads beside them."""

import errno
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from rissweep.common.errors import InputError
from rissweep.common.paths import as_url, expand_path, local_output
from rissweep.store.zipped import is_zipped, zipped_store

# Inside an array's folder, where Zarr does not look for members of the group.
LOCK = "status/writer.lock"
FAILURES = "status/failures.jsonl"
LACKING = "status/lacking"

_STALE_WAITS = (0, 0.01, 0.1, 0.5)


def absolute(path: str | Path) -> Path:
    """A store's path, in a form that stays right when the working directory changes."""
    if (url := as_url(path)) and not os.path.lexists(path):
        raise InputError(f"{url} is a URL. Copy the store to this machine, zipped or not, and give its path.")
    return Path(os.path.realpath(expand_path(path)))


def to_write(path: str | Path) -> Path:
    """The absolute path of a store that is to be written. A URL or a zip file is refused."""
    store = absolute(local_output(path))
    if store.suffix.lower() == ".zip" and not store.is_dir():
        raise InputError(
            f"{store}: a zipped store can be read, but not written. Give a .zarr folder as the output, and zip it "
            "afterwards. To go on from a zipped store, first unpack it with `rissweep merge STORE.zip -o STORE.zarr`."
        )
    return store


def is_store(path: Path) -> bool:
    """Whether a path is meant as a store and not as a config: a folder, or a zip file."""
    return path.is_dir() or is_zipped(path)


@contextmanager
def explained(store: Path, verb: str) -> Iterator[None]:
    """Turn the system's refusal to read or write a store into advice."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            remedy = "What was saved is safe. Free some space and run the same command again."
        elif verb == "write":
            remedy = "Check the path and its permissions, or choose another output with -o."
        else:
            remedy = "Check the path and its permissions."
        raise InputError(f"{store}: cannot {verb} the store: {error.strerror or error}. {remedy}") from error


def read_file(store: Path, name: str) -> bytes | None:
    """The content of a store's file, or None if there is none.

    On NFS, a file that the writer replaces during the read goes stale, and is read again.
    """
    if zipped := zipped_store(store):
        return zipped.read(name)
    waits = list(_STALE_WAITS)
    while True:
        try:
            return (store / name).read_bytes()
        except FileNotFoundError:
            return None
        except OSError as error:
            if error.errno != errno.ESTALE or not waits:
                raise
        time.sleep(waits.pop(0))


@dataclass(frozen=True)
class Disk:
    """The right to change a store's files, which the lock grants.

    Every file is written in the folder `scratch` and then renamed, so removing that folder ends the right.
    """

    store: Path
    scratch: Path

    def write(self, name: str, content: bytes) -> None:
        """Replace a file whole or not at all, even if the power fails. Zarr's own writes are not synced."""
        target, partial = self.store / name, self.scratch / f"{uuid.uuid4().hex}.partial"
        try:
            with partial.open("xb") as file:
                _write_durably(file, content)
            target.parent.mkdir(parents=True, exist_ok=True)
            partial.replace(target)
        except BaseException:
            self._require_right()
            partial.unlink(missing_ok=True)
            raise

    def append(self, name: str, content: bytes) -> None:
        self._require_right()
        with (self.store / name).open("ab") as file:
            _write_durably(file, content)

    def remove(self, name: str | Path) -> None:
        """Delete a file or a folder, if it is there."""
        if (target := self.store / name).exists():
            self._require_right()
            shutil.rmtree(target) if target.is_dir() else target.unlink()

    def _require_right(self) -> None:
        if not self.scratch.is_dir():
            raise InputError(
                f"{self.store}: the store was removed, or another run took it over while this one stood "
                "still. Run the same command again when no other run is writing."
            )


def _write_durably(file: BinaryIO, content: bytes) -> None:
    file.write(content)
    file.flush()
    _sync(file.fileno())


def _sync(descriptor: int) -> None:
    # macOS's fsync leaves the data in the drive's cache. Not all of its file systems offer the remedy.
    with suppress(ImportError, OSError):
        import fcntl

        if hasattr(fcntl, "F_FULLFSYNC"):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync_folder(folder: str | Path) -> None:
    """Make the renames in a folder durable, where the system can."""
    if not hasattr(os, "O_DIRECTORY"):  # Windows cannot open a folder
        return
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        _sync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(descriptor)


def sync_tree(top: Path) -> None:
    """Make the renames in a folder and all below it durable."""
    for folder, _, _ in os.walk(top):
        sync_folder(folder)
