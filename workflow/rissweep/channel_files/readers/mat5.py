"""A MATLAB v5 to v7 file.

scipy.io.loadmat is not used: one damaged type tag crashes the interpreter, and it unpacks a whole
struct, whatever its size, to give one field. The tests hold this reader to it on sound files.
"""

import dataclasses
import io
import math
import struct
import zlib
from collections.abc import Collection
from typing import BinaryIO

import numpy as np

from rissweep.channel_files.readers.nodes import DamageError, Node, complex_from

BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_HEADER_BYTES = 128
_BLOCK_BYTES = 1 << 16
_NAMES_BYTES = 1 << 20
_MATRIX, _COMPRESSED = 14, 15
_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CLASSES = {1: "cell", 2: "struct", 4: "char", 5: "sparse"} | dict.fromkeys(range(6, 16), "numeric")
_OPAQUE_CLASS = 17
_COMPLEX_FLAG = 0x800


@dataclasses.dataclass
class _Bytes:
    """The part of a file from `start` to `end`, as the format's tagged elements.

    from_octave: Octave overstates the length of a small char matrix, and of all that holds one.
    """

    file: BinaryIO
    start: int
    end: int
    order: str
    from_octave: bool

    def read(self, offset: int, count: int) -> bytes | bytearray:
        if self.start + offset + count > self.end:
            raise DamageError("a variable ends early")
        self.file.seek(self.start + offset)
        return self.file.read(count)

    def verify(self) -> None:
        """Only compressed bytes have a checksum."""

    def tag(self, offset: int) -> tuple[int, int]:
        return struct.unpack(f"{self.order}II", self.read(offset, 8))

    def extent(self, offset: int) -> tuple[int, int, int, int]:
        """An element's type, where its data start, their length, and where the next element starts."""
        (word,) = struct.unpack(f"{self.order}I", self.read(offset, 4))
        if word >> 16:  # up to four bytes share eight with their tag
            return word & 0xFFFF, offset + 4, min(word >> 16, 4), offset + 8
        (length,) = struct.unpack(f"{self.order}I", self.read(offset + 4, 4))
        return word, offset + 8, length, offset + 8 + length + -length % 8

    def element(self, offset: int, most: int) -> tuple[int, bytes | bytearray, int]:
        code, start, length, following = self.extent(offset)
        if length > most:
            raise DamageError("an element is longer than its array")
        return code, self.read(start, length), following

    def numbers(self, offset: int, most: int) -> tuple[np.ndarray, int]:
        code, data, following = self.element(offset, most)
        if code not in _DTYPES:
            raise DamageError(f"unknown type {code}")
        return np.frombuffer(data, self.order + _DTYPES[code]), following


@dataclasses.dataclass
class _Inflated(_Bytes):
    """Compressed bytes, unpacked a block at a time and only as far as they are read. Going back starts again."""

    def __post_init__(self) -> None:
        self._inflater, self._packed_at = zlib.decompressobj(), self.start
        self._block, self._block_at = b"", 0

    def read(self, offset: int, count: int) -> bytearray:
        if offset < self._block_at:
            self.__post_init__()
        data = bytearray()
        while len(data) < count:
            place = offset + len(data) - self._block_at
            if place < len(self._block):
                data += self._block[place : place + count - len(data)]
            elif not self._advance():
                raise DamageError("a variable ends early")
        return data

    def verify(self) -> None:
        # zlib compares its checksum at the stream's end, and no variable of this format is past 4 GiB.
        while self._block_at <= 2**32 and self._advance():
            pass
        if not self._inflater.eof:
            raise DamageError("a compressed variable has no end")

    def _advance(self) -> bool:
        self._block, self._block_at = b"", self._block_at + len(self._block)
        while not (self._block or self._inflater.eof):
            if not (packed := self._inflater.unconsumed_tail):
                self.file.seek(self._packed_at)
                packed = self.file.read(min(_BLOCK_BYTES, self.end - self._packed_at))
                self._packed_at += len(packed)
            self._block = self._inflater.decompress(packed, _BLOCK_BYTES)
            if not packed:
                break
        return bool(self._block)


class _Matrix(Node):
    """Any of MATLAB's values. Its contents are cheapest to read in the order in which they are stored."""

    def __init__(self, data: _Bytes, offset: int) -> None:
        super().__init__("numeric", (0, 0))
        code, length = data.tag(offset)
        if code != _MATRIX:
            raise DamageError(f"unknown type {code}")
        self.name = ""
        self.field_places: dict[str, int] = {}
        self.field_count = 0
        self._data, self._body, self._stated_end = data, offset + 8, offset + 8 + length
        self._reached: tuple[int, _Matrix] | None = None
        if length:
            self._read_header()

    def _read_header(self) -> None:
        flags, self._body = self._data.numbers(self._body, most=8)
        matlab_class, self._is_complex = int(flags[0]) & 0xFF, bool(int(flags[0]) & _COMPLEX_FLAG)
        self.kind = _CLASSES.get(matlab_class, "object")
        if matlab_class != _OPAQUE_CLASS:
            shape, self._body = self._data.numbers(self._body, most=256)
            self.shape = tuple(map(int, shape))
        if min(self.shape, default=0) < 0:
            raise DamageError("an array has a negative size")
        _, name, self._body = self._data.element(self._body, _NAMES_BYTES)
        self.name = name.decode(errors="replace")
        if self.kind == "struct":
            self._read_field_names()
            self.kind = "struct" if math.prod(self.shape) == 1 else "struct array"

    def _read_field_names(self) -> None:
        widths, self._body = self._data.numbers(self._body, most=4)
        _, packed, self._body = self._data.element(self._body, _NAMES_BYTES)
        width = max(int(widths[0]), 1)
        for start in range(0, len(packed), width):
            name = packed[start : start + width].split(b"\0")[0].decode(errors="replace")
            self.field_places.setdefault(name, self.field_count)
            self.field_count += 1

    def load(self) -> np.ndarray:
        if not (count := math.prod(self.shape)):
            return np.empty(self.shape)
        # MATLAB stores each part in the smallest type that holds its values.
        parts, offset = [], self._body
        for _ in range(1 + self._is_complex):
            part, offset = self._data.numbers(offset, most=8 * count)
            parts.append(part.reshape(self.shape, order="F"))
        return complex_from(*parts) if self._is_complex else parts[0]

    def fields(self) -> Collection[str]:
        return self.field_places

    def field(self, name: str) -> Node:
        return self.child(self.field_places[name])

    def item(self, index: int) -> Node:
        return self.child(index) if self.kind == "cell" else _OneStruct(self, index)

    def child(self, index: int) -> "_Matrix":
        """A cell, or a field of one of the structs, by its place among all that this value holds."""
        if self._reached is None or self._reached[0] > index:
            self._reached = 0, _Matrix(self._data, self._body)
        place, child = self._reached
        for _ in range(index - place):
            child = _Matrix(self._data, child.end())
        self._reached = index, child
        return child

    def end(self) -> int:
        if self._data.from_octave and self.kind == "char":
            return self._data.extent(self._body)[3]
        held = math.prod(self.shape) * (1 if self.kind == "cell" else self.field_count)
        return self.child(held - 1).end() if self._data.from_octave and held else self._stated_end


class _OneStruct(Node):
    def __init__(self, array: _Matrix, index: int) -> None:
        super().__init__("struct", (1, 1))
        self._array, self._first = array, index * array.field_count

    def fields(self) -> Collection[str]:
        return self._array.field_places

    def field(self, name: str) -> Node:
        return self._array.child(self._first + self._array.field_places[name])


class MatFile(Node):
    """The file, as a struct with a field for each variable."""

    def __init__(self, file: BinaryIO) -> None:
        super().__init__("struct")
        size = file.seek(0, io.SEEK_END)
        file.seek(0)
        header = file.read(_HEADER_BYTES)
        if (order := BYTE_ORDERS.get(header[124:])) is None:
            raise DamageError("its header is incomplete")
        self._whole = _Bytes(file, 0, size, order, b"Octave" in header)
        self._offsets: dict[str, int] = {}
        self._latest = self._whole
        offset = _HEADER_BYTES
        while offset < size:
            data = self._variable_at(offset)
            variable = _Matrix(data, 0)
            self._offsets[variable.name] = offset
            offset = data.end if isinstance(data, _Inflated) else offset + variable.end()
        if offset > size:
            raise DamageError("a variable ends early")
        self._offsets.pop("", None)  # MATLAB's own data for objects

    def _variable_at(self, offset: int) -> _Bytes:
        whole = self._whole
        code, length = whole.tag(offset)
        if code != _COMPRESSED:
            return dataclasses.replace(whole, start=offset)
        if offset + 8 + length > whole.end:
            raise DamageError(f"no whole variable at byte {offset}")
        return _Inflated(whole.file, offset + 8, offset + 8 + length, whole.order, whole.from_octave)

    def fields(self) -> Collection[str]:
        return self._offsets

    def field(self, name: str) -> Node:
        self._latest = self._variable_at(self._offsets[name])
        return _Matrix(self._latest, 0)

    def verify(self) -> None:
        self._latest.verify()
