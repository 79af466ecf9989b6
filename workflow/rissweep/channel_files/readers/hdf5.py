"""HDF5 files: plain ones, MATLAB's v7.3 and Octave's. The last two reverse every array's axes."""

import math
import zlib
from collections.abc import Collection
from functools import cached_property
from typing import Any

import h5py
import numpy as np

from rissweep.channel_files.readers.nodes import DamageError, Node, check_cells, complex_from
from rissweep.common.errors import InputError

_NUMERIC_CLASSES = {"", "double", "single", "logical"} | {
    f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)
}
_COMPLEX_FIELDS = {("real", "imag"), ("re", "im"), ("r", "i")}
_LINK = "link to data elsewhere"
# Any other filter makes HDF5 load a plugin, or unpacks with no bound.
_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}
_SPARE_CHUNK_VALUES = 1 << 22


class Group(Node):
    """An HDF5 group, as a struct.

    from_matlab: whether the file has MATLAB's header, which holds even for arrays that lack its marks.
    """

    def __init__(self, group: h5py.Group, from_matlab: bool) -> None:
        super().__init__("struct", (1, 1))
        self._group, self._from_matlab = group, from_matlab

    def fields(self) -> Collection[str]:
        return [name for name in self._group if not name.startswith("#")]

    def field(self, name: str) -> Node:
        return _node(_member(self._group, name), self._from_matlab)


def _member(group: h5py.Group, name: str) -> h5py.HLObject | None:
    """A group's member, or None for a link, which could lead to another file."""
    return group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None


def _node(stored: h5py.HLObject | None, from_matlab: bool) -> Node:
    if isinstance(stored, h5py.Group):
        return _group_node(stored, from_matlab)
    if not isinstance(stored, h5py.Dataset) or _is_elsewhere(stored):
        return Node(_LINK)
    matlab_class = _text(stored.attrs.get("MATLAB_class", ""))
    if "MATLAB_empty" in stored.attrs or stored.shape is None:
        return _Empty()
    if matlab_class == "cell":
        return _Cells(stored)
    if matlab_class not in _NUMERIC_CLASSES:
        return Node(matlab_class)
    return _Numbers(stored, is_reversed=from_matlab or bool(matlab_class))


def _group_node(group: h5py.Group, from_matlab: bool) -> Node:
    if "OCTAVE_NEW_FORMAT" in group.attrs:
        return _octave_node(group)
    if "MATLAB_sparse" in group.attrs:
        return Node("sparse")
    first: Any = next((_member(group, name) for name in group), None)
    if "MATLAB_class" in group.attrs and _holds_references(first) and "MATLAB_class" not in first.attrs:
        return _StructArray({name: _Cells(_member(group, name)) for name in group})
    return Group(group, from_matlab)


def _holds_references(stored: Any) -> bool:
    return isinstance(stored, h5py.Dataset) and h5py.check_ref_dtype(stored.dtype) is h5py.Reference


def _text(value: Any) -> str:
    return ascii((value.decode(errors="replace") if isinstance(value, bytes) else str(value))[:40])[1:-1]


class _Empty(Node):
    def __init__(self) -> None:
        super().__init__("numeric", (0, 0))

    def load(self) -> np.ndarray:
        return np.empty(self.shape)


class _Numbers(Node):
    def __init__(self, dataset: h5py.Dataset, is_reversed: bool) -> None:
        dtype = dataset.dtype
        self._parts = dtype.names if tuple(map(str.lower, dtype.names or ())) in _COMPLEX_FIELDS else ()
        self._types = [dtype[part] for part in self._parts] or [dtype]
        kind = "numeric" if all(each.kind in "biufc" for each in self._types) else dtype.name
        super().__init__(kind, dataset.shape[::-1] if is_reversed else dataset.shape)
        self._dataset, self.drops_axes = dataset, is_reversed

    def load(self) -> np.ndarray:
        dataset = self._dataset
        # Converting a float whose description is damaged overruns h5py's buffer.
        packed = sum(each.itemsize for each in self._types) == dataset.dtype.itemsize <= 16
        if not (packed and dataset.id.get_type().equal(h5py.h5t.py_create(dataset.dtype))):
            raise DamageError(f"{dataset.name} has an unknown type of number")
        array = _read_dataset(dataset)
        if self._parts:
            array = complex_from(*(array[part] for part in self._parts))
        return array.T if self.drops_axes else array


class _Cells(Node):
    """MATLAB's cell array: references to values elsewhere in the same file."""

    def __init__(self, dataset: h5py.HLObject | None) -> None:
        if dataset is None or not _holds_references(dataset) or _is_elsewhere(dataset):
            raise DamageError("a cell array holds no references")
        super().__init__("cell", dataset.shape[::-1])
        self._dataset = dataset

    @cached_property
    def _references(self) -> np.ndarray:
        check_cells(self._dataset.name, math.prod(self.shape))
        return _read_dataset(self._dataset).ravel()

    def item(self, index: int) -> Node:
        return _node(self._dataset.file[self._references[index]], from_matlab=True)


class _StructArray(Node):
    """MATLAB and Octave store each of its fields as a cell array."""

    def __init__(self, columns: dict[str, Node]) -> None:
        super().__init__("struct array", next((column.shape for column in columns.values()), (0, 0)))
        self._columns = columns

    def item(self, index: int) -> Node:
        return _StructOfColumns(self._columns, index)


class _StructOfColumns(Node):
    def __init__(self, columns: dict[str, Node], index: int) -> None:
        super().__init__("struct", (1, 1))
        self._columns, self._index = columns, index

    def fields(self) -> Collection[str]:
        return self._columns

    def field(self, name: str) -> Node:
        return self._columns[name].item(self._index)


def _octave_node(group: h5py.Group) -> Node:
    """Octave wraps each variable in a group, which holds its `type` and its `value`."""
    kind, value = _text(_small(group, "type").item()), _member(group, "value")
    if "OCTAVE_EMPTY_MATRIX" in group.attrs:
        return _Empty()
    if not isinstance(value, h5py.Group):
        is_numeric = kind.endswith(("matrix", "scalar", "bool"))
        return _node(value, from_matlab=True) if is_numeric else Node("char" if "string" in kind else kind)
    if kind == "cell":
        return _OctaveCells(value)
    if kind == "scalar struct":
        return Group(value, from_matlab=True)
    if kind == "struct":
        return _StructArray({name: _node(_member(value, name), from_matlab=True) for name in value})
    return Node("sparse" if "sparse" in kind else kind)


def _small(group: h5py.Group, name: str) -> np.ndarray:
    dataset = _member(group, name)
    if not isinstance(dataset, h5py.Dataset) or _is_elsewhere(dataset) or dataset.nbytes > 1024:
        raise DamageError(f"{group.name} lacks its {name}")
    return _read_dataset(dataset)


class _OctaveCells(Node):
    def __init__(self, group: h5py.Group) -> None:
        super().__init__("cell", tuple(map(int, _small(group, "dims")[::-1])))
        self._group, self._names = group, {int(name[1:]): name for name in group if name != "dims"}

    def item(self, index: int) -> Node:
        return _node(_member(self._group, self._names[index]), from_matlab=True)


def _is_elsewhere(dataset: h5py.Dataset) -> bool:
    """Whether reading it would open another file."""
    return bool(dataset.is_virtual or dataset.external)


def _read_dataset(dataset: h5py.Dataset) -> np.ndarray:
    """A dataset's values, read so that it can neither load a plugin nor fill the memory.

    Chunks that were never written hold the fill value, as after MATLAB's `matfile` has set a size.
    """
    if not dataset.chunks:
        if dataset.id.get_storage_size() not in (0, dataset.nbytes):
            raise DamageError("an array does not fill its space")
        return np.asarray(dataset[()])
    chunks = _checked_chunks(dataset)
    if len(chunks) == math.prod(-(-n // c) for n, c in zip(dataset.shape, dataset.chunks, strict=True)):
        return dataset[()]
    # HDF5 would spend time and memory on each absent chunk, and there may be millions.
    array = np.full(dataset.shape, dataset.fillvalue, dataset.dtype)
    for chunk in chunks:
        part = tuple(slice(at, at + n) for at, n in zip(chunk.chunk_offset, dataset.chunks, strict=True))
        array[part] = dataset[part]
    return array


def _checked_chunks(dataset: h5py.Dataset) -> list[Any]:
    """The stored chunks, each checked to unpack to its own size: HDF5 itself would inflate it without a bound."""
    layout = dataset.id.get_create_plist()
    filters = [layout.get_filter(index)[0] for index in range(layout.get_nfilters())]
    oversized = math.prod(dataset.chunks) > math.prod(dataset.shape) + _SPARE_CHUNK_VALUES
    if oversized or not _FILTERS.issuperset(filters) or len(set(filters)) < len(filters):
        raise InputError(
            f"{dataset.name.lstrip('/')} is not packed as MATLAB packs it. Save it again with "
            "save('-v7.3', ...), or from h5py with compression='gzip' and its default chunks."
        )
    chunks: list[Any] = []
    dataset.id.chunk_iter(chunks.append)
    size = math.prod(dataset.chunks) * dataset.dtype.itemsize
    for chunk in chunks:
        if not filters:
            fits = chunk.size == size
        else:
            fits = chunk.size <= 2 * size + 1024 and _unpacked_size(dataset, chunk, filters, size) == size
        if not fits:
            raise DamageError("a chunk does not unpack to its share of the array")
    return chunks


def _unpacked_size(dataset: h5py.Dataset, chunk: Any, filters: list[int], expected: int) -> int:
    """The bytes that a chunk unpacks to. Counting stops just past the size expected."""
    skipped, content = dataset.id.read_direct_chunk(chunk.chunk_offset)
    for place, code in reversed(list(enumerate(filters))):
        if code == h5py.h5z.FILTER_FLETCHER32:
            content = content[:-4]
        elif code == h5py.h5z.FILTER_DEFLATE and not skipped >> place & 1:
            content = zlib.decompressobj().decompress(content, expected + 5)
    return len(content)
