"""FP-SE: water-filling under zero forcing, and the phases that need the least power to deliver it.

work.ridge is negligible for the users that are served, and huge for those that are not.
"""

import math

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.circles import Search, conjugate_gradient
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.design import BITS_PER_NAT, ScaledChannel, Workspace, reflect
from risbeam.kernels.paths import backward
from risbeam.kernels.precoders import PrecoderWork, mix_channels
from risbeam.kernels.vectors import clear, combine, inner, move_to, scale, times

Context = tuple[ScaledChannel, Workspace, PrecoderWork]


@kernel
def water_fill(weights: RealArray, design: Workspace, work: PrecoderWork) -> None:
    """The zero-forcing precoder of the highest weighted rate. Leaves the received amplitudes in `work`."""
    users, cost = len(weights), design.interference_plus_noise
    for k in range(users):
        work.amplitude[k] = 1.0
    mix_channels(design.effective, work, 1.0)
    for k in range(users):
        cost[k] = inner(work.target[k], work.target[k]) if work.ridge[k] < 1 else math.inf
    level = math.inf
    for _ in range(users):
        budget, share = 1.0, 0.0
        for k in range(users):
            if weights[k] * level > cost[k]:
                budget, share = budget + cost[k], share + weights[k]
        level = budget / share if share > 0 else level
    for k in range(users):
        work.amplitude[k] = (
            math.sqrt(weights[k] * level / cost[k] - 1) if weights[k] * level > cost[k] else 0.0
        )
    mix_channels(design.effective, work, 1.0)
    move_to(work.target, 1.0, design.precoder)


@kernel
def power_saved(context: Context, x: ComplexArray) -> float:
    """−log2 tr(diag(p)(HᴴH)⁻¹). The logarithm puts the tolerance in bits a user, whatever the scale."""
    model, design, work = context
    scale(1.0, x, design.reflection)
    reflect(model, design)
    return -math.log2(mix_channels(design.effective, work, 1.0))


@kernel
def power_saved_gradient(context: Context, x: ComplexArray, out: ComplexArray) -> None:
    """The power's derivative by conj(H) is −H G⁻¹ diag(p) G⁻¹, with G = HᴴH."""
    model, design, work = context
    users = len(design.precoder)
    factor = 2 * BITS_PER_NAT / inner(work.target, work.target)
    clear(design.channel_gradient)
    for k in range(users):
        for j in range(users):
            work.per_user[j] = times(factor, work.mixing[j, k].conjugate())
        combine(work.per_user, work.target, 0, design.channel_gradient[k])
    backward(model.paths, design.channel_gradient, out)


@kernel
def least_power_phases(
    model: ScaledChannel, design: Workspace, work: PrecoderWork, search: Search, tolerance: float, limit: int
) -> float:
    """Ascend from search.point, for the amplitudes that `water_fill` left."""
    return conjugate_gradient(
        power_saved, power_saved_gradient, (model, design, work), search, tolerance, limit
    )
