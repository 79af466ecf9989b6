"""Ascent on a product of circles. A tangent vector holds each element's angle as a real part.

The optimisers take two kernels: `value(context, x)`, and `gradient(context, x, out)`, the Euclidean
gradient at the x last given to `value`.
"""

import math
from collections.abc import Callable
from typing import Any

from risbeam.arrays import ComplexArray
from risbeam.kernels.compiler.jit import inline, kernel
from risbeam.kernels.compiler.lanes import WIDTH, imags, load, pairs, reals, splat, store, swap
from risbeam.kernels.compiler.records import Record
from risbeam.kernels.vectors import add_scaled, inner, scale

Value = Callable[[Any, ComplexArray], float]
Gradient = Callable[[Any, ComplexArray, ComplexArray], None]
_ARMIJO = 1e-4
_BACKTRACKS = 20


class Search(Record):
    """The vectors of a line search, all of the point's length."""

    point: ComplexArray
    trial: ComplexArray
    direction: ComplexArray
    gradient: ComplexArray
    previous_gradient: ComplexArray


@kernel
def turn(x: ComplexArray, direction: ComplexArray, step: float, out: ComplexArray) -> None:
    """Turn x by step · direction. The Cayley form keeps the modulus, and the angle to fifth order."""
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
    value: Value, context: Any, search: Search, current: float, slope: float, step: float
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
def _conjugate_direction(search: Search, first: bool) -> float:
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
    value: Value, gradient: Gradient, context: Any, search: Search, tolerance: float, limit: int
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
