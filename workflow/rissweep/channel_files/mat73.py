"""Arrays of a MATLAB v7.3 file, which is HDF5 with every array's axes reversed."""

import math
import zlib
from typing import Any

import h5py
import numpy as np

from rissweep.channel_files.variables import DamageError, MissingError, Variable, complex_from, not_numeric
from rissweep.errors import InputError

_NUMERIC_CLASSES = {"", "double", "single", "logical"} | {
    f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)
}
# Any other filter makes HDF5 load a plugin.
_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}
_SPARE_CHUNK_VALUES = 1 << 22


def find(root: h5py.File, name: str, *, has_header: bool) -> Variable:
    node, path = root, ""
    for field in name.split("."):
        node = _child(node, path, field)
        path = f"{path}.{field}" if path else field
    if isinstance(node, h5py.Group):
        raise not_numeric(name, "sparse" if "MATLAB_sparse" in node.attrs else "struct")
    _check_storage(node, name)
    if not has_header and "MATLAB_class" not in node.attrs:
        raise InputError(
            "this HDF5 file is not MATLAB's, so the order of its axes is unknown. "
            "Save the arrays with save('-v7.3', ...) in MATLAB, or with numpy.savez."
        )
    _check_numeric(node, name)
    if "MATLAB_empty" in node.attrs or node.shape is None:
        return Variable((0, 0), lambda: np.empty((0, 0)))
    return Variable(node.shape[::-1], lambda: _load(node))


def _child(group: h5py.HLObject, path: str, field: str) -> h5py.HLObject:
    if not isinstance(group, h5py.Group):
        raise InputError(f"{path} is not a struct, so it has no field {field!r}. Name {path} itself.")
    present = [name for name in group if not name.startswith("#")]
    if field not in present:
        raise MissingError(field, path, present)
    if not isinstance(group.get(field, getlink=True), h5py.HardLink):
        raise _elsewhere(field)
    child = group[field]
    if (
        path
        and isinstance(child, h5py.Dataset)
        and child.dtype.hasobject
        and "MATLAB_class" not in child.attrs
    ):
        raise not_numeric(path, "struct array")
    return child


def _filters(dataset: h5py.Dataset) -> list[int]:
    layout = dataset.id.get_create_plist()
    return [layout.get_filter(index)[0] for index in range(layout.get_nfilters())]


def _check_storage(dataset: h5py.Dataset, name: str) -> None:
    if dataset.is_virtual or dataset.external:
        raise _elsewhere(name)
    filters = _filters(dataset)
    oversized = dataset.chunks and math.prod(dataset.chunks) > math.prod(dataset.shape) + _SPARE_CHUNK_VALUES
    if oversized or not _FILTERS.issuperset(filters) or len(set(filters)) < len(filters):
        raise InputError(f"{name} is not packed as MATLAB packs it. Save it again with save('-v7.3', ...).")


def _check_numeric(dataset: h5py.Dataset, name: str) -> None:
    matlab_class = dataset.attrs.get("MATLAB_class", "")
    matlab_class = (
        matlab_class.decode(errors="replace") if isinstance(matlab_class, bytes) else str(matlab_class)
    )
    if matlab_class not in _NUMERIC_CLASSES:
        raise not_numeric(name, ascii(matlab_class[:40])[1:-1])
    dtype = dataset.dtype
    parts = [dtype["real"], dtype["imag"]] if dtype.names == ("real", "imag") else [dtype]
    if any(part.kind not in "biufc" for part in parts):
        raise not_numeric(name, dtype.name)
    # Converting a float whose description is damaged overruns h5py's buffer.
    packed = sum(part.itemsize for part in parts) == dtype.itemsize <= 16
    if not (packed and dataset.id.get_type().equal(h5py.h5t.py_create(dtype))):
        raise DamageError(f"{name} has an unknown type of number")


def _check_chunks(dataset: h5py.Dataset) -> None:
    """HDF5 reads zeros for a chunk that is absent, and inflates one without a bound."""
    chunks: list[Any] = []
    dataset.id.chunk_iter(chunks.append)
    if len(chunks) != math.prod(-(-n // c) for n, c in zip(dataset.shape, dataset.chunks, strict=True)):
        raise DamageError("part of an array was never written")
    size, filters = math.prod(dataset.chunks) * dataset.dtype.itemsize, _filters(dataset)
    for chunk in chunks:
        if not filters:
            fits = chunk.size == size
        else:
            fits = chunk.size <= 2 * size + 1024 and _unpacked_size(dataset, chunk, filters, size) == size
        if not fits:
            raise DamageError("a chunk does not unpack to its share of the array")


def _unpacked_size(dataset: h5py.Dataset, chunk: Any, filters: list[int], expected: int) -> int:
    """It stops just past the size expected."""
    skipped, content = dataset.id.read_direct_chunk(chunk.chunk_offset)
    for place, code in reversed(list(enumerate(filters))):
        if code == h5py.h5z.FILTER_FLETCHER32:
            content = content[:-4]
        elif code == h5py.h5z.FILTER_DEFLATE and not skipped >> place & 1:
            content = zlib.decompressobj().decompress(content, expected + 5)
    return len(content)


def _load(dataset: h5py.Dataset) -> np.ndarray:
    if dataset.chunks:
        _check_chunks(dataset)
    elif dataset.id.get_storage_size() != dataset.nbytes:
        raise DamageError("part of an array was never written")
    array = np.asarray(dataset[()])
    return (complex_from(array["real"], array["imag"]) if array.dtype.names else array).T


def _elsewhere(name: str) -> InputError:
    return InputError(
        f"{name} is a link to data elsewhere, which is not followed. Save the array in the file itself."
    )
