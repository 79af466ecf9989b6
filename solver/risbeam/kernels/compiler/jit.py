"""How kernels are declared, and whether they are compiled the fast way or by plain Numba.

The fast way (`numba_internals`) is taken only on the releases in TESTED_NUMBA. Plain Numba compiles for any
other, when RISBEAM_PLAIN_NUMBA=1 is set, and for the rest of a process in which the fast way has failed.
"""

import hashlib
import inspect
import logging
import pickle
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache as once
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from llvmlite import binding

from risbeam import notice
from risbeam.kernels.compiler import cache, numba_internals

Function = TypeVar("Function", bound=Callable[..., Any])

# Add a release once tests/risbeam/test_compilation.py and test_pinned.py pass with it.
TESTED_NUMBA = ("0.68.1",)
_CACHE_LINE = 64
# No reassociation: the order of every sum is fixed, so a result's bits are too.
_OPTIONS: Any = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
# Numba's settings that leave machine code as it is. Every other one, also a future one, is in a file's name.
_NEUTRAL_SETTINGS = re.compile("THREAD|CACHE|CUDA|DUMP|COLOR|WARNINGS|TRACE|DISABLE_JIT|SHOW_HELP")
_log = logging.getLogger("risbeam")
_config: Any = numba.config
_types: Any = numba.types
_fast = numba.__version__ in TESTED_NUMBA and not cache.switched_on("RISBEAM_PLAIN_NUMBA")
_put_off = ExitStack()


def kernel(function: Function, always_inlined: bool = False) -> Function:
    """Compile on first call, and cache on disk. It may not allocate. Give it a group of arrays as a Record.

    Call it from Python or from another kernel. A plain `numba.njit` would not link what it calls, and would crash.
    """
    # The name is part of the machine code's symbols, which must differ wherever the code does.
    source = Path(function.__code__.co_filename)
    function.__qualname__ += f"_{_digest(cache.source_digest(source), _TOOLS)}"
    stem = f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}"
    kept_by_numba = None if _fast else cache.own_folder(f"plain-{_digest(_TOOLS, _settings())}")
    if kept_by_numba:  # it compiles anew for a file that has moved or been touched
        stem += f"-{_digest(str(source), str(source.stat().st_mtime_ns))}"
    with _configured("DISABLE_JIT", False), _configured("CACHE_DIR", str(kept_by_numba or "")):
        dispatcher: Any = numba.njit(cache=bool(kept_by_numba), **_OPTIONS)(function)
    if_fast(partial(numba_internals.speed_up, dispatcher, partial(_file_name, stem), always_inlined))
    with suppress(AttributeError):
        dispatcher.compile = partial(_compile, dispatcher, dispatcher.compile, stem, kept_by_numba)
    return cast(Function, dispatcher)


def fragment(function: Function) -> Function:
    """A kernel that LLVM copies into each caller, where constant arguments fold. It compiles faster than `inline`."""
    return kernel(function, always_inlined=True)


def inline(function: Function) -> Function:
    """Compile into each caller. Such a function may take kernels as arguments and leave its caller cacheable."""
    with _configured("DISABLE_JIT", False):
        return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def by_class(stub: Function) -> Function:
    """In a kernel, `stub(part, ...)` calls the method of the same name of `part`, a Record or a NamedTuple.

    The caller is compiled anew for each class of part that it is given, on first use.
    """

    def method(*kinds: Any) -> Any:
        return getattr(kinds[0].instance_class, stub.__name__)

    if_fast(partial(numba_internals.define_call, stub, lambda part: _kernel_of(method(part))))
    once_plain(lambda: numba.extending.overload(stub, jit_options=_OPTIONS, strict=False)(method))
    return stub


_kernel_of = once(kernel)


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


def name_in_cache(cls: type, members: Iterable[Any]) -> str:
    """The name of a Numba type made from a class. It changes with the class's file, which no kernel may import."""
    origin = cache.source_digest(Path(inspect.getfile(cls)))
    return f"{cls.__name__}_{_digest(origin, *map(_describe, members))}"


def if_fast(set_up: Callable[[], None]) -> None:
    """Run a step that only the fast way needs. If it fails, plain Numba takes over."""
    try:
        if _fast:
            set_up()
    except Exception as error:
        _go_plain(error)


def once_plain(set_up: Callable[[], object]) -> None:
    """Run a step that only plain Numba needs: now, or if the fast way ever fails."""
    if _fast:
        _put_off.callback(set_up)
    else:
        set_up()


def _compile(
    dispatcher: Any, run: Callable[[Any], Any], stem: str, folder: Path | None, signature: Any
) -> Any:
    """Load or compile a kernel for these argument types. If the fast way fails, plain Numba tries."""
    with _configured("DISABLE_JIT", False):  # the SIMD type exists only in compiled code
        if _fast:
            try:
                with numba_internals.compilation():
                    return run(signature)
            except (cache.Busy, MemoryError):
                raise
            except Exception as error:
                _go_plain(error)
        # Numba does not say beforehand whether its cache has a kernel, so an empty file records that.
        done = folder and folder / f"{_file_name(stem, signature)}.done"
        if done and done.exists():
            return _through_numbas_cache(dispatcher, run, signature)
        notice.compiling()
        with ExitStack() as stack:
            if done:  # one turn for all signatures, since they share an index that two writers would ruin
                stack.enter_context(cache.turn(stem))
                stack.enter_context(cache.waiting(True))
            result = _through_numbas_cache(dispatcher, run, signature)
            if done:
                with suppress(OSError):
                    done.touch()
            return result


def _through_numbas_cache(dispatcher: Any, run: Callable[[Any], Any], signature: Any) -> Any:
    """A damaged file or a full disk is a miss, as in `cache`."""
    try:
        return run(signature)
    except (EOFError, pickle.UnpicklingError):
        dispatcher.recompile()  # it empties the kernel's index
    except OSError:  # the kernel is ready, and only could not be saved
        pass
    return run(signature)


def _go_plain(error: Exception) -> None:
    global _fast
    _fast = False
    numba_internals.undo()
    _put_off.close()
    _log.debug("The fast compilation failed", exc_info=error)
    _log.warning(
        "The fast compilation failed with Numba %s (%s), so this process compiles with plain Numba. "
        "Set RISBEAM_PLAIN_NUMBA=1, and later runs will keep what they compile.",
        numba.__version__,
        type(error).__name__,
    )


def _file_name(stem: str, signature: Any) -> str:
    return f"{stem}-{_digest(_settings(), *map(_describe, signature))}.kernel"


def _describe(kind: Any) -> str:
    if isinstance(kind, _types.BaseNamedTuple):
        return name_in_cache(kind.instance_class, kind)
    return str([*map(_describe, kind)] if isinstance(kind, _types.BaseTuple) else kind)


def _settings() -> str:
    """Numba's settings that may change machine code, such as NUMBA_BOUNDSCHECK."""
    return str([(name, getattr(_config, name)) for name in _CODE_SETTINGS])


def _digest(*parts: str) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _instruction_sets() -> str:
    """Those that Numba compiles for, as in "+avx2,-avx512f"."""
    if _config.CPU_FEATURES is not None:
        return _config.CPU_FEATURES
    with suppress(RuntimeError):  # LLVM cannot tell on every system
        return binding.get_host_cpu_features().flatten()
    return ""


@contextmanager
def _configured(setting: str, value: object) -> Iterator[None]:
    before = getattr(_config, setting)
    setattr(_config, setting, value)
    try:
        yield
    finally:
        setattr(_config, setting, before)


TARGET = (
    f"{binding.get_process_triple()} {_config.CPU_NAME or binding.get_host_cpu_name()} {_instruction_sets()}"
)
_TOOLS = f"{TARGET} {numba.__version__} {llvmlite.__version__} {sys.implementation.cache_tag}"
_CODE_SETTINGS = [name for name in dir(_config) if name.isupper() and not _NEUTRAL_SETTINGS.search(name)]
