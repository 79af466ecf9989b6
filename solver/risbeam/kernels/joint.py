"""The bound as a function of the phases alone, with the precoder solved anew at each point."""

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.circles import Search
from risbeam.kernels.design import BITS_PER_NAT, Design, Model, move
from risbeam.kernels.gpi_precoder import refit
from risbeam.kernels.gradient import pull_back
from risbeam.kernels.jit import kernel
from risbeam.kernels.lbfgs import Memory, lbfgs
from risbeam.kernels.precoders import PrecoderWork

# The last two are Algorithm 1's tolerance and limit.
Context = tuple[Model, Design, PrecoderWork, ComplexArray, float, int]


@kernel
def joint_rate(context: Context, x: ComplexArray) -> float:
    """The bound at x under its own precoder."""
    model, design, work, _, tolerance, limit = context
    move(model, design, x)
    return refit(model.weights, design, work, tolerance, limit)


@kernel
def joint_gradient(context: Context, x: ComplexArray, out: ComplexArray) -> None:
    """By the envelope theorem, the gradient of the bound at that fixed precoder."""
    model, design = context[0], context[1]
    by_signal, by_disturbance = design.slopes[0], design.slopes[1]
    for k in range(len(by_signal)):
        by_signal[k] = BITS_PER_NAT * model.weights[k] / (design.signal[k] + design.disturbance[k])
        by_disturbance[k] = -by_signal[k] * design.signal[k] / design.disturbance[k]
    pull_back(model, design, by_signal, by_disturbance, out)


@kernel
def joint_phases(
    context: Context, search: Search, memory: Memory, tolerance: float, trace: RealArray
) -> tuple[int, bool]:
    """`lbfgs` on the bound, from search.point."""
    return lbfgs(joint_rate, joint_gradient, context, search, memory, tolerance, trace)
