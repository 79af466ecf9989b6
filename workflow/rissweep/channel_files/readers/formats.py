"""Tell a file's format from its content and open it, or say what it is and how to make one that can be read."""

import codecs
import contextlib
import re
import struct
import zipfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO, Literal

from rissweep.channel_files.readers import mat5, numpy_arrays
from rissweep.channel_files.readers.nodes import Node
from rissweep.common.errors import InputError, printable

FileOrArrays = Path | numpy_arrays.InMemory
_Format = Literal["NPY", "NPZ", "MAT", "MAT v7.3", "HDF5"]
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SAVE = "Save the arrays with save('-v7', ...) in MATLAB or Octave, or with numpy.savez."
_NO_PICKLES = "It is not opened, since unpickling can run code. If you trust it,"
_PYTORCH = (
    f"this is a PyTorch archive. {_NO_PICKLES} save each tensor as NumPy's: "
    "numpy.save('G.npy', torch.load({name!r}).numpy(force=True))."
)
_SAVE_AGAIN = "Save it again, in {program}: load({name}); save('-v7', 'channels.mat')"
_NUMBER = r"[-+]?\.?\d"


def title_of(source: FileOrArrays) -> str:
    """A file, or arrays in memory, as a message names them."""
    return printable(str(source))


@contextlib.contextmanager
def opened(source: FileOrArrays) -> Iterator[Node]:
    """A file as a struct of its variables. Whatever goes wrong in the block is an InputError that names it."""
    try:
        if isinstance(source, Path):
            with _open(source) as file, _contents(source, file) as root:
                yield root
        else:
            yield numpy_arrays.node_of(source.arrays)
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
    raise _foreign_file(path.name, start)


def _root(kind: _Format, path: Path, file: BinaryIO, stack: contextlib.ExitStack) -> Node:
    if kind == "MAT":
        return mat5.MatFile(file)
    if kind in ("HDF5", "MAT v7.3"):
        import h5py  # only here, as workers import this package just to unpickle draws

        from rissweep.channel_files.readers import hdf5

        return hdf5.Group(stack.enter_context(h5py.File(file, "r")), from_matlab=kind != "HDF5")
    if kind == "NPY":
        return numpy_arrays.NpyFile(file, path.stem)
    archive = stack.enter_context(zipfile.ZipFile(file))
    if not (root := numpy_arrays.NpzFile(archive)).fields():
        raise _foreign_archive(path.name, archive.namelist())
    return root


def _foreign_file(name: str, start: bytes) -> InputError:
    """The error for a file in another format. `start` is its first bytes."""
    return InputError(_diagnosis(name, start))


def _foreign_archive(name: str, members: Collection[str]) -> InputError:
    if any(member.endswith("/data.pkl") for member in members):
        return InputError(_PYTORCH.format(name=name))
    if "[Content_Types].xml" in members:
        return InputError("this is a spreadsheet. Read its numbers with readmatrix or pandas. " + _SAVE)
    return InputError("this zip archive holds no NumPy arrays. Unpack it, and name the files that it holds.")


def _diagnosis(name: str, start: bytes) -> str:
    quoted = "'" + name.replace("'", "''") + "'"
    in_octave = _SAVE_AGAIN.format(program="Octave", name=quoted)
    if not start:
        return f"this is an empty file. {_SAVE}"
    if start.startswith(b"Octave-1-"):
        return f"this is Octave's own binary format. {in_octave}"
    if start.startswith(b"\x1f\x8b"):
        suffix = Path(name.removesuffix(".gz")).suffix
        return f"this is packed with gzip. Unpack it, as with `gzip -dc < FILE > unpacked{suffix}`."
    if start.startswith(b"\x80\x02\x8a\nl\xfc\x9cF"):
        return _PYTORCH.format(name=name)
    if re.match(rb"\x80[\x02-\x05]", start):
        return (
            f"this is a Python pickle. {_NO_PICKLES} load it yourself, and save its arrays with numpy.savez."
        )
    if _is_mat4(start):
        return f"this is a MAT v4 file. {_SAVE_AGAIN.format(program='MATLAB or Octave', name=quoted)}"
    text = _text(start)
    if text.startswith("version https://git-lfs"):
        return "this is a Git LFS pointer, not the data. Run `git lfs pull`."
    if text.startswith("# Created by Octave") or re.search(r"^# name: .*\s+# type: ", text, re.MULTILINE):
        return f"this is Octave's text format, which its save writes by default. {in_octave}"
    if re.match(r"\s*<(!doctype html|html)", text, re.IGNORECASE):
        return "this is a web page, not the data. Download the raw file."
    if len(re.findall(_NUMBER, text)) > 2:
        return (
            "this is a table of numbers in text, which holds no named arrays. If it is a ray tracer's list of "
            "paths, first sum each link's paths: gain × exp(j phase) × the steering vectors of your two arrays. "
            "If it holds a link itself, read it with numpy.loadtxt, and join any columns of real and "
            "imaginary parts. Then save the links with numpy.savez."
        )
    return f"this is not a MAT (v5 to v7.3), NumPy or HDF5 file. {_SAVE}"


def _is_mat4(start: bytes) -> bool:
    """Whether this is MAT v4, which has no signature, but begins with a type, two sizes, a flag and a length."""
    if len(start) < 22:
        return False
    headers = (struct.unpack(f"{order}5I", start[:20]) for order in "<>")
    return any(kind <= 1052 and imaginary <= 1 and 1 < name <= 64 for kind, _, _, imaginary, name in headers)


def _text(start: bytes) -> str:
    """The bytes as text, or "" if they are none."""
    is_wide = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = start.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    return "" if re.search(r"[\x00-\x08]", text) else text
