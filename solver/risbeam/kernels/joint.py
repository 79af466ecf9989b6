"""The compiled joint search: an objective as a function of the phases alone, with its precoder solved at each
point.

An objective is a Record with a method `precode`, such as SumRate or `balance.Balance`. A surface's law turns phases
into a reflection, as `lossy.AmplitudeLaw` does. Any objective goes with any law.
"""

from typing import Any

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.circles import AscentVectors, StepMemory, lbfgs
from risbeam.kernels.compiler.jit import by_class, kernel
from risbeam.kernels.compiler.records import Record
from risbeam.kernels.design import BITS_PER_NAT, ScaledChannel, Workspace, move, observe
from risbeam.kernels.gpi_precoder import refit
from risbeam.kernels.gradient import add_isotropic_gradient, gradient_in_reflection
from risbeam.kernels.precoders import PrecoderWork


class JointContext(Record):
    """All that the joint search evaluates a point on. The ideal surface's `law` is None."""

    channel: ScaledChannel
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
def joint_value(context: JointContext, x: ComplexArray) -> float:
    """The objective's value at the phasors x, (L·M,), under the best precoder for them."""
    _set_phases(context.law, context, x)
    return precode(context.objective, context.design)


@kernel
def joint_gradient(context: JointContext, x: ComplexArray, out: ComplexArray) -> None:
    """The gradient of `joint_value` at its last x. As the precoder is the best one, it can be held fixed."""
    _gradient_in_phases(context.law, context, x, out)


# The law is an argument of its own because only then does Numba drop the branch not taken.
@kernel
def _set_phases(law: Any, context: JointContext, x: ComplexArray) -> None:
    if law is None:
        move(context.channel, context.design, x)
    else:
        reflect(law, x, context.design.reflection)
        observe(context.channel, context.design)


@kernel
def _gradient_in_phases(law: Any, context: JointContext, x: ComplexArray, out: ComplexArray) -> None:
    channel, design = context.channel, context.design
    if law is None:
        gradient_in_reflection(channel, design, design.slopes[0], design.slopes[1], out)
    else:
        gradient_in_reflection(channel, design, design.slopes[0], design.slopes[1], context.gradient)
        add_isotropic_gradient(channel, design, design.slopes[1], context.gradient)
        chain(law, x, design.reflection, context.gradient, out)


@kernel
def joint_phases(
    context: JointContext, search: AscentVectors, memory: StepMemory, tolerance: float, trace: RealArray
) -> tuple[int, bool]:
    """`lbfgs` on the objective, from search.point."""
    return lbfgs(joint_value, joint_gradient, context, search, memory, tolerance, trace)


class SumRate(Record):
    """The objective of the highest weighted sum of the users' bounds.

    Its precoder is Algorithm 1's, with this tolerance and this limit of iterations.
    """

    weights: RealArray
    work: PrecoderWork
    tolerance: float
    limit: int

    def precode(self, design: Workspace) -> float:
        value = refit(self.weights, design, self.work, self.tolerance, self.limit)
        for k in range(len(self.weights)):
            by_signal = (
                BITS_PER_NAT * self.weights[k] / (design.signal[k] + design.interference_plus_noise[k])
            )
            design.slopes[0, k] = by_signal
            design.slopes[1, k] = -by_signal * design.signal[k] / design.interference_plus_noise[k]
        return value


@kernel
def precode_effective(
    objective: Any, design: Workspace, channel: ComplexArray, leakage: ComplexArray, gradient: ComplexArray
) -> float:
    """Solve the objective's precoder, write the value's gradient in the channel, and return the value.

    channel, gradient: the rows of H, (1, users, 1, antennas). leakage: Ξ, (users, antennas, antennas), or empty.
    """
    users, antennas = design.precoder.shape
    for k in range(users):
        for n in range(antennas):
            design.effective[k, n] = channel[0, k, 0, n].conjugate()
    for k in range(len(leakage)):
        for n in range(antennas):
            design.leakage[k, n] = leakage[k, n, n].real
            for q in range(antennas):
                design.dense_leakage[k, n, q] = leakage[k, n, q].conjugate()
    value = precode(objective, design)
    for k in range(users):
        for n in range(antennas):
            total = 0j
            for i in range(users):
                total += (
                    design.slopes[int(i != k), k]
                    * design.amplitudes[i, k]
                    * design.precoder[i, n].conjugate()
                )
            gradient[0, k, 0, n] = 2 * total
    return value
