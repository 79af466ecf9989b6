"""Reading a store from a zip file, as results are attached to a paper.

Nothing is ever unpacked. A member is looked up by the name that the store asks for and read into memory, so no
name in the archive, such as "../x" or a link, can lead outside it.
"""

import os
import zipfile
import zlib
from functools import lru_cache
from pathlib import Path

from rissweep.common.errors import InputError

# Every store has this file, so what stands before it in a member's name is the store's top folder.
_LANDMARK = "status/zarr.json"
# Far above any chunk. A small archive can claim to hold terabytes.
_LARGEST_MEMBER = 2**28
_ENCRYPTED = 0x1


class ZippedStore:
    """The files of the one store in an archive, which may or may not have its top folder."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._archive = zipfile.ZipFile(path)
        except (zipfile.BadZipFile, ValueError, NotImplementedError) as error:
            raise InputError(f"{path}: this zip file is damaged or cut short. Fetch it again.") from error
        # Some Windows programs write backslashes.
        self._members = {member.filename.replace("\\", "/"): member for member in self._archive.infolist()}
        tops = [
            name.removesuffix(_LANDMARK) for name in self._members if f"/{name}".endswith(f"/{_LANDMARK}")
        ]
        if len(tops) != 1:
            found = (
                f"{len(tops)} stores. Unzip it, and give one of them"
                if tops
                else "no store. Zip a .zarr folder"
            )
            raise InputError(f"{path}: this zip file holds {found}.")
        self._top = tops[0]

    def read(self, name: str) -> bytes | None:
        """A file's content, or None if there is none. A damaged one is empty, which the store then reports."""
        if (member := self._members.get(self._top + name)) is None:
            return None
        # Python puts no bound on what the other kinds of compression unpack to.
        is_usual = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if member.flag_bits & _ENCRYPTED or not is_usual or member.file_size > _LARGEST_MEMBER:
            raise InputError(
                f"{self._path}: its {name} is encrypted, compressed in an unusual way, or too large to read in "
                "place. If you trust the file, unzip it and give the folder."
            )
        try:
            with self._archive.open(member) as file:
                return file.read(member.file_size + 1)
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError):
            return b""


def is_zipped(path: Path) -> bool:
    """Whether a path is a zip file, by its name or by its content."""
    return path.is_file() and (path.suffix.lower() == ".zip" or zipfile.is_zipfile(path))


def zipped_store(path: Path) -> ZippedStore | None:
    """The store in a zip file, which is kept open between reads; None for any other path."""
    if not is_zipped(path):
        return None
    state = path.stat()
    return _opened(path, (state.st_ino, state.st_size, state.st_mtime_ns, os.getpid()))


@lru_cache(maxsize=4)
def _opened(path: Path, _version: tuple[int, ...]) -> ZippedStore:
    """Opened anew when the file has changed, and in a forked process, which would share its read position."""
    return ZippedStore(path)
