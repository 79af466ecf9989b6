"""NumPy's .npy and .npz files, and arrays that a Python program gives in their place. Nothing is unpickled."""

import io
import zipfile
from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import IO, Any, BinaryIO, Self

import numpy as np
from numpy.lib import format as npy

from rissweep.channel_files.readers.nodes import DamageError, Node
from rissweep.common.errors import InputError

_HEADER_BYTES = 1 << 14


class _SavedArray(Node):
    drops_axes = False

    def __init__(self, name: str, opened: Callable[[], AbstractContextManager[IO[bytes]]]) -> None:
        with opened() as stream:
            header = io.BytesIO(stream.read(_HEADER_BYTES))
        is_first_version = npy.read_magic(header) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0)(
            header
        )
        if min(shape, default=0) < 0:
            raise DamageError(f"{name} has a negative size")
        other_kind = "Python object" if dtype.hasobject else dtype.name
        super().__init__("numeric" if dtype.kind in "biufc" else other_kind, shape)
        self._name, self._opened = name, opened

    def load(self) -> np.ndarray:
        with self._opened() as stream:
            array = npy.read_array(stream, allow_pickle=False)
            # An archive's checksum is compared only at the member's end.
            if rest := stream.read(len(npy.MAGIC_PREFIX)):
                if rest == npy.MAGIC_PREFIX:
                    raise InputError("it holds several arrays in a row. Save them by name, with numpy.savez.")
                raise DamageError(f"{self._name} is longer than its header says")
        return array


class NpyFile(Node):
    """A .npy file, as a struct whose one field is called `name`."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        super().__init__("struct")
        self._file, self._name = file, name

    def fields(self) -> Collection[str]:
        return [self._name]

    def field(self, name: str) -> Node:
        return _SavedArray(name, self._rewound)

    def _rewound(self) -> AbstractContextManager[BinaryIO]:
        self._file.seek(0)
        return nullcontext(self._file)


class NpzFile(Node):
    """A .npz archive, as a struct with a field for each array."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        super().__init__("struct")
        self._archive = archive
        self._members = {
            each.filename[:-4]: each for each in archive.infolist() if each.filename.endswith(".npy")
        }

    def fields(self) -> Collection[str]:
        return self._members

    def field(self, name: str) -> Node:
        member = self._members[name]
        # zipfile unpacks the other methods with no bound on their output.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{name} is not packed as NumPy packs it. Save it with numpy.savez_compressed.")
        return _SavedArray(name, lambda: self._archive.open(member))


class InMemory(str):
    """A program's arrays by name. It is a string, so that a config can be written as JSON without them."""

    TITLE = "<arrays in memory>"
    arrays: Mapping[str, Any]

    def __new__(cls, arrays: Mapping[str, Any]) -> Self:
        self = super().__new__(cls, cls.TITLE)
        self.arrays = arrays
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return InMemory, ({},)  # a task is sent only its own draws


def node_of(value: Any) -> Node:
    """A dict of a program's as a struct, or anything else as an array."""
    if isinstance(value, Mapping):
        return _Dict(value)
    try:
        return _HeldArray(np.asarray(value))
    # Ragged lists and tensors that NumPy cannot view raise what their own library chooses.
    except Exception:
        return Node(type(value).__name__)


class _Dict(Node):
    def __init__(self, values: Mapping[Any, Any]) -> None:
        super().__init__("struct")
        self._values = values

    def fields(self) -> Collection[str]:
        # scipy.io.loadmat adds __header__ and the like.
        return [name for name in self._values if isinstance(name, str) and not name.startswith("__")]

    def field(self, name: str) -> Node:
        return node_of(self._values[name])


class _HeldArray(Node):
    """Arrays of objects and of records are cells and structs, as scipy.io.loadmat gives them."""

    drops_axes = False

    def __init__(self, array: np.ndarray) -> None:
        if array.dtype.names:
            kind = "struct" if array.size == 1 else "struct array"
        elif array.dtype.hasobject:
            kind = "cell" if array.ndim else type(array.item()).__name__
        else:
            kind = "numeric" if array.dtype.kind in "biufc" else array.dtype.name
        super().__init__(kind, array.shape)
        self._array = array

    def load(self) -> np.ndarray:
        return self._array.copy()  # the program may go on to change its own

    def fields(self) -> Collection[str]:
        return self._array.dtype.names or ()

    def field(self, name: str) -> Node:
        return node_of(self._array.flat[0][name])

    def item(self, index: int) -> Node:
        return node_of(self._array[np.unravel_index(index, self.shape, order="F")])
