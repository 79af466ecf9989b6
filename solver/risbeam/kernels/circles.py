"""Ascent over phases, which lie on a product of unit circles: conjugate gradient and L-BFGS.

A point is a vector of phasors. A direction holds each one's angle, as the real part of a complex entry. The
optimisers take two kernels: `value(context, x)`, and `gradient(context, x, out)`, the gradient ∂/∂Re x + j ∂/∂Im x
at the x last given to `value`.
"""

import math
from collections.abc import Callable
from typing import Any

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.compiler.jit import inline, kernel
from risbeam.kernels.compiler.lanes import WIDTH, imags, load, pairs, reals, splat, store, swap
from risbeam.kernels.compiler.records import Record
from risbeam.kernels.vectors import abs2, add_scaled, inner, scale, times

Value = Callable[[Any, ComplexArray], float]
Gradient = Callable[[Any, ComplexArray, ComplexArray], None]
_ARMIJO = 1e-4  # the share of the gain that the slope promises which a step must reach
_BACKTRACKS = 20
_WINDOW = 3  # the steps over which L-BFGS judges its gain
# As a share of the mean: it keeps an element whose gradient passes through 0 from leaping.
_CURVATURE_FLOOR = 0.3


class AscentVectors(Record):
    """The point of an ascent, and the vectors of the same length that its steps need."""

    point: ComplexArray
    trial: ComplexArray
    direction: ComplexArray
    gradient: ComplexArray
    previous_gradient: ComplexArray


@kernel
def turn(x: ComplexArray, direction: ComplexArray, step: float, out: ComplexArray) -> None:
    """out = x · exp(j · step · direction), by a rational form that keeps the modulus, and the angle to fifth order."""
    for at in range(0, len(x), WIDTH):
        left = len(x) - at
        half = splat(step / 2) * reals(load(direction, at, left))
        tangent = half + half * half * half * splat(1 / 3)
        square, point = tangent * tangent, load(x, at, left)
        turned = (splat(1.0) - square) * point + tangent * pairs(-2.0, 2.0) * swap(point)
        store(out, at, left, turned / (splat(1.0) + square))


@kernel
def to_angles(x: ComplexArray, gradient: ComplexArray) -> None:
    """Replace a Euclidean gradient by that in the angles, Im(conj(x) · gradient)."""
    for at in range(0, len(x), WIDTH):
        left = len(x) - at
        crossed = load(x, at, left) * swap(load(gradient, at, left))
        store(gradient, at, left, (reals(crossed) - imags(crossed)) * pairs(1.0, 0.0))


@kernel
def parabola_peak(step: float, slope: float, gain: float, low: float, high: float) -> float:
    """The peak, within step · [low, high], of the parabola with that slope at 0 and that gain at `step`."""
    shortfall = 2 * (1 - gain / (step * slope))
    if shortfall <= 1 / high:
        return step * high
    return step / shortfall if shortfall < 1 / low else step * low


@inline
def backtrack(
    value: Value, context: Any, search: AscentVectors, current: float, slope: float, step: float
) -> tuple[float, float]:
    """Move the point by the first step that meets Armijo's rule. Returns it, or 0, and the value reached."""
    taken, reached = 0.0, current
    for _ in range(_BACKTRACKS):
        turn(search.point, search.direction, step, search.trial)
        trial = value(context, search.trial)
        if trial >= current + _ARMIJO * step * slope:
            scale(1.0, search.trial, search.point)
            taken, reached = step, trial
            break
        step = parabola_peak(step, slope, trial - current, 0.1, 0.5)
    return taken, reached


@kernel
def _conjugate_direction(search: AscentVectors, first: bool) -> float:
    """The Polak–Ribière direction, or the gradient where that would not ascend. Returns its slope."""
    gradient, previous = search.gradient, search.previous_gradient
    squared = inner(gradient, gradient)
    memory = 0.0 if first else max((squared - inner(gradient, previous)) / inner(previous, previous), 0.0)
    scale(1.0, gradient, previous)
    if memory > 0 and squared + memory * inner(gradient, search.direction) > 0:
        scale(memory, search.direction, search.direction)
        add_scaled(1.0, gradient, search.direction)
    else:
        scale(1.0, gradient, search.direction)
    return inner(gradient, search.direction)


@inline
def conjugate_gradient(
    value: Value, gradient: Gradient, context: Any, search: AscentVectors, tolerance: float, limit: int
) -> float:
    """Riemannian conjugate gradient, until two steps together gain under `tolerance`. Returns the value."""
    current, last_gain, probe = value(context, search.point), math.inf, math.inf
    for iteration in range(limit):
        gradient(context, search.point, search.gradient)
        to_angles(search.point, search.gradient)
        slope = _conjugate_direction(search, iteration == 0)
        if not slope > 0:
            break
        # Conjugacy needs a near-exact line search, so a probe sets the step from which to backtrack.
        radian = math.sqrt(len(search.point) / inner(search.direction, search.direction))
        probe = min(probe, 0.25 * radian)
        turn(search.point, search.direction, probe, search.trial)
        step = parabola_peak(probe, slope, value(context, search.trial) - current, 1e-3, 8.0)
        probe, reached = backtrack(value, context, search, current, slope, step)
        gain, current = reached - current, reached
        if probe == 0 or gain + last_gain < tolerance:
            break
        last_gain = gain
    return current


class StepMemory(Record):
    """What L-BFGS remembers: a ring of its last steps, and of the fall of the gradient over each."""

    steps: ComplexArray  # (pairs, n)
    falls: ComplexArray  # (pairs, n)
    curvatures: RealArray  # (pairs,): step · fall
    shares: RealArray  # scratch, (pairs,)
    inverse_curvature: RealArray  # (n,): the first guess at the inverse Hessian's diagonal


@kernel
def _guess_inverse_curvature(gradient: ComplexArray, out: RealArray) -> None:
    """Guess the inverse Hessian's diagonal. Along a circle, a linear function curves by the size of its gradient."""
    mean = 0.0
    for at in range(len(out)):
        out[at] = math.sqrt(abs2(gradient[at]))
        mean += out[at] / len(out)
    for at in range(len(out)):
        out[at] = 1 / (out[at] + _CURVATURE_FLOOR * mean)


@kernel
def _remember(search: AscentVectors, memory: StepMemory, step: float, stored: int) -> int:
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
def _quasi_newton_direction(search: AscentVectors, memory: StepMemory, stored: int) -> float:
    """Set search.direction by the two-loop recursion of L-BFGS. Returns the value's slope along it."""
    direction, pairs = search.direction, len(memory.steps)
    oldest = max(stored - pairs, 0)
    scale(1.0, search.gradient, direction)
    for index in range(stored - 1, oldest - 1, -1):
        slot = index % pairs
        memory.shares[slot] = inner(memory.steps[slot], direction) / memory.curvatures[slot]
        add_scaled(-memory.shares[slot], memory.falls[slot], direction)
    size = 1.0
    if stored:
        slot, weighted_fall = (stored - 1) % pairs, 0.0
        for at in range(len(direction)):
            weighted_fall += memory.inverse_curvature[at] * memory.falls[slot, at].real ** 2
        size = memory.curvatures[slot] / weighted_fall
    for at in range(len(direction)):
        direction[at] = times(size * memory.inverse_curvature[at], direction[at])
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
    search: AscentVectors,
    memory: StepMemory,
    tolerance: float,
    trace: RealArray,
) -> tuple[int, bool]:
    """L-BFGS from search.point, until three steps together gain under `tolerance` of the value, or `trace` is full.

    `trace` gets the value at the start and after each step. Returns the number of steps, and whether the tolerance
    stopped them.
    """
    trace[0] = value(context, search.point)
    steps, stored, step, converged = 0, 0, 0.0, False
    while steps < len(trace) - 1 and not converged:
        gradient(context, search.point, search.gradient)
        _guess_inverse_curvature(search.gradient, memory.inverse_curvature)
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
