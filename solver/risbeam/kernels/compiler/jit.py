"""How kernels are declared and called."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from risbeam.kernels.compiler import numba_internals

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


def kernel(function: Function) -> Function:
    """Compile on first call, and cache on disk. Give it a group of arrays as a Record.

    Call it from Python or from another kernel. A plain `numba.njit` would not link what it calls, and would crash.
    """
    return cast(Function, numba_internals.cached_jit(function, **_OPTIONS))


def fragment(function: Function) -> Function:
    """A kernel that LLVM copies into each caller, where constant arguments fold. It compiles faster than `inline`."""
    return cast(Function, numba_internals.cached_jit(function, forceinline=True, **_OPTIONS))


def inline(function: Function) -> Function:
    """Compile into each caller. Such a function may take kernels as arguments and leave its caller cacheable."""
    return cast(Function, numba_internals.jit(function, inline="always", **_OPTIONS))


def zeros(*shape: int, dtype: type = complex) -> np.ndarray:
    """An array for a kernel, starting on a cache line so that no vector load straddles two."""
    size = np.dtype(dtype).itemsize
    for length in shape:
        size *= length
    if not size:
        return np.zeros(shape, dtype)
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, raw, -raw.ctypes.data % _CACHE_LINE)


def copy_of(array: np.ndarray, dtype: type = complex) -> np.ndarray:
    """`zeros`, filled from `array`. A strided or read-only array would make Numba compile again."""
    copy = zeros(*array.shape, dtype=dtype)
    copy[...] = array
    return copy
