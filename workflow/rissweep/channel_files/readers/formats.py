"""Tell a file's format from its content, and open it."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, Literal

from rissweep.channel_files.readers import mat5, memory
from rissweep.channel_files.readers.foreign import foreign_archive, foreign_file
from rissweep.channel_files.readers.nodes import Node
from rissweep.common.errors import InputError, printable

Source = Path | memory.InMemory
_Format = Literal["NPY", "NPZ", "MAT", "MAT v7.3", "HDF5"]
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def title_of(source: Source) -> str:
    return printable(str(source))


@contextlib.contextmanager
def opened(source: Source) -> Iterator[Node]:
    """Whatever goes wrong in the block becomes an InputError that names the source."""
    try:
        if isinstance(source, Path):
            with _open(source) as file, _contents(source, file) as root:
                yield root
        else:
            yield memory.node_of(source.arrays)
    except InputError as error:
        raise InputError(f"{title_of(source)}: {printable(str(error))}") from None


def _open(path: Path) -> BinaryIO:
    try:
        if path.exists() and not path.is_file():
            raise InputError("this is not a file. Name each file that holds a link.")
        return path.open("rb")
    except FileNotFoundError:
        garbled = "" if str(path).isascii() else " If the name looks garbled, save the config as UTF-8."
        raise InputError(
            f"there is no such file. In a config, a path starts at the config's folder.{garbled}"
        ) from None
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"cannot read it: {getattr(error, 'strerror', error)}. Name a readable file."
        ) from None


@contextlib.contextmanager
def _contents(path: Path, file: BinaryIO) -> Iterator[Node]:
    kind = _format_of(path, file.read(520))
    try:
        with contextlib.ExitStack() as stack:
            yield _root(kind, path, file, stack)
    except InputError:
        raise
    except MemoryError:
        raise InputError("its arrays do not fit in memory. Save fewer draws to a file.") from None
    # What zipfile, zlib, NumPy and h5py raise for damaged bytes is open-ended.
    except Exception as error:
        cause = str(error)[:120] or type(error).__name__
        raise InputError(
            f"this {kind} file is truncated or damaged ({cause}). Copy or save it again."
        ) from None


def _format_of(path: Path, start: bytes) -> _Format:
    if start.startswith(b"PK"):
        return "NPZ"
    if start.startswith(b"\x93NUMPY"):
        return "NPY"
    if start.startswith(b"MATLAB"):
        return "MAT v7.3" if start.startswith(b"MATLAB 7.3") or start[512:] == _HDF5_SIGNATURE else "MAT"
    if _HDF5_SIGNATURE in (start[:8], start[512:]):
        return "MAT v7.3" if start[124:128] == b"\x00\x02IM" else "HDF5"
    if start[124:128] in mat5.BYTE_ORDERS:
        return "MAT"
    raise foreign_file(path.name, start)


def _root(kind: _Format, path: Path, file: BinaryIO, stack: contextlib.ExitStack) -> Node:
    # Imported here, as workers import this package only to unpickle draws.
    if kind == "MAT":
        return mat5.MatFile(file)
    if kind in ("HDF5", "MAT v7.3"):
        import h5py

        from rissweep.channel_files.readers import hdf5

        return hdf5.Group(stack.enter_context(h5py.File(file, "r")), from_matlab=kind != "HDF5")
    import zipfile

    from rissweep.channel_files.readers import numpy_files

    if kind == "NPY":
        return numpy_files.NpyFile(file, path.stem)
    archive = stack.enter_context(zipfile.ZipFile(file))
    if not (root := numpy_files.NpzFile(archive)).fields():
        raise foreign_archive(path.name, archive.namelist())
    return root
