"""A layout as Zarr v3 metadata and coordinates.

The root `zarr.json` holds the layout and every array's metadata, so its rename commits a change. The
coordinates and the arrays' own `zarr.json` follow from it and can always be written again. The documents
are built here because Zarr's API would write them one by one, and in a form that varies with its version.
"""

import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rissweep.errors import InputError
from rissweep.status import Status
from rissweep.store import codec, files
from rissweep.store.layout import Layout
from rissweep.store.schema import FORMAT, VARIABLES, Quantity, describe_axis

ROOT = "zarr.json"
_COUNTER_CHUNK = 8192
_JSON_ATTRIBUTES = ("config", "settings", "versions")
_STRUCTURE = ("shape", "data_type", "chunk_grid", "chunk_key_encoding", "dimension_names")


def coordinate_values(values: Sequence[Any]) -> NDArray[Any]:
    if isinstance(values, range):
        return np.arange(values.start, values.stop, dtype=np.int64)
    return np.array(values, dtype=object if isinstance(values[0], str) else None)


def public_attributes(layout: Layout) -> dict[str, Any]:
    """Nested values are JSON text, so that a dataset can go on to netCDF with its attributes."""
    return {
        "rissweep_format": FORMAT,
        **{name: json.dumps(getattr(layout, name)) for name in _JSON_ATTRIBUTES},
        "settings_hash": layout.settings_hash,
        "methods_with_mu": list(layout.methods_with_mu),
    }


def array_attributes(name: str) -> dict[str, Any]:
    quantity = VARIABLES.get(name) or describe_axis(name)
    attributes: dict[str, Any] = {"units": quantity.units, "long_name": quantity.long_name}
    if name == "status":
        attributes["flag_values"] = [status.value for status in Status]
        attributes["flag_meanings"] = " ".join(status.name.lower() for status in Status)
    return attributes


def _array_document(
    layout: Layout, name: str, dimensions: dict[str, int], chunks: Sequence[int], data_type: str, fill: Any
) -> dict[str, Any]:
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(dimensions.values()),
        "dimension_names": list(dimensions),
        "data_type": data_type,
        "fill_value": fill,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunks)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": layout.separator}},
        "codecs": codec.describe_codecs(data_type),
        "attributes": array_attributes(name),
    }


def _array_documents(layout: Layout) -> dict[str, dict[str, Any]]:
    documents = {}
    for name, values in layout.coordinates.items():
        data_type, fill = {str: ("string", ""), int: ("int64", 0), float: ("float64", "NaN")}[type(values[0])]
        chunk = _COUNTER_CHUNK if isinstance(values, range) else len(values)
        documents[name] = _array_document(layout, name, {name: len(values)}, [chunk], data_type, fill)
    for name in layout.variables:
        quantity = VARIABLES[name]
        documents[name] = _array_document(
            layout, name, layout.dimensions(name), layout.chunk_shape(name), quantity.dtype, _fill(quantity)
        )
    return documents


def _fill(quantity: Quantity) -> float | str:
    return "NaN" if math.isnan(quantity.fill) else quantity.fill


def _coordinate_chunks(layout: Layout) -> Iterator[tuple[str, bytes]]:
    for name, values in layout.coordinates.items():
        pieces = [values]
        if isinstance(values, range):
            # Counting on to the end of the chunk leaves nothing to rewrite when the axis grows.
            pieces = [range(start, start + _COUNTER_CHUNK) for start in values[::_COUNTER_CHUNK]]
        for index, piece in enumerate(pieces):
            yield layout.chunk_name(name, (index,)), codec.serialize(coordinate_values(piece))


def stale_coordinates(store: Path, layout: Layout) -> Iterator[tuple[str, bytes]]:
    """The name and right content of each coordinate chunk that is missing or wrong."""
    for name, raw in _coordinate_chunks(layout):
        if codec.unpack(files.read_file(store, name)) != raw:
            yield name, codec.pack(raw)


def _encode(document: dict[str, Any]) -> bytes:
    return json.dumps(document).encode()


def write_root(store: Path, layout: Layout) -> None:
    attributes = public_attributes(layout)
    rest = {name: value for name, value in vars(layout).items() if name not in attributes}
    document = {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": attributes | {"layout": json.dumps(rest)},
        "consolidated_metadata": {
            "kind": "inline",
            "must_understand": False,
            "metadata": _array_documents(layout),
        },
    }
    files.write_file(store, ROOT, _encode(document))
    files.sync_folder(store)


def write_array_documents(store: Path, layout: Layout) -> None:
    for name, document in _array_documents(layout).items():
        if files.read_file(store, f"{name}/{ROOT}") != _encode(document):
            files.write_file(store, f"{name}/{ROOT}", _encode(document))


def commit(store: Path, layout: Layout) -> None:
    """Make `layout` the store's state. Its blocks must be on disk already."""
    for name, content in stale_coordinates(store, layout):
        files.write_file(store, name, content)
    write_root(store, layout)
    write_array_documents(store, layout)


def read_layout(store: Path) -> Layout:
    """The committed state of a store, or an error that says what `store` is instead."""
    document = _read_root(store)
    number = document["attributes"]["rissweep_format"]
    if isinstance(number, int) and number > FORMAT:
        raise InputError(
            f"{store}: this store has format {number}, and this rissweep reads formats up to {FORMAT}. "
            "Upgrade rissweep."
        )
    try:
        return _parse_layout(document)
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{store}: {ROOT} was changed by another program, so rissweep cannot trust this store. "
            "Read it with xarray.open_zarr, and choose another output for new runs."
        ) from error


def _read_root(store: Path) -> dict[str, Any]:
    with files.explained(store, "read"):
        if not store.exists():
            raise InputError(f"{store}: there is no such store. `rissweep run CONFIG -o STORE` makes one.")
        content = files.read_file(store, ROOT) if store.is_dir() else None
        was_ours = (store / files.LOCK).exists()
    try:
        document = json.loads(content or b"")
        if "rissweep_format" in document["attributes"]:
            return dict(document)
    except (LookupError, TypeError, ValueError, RecursionError):
        pass
    if was_ours:
        raise InputError(
            f"{store}: the store's {ROOT} is missing or damaged. "
            "Restore that file from a copy, or choose another store. Nothing was changed."
        )
    raise InputError(
        f"{store}: this {'folder' if store.is_dir() else 'file'} is not a rissweep store, and is left as it "
        "is. Give the .zarr folder that `rissweep run` wrote, or for a new run a path that is not in use."
    )


def _parse_layout(document: dict[str, Any]) -> Layout:
    attributes = document["attributes"]
    layout = Layout(
        **json.loads(attributes["layout"]),
        **{name: json.loads(attributes[name]) for name in _JSON_ATTRIBUTES},
        methods_with_mu=attributes["methods_with_mu"],
    )
    if (attributes["rissweep_format"], attributes["settings_hash"]) != (FORMAT, layout.settings_hash):
        raise ValueError("the format or the settings were edited")
    # A selection saved by xarray keeps our attributes over arrays that they no longer describe.
    found = document["consolidated_metadata"]["metadata"]
    for name, expected in _array_documents(layout).items():
        if _structure(found[name]) != _structure(expected):
            raise ValueError(f"{name} does not match the layout")
    return layout


def _structure(document: dict[str, Any]) -> list[Any]:
    return [*(document[key] for key in _STRUCTURE), *(step["name"] for step in document["codecs"])]
