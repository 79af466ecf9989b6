"""Read an HDF5 dataset without letting it reach another file, load a plugin or fill the memory."""

import math
import zlib
from typing import Any

import h5py
import numpy as np

from rissweep.channel_files.readers.nodes import DamageError
from rissweep.common.errors import InputError

# Any other filter makes HDF5 load a plugin, or unpacks with no bound.
_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}
_SPARE_CHUNK_VALUES = 1 << 22


def is_elsewhere(dataset: h5py.Dataset) -> bool:
    return bool(dataset.is_virtual or dataset.external)


def read_dataset(dataset: h5py.Dataset) -> np.ndarray:
    """Chunks that were never written hold the fill value, as after MATLAB's `matfile` has set a size."""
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
    """HDF5 itself inflates a chunk without a bound."""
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
    """It stops just past the size expected."""
    skipped, content = dataset.id.read_direct_chunk(chunk.chunk_offset)
    for place, code in reversed(list(enumerate(filters))):
        if code == h5py.h5z.FILTER_FLETCHER32:
            content = content[:-4]
        elif code == h5py.h5z.FILTER_DEFLATE and not skipped >> place & 1:
            content = zlib.decompressobj().decompress(content, expected + 5)
    return len(content)
