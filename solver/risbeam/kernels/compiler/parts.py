"""Calls from a kernel to a method of an objective or of a surface's law.

Such a part is a Record or a NamedTuple. A kernel is compiled for each class of part that it is given, on first use.
"""

import inspect
from functools import cache as once
from typing import Any

from numba import typeof, types
from numba.extending import lower_builtin, type_callable

from risbeam.arrays import ComplexArray
from risbeam.kernels.compiler.jit import Function, kernel
from risbeam.kernels.design import Workspace

_kernel_of = once(kernel)


def _method(stub: Function) -> Function:
    """In a kernel, `stub(part, ...)` calls the part's method of the same name, as a kernel.

    Numba's `overload` would do, but it makes machine code of the method and all that it calls, only to check it.
    """

    def method_of(part: Any) -> Any:
        return typeof(_kernel_of(getattr(part.instance_class, stub.__name__)))

    @type_callable(stub)
    def _(context: Any) -> Any:
        def result(*kinds: Any) -> Any:
            return context.resolve_function_type(method_of(kinds[0]), kinds, {})

        vars(result)["pysig"] = inspect.signature(stub)
        return result

    @lower_builtin(stub, types.VarArg(types.Any))
    def _(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_function(method_of(signature.args[0]), signature)(builder, values)

    return stub


@_method
def precode(objective: Any, design: Workspace) -> float:
    """Solve an objective's precoder at the present reflection, and return the value to maximise.

    It leaves the design measured, and in `design.slopes` the value's derivatives in each signal and disturbance.
    """
    return objective.precode(design)


@_method
def reflect(law: Any, point: ComplexArray, out: ComplexArray) -> None:
    law.reflect(point, out)


@_method
def chain(
    law: Any, point: ComplexArray, reflection: ComplexArray, pull: ComplexArray, out: ComplexArray
) -> None:
    law.chain(point, reflection, pull, out)
