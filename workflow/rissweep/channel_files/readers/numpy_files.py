"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import io
import zipfile
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, nullcontext
from typing import IO, BinaryIO

import numpy as np
from numpy.lib import format as npy

from rissweep.channel_files.readers.nodes import DamageError, Node
from rissweep.common.errors import InputError

_HEADER_BYTES = 1 << 14


class _Array(Node):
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
    """Its one array is called `name`."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        super().__init__("struct")
        self._file, self._name = file, name

    def fields(self) -> Collection[str]:
        return [self._name]

    def field(self, name: str) -> Node:
        return _Array(name, self._rewound)

    def _rewound(self) -> AbstractContextManager[BinaryIO]:
        self._file.seek(0)
        return nullcontext(self._file)


class NpzFile(Node):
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
        return _Array(name, lambda: self._archive.open(member))
