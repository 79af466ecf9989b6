"""A layout as Zarr v3 metadata and coordinates.

The root `zarr.json` holds the layout and every array's metadata, so its rename commits a change. The
coordinates and the arrays' own `zarr.json` follow from it and can always be written again. The documents
are built here because Zarr's API would write them one by one, and in a form that varies with its version.
"""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rissweep.errors import InputError
from rissweep.request import Quantity
from rissweep.status import Status
from rissweep.store import codec, files, format1
from rissweep.store.cut import Cut
from rissweep.store.layout import FORMAT, Layout

ROOT = "zarr.json"
_COUNTER_CHUNK = 8192
_JSON_ATTRIBUTES = ("config", "settings", "versions")
_STRUCTURE = ("shape", "data_type", "chunk_grid", "chunk_key_encoding", "dimension_names")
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
        **{name: json.dumps(getattr(layout, name)) for name in _JSON_ATTRIBUTES},
        "settings_hash": settings_hash(layout.settings),
        "methods_with_mu": layout.methods_with_mu,
        "searched_mu": json.dumps(layout.searched_mu),
    }


def array_attributes(layout: Layout, name: str) -> dict[str, Any]:
    quantity = (_LABELS | layout.labels | layout.arrays).get(name) or Quantity(name.replace("_", " "))
    attributes: dict[str, Any] = {"units": quantity.units, "long_name": quantity.long_name}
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


def _array_documents(layout: Layout) -> dict[str, dict[str, Any]]:
    documents = {}
    for name, values in layout.coordinates.items():
        chunk = _COUNTER_CHUNK if isinstance(values, range) else len(values)
        dtype = coordinate_values(values[:1]).dtype
        documents[name] = _array_document(layout, name, {name: len(values)}, [chunk], dtype)
    for name, quantity in layout.arrays.items():
        dimensions, chunks = layout.dimensions(name), layout.cut_of(name).shape
        documents[name] = _array_document(layout, name, dimensions, chunks, np.dtype(quantity.dtype))
    return documents


def _coordinate_chunks(layout: Layout) -> Iterator[tuple[str, bytes]]:
    for name, values in layout.coordinates.items():
        pieces = [values]
        if isinstance(values, range):
            # Counting on to the end of the chunk leaves nothing to rewrite when the axis grows.
            pieces = [range(start, start + _COUNTER_CHUNK) for start in values[::_COUNTER_CHUNK]]
        for index, piece in enumerate(pieces):
            yield layout.cut.chunk_name(name, (index,)), codec.serialize(coordinate_values(piece))


def stale_coordinates(store: Path, layout: Layout) -> Iterator[tuple[str, bytes]]:
    """The name and right content of each coordinate chunk that is missing or wrong."""
    for name, raw in _coordinate_chunks(layout):
        if codec.unpack(files.read_file(store, name)) != raw:
            yield name, codec.pack(raw)


def _encode(document: dict[str, Any]) -> bytes:
    return json.dumps(document).encode()


def _write_root(disk: files.Disk, layout: Layout) -> None:
    rest = {name: value for name, value in vars(layout).items() if name not in (*_JSON_ATTRIBUTES, "format")}
    document = {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": public_attributes(layout) | {"layout": json.dumps(rest, default=asdict)},
        "consolidated_metadata": {
            "kind": "inline",
            "must_understand": False,
            "metadata": _array_documents(layout),
        },
    }
    disk.write(ROOT, _encode(document))
    files.sync_folder(disk.store)


def write_array_documents(disk: files.Disk, layout: Layout) -> None:
    for name, document in _array_documents(layout).items():
        if files.read_file(disk.store, f"{name}/{ROOT}") != _encode(document):
            disk.write(f"{name}/{ROOT}", _encode(document))


def commit(disk: files.Disk, layout: Layout) -> None:
    """Make `layout` the store's state. Its chunks must be on disk already."""
    for name, content in stale_coordinates(disk.store, layout):
        disk.write(name, content)
    _write_root(disk, layout)
    write_array_documents(disk, layout)


def read_layout(store: Path) -> Layout:
    """The committed state of a store, or an error that says what `store` is instead."""
    with files.explained(store, "read"):
        if not store.exists():
            raise InputError(f"{store}: there is no such store. `rissweep run CONFIG -o STORE` makes one.")
        return _layout_in(store, files.read_file(store, ROOT) if store.is_dir() else None)


@lru_cache(maxsize=4)  # A reader looks before and after each read, and nearly always finds the same.
def _layout_in(store: Path, content: bytes | None) -> Layout:
    document = _parse_root(store, content)
    number = document["attributes"]["rissweep_format"]
    if isinstance(number, int) and number > FORMAT:
        raise InputError(
            f"{store}: this store has format {number}, and this rissweep reads formats up to {FORMAT}. "
            "Upgrade rissweep."
        )
    try:
        return _parse_layout(document)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{store}: {ROOT} was changed by another program, so rissweep cannot trust this store. "
            "Read it with xarray.open_zarr, and choose another output for new runs."
        ) from error


def _parse_root(store: Path, content: bytes | None) -> dict[str, Any]:
    try:
        document = json.loads(content or b"")
        if "rissweep_format" in document["attributes"]:
            return dict(document)
    except (LookupError, TypeError, ValueError, RecursionError):
        pass
    if (store / files.LOCK).exists():
        raise InputError(
            f"{store}: the store's {ROOT} is missing or damaged. "
            "Restore that file from a copy, or choose another store. Nothing was changed."
        )
    raise InputError(
        f"{store}: this {'folder' if store.is_dir() else 'file'} is not a rissweep store, and is left as it "
        "is. Give the .zarr folder that `rissweep run` wrote, or for a new run a path that is not in use."
    )


def _parse_layout(document: dict[str, Any]) -> Layout:
    attributes, found = document["attributes"], document["consolidated_metadata"]["metadata"]
    fields = {
        **json.loads(attributes["layout"]),
        **{key: json.loads(attributes[key]) for key in _JSON_ATTRIBUTES},
    }
    if attributes["settings_hash"] != settings_hash(fields["settings"]):
        raise ValueError("the settings were edited")
    if attributes["rissweep_format"] == 1:
        layout = format1.parse(fields, attributes["methods_with_mu"], found)
    else:
        described = {key: _quantities(fields[key]) for key in ("labels", "variables")}
        cuts: dict[str, Any] = {
            "cut": Cut(**fields["cut"]),
            "wide": {name: Cut(**cut) for name, cut in fields["wide"].items()},
        }
        layout = Layout(**fields | described | cuts)
    # A selection saved by xarray keeps our attributes over arrays that they no longer describe.
    for name, expected in _array_documents(layout).items():
        if _structure(found[name]) != _structure(expected):
            raise ValueError(f"{name} does not match the layout")
    return layout


def _structure(document: dict[str, Any]) -> list[Any]:
    return [*(document[key] for key in _STRUCTURE), *(step["name"] for step in document["codecs"])]


def _quantities(records: dict[str, Any]) -> dict[str, Quantity]:
    return {name: Quantity(**record | {"dims": tuple(record["dims"])}) for name, record in records.items()}


def settings_hash(settings: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()
