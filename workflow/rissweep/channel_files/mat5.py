"""Numeric arrays of a MATLAB v5 to v7 file, at its top level or in the fields of structs.

scipy.io.loadmat is not used: one damaged type tag crashes the interpreter, and it unpacks a whole
struct, whatever its size, to give one field. The tests hold this reader to it on sound files.
"""

import dataclasses
import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from rissweep.channel_files.variables import DamageError, MissingError, Variable, complex_from, not_numeric
from rissweep.errors import InputError

BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_HEADER_BYTES = 128
_BLOCK_BYTES = 1 << 20
_MATRIX, _COMPRESSED = 14, 15
_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CLASSES = {1: "cell", 2: "struct", 4: "char", 5: "sparse"} | dict.fromkeys(range(6, 16), "numeric")
_OPAQUE_CLASS = 17
_COMPLEX_FLAG = 0x800


@dataclasses.dataclass(frozen=True)
class _Header:
    name: str
    kind: str
    shape: tuple[int, ...]
    is_complex: bool = False


class _Stream:
    """The bytes of one top-level variable, unpacked only as far as they are read."""

    def __init__(self, file: BinaryIO, start: int, length: int, order: str, compressed: bool) -> None:
        self.order = order
        self._file, self._position, self._end = file, start, start + length
        self._inflater = zlib.decompressobj() if compressed else None

    def read(self, count: int) -> bytearray:
        data = bytearray()
        while len(data) < count:
            if not (block := self._next_block(count - len(data))):
                raise DamageError("a variable ends early")
            data += block
        return data

    def skip(self, count: int) -> None:
        for start in range(0, count, _BLOCK_BYTES):
            self.read(min(_BLOCK_BYTES, count - start))

    def tag(self) -> tuple[int, int]:
        return struct.unpack(f"{self.order}II", self.read(8))

    def element(self, most: int = _BLOCK_BYTES) -> tuple[int, bytearray]:
        """The type and bytes of the next element. One of up to four bytes shares eight with its tag."""
        (word,) = struct.unpack(f"{self.order}I", self.read(4))
        if word >> 16:
            return word & 0xFFFF, self.read(4)[: word >> 16]
        (length,) = struct.unpack(f"{self.order}I", self.read(4))
        if length > most:
            raise DamageError("an element is longer than its array")
        data = self.read(length)
        self._next_padding(-length % 8)
        return word, data

    def numbers(self, most: int = _BLOCK_BYTES) -> np.ndarray:
        code, data = self.element(most)
        if code not in _DTYPES:
            raise DamageError(f"unknown type {code}")
        return np.frombuffer(data, self.order + _DTYPES[code])

    def verify_checksum(self) -> None:
        """zlib compares its checksum at the end of the stream."""
        if self._inflater is None:
            return
        # No variable of this format is larger than 4 GiB.
        for _ in range(2**32 // _BLOCK_BYTES + (self._end - self._position) // 4096 + 2):
            if not self._next_block(_BLOCK_BYTES):
                break
        if not self._inflater.eof:
            raise DamageError("a compressed variable has no end")

    def _next_padding(self, count: int) -> None:
        # Some writers leave out a variable's last padding.
        while count and (block := self._next_block(count)):
            count -= len(block)

    def _next_block(self, most: int) -> bytes:
        most = min(most, _BLOCK_BYTES)
        if self._inflater is None:
            return self._stored(most)
        while not self._inflater.eof:
            packed = self._inflater.unconsumed_tail or self._stored(max(most, 4096))
            if (block := self._inflater.decompress(packed, most)) or not packed:
                return block
        return b""

    def _stored(self, most: int) -> bytes:
        self._file.seek(self._position)
        block = self._file.read(min(most, self._end - self._position))
        self._position += len(block)
        return block


def find(file: BinaryIO, name: str) -> Variable:
    path, *fields = name.split(".")
    stream, header = _top_level(file, path)
    for field in fields:
        header = _enter(stream, header, path, field)
        path += f".{field}"
    if header.kind != "numeric":
        raise not_numeric(name, header.kind)
    return Variable(header.shape, lambda: _load(stream, header))


def _top_level(file: BinaryIO, name: str) -> tuple[_Stream, _Header]:
    present, found = [], None
    for stream in _streams(file):
        header = _header(stream)
        present.append(header.name)
        if header.name == name:
            found = stream, header
    if found is None:
        raise MissingError(name, "", present)
    return found


def _streams(file: BinaryIO) -> Iterator[_Stream]:
    size = file.seek(0, io.SEEK_END)
    file.seek(_HEADER_BYTES - 4)
    if (order := BYTE_ORDERS.get(file.read(4))) is None:
        raise DamageError("its header is incomplete")
    position = _HEADER_BYTES
    while position < size:
        code, length = _Stream(file, position, 8, order, compressed=False).tag()
        if code not in (_MATRIX, _COMPRESSED) or position + 8 + length > size:
            raise DamageError(f"no whole variable at byte {position}")
        start = position + 8 if code == _COMPRESSED else position
        position += 8 + length
        yield _Stream(file, start, position - start, order, code == _COMPRESSED)


def _header(stream: _Stream) -> _Header:
    code, length = stream.tag()
    if code != _MATRIX:
        raise DamageError(f"unknown type {code}")
    if length == 0:
        return _Header("", "empty", (0, 0))
    flags = int(stream.numbers(most=8)[0])
    shape = () if flags & 0xFF == _OPAQUE_CLASS else tuple(map(int, stream.numbers(most=256)))
    if min(shape, default=0) < 0:
        raise DamageError("an array has a negative size")
    kind = _CLASSES.get(flags & 0xFF, "object")
    if kind == "struct" and math.prod(shape) != 1:
        kind = "struct array"
    return _Header(stream.element()[1].decode(errors="replace"), kind, shape, bool(flags & _COMPLEX_FLAG))


def _enter(stream: _Stream, header: _Header, path: str, field: str) -> _Header:
    """Move from a struct's header to that of one of its fields."""
    if header.kind == "numeric":
        raise InputError(f"{path} is not a struct, so it has no field {field!r}. Name {path} itself.")
    if header.kind != "struct":
        raise not_numeric(path, header.kind)
    width, packed = max(int(stream.numbers(most=4)[0]), 1), stream.element()[1]
    names = [
        packed[i : i + width].split(b"\0")[0].decode(errors="replace") for i in range(0, len(packed), width)
    ]
    if field not in names:
        raise MissingError(field, path, names)
    for _ in range(names.index(field)):
        stream.skip(stream.tag()[1])
    return _header(stream)


def _load(stream: _Stream, header: _Header) -> np.ndarray:
    most = 8 * math.prod(header.shape)
    # MATLAB stores each part in the smallest type that holds its values.
    parts = [stream.numbers(most).reshape(header.shape, order="F") for _ in range(1 + header.is_complex)]
    stream.verify_checksum()
    return complex_from(*parts) if header.is_complex else parts[0]
