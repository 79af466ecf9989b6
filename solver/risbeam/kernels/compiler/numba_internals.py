"""The fast way to compile kernels, and all that it needs of Numba beyond the documented interface.

It changes a dispatcher that plain Numba has made, and `undo` changes them all back. `jit` calls it only on the
releases of Numba that it was tested with.
"""

import gc
import inspect
import logging
import pickle
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache as once
from typing import Any

import numba
from llvmlite import binding

from risbeam import notice
from risbeam.kernels.compiler import cache

_log = logging.getLogger("risbeam")
_config: Any = numba.config
_types: Any = numba.types
_changes, _turns = ExitStack(), ExitStack()
# Numba's passes for closures, `with`, array expressions and the like, which kernels do not have.
_IDLE_PASSES = {
    *("with_lifting", "inline_closure_likes", "make_function_op_code_to_jit_function", "find_literally"),
    *("literal_unroll", "LiteralPropagation", "Rewrite dynamic raises", "nopython_rewrites"),
}


def speed_up(dispatcher: Any, file_name: Callable[[Any], str], always_inlined: bool) -> None:
    """Compile this kernel the fast way, and keep it in `cache` under `file_name(signature)`."""
    # Without reference counts a slice costs nothing, and an allocation fails to compile.
    for option, value in {"_nrt": False, "no_cfunc_wrapper": True, "forceinline": always_inlined}.items():
        dispatcher.targetoptions[option] = value
        _changes.callback(dispatcher.targetoptions.pop, option)
    _link_whole_programs(dispatcher)
    _replace(dispatcher, "_cache", _Files(file_name))


def define_attributes(kind: type, type_of: Callable[[Any, str], Any], emit: Callable[..., Any]) -> None:
    """Give a Numba type attributes that are read in place. The documented way compiles a function for each."""
    from numba.core.typing.templates import AttributeTemplate

    members = {"key": kind, "generic_resolve": staticmethod(type_of)}
    numba.extending.infer_getattr(type("Attributes", (AttributeTemplate,), members))
    numba.extending.lower_getattr_generic(kind)(emit)


def define_call(stub: Any, kernel_for: Callable[[Any], Any]) -> None:
    """Make `stub` call the kernel for its first argument's type.

    Numba's `overload` would make machine code of that kernel only to check it, and cannot link it.
    """
    undone: list[bool] = []
    _changes.callback(undone.append, True)

    @numba.extending.type_callable(stub)
    def _(context: Any) -> Any:
        def result(*kinds: Any) -> Any:
            if undone:
                return None
            return context.resolve_function_type(numba.typeof(kernel_for(kinds[0])), kinds, {})

        vars(result)["pysig"] = inspect.signature(stub)
        return result

    @numba.extending.lower_builtin(stub, _types.VarArg(_types.Any))
    def _(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_function(numba.typeof(kernel_for(signature.args[0])), signature)(builder, values)


def undo() -> None:
    """Leave every kernel to plain Numba."""
    _changes.close()


@contextmanager
def compilation() -> Iterator[None]:
    """Around the loading or compiling of one kernel. At its end, other processes get their turn."""
    with _turns:
        if gc.isenabled():  # the compiler makes millions of objects that live until it ends
            _turns.callback(gc.enable)
            gc.disable()
        yield


def _replace(owner: Any, name: str, value: Any) -> None:
    """Raises AttributeError if Numba has moved the name."""
    _changes.callback(setattr, owner, name, getattr(owner, name))
    setattr(owner, name, value)


def _link_whole_programs(dispatcher: Any) -> None:
    """Optimise a kernel, and make its machine code, only as part of one that Python calls.

    Numba does both for each function with all that it calls, and so for the deepest again at every level.
    """
    from numba.core.compiler import Flags, compile_extra
    from numba.core.typing.templates import make_concrete_template

    target, function, own = dispatcher.targetdescr, dispatcher.py_func, dispatcher._compiler
    compiler, fold = _compiler(), own.fold_argument_types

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

    _replace(own, "pipeline_class", compiler)
    _replace(own, "_failed_cache", {})  # or plain Numba would repeat the fast way's errors
    _replace(dispatcher, "get_call_template", resolve)
    _replace(dispatcher, "get_overload", lambda args: (function, tuple(args)))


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

    def __init__(self, file_name: Callable[[Any], str]) -> None:
        from numba.core.compiler import CompileResult
        from numba.core.serialize import dumps

        self._reduce, self._rebuild, self._dumps = CompileResult._reduce, CompileResult._rebuild, dumps
        self._name = file_name

    @property
    def cache_path(self) -> str:
        return str(cache.writable_folder())

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._name(signature)
        content = cache.read(name)
        if content is None:
            notice.compiling()
            _turns.enter_context(cache.turn(name))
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
        module = result.library._final_module
        values = *module.functions, *module.global_variables
        symbols = [each.name for each in values if each.is_declaration and not each.name.startswith("llvm.")]
        cache.write(self._name(signature), self._dumps((symbols, self._reduce(result))))
