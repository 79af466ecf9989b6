"""Committing a layout, and reading it back.

The root `zarr.json` holds the layout and every array's metadata, so its rename commits a change. The
coordinates and the arrays' own `zarr.json` follow from it and can always be written again.
"""

import json
from collections.abc import Iterator
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Any

from rissweep.common.errors import InputError
from rissweep.cube.request import Quantity
from rissweep.store import codec, files, format1
from rissweep.store.agreement import is_safe_name
from rissweep.store.cut import Cut
from rissweep.store.documents import (
    JSON_ATTRIBUTES,
    array_documents,
    coordinate_chunks,
    public_attributes,
    settings_hash,
)
from rissweep.store.layout import FORMAT, Layout
from rissweep.store.zipped import is_zipped

ROOT = "zarr.json"
_STRUCTURE = ("shape", "data_type", "chunk_grid", "chunk_key_encoding", "dimension_names")


def stale_coordinates(store: Path, layout: Layout) -> Iterator[tuple[str, bytes]]:
    """The name and right content of each coordinate chunk that is missing or wrong."""
    for name, raw in coordinate_chunks(layout):
        if codec.unpack(files.read_file(store, name)) != raw:
            yield name, codec.pack(raw)


def _encode(document: dict[str, Any]) -> bytes:
    return json.dumps(document).encode()


def _write_root(disk: files.Disk, layout: Layout) -> None:
    rest = {name: value for name, value in vars(layout).items() if name not in (*JSON_ATTRIBUTES, "format")}
    document = {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": public_attributes(layout) | {"layout": json.dumps(rest, default=asdict)},
        "consolidated_metadata": {
            "kind": "inline",
            "must_understand": False,
            "metadata": array_documents(layout),
        },
    }
    disk.write(ROOT, _encode(document))
    files.sync_folder(disk.store)


def write_array_documents(disk: files.Disk, layout: Layout) -> None:
    for name, document in array_documents(layout).items():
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
        return _layout_in(store, files.read_file(store, ROOT) if files.is_store(store) else None)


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
    if (store / files.LOCK).exists() or is_zipped(store):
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
        **{key: json.loads(attributes[key]) for key in JSON_ATTRIBUTES},
    }
    if attributes["settings_hash"] != settings_hash(fields["settings"]):
        raise ValueError("the settings were edited")
    if attributes["rissweep_format"] == 1:
        layout = format1.parse(fields, attributes["methods_with_mu"], found)
    else:
        described: dict[str, Any] = {key: _quantities(fields[key]) for key in ("labels", "variables")}
        cuts: dict[str, Any] = {
            "cut": Cut(**fields["cut"]),
            "wide": {name: Cut(**cut) for name, cut in fields["wide"].items()},
        }
        layout = Layout(**fields | described | cuts)
    # Each name is a folder, so a store from a stranger could otherwise lead a merge to write elsewhere.
    if not all(map(is_safe_name, [*layout.coordinates, *layout.arrays])):
        raise ValueError("a name is not that of a folder in the store")
    # A selection saved by xarray keeps our attributes over arrays that they no longer describe.
    for name, expected in array_documents(layout).items():
        if _structure(found[name]) != _structure(expected):
            raise ValueError(f"{name} does not match the layout")
    return layout


def _structure(document: dict[str, Any]) -> list[Any]:
    return [*(document[key] for key in _STRUCTURE), *(step["name"] for step in document["codecs"])]


def _quantities(records: dict[str, Any]) -> dict[str, Quantity]:
    return {name: Quantity(**record | {"dims": tuple(record["dims"])}) for name, record in records.items()}
