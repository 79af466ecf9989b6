"""The compiled precoders on an effective channel that the general engine gives."""

from typing import Any

from risbeam.arrays import ComplexArray
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.design import Workspace
from risbeam.kernels.joint import precode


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
                    design.slopes[int(i != k), k] * design.links[i, k] * design.precoder[i, n].conjugate()
                )
            gradient[0, k, 0, n] = 2 * total
    return value
