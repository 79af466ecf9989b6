"""The Zarr v3 format: a layout as attributes, array metadata and coordinates, and a chunk as bytes.

It is written by hand because Zarr's API would write the documents one by one, so that a kill could leave half of
a change, and in a form that varies with its version. A chunk is `bytes` or `vlen-utf8`, then `zstd`, then `crc32c`.
"""

import hashlib
import json
from collections.abc import Iterator, Sequence
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray

from rissweep.cube.mu_search import MU, RECORD
from rissweep.cube.request import Quantity, Status
from rissweep.store.layout import Layout

_COUNTER_CHUNK = 8192
JSON_ATTRIBUTES = ("config", "settings", "versions")
_LABELS = {"method": Quantity("method", ""), "realization": Quantity("channel realization")}
_FILLS = {"O": "", "b": False, "i": 0, "f": "NaN", "c": ["NaN", "NaN"]}
_LEVEL = 1
_ZSTD = Zstd(level=_LEVEL)


def coordinate_values(values: Sequence[Any]) -> NDArray[Any]:
    """An axis's values as an array of the type that the store gives them."""
    if isinstance(values, range):
        return np.arange(values.start, values.stop, dtype=np.int64)
    return np.array(values, dtype=object if isinstance(values[0], str) else None)


def public_attributes(layout: Layout) -> dict[str, Any]:
    """The root attributes that users see. Nested values are JSON text, so that netCDF can hold them too."""
    return {
        "rissweep_format": layout.format,
        **{name: json.dumps(getattr(layout, name)) for name in JSON_ATTRIBUTES},
        "settings_hash": settings_hash(layout.settings),
        "methods_with_mu": layout.methods_with_mu,
        "searched_mu": json.dumps(layout.searched_mu),
    }


def array_attributes(layout: Layout, name: str) -> dict[str, Any]:
    """The `units` and `long_name` of a variable or an axis, and what `method` and `status` add to them."""
    quantity = (_LABELS | layout.labels | layout.arrays).get(name) or Quantity(name.replace("_", " "))
    attributes: dict[str, Any] = {"units": quantity.units, "long_name": quantity.long_name}
    if name == "method":
        asked = dict.fromkeys(layout.methods, ()) | layout.searched_mu
        attributes[RECORD] = json.dumps({"values": layout.axes[MU], "asked": dict(sorted(asked.items()))})
    if name == "status":
        attributes["flag_values"] = [status.value for status in Status]
        attributes["flag_meanings"] = " ".join(status.name.lower() for status in Status)
    return attributes


def _array_document(
    layout: Layout, name: str, dimensions: dict[str, int], chunks: Sequence[int], dtype: np.dtype
) -> dict[str, Any]:
    data_type = "string" if dtype.kind == "O" else dtype.name
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(dimensions.values()),
        "dimension_names": list(dimensions),
        "data_type": data_type,
        "fill_value": _FILLS[dtype.kind],
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunks)}},
        "chunk_key_encoding": {
            "name": "default",
            "configuration": {"separator": layout.cut_of(name).separator},
        },
        "codecs": describe_codecs(data_type),
        "attributes": array_attributes(layout, name),
    }


def array_documents(layout: Layout) -> dict[str, dict[str, Any]]:
    """The content of each array's `zarr.json`, by the array's name."""
    documents = {}
    for name, values in layout.coordinates.items():
        chunk = _COUNTER_CHUNK if isinstance(values, range) else len(values)
        dtype = coordinate_values(values[:1]).dtype
        documents[name] = _array_document(layout, name, {name: len(values)}, [chunk], dtype)
    for name, quantity in layout.arrays.items():
        dimensions, chunks = layout.dimensions(name), layout.cut_of(name).shape
        documents[name] = _array_document(layout, name, dimensions, chunks, np.dtype(quantity.dtype))
    return documents


def coordinate_chunks(layout: Layout) -> Iterator[tuple[str, bytes]]:
    """The file name and the uncompressed bytes of each chunk of each axis."""
    for name, values in layout.coordinates.items():
        pieces = [values]
        if isinstance(values, range):
            # Counting on to the end of the chunk leaves nothing to rewrite when the axis grows.
            pieces = [range(start, start + _COUNTER_CHUNK) for start in values[::_COUNTER_CHUNK]]
        for index, piece in enumerate(pieces):
            yield layout.cut.chunk_name(name, (index,)), serialize(coordinate_values(piece))


def settings_hash(settings: dict[str, Any]) -> str:
    """A digest of the settings, by which a reader notices that they were edited."""
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()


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
    """The bytes of a chunk's values, before compression."""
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
    """A chunk's file: its bytes compressed, and their checksum."""
    compressed = bytes(_ZSTD.encode(raw))
    return compressed + _checksum(compressed)


def unpack(content: bytes | None) -> bytes | None:
    """The bytes in a chunk's file, or None if the file is missing or damaged."""
    if content is None or len(content) <= 4 or _checksum(content[:-4]) != content[-4:]:
        return None
    try:
        return bytes(_ZSTD.decode(content[:-4]))
    except (RuntimeError, ValueError, MemoryError):  # A right checksum over what is not zstd.
        return None


def _checksum(content: bytes) -> bytes:
    return google_crc32c.value(content).to_bytes(4, "little")
