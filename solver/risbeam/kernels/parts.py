"""Calls from a kernel to a method of an objective or of a surface's law.

Such a part is a NamedTuple. A kernel is compiled for each class of part that it is given, on first use.
"""

from typing import Any

from numba.extending import overload

from risbeam.arrays import ComplexArray
from risbeam.kernels.design import Design
from risbeam.kernels.jit import _OPTIONS, Function


def _method(stub: Function) -> Function:
    """In a kernel, `stub(part, ...)` compiles the part's method of the same name."""

    def choose(part: Any, *arguments: Any) -> Any:
        return getattr(part.instance_class, stub.__name__)

    overload(stub, jit_options={**_OPTIONS, "forceinline": True}, strict=False)(choose)
    return stub


@_method
def precode(objective: Any, design: Design) -> float:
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
