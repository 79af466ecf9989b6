"""Committing a layout to disk, and reading it back from a store of either format.

The root `zarr.json` holds the layout and every array's metadata, so its rename commits a change. The coordinates
and the arrays' own `zarr.json` follow from it and can always be written again. Format 1 had fixed variables, and
knew of a method only whether it has a μ.
"""

import json
from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from rissweep.common.errors import InputError
from rissweep.cube.mu_search import MU
from rissweep.cube.request import Quantity
from rissweep.store import files
from rissweep.store.agreement import is_safe_name
from rissweep.store.cells import Cells
from rissweep.store.layout import FORMAT, ChunkGrid, Layout, setting_name
from rissweep.store.zarr_v3 import (
    JSON_ATTRIBUTES,
    array_documents,
    coordinate_chunks,
    pack,
    public_attributes,
    settings_hash,
    unpack,
)
from rissweep.store.zipped import is_zipped

ROOT = "zarr.json"
_STRUCTURE = ("shape", "data_type", "chunk_grid", "chunk_key_encoding", "dimension_names")
_SCORES = ("sum_se", "sum_se_bound", "min_user_se", "iterations", "modulus_nmse", "seconds")
_ALWAYS_FINITE = ("sum_se", "sum_se_bound", "min_user_se", "seconds")


def stale_coordinates(store: Path, layout: Layout) -> Iterator[tuple[str, bytes]]:
    """The name and right content of each coordinate chunk that is missing or wrong."""
    for name, raw in coordinate_chunks(layout):
        if unpack(files.read_file(store, name)) != raw:
            yield name, pack(raw)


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
    """Bring each array's own `zarr.json` in line with the root, for readers that do not use that."""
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
        layout = _parse_format1(fields, attributes["methods_with_mu"], found)
    else:
        described: dict[str, Any] = {key: _quantities(fields[key]) for key in ("labels", "variables")}
        cuts: dict[str, Any] = {
            "cut": ChunkGrid(**fields["cut"]),
            "wide": {name: ChunkGrid(**cut) for name, cut in fields["wide"].items()},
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


def _parse_format1(fields: dict[str, Any], methods_with_mu: list[str], documents: dict[str, Any]) -> Layout:
    """The layout of a store of format 1. What was asked of each method is left to `with_asked`."""

    def described(name: str, **more: Any) -> Quantity:
        attributes = documents[name]["attributes"]
        return Quantity(attributes["long_name"], attributes["units"], **more)

    settings = {key: value for key, value in fields["settings"].items() if key != "trace"}
    axes = fields["axes"]
    everything = {*axes, *map(setting_name, settings)} - {"method"}
    cut = ChunkGrid(fields["chunks"], [], fields["generation"], fields["used_sizes"])
    layout = Layout(
        **{
            name: fields[name]
            for name in ("realizations", "config", "versions", "once_fixed", "trained", "notes")
        },
        format=1,
        axes=axes,
        reads={
            name: sorted(everything - {MU} | ({MU} if name in methods_with_mu else set()))
            for name in axes["method"]
        },
        assumed=sorted(axes["method"]),
        asked=[],
        labels={name: described(name) for name in axes},
        settings=settings,
        defaults={},
        variables={name: described(name, always_finite=name in _ALWAYS_FINITE) for name in _SCORES},
        cut=cut,
    )
    if not fields["trace_capacity"]:
        return layout
    return replace(
        layout,
        variables=layout.variables | {"trace": described("trace", dims=("iteration",))},
        lengths={"iteration": fields["trace_length"]},
        wide={"trace": replace(cut, capacity=[fields["trace_capacity"]])},
    )


def with_asked(store: Path, layout: Layout) -> Layout:
    """A layout with the cells that runs asked for, which format 1 did not record.

    A method counts as asked for the values of μ in the latest config, and for those where it has any cell.
    """
    if layout.format > 1:
        return layout
    mus, config = layout.axes[MU], layout.config
    asked = np.outer(np.isin(layout.methods, config["methods"]), np.isin(mus, config["sweep"][MU]))
    asked[~np.isin(layout.methods, layout.methods_with_mu)] = True
    if not asked.all():
        place = list(layout.axes).index(MU)
        others = tuple(axis for axis in range(1, len(layout.shape)) if axis != place)
        for key, block in Cells(store, layout).written("status"):
            extent = layout.cut.extent(key, layout.shape)
            touched = np.asarray(block.arrays["status"].any(axis=others))
            asked[np.ix_(extent[0], extent[place])] |= touched[: len(extent[0]), : len(extent[place])]
    boxes = [
        layout.axes
        | {
            "method": [method],
            MU: np.compress(row, mus).tolist() or mus,
            "realization": layout.realizations,
        }
        for method, row in zip(layout.methods, asked, strict=True)
    ]
    return replace(layout, asked=boxes)
