"""A layout as Zarr v3 attributes, array metadata and coordinates.

They are built here because Zarr's API would write them one by one, and in a form that varies with its version.
"""

import hashlib
import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rissweep.cube.mu_search import MU, RECORD
from rissweep.cube.request import Quantity, Status
from rissweep.store import codec
from rissweep.store.layout import Layout

_COUNTER_CHUNK = 8192
JSON_ATTRIBUTES = ("config", "settings", "versions")
_LABELS = {"method": Quantity("method", ""), "realization": Quantity("channel realization")}
_FILLS = {"O": "", "b": False, "i": 0, "f": "NaN", "c": ["NaN", "NaN"]}


def coordinate_values(values: Sequence[Any]) -> NDArray[Any]:
    if isinstance(values, range):
        return np.arange(values.start, values.stop, dtype=np.int64)
    return np.array(values, dtype=object if isinstance(values[0], str) else None)


def public_attributes(layout: Layout) -> dict[str, Any]:
    """Nested values are JSON text, so that a dataset can go on to netCDF with its attributes."""
    return {
        "rissweep_format": layout.format,
        **{name: json.dumps(getattr(layout, name)) for name in JSON_ATTRIBUTES},
        "settings_hash": settings_hash(layout.settings),
        "methods_with_mu": layout.methods_with_mu,
        "searched_mu": json.dumps(layout.searched_mu),
    }


def array_attributes(layout: Layout, name: str) -> dict[str, Any]:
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
        "codecs": codec.describe_codecs(data_type),
        "attributes": array_attributes(layout, name),
    }


def array_documents(layout: Layout) -> dict[str, dict[str, Any]]:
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
    for name, values in layout.coordinates.items():
        pieces = [values]
        if isinstance(values, range):
            # Counting on to the end of the chunk leaves nothing to rewrite when the axis grows.
            pieces = [range(start, start + _COUNTER_CHUNK) for start in values[::_COUNTER_CHUNK]]
        for index, piece in enumerate(pieces):
            yield layout.cut.chunk_name(name, (index,)), codec.serialize(coordinate_values(piece))


def settings_hash(settings: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()
