"""Tell a file's format from its content, and read variables within a limit on their size."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np

from rissweep.channel_files import mat5
from rissweep.channel_files.variables import LISTED_NAMES, MissingError, Variable, size_text
from rissweep.errors import InputError
from rissweep.printable import printable

# Of all the arrays that are read, as double-precision complex numbers.
UNPACKED_BYTES = 4 << 30
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
Format = Literal["NPZ", "MAT", "MAT v7.3", "HDF5"]


def read_variables(path: Path, axis_counts: Mapping[str, int]) -> dict[str, np.ndarray]:
    """Numeric arrays by name, with their axes in the order of MATLAB's `size` or NumPy's `shape`.

    Where MATLAB has dropped trailing axes of length 1, they are put back, up to the count given.
    """
    with _reading(path) as find:
        variables = {name: find(name) for name in axis_counts}
        _check_size(variables)
        arrays = {}
        for name, variable in variables.items():
            dropped = axis_counts[name] - len(variable.shape) if variable.drops_axes else 0
            arrays[name] = variable.load().reshape(variable.shape + (1,) * dropped)
        return arrays


def list_variables(path: Path) -> list[str]:
    """The file's arrays with their sizes, such as "G (100×4×50)", to help the user name them."""

    def walk(find: Callable[[str], Variable], parent: str) -> Iterator[str]:
        try:
            find(f"{parent}?")
        except MissingError as error:
            for name in (parent + field for field in error.present):
                try:
                    yield f"{name} ({size_text(find(name).shape)})"
                except InputError:
                    yield from ([] if parent.count(".") > 1 else list(walk(find, f"{name}."))) or [name]
        except InputError:
            return

    with _reading(path) as find:
        return list(itertools.islice(walk(find, ""), LISTED_NAMES))


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[Callable[[str], Variable]]:
    """A function from a name to its variable. Whatever goes wrong in the block becomes an InputError."""
    with _open(path) as file:
        kind = _format_of(file.read(520))
        try:
            with _finder(kind, file) as find:
                yield find
        except InputError:
            raise
        except MemoryError:
            raise InputError("its arrays do not fit in memory. Split the draws among files.") from None
        # What zipfile, zlib, NumPy and h5py raise for damaged bytes is open-ended.
        except Exception as error:
            cause = printable(str(error))[:120] or type(error).__name__
            raise InputError(
                f"this {kind} file is truncated or damaged ({cause}). Copy or save it again."
            ) from None


def _open(path: Path) -> BinaryIO:
    try:
        if path.exists() and not path.is_file():
            raise InputError("this is not a file. Name a MAT or NPZ file.")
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


def _format_of(start: bytes) -> Format:
    if start.startswith(b"PK"):
        return "NPZ"
    if start.startswith(_HDF5_SIGNATURE):
        return "HDF5"
    if start[512:] == _HDF5_SIGNATURE or start.startswith(b"MATLAB 7.3"):
        return "MAT v7.3"
    if start[124:128] in mat5.BYTE_ORDERS or start.startswith(b"MATLAB 5"):
        return "MAT"
    if start.startswith(b"version https://git-lfs"):
        raise InputError("this is a Git LFS pointer, not the data. Run `git lfs pull`.")
    raise InputError(
        f"this is {'not a MAT (v5 to v7.3) or NPZ file' if start else 'an empty file'}. "
        "Save the arrays with save('-v7', ...) in MATLAB or Octave, or with numpy.savez."
    )


@contextlib.contextmanager
def _finder(kind: Format, file: BinaryIO) -> Iterator[Callable[[str], Variable]]:
    # Imported here, as workers import this package only to unpickle draws.
    if kind == "MAT":
        yield partial(mat5.find, file)
    elif kind == "NPZ":
        import zipfile

        from rissweep.channel_files import npz

        with zipfile.ZipFile(file) as archive:
            yield partial(npz.find, archive)
    else:
        import h5py

        from rissweep.channel_files import mat73

        with h5py.File(file, "r") as root:
            yield partial(mat73.find, root, has_header=kind != "HDF5")


def _check_size(variables: dict[str, Variable]) -> None:
    sizes = {name: 16 * math.prod(variable.shape) for name, variable in variables.items()}
    if (total := sum(sizes.values())) > UNPACKED_BYTES:
        name = max(sizes, key=sizes.__getitem__)
        raise InputError(
            f"its arrays unpack to {total / 2**30:,.1f} GiB ({name} is {size_text(variables[name].shape)}), "
            f"past the limit of {UNPACKED_BYTES >> 30} GiB. Split the draws among several files."
        )
