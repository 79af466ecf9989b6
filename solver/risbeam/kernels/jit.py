"""How kernels are declared and called."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from risbeam.kernels import numba_internals

Function = TypeVar("Function", bound=Callable[..., Any])

_CACHE_LINE = 64
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # No reassociation: the order of every sum is fixed, so a result's bits are too.
    "fastmath": {"contract"},
    # Without reference counts a slice costs nothing, and an allocation fails to compile.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def kernel(function: Function, *, forceinline: bool = False) -> Function:
    """Compile on first call, and cache on disk. Only other kernels may call one with a private name."""
    # Wrappers that unpack Python's arguments take a quarter of the compile time.
    options = {
        **_OPTIONS,
        "forceinline": forceinline,
        "no_cpython_wrapper": function.__name__.startswith("_"),
    }
    return cast(Function, numba_internals.cached_jit(function, **options))


def fused(function: Function) -> Function:
    """A kernel that LLVM copies into its callers, for the hottest loops. Using it everywhere is slower.

    A call passes every field of every array, and so hundreds of words for a tuple of arrays.
    """
    return kernel(function, forceinline=True)


def inline(function: Function) -> Function:
    """Compile into each caller. Such a function may take kernels as arguments and leave its caller cacheable."""
    return cast(Function, numba_internals.jit(function, inline="always", **_OPTIONS))


class Bound:
    """A kernel with its arrays fixed, to be called with its remaining scalars.

    Working out the types of some twenty arrays costs more than a small kernel, so only the first call does.
    """

    def __init__(self, function: Any, *arrays: object) -> None:
        self._function, self._arrays = function, arrays
        self._entry: Callable[..., Any] | None = None

    def __call__(self, *scalars: float) -> Any:
        if self._entry is not None:
            return self._entry(*self._arrays, *scalars)
        result = self._function(*self._arrays, *scalars)
        self._entry = numba_internals.entry_point(self._function)
        return result


def zeros(*shape: int, dtype: type = complex) -> np.ndarray:
    """An array for a kernel, starting on a cache line so that no vector load straddles two."""
    size = np.dtype(dtype).itemsize
    for length in shape:
        size *= length
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, raw, -raw.ctypes.data % _CACHE_LINE)


def copy_of(array: np.ndarray, dtype: type = complex) -> np.ndarray:
    """`zeros`, filled from `array`. A strided or read-only array would make Numba compile again."""
    copy = zeros(*array.shape, dtype=dtype)
    copy[...] = array
    return copy
