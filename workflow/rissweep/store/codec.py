"""A chunk's bytes: Zarr v3's `bytes` or `vlen-utf8`, then `zstd`, then `crc32c`."""

from typing import Any

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray

_LEVEL = 1
_ZSTD = Zstd(level=_LEVEL)


def describe_codecs(data_type: str) -> list[dict[str, Any]]:
    """The `codecs` entry of an array's metadata."""
    if data_type == "string":
        serializer: dict[str, Any] = {"name": "vlen-utf8", "configuration": {}}
    else:
        serializer = {"name": "bytes", "configuration": {"endian": "little"}}
    return [
        serializer,
        {"name": "zstd", "configuration": {"level": _LEVEL, "checksum": False}},
        {"name": "crc32c"},
    ]


def serialize(values: NDArray[Any]) -> bytes:
    if values.dtype == object:
        return bytes(VLenUTF8().encode(values))
    return values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()


def deserialize(raw: bytes | None, dtype: np.dtype, shape: tuple[int, ...]) -> NDArray[Any] | None:
    """The numbers in `raw`, or None if they do not fill `shape`."""
    stored = np.dtype(dtype).newbyteorder("<")
    if raw is None or len(raw) != stored.itemsize * np.prod(shape):
        return None
    return np.frombuffer(raw, stored).reshape(shape).astype(dtype)


def pack(raw: bytes) -> bytes:
    compressed = bytes(_ZSTD.encode(raw))
    return compressed + _checksum(compressed)


def unpack(content: bytes | None) -> bytes | None:
    """What `pack` was given, or None if the content is not what it returned."""
    if content is None or len(content) <= 4 or _checksum(content[:-4]) != content[-4:]:
        return None
    try:
        return bytes(_ZSTD.decode(content[:-4]))
    except (RuntimeError, ValueError, MemoryError):  # A right checksum over what is not zstd.
        return None


def _checksum(content: bytes) -> bytes:
    return google_crc32c.value(content).to_bytes(4, "little")
