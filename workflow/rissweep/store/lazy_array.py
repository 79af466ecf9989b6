"""An array that xarray reads on demand. This is the one file that uses xarray's private names.

They are those of its guide to writing a backend. If they move, arrays are read whole when a store is opened.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from xarray.backends import BackendArray

# Takes a slice, an integer or an array of them for each dimension, and gives their outer product.
Read = Callable[[tuple[Any, ...]], NDArray[Any]]


def lazy_array(shape: tuple[int, ...], dtype: str, read: Read) -> Any:
    try:
        from xarray.core.indexing import (  # noqa: F401
            IndexingSupport,
            LazilyIndexedArray,
            explicit_indexing_adapter,
        )
    except ImportError:
        message = "this version of xarray cannot read a store lazily, so it is read whole. Upgrade rissweep."
        warnings.warn(message, RuntimeWarning, stacklevel=1)
        return read(())
    return LazilyIndexedArray(_Array(shape, dtype, read))


class _Array(BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: str, read: Read) -> None:
        self.shape = shape
        self.dtype = np.dtype(dtype)
        self._read = read

    def __getitem__(self, key: Any) -> NDArray[Any]:
        from xarray.core.indexing import IndexingSupport, explicit_indexing_adapter

        return explicit_indexing_adapter(key, self.shape, IndexingSupport.OUTER, self._read)
