"""An objective as a function of the phases alone, with the precoder solved anew at each point."""

from typing import Any

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.circles import Search
from risbeam.kernels.compiler.jit import by_class, kernel
from risbeam.kernels.compiler.records import Record
from risbeam.kernels.design import ScaledChannel, Workspace, move, observe
from risbeam.kernels.gradient import add_isotropic_gradient, gradient_in_reflection
from risbeam.kernels.lbfgs import Memory, lbfgs


class Context(Record):
    """Any objective goes with any surface's law. The ideal surface's is None."""

    model: ScaledChannel
    design: Workspace
    objective: Any
    law: Any
    gradient: ComplexArray  # scratch, (L·M,): the gradient in φ


@by_class
def precode(objective: Any, design: Workspace) -> float:
    """Solve an objective's precoder at the present reflection, and return the value to maximise.

    It leaves the design measured, and in `design.slopes` the value's derivatives in each user's signal and
    interference plus noise.
    """
    return objective.precode(design)


@by_class
def reflect(law: Any, point: ComplexArray, out: ComplexArray) -> None:
    """out = the reflection that a surface's law makes of these phasors."""
    law.reflect(point, out)


@by_class
def chain(
    law: Any, point: ComplexArray, reflection: ComplexArray, gradient: ComplexArray, out: ComplexArray
) -> None:
    """out = the gradient in the phasors, from that in the reflection."""
    law.chain(point, reflection, gradient, out)


@kernel
def joint_value(context: Context, x: ComplexArray) -> float:
    """The objective at the phasors x under their own precoder."""
    _set_phases(context.law, context, x)
    return precode(context.objective, context.design)


@kernel
def joint_gradient(context: Context, x: ComplexArray, out: ComplexArray) -> None:
    """By the envelope theorem, the gradient at that fixed precoder."""
    _gradient_in_phases(context.law, context, x, out)


# The law is an argument of its own because only then does Numba drop the branch not taken.
@kernel
def _set_phases(law: Any, context: Context, x: ComplexArray) -> None:
    if law is None:
        move(context.model, context.design, x)
    else:
        reflect(law, x, context.design.reflection)
        observe(context.model, context.design)


@kernel
def _gradient_in_phases(law: Any, context: Context, x: ComplexArray, out: ComplexArray) -> None:
    model, design = context.model, context.design
    if law is None:
        gradient_in_reflection(model, design, design.slopes[0], design.slopes[1], out)
    else:
        gradient_in_reflection(model, design, design.slopes[0], design.slopes[1], context.gradient)
        add_isotropic_gradient(model, design, design.slopes[1], context.gradient)
        chain(law, x, design.reflection, context.gradient, out)


@kernel
def joint_phases(
    context: Context, search: Search, memory: Memory, tolerance: float, trace: RealArray
) -> tuple[int, bool]:
    """`lbfgs` on the objective, from search.point."""
    return lbfgs(joint_value, joint_gradient, context, search, memory, tolerance, trace)
