"""How kernels are compiled, and where the result is kept."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.registry import cpu_target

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
TARGET = str(cpu_target.target_context.codegen().magic_tuple())


def _build_tag() -> str:
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(sources + f"{TARGET}{numba.__version__}".encode()).hexdigest()[:12]


_BUILD_TAG = _build_tag()


def kernel(function: Function, *, forceinline: bool = False) -> Function:
    """Compile on first call, and cache on disk. Only other kernels may call one with a private name."""
    # Wrappers that unpack Python's arguments take a quarter of the compile time.
    options = {
        **_OPTIONS,
        "forceinline": forceinline,
        "no_cpython_wrapper": function.__name__.startswith("_"),
    }
    # Numba names cache files after __qualname__. It notices neither an edit to a callee in another
    # file, nor unlike CPUs that race for the same file name on a shared disk; the tag parts them.
    function.__qualname__ += f"_{_BUILD_TAG}"
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        compiled = numba.njit(**options)(function)
    # Numba would compile a callee once more for each constant that a caller passes to it.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda args, named: resolve(tuple(map(numba.types.unliteral, args)), named)
    return cast(Function, compiled)


def fused(function: Function) -> Function:
    """A kernel that LLVM copies into its callers, for the hottest loops. Using it everywhere is slower.

    A call passes every field of every array, and so hundreds of words for a tuple of arrays.
    """
    return kernel(function, forceinline=True)


def inline(function: Function) -> Function:
    """Compile into each caller. Such a function may take kernels as arguments and leave its caller cacheable."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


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
        compiled = list(getattr(self._function, "overloads", {}).values())
        self._entry = compiled[0].entry_point if len(compiled) == 1 else self._function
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
