"""An objective as a function of the phases alone, with the precoder solved anew at each point."""

from typing import Any

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.circles import Search
from risbeam.kernels.design import Design, Model, move, observe
from risbeam.kernels.gradient import add_isotropic_pull, pull_back
from risbeam.kernels.jit import kernel
from risbeam.kernels.lbfgs import Memory, lbfgs
from risbeam.kernels.parts import chain, precode, reflect
from risbeam.kernels.records import Record


class Context(Record):
    """Any objective goes with any surface's law. The ideal surface's is None."""

    model: Model
    design: Design
    objective: Any
    law: Any
    pull: ComplexArray  # scratch, (L·M,): the gradient in φ


@kernel
def joint_value(context: Context, x: ComplexArray) -> float:
    """The objective at the phasors x under their own precoder."""
    _set_phases(context.law, context, x)
    return precode(context.objective, context.design)


@kernel
def joint_gradient(context: Context, x: ComplexArray, out: ComplexArray) -> None:
    """By the envelope theorem, the gradient at that fixed precoder."""
    _pull_to_phases(context.law, context, x, out)


# The law is an argument of its own because only then does Numba drop the branch not taken.
@kernel
def _set_phases(law: Any, context: Context, x: ComplexArray) -> None:
    if law is None:
        move(context.model, context.design, x)
    else:
        reflect(law, x, context.design.reflection)
        observe(context.model, context.design)


@kernel
def _pull_to_phases(law: Any, context: Context, x: ComplexArray, out: ComplexArray) -> None:
    model, design = context.model, context.design
    if law is None:
        pull_back(model, design, design.slopes[0], design.slopes[1], out)
    else:
        pull_back(model, design, design.slopes[0], design.slopes[1], context.pull)
        add_isotropic_pull(model, design, design.slopes[1], context.pull)
        chain(law, x, design.reflection, context.pull, out)


@kernel
def joint_phases(
    context: Context, search: Search, memory: Memory, tolerance: float, trace: RealArray
) -> tuple[int, bool]:
    """`lbfgs` on the objective, from search.point."""
    return lbfgs(joint_value, joint_gradient, context, search, memory, tolerance, trace)
