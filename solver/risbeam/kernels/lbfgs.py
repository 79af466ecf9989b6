"""L-BFGS ascent in the angles of a product of circles."""

import math
from typing import Any

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.circles import Gradient, Search, Value, backtrack, to_angles
from risbeam.kernels.compiler.jit import inline, kernel
from risbeam.kernels.compiler.records import Record
from risbeam.kernels.vectors import add_scaled, inner, power, scale, times

_WINDOW = 3
# As a share of the mean: it keeps an element whose gradient passes through 0 from leaping.
_STIFFNESS_FLOOR = 0.3


class Memory(Record):
    """A ring of the last steps, and of the fall of the gradient over each."""

    steps: ComplexArray  # (pairs, n)
    falls: ComplexArray  # (pairs, n)
    curvatures: RealArray  # (pairs,): step · fall
    shares: RealArray  # scratch, (pairs,)
    compliance: RealArray  # (n,): the first guess at the inverse Hessian's diagonal


@kernel
def _estimate_compliance(gradient: ComplexArray, out: RealArray) -> None:
    """Along a circle, a linear function curves by the size of its Euclidean gradient."""
    mean = 0.0
    for at in range(len(out)):
        out[at] = math.sqrt(power(gradient[at]))
        mean += out[at] / len(out)
    for at in range(len(out)):
        out[at] = 1 / (out[at] + _STIFFNESS_FLOOR * mean)


@kernel
def _remember(search: Search, memory: Memory, step: float, stored: int) -> int:
    """Add the last step to the ring, unless it would make the Hessian indefinite. Returns the new count."""
    fall = search.previous_gradient
    add_scaled(-1.0, search.gradient, fall)
    curvature = step * inner(search.direction, fall)
    if not curvature > 0:
        return stored
    slot = stored % len(memory.steps)
    scale(step, search.direction, memory.steps[slot])
    scale(1.0, fall, memory.falls[slot])
    memory.curvatures[slot] = curvature
    return stored + 1


@kernel
def _quasi_newton_direction(search: Search, memory: Memory, stored: int) -> float:
    """The two-loop recursion. Returns the direction's slope."""
    direction, pairs = search.direction, len(memory.steps)
    oldest = max(stored - pairs, 0)
    scale(1.0, search.gradient, direction)
    for index in range(stored - 1, oldest - 1, -1):
        slot = index % pairs
        memory.shares[slot] = inner(memory.steps[slot], direction) / memory.curvatures[slot]
        add_scaled(-memory.shares[slot], memory.falls[slot], direction)
    size = 1.0
    if stored:
        slot, stiffness = (stored - 1) % pairs, 0.0
        for at in range(len(direction)):
            stiffness += memory.compliance[at] * memory.falls[slot, at].real ** 2
        size = memory.curvatures[slot] / stiffness
    for at in range(len(direction)):
        direction[at] = times(size * memory.compliance[at], direction[at])
    for index in range(oldest, stored):
        slot = index % pairs
        share = memory.shares[slot] - inner(memory.falls[slot], direction) / memory.curvatures[slot]
        add_scaled(share, memory.steps[slot], direction)
    scale(1.0, search.gradient, search.previous_gradient)
    return inner(search.gradient, direction)


@inline
def lbfgs(
    value: Value,
    gradient: Gradient,
    context: Any,
    search: Search,
    memory: Memory,
    tolerance: float,
    trace: RealArray,
) -> tuple[int, bool]:
    """Ascend until three steps together gain under `tolerance` of the value, or `trace` is full.

    Returns the number of steps, and whether the tolerance stopped them.
    """
    trace[0] = value(context, search.point)
    steps, stored, step, converged = 0, 0, 0.0, False
    while steps < len(trace) - 1 and not converged:
        gradient(context, search.point, search.gradient)
        _estimate_compliance(search.gradient, memory.compliance)
        to_angles(search.point, search.gradient)
        if steps:
            stored = _remember(search, memory, step, stored)
        slope = _quasi_newton_direction(search, memory, stored)
        step, reached = 0.0, trace[steps]
        if slope > 0:
            radian = math.sqrt(len(search.point) / inner(search.direction, search.direction))
            step, reached = backtrack(value, context, search, reached, slope, min(1.0, radian))
        steps += 1
        trace[steps] = reached
        converged = step == 0 or (
            steps >= _WINDOW and reached - trace[steps - _WINDOW] <= tolerance * reached
        )
    return steps, converged
