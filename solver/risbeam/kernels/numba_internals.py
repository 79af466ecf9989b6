"""All that the kernels need of Numba beyond its documented interface.

If a release of Numba moves one of these names, the kernels are still compiled, in every process anew.
"""

import hashlib
import inspect
import logging
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache as once
from pathlib import Path
from typing import Any

import llvmlite
import numba
from llvmlite import binding

from risbeam.kernels import cache

_log = logging.getLogger("risbeam")


def _target() -> str:
    """The system, processor and instruction sets that Numba compiles for."""
    from_numba = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    try:
        from numba.core.registry import cpu_target

        return str(cpu_target.target_context.codegen().magic_tuple())
    except (ImportError, AttributeError):
        return str((binding.get_process_triple(), binding.get_host_cpu_name(), *from_numba))


TARGET = _target()
_TOOLS = (
    f"{TARGET} {numba.__version__} {llvmlite.__version__} {sys.implementation.cache_tag} {numba.config.OPT}"
)


def jit(function: Any, **options: Any) -> Any:
    """`numba.njit`, also under NUMBA_DISABLE_JIT: the SIMD type exists only in compiled code."""
    with _jit_enabled():
        return numba.njit(**options)(function)


def cached_jit(function: Any, **options: Any) -> Any:
    """`jit`, with the machine code kept in `cache`."""
    source = cache.source_digest(Path(function.__code__.co_filename))
    # The name is part of the machine code's symbols, which must differ wherever the code does.
    function.__qualname__ += f"_{_digest(source, _TOOLS)}"
    dispatcher = jit(function, **options)
    try:
        _take_over(dispatcher, _Files(function))
    except (ImportError, AttributeError) as error:
        _warn_of_no_cache(str(error))
    return dispatcher


def entry_point(dispatcher: Any) -> Callable[..., Any]:
    """The only compiled version, which does not work out its arguments' types at each call."""
    with suppress(AttributeError):
        if len(dispatcher.overloads) == 1:
            return next(iter(dispatcher.overloads.values())).entry_point
    return dispatcher


def _take_over(dispatcher: Any, files: "_Files") -> None:
    compile_signature, resolve, _ = dispatcher.compile, dispatcher.get_call_template, dispatcher._cache

    def compile_in_turn(signature: Any) -> Any:
        with _jit_enabled(), files.turns():
            return compile_signature(signature)

    def resolve_without_constants(args: Any, named: Any) -> Any:
        """Numba would compile a callee once more for each constant that a caller passes to it."""
        return resolve(tuple(map(numba.types.unliteral, args)), named)

    dispatcher._cache = files
    dispatcher.compile, dispatcher.get_call_template = compile_in_turn, resolve_without_constants


class _Files:
    """Stands in for Numba's cache, whose index two processes or a power cut can ruin."""

    def __init__(self, function: Any) -> None:
        from numba.core.compiler import CompileResult
        from numba.core.serialize import dumps

        self._reduce, self._rebuild, self._dumps = CompileResult._reduce, CompileResult._rebuild, dumps
        self._stem = f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}"
        self._held = ExitStack()

    @property
    def cache_path(self) -> str:
        return str(cache.folders()[-1])

    def turns(self) -> Any:
        """Ends the turn that `load_overload` takes, when the compilation does."""
        return self._held

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._name(signature)
        content = cache.read(name)
        if content is None:
            self._held.enter_context(cache.turn(name))
            content = cache.read(name)
        if content is None:
            return None
        try:
            context.refresh()
            return self._rebuild(context, *pickle.loads(content))
        except Exception:
            _log.debug("%s could not be loaded", name, exc_info=True)
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            content = self._dumps(self._reduce(result))
        except Exception as error:
            _warn_of_no_cache(str(error))
        else:
            cache.write(self._name(signature), content)

    def _name(self, signature: Any) -> str:
        return f"{self._stem}-{_digest(*map(_describe, signature))}.kernel"


def _describe(kind: Any) -> str:
    """A type. A named tuple's fields and methods may come from a file that the kernel does not import."""
    if not isinstance(kind, numba.types.BaseTuple):
        return str(kind)
    origin = ""
    if isinstance(kind, numba.types.BaseNamedTuple):
        origin = cache.source_digest(Path(inspect.getfile(kind.instance_class)))
    return f"{kind}{origin}{[_describe(member) for member in kind]}"


def _digest(*parts: str) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@contextmanager
def _jit_enabled() -> Iterator[None]:
    disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, False
    try:
        yield
    finally:
        numba.config.DISABLE_JIT = disabled


@once
def _warn_of_no_cache(reason: str) -> None:
    _log.warning(
        "Compiled kernels cannot be kept with Numba %s (%s), so each process compiles them anew. "
        "Upgrade rissweep, or install an earlier Numba.",
        numba.__version__,
        reason,
    )
