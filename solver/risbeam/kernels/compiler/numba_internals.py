"""All that the kernels need of Numba beyond its documented interface.

If a release of Numba moves one of these names, the kernels are compiled as it would by itself: more slowly, or
in every process anew.
"""

import gc
import hashlib
import inspect
import logging
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache as once
from pathlib import Path
from typing import Any

import llvmlite
import numba
from llvmlite import binding

from risbeam import notice
from risbeam.kernels.compiler import cache

_log = logging.getLogger("risbeam")
_config: Any = numba.config
_types: Any = numba.types
# Numba's passes for closures, `with`, array expressions and the like, which kernels do not have.
_IDLE_PASSES = {
    *("with_lifting", "inline_closure_likes", "make_function_op_code_to_jit_function", "find_literally"),
    *("literal_unroll", "LiteralPropagation", "Rewrite dynamic raises", "nopython_rewrites"),
}


def _target() -> str:
    """The system, processor and instruction sets that Numba compiles for."""
    from_numba = _config.CPU_NAME, _config.CPU_FEATURES
    try:
        from numba.core.registry import cpu_target

        return str(cpu_target.target_context.codegen().magic_tuple())
    except (ImportError, AttributeError):
        return str((binding.get_process_triple(), binding.get_host_cpu_name(), *from_numba))


TARGET = _target()
_TOOLS = f"{TARGET} {numba.__version__} {llvmlite.__version__} {sys.implementation.cache_tag} {_config.OPT}"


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
    with suppress(ImportError, AttributeError):
        _link_whole_programs(dispatcher)
    try:
        _take_over(dispatcher, _Files(function))
    except (ImportError, AttributeError) as error:
        _warn_of_no_cache(str(error))
    return dispatcher


def name_in_cache(cls: type, members: Iterable[Any]) -> str:
    """For a type made from a class, which may come from a file that a kernel does not import."""
    origin = cache.source_digest(Path(inspect.getfile(cls)))
    return f"{cls.__name__}_{_digest(origin, *map(_describe, members))}"


def type_attributes(kind: type, resolve: Callable[[Any, str], Any]) -> None:
    """Give the attributes of that Numba type the types `resolve(type, name)`."""
    from numba.core.typing.templates import AttributeTemplate

    members = {"key": kind, "generic_resolve": staticmethod(resolve)}
    numba.extending.infer_getattr(type("Attributes", (AttributeTemplate,), members))


def _take_over(dispatcher: Any, files: "_Files") -> None:
    compile_signature, _ = dispatcher.compile, dispatcher._cache

    def compile_in_turn(signature: Any) -> Any:
        with _jit_enabled(), _no_collection(), files.turns():
            return compile_signature(signature)

    dispatcher._cache, dispatcher.compile = files, compile_in_turn


def _link_whole_programs(dispatcher: Any) -> None:
    """Optimise a kernel, and make its machine code, only as part of one that Python calls.

    Numba does both for each function with all that it calls, and so for the deepest again at every level.
    """
    from numba.core.compiler import Flags, compile_extra
    from numba.core.typing.templates import make_concrete_template

    target, function, own = dispatcher.targetdescr, dispatcher.py_func, dispatcher._compiler
    compiler, fold, _ = _compiler(), own.fold_argument_types, own.pipeline_class

    @once
    def compile_part(args: tuple[Any, ...]) -> Any:
        flags: Any = Flags()
        contexts = target.typing_context, target.target_context
        target.options.parse_as_flags(flags, dispatcher.targetoptions)
        flags.no_compile = flags.no_cpython_wrapper = True
        result = compile_extra(*contexts, function, args, None, flags, {}, pipeline_class=compiler)
        target.target_context.insert_user_function((function, args), result.fndesc, [result.library])
        return make_concrete_template(function.__name__, function, [result.signature])

    def resolve(given: Any, named: Any) -> Any:
        signature, given = fold(given, named)
        args = tuple(map(_types.unliteral, given))  # or each constant would have its own version
        return compile_part(args), signature, args, {}

    own.pipeline_class = compiler
    dispatcher.get_call_template, dispatcher.get_overload = resolve, lambda args: (function, tuple(args))


@once
def _compiler() -> type:
    from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
    from numba.core.compiler import Compiler

    pass_manager, _ = JITCPUCodegen._module_pass_manager, JITCodeLibrary._get_module_for_linking

    class Unoptimised(JITCodeLibrary):
        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self.codegen._data_layout

    class Part(Unoptimised):
        def finalize(self) -> None:
            self._finalized = True

        def _get_module_for_linking(self) -> Any:
            return self._final_module

    class Whole(Unoptimised):
        def finalize(self) -> None:
            self._entries = {function.name for function in self.get_defined_functions()}
            needed = self._linking_libraries
            for library in needed:
                if isinstance(library, Part):
                    needed += [each for each in library._linking_libraries if each not in needed]
            needed.sort(
                key=lambda library: not isinstance(library, Part)
            )  # Numba's own link only once called
            super().finalize()

        def _optimize_final_module(self) -> None:
            self._link_callees_as("linkonce_odr")  # an internal function with one caller is always inlined
            # The loops that matter are written in lanes.
            passes, builder = pass_manager(self.codegen, opt=min(_config.OPT, 2), loop_vectorize=False)
            passes.run(self._final_module, builder)
            self._link_callees_as("internal")  # or bits could depend on which program's copy was loaded first

        def _link_callees_as(self, linkage: str) -> None:
            for function in self.get_defined_functions():
                if function.name not in self._entries:
                    function.linkage = linkage

    class KernelCompiler(Compiler):
        def define_pipelines(self) -> Any:
            library = Part if self.state.flags.no_compile else Whole
            self.state.library = library(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
            self.state.library.enable_object_caching()
            (pipeline,) = super().define_pipelines()
            pipeline.passes[:] = [each for each in pipeline.passes if each[0].name() not in _IDLE_PASSES]
            return [pipeline]

    return KernelCompiler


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
            notice.compiling()
            self._held.enter_context(cache.turn(name))
            content = cache.read(name)
        if content is None:
            return None
        try:
            symbols, reduced = pickle.loads(content)
            if not all(map(binding.address_of_symbol, symbols)):
                context.refresh()  # it imports all of Numba's library, in half of a process's start-up
            return self._rebuild(context, *reduced)
        except Exception:
            _log.debug("%s could not be loaded", name, exc_info=True)
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            module = result.library._final_module
            values = *module.functions, *module.global_variables
            symbols = [
                each.name for each in values if each.is_declaration and not each.name.startswith("llvm.")
            ]
            content = self._dumps((symbols, self._reduce(result)))
        except Exception as error:
            _warn_of_no_cache(str(error))
        else:
            cache.write(self._name(signature), content)

    def _name(self, signature: Any) -> str:
        return f"{self._stem}-{_digest(*map(_describe, signature))}.kernel"


def _describe(kind: Any) -> str:
    if isinstance(kind, _types.BaseNamedTuple):
        return name_in_cache(kind.instance_class, kind)
    return str([*map(_describe, kind)] if isinstance(kind, _types.BaseTuple) else kind)


def _digest(*parts: str) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@contextmanager
def _jit_enabled() -> Iterator[None]:
    disabled, _config.DISABLE_JIT = _config.DISABLE_JIT, False
    try:
        yield
    finally:
        _config.DISABLE_JIT = disabled


@contextmanager
def _no_collection() -> Iterator[None]:
    """The compiler makes millions of objects that live until it ends, and searching them only takes time."""
    with ExitStack() as stack:
        if gc.isenabled():
            stack.callback(gc.enable)
            gc.disable()
        yield


@once
def _warn_of_no_cache(reason: str) -> None:
    _log.warning(
        "Compiled kernels cannot be kept with Numba %s (%s), so each process compiles them anew. "
        "Upgrade rissweep, or install an earlier Numba.",
        numba.__version__,
        reason,
    )
