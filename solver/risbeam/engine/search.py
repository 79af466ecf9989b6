"""L-BFGS ascent over a surface's settings, and the two parts that it joins."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.links import Effective

NOTHING = np.zeros(0)
_MEMORY = 16
_WINDOW = 3
_ARMIJO = 1e-4
_BACKTRACKS = 12
_ROUNDS, _ROUGH_ROUNDS = 40, 4
_ROUGHNESS = 30  # times the tolerance
# As a share of the mean: it keeps an element whose gradient passes through 0 from leaping.
_CURVATURE_FLOOR = 0.3


class SearchSpace(ABC):
    """All the settings of one surface on one channel. A point is one of them, in any form that suits the surface.

    A direction is a flat real vector, in units of about a radian. `gradient`, `precoder` and `revise` are
    always asked about the point of the last `value`.
    """

    @abstractmethod
    def start(self, phasors: ComplexArray, rng: np.random.Generator, index: int) -> Any:
        """The point from which start number `index` climbs. phasors: random, (surfaces, elements)."""

    @abstractmethod
    def effective(self, point: Any) -> Effective:
        """The channel that the precoder is designed for, with a noise of 1 and a power budget of 1."""

    @abstractmethod
    def gradient(self, point: Any, slope: Effective, precoder: "Precoder") -> tuple[RealArray, RealArray]:
        """From the value's gradient in `effective`: its gradient as a direction, and a guess at each curvature."""

    @abstractmethod
    def step(self, point: Any, direction: RealArray) -> Any:
        """The point that lies that far from `point`."""

    @abstractmethod
    def reflection(self, point: Any) -> ComplexArray:
        """The design's reflection."""

    def value(self, point: Any, precoder: "Precoder", unknowns: RealArray) -> float:
        """The objective at that point. A surface with a budget of its own may try several effective channels."""
        return precoder.value(self.effective(point), unknowns)

    def precoder(self, matrix: ComplexArray) -> ComplexArray:
        """The design's precoder, from the one for the effective channel."""
        return matrix

    def revise(self) -> bool:
        """After a climb, update any multipliers that were held fixed in it. Returns whether to climb again."""
        return False

    def fallbacks(self) -> list[Any]:
        """Points that the search must never lose to."""
        return []


class Precoder(ABC):
    """An objective's best precoder for any effective channel, and the value that it reaches.

    Most solve for it outright. One that cannot has `unknowns`, a flat real vector that the search moves together
    with the surface, and scales its value to about 1. All other methods are about the last call of `value`.
    """

    # After this many steps its multipliers and scales are revised, whether or not the climb has converged.
    steps_per_climb = math.inf

    def start(self, effective: Effective, rng: np.random.Generator, index: int) -> RealArray:
        """Forget earlier climbs, and return the unknowns from which start number `index` climbs."""
        return NOTHING

    @abstractmethod
    def value(self, effective: Effective, unknowns: RealArray) -> float:
        """What the search raises."""

    @abstractmethod
    def gradient(self) -> Effective:
        """The value's gradient in the effective channel. It is asked only at points that the search moves to."""

    def own_gradient(self) -> tuple[RealArray, RealArray]:
        """After `gradient`: the gradient in the unknowns, and a guess at each one's curvature."""
        return NOTHING, NOTHING

    @abstractmethod
    def matrix(self) -> ComplexArray:
        """The precoder F: (antennas, beams), or (subcarriers, antennas, users, streams)."""

    def revise(self, converged: bool) -> RealArray | None:
        """After a climb, update what was held fixed in it. Returns unknowns to climb again from, or None if done."""
        return None

    def rank(self, value: float) -> tuple[bool, float]:
        """What starts are compared by: whether the constraints hold, and then a value."""
        return True, value

    def promise(self, value: float) -> float:
        """What unfinished starts are compared by: a forecast of the objective once the constraints hold."""
        return value

    def sum_se(self, value: float) -> float:
        """The weighted sum of the users' bounds in bit/s/Hz, for a Solution's trace."""
        return value

    def least_gain(self, value: float, tolerance: float) -> float:
        """The gain over three steps below which a climb has converged."""
        return tolerance * abs(value)


@dataclass
class Ascent:
    """Where a climb ended. trace: the bound on the sum rate at the start and after each step.

    Only `Search.settle` gives it a `rank` and a `precoder`, and makes its `value` the `promise`.
    """

    point: Any
    unknowns: RealArray
    value: float
    trace: list[float] = field(default_factory=list)
    converged: bool = True
    rank: tuple[bool, float] = (True, -math.inf)
    precoder: ComplexArray = field(default_factory=lambda: NOTHING)


@dataclass(frozen=True)
class Search:
    """L-BFGS on one surface under one precoder. A climb ends at the relative `tolerance`, or after `limit` steps."""

    space: SearchSpace
    precoder: Precoder
    tolerance: float
    limit: int
    moves_surface: bool = True

    def holding(self) -> "Search":
        """The same search in the precoder's unknowns alone."""
        return replace(self, moves_surface=False)

    def value(self, point: Any, unknowns: RealArray) -> float:
        return self.space.value(point, self.precoder, unknowns)

    def settle(self, point: Any, unknowns: RealArray, *, roughly: bool = False) -> Ascent:
        """Climb, and climb again for as long as either part revises its multipliers.

        roughly: to a loose tolerance and in few climbs, only to compare starts. It gives no precoder.
        """
        search = replace(self, tolerance=_ROUGHNESS * self.tolerance) if roughly else self
        trace: list[float] = []
        for _ in range(_ROUGH_ROUNDS if roughly else _ROUNDS):
            ascent = search.climb(point, unknowns)
            trace += ascent.trace[bool(trace) :]
            if not roughly:
                ascent.precoder = self.space.precoder(self.precoder.matrix())
            ascent.rank, ascent.value = self.precoder.rank(ascent.value), self.precoder.promise(ascent.value)
            again, revised = self.space.revise(), self.precoder.revise(ascent.converged)
            point, unknowns = ascent.point, ascent.unknowns if revised is None else revised
            if is_settled := revised is None and not again:
                break
        return replace(ascent, unknowns=unknowns, trace=trace, converged=ascent.converged and is_settled)

    def climb(self, point: Any, unknowns: RealArray) -> Ascent:
        """One run of L-BFGS. It leaves both parts at the point where it ends."""
        values = [self.value(point, unknowns)]
        ascent = Ascent(point, unknowns, values[0], [self.precoder.sum_se(values[0])])
        ascent.converged = not (self.moves_surface or len(unknowns))
        memory, taken, previous = None, NOTHING, NOTHING
        while len(values) <= min(self.limit, self.precoder.steps_per_climb) and not ascent.converged:
            gradient, curvature = self.gradient(ascent.point)
            if memory is None:
                memory = _Memory(len(gradient))
            else:
                memory.add(taken, previous - gradient)
            direction = memory.direction(gradient, curvature)
            taken, previous = self._advance(ascent, direction, float(gradient @ direction)), gradient
            values.append(ascent.value)
            ascent.trace.append(self.precoder.sum_se(ascent.value))
            gain = values[-1] - values[-1 - _WINDOW] if len(values) > _WINDOW else math.inf
            ascent.converged = taken is NOTHING or gain <= self.precoder.least_gain(
                values[-1], self.tolerance
            )
        return ascent

    def gradient(self, point: Any) -> tuple[RealArray, RealArray]:
        """The gradient and the curvatures at the last `value`: the surface's part, and then the unknowns'."""
        slope, own = self.precoder.gradient(), self.precoder.own_gradient()
        if not self.moves_surface:
            return own
        surface = self.space.gradient(point, slope, self.precoder)
        if not len(own[0]):
            return surface
        # While no constraint binds, the value may not depend on the surface at all.
        curvature = np.maximum(surface[1], 1e-4 / len(surface[1]))
        return np.concatenate([surface[0], own[0]]), np.concatenate([curvature, own[1]])

    def moved(self, point: Any, unknowns: RealArray, direction: RealArray) -> tuple[Any, RealArray]:
        """The point and the unknowns after a step, which is laid out like the gradient."""
        if not len(unknowns):
            return self.space.step(point, direction), unknowns
        surface, own = direction[: -len(unknowns)], direction[-len(unknowns) :]
        return self.space.step(point, surface) if self.moves_surface else point, unknowns + own

    def _advance(self, ascent: Ascent, direction: RealArray, slope: float) -> RealArray:
        """Move `ascent` along the direction by backtracking. Returns the step, or NOTHING if none gains."""
        if not 0 < slope < math.inf:
            return NOTHING
        length = min(1.0, math.sqrt(len(direction) / float(direction @ direction)))
        for _ in range(_BACKTRACKS):
            taken = direction if length == 1 else length * direction
            point, unknowns = self.moved(ascent.point, ascent.unknowns, taken)
            gain = (value := self.value(point, unknowns)) - ascent.value
            if gain >= _ARMIJO * length * slope:
                ascent.point, ascent.unknowns, ascent.value = point, unknowns, value
                return taken
            peak = slope * length / (2 * (slope * length - gain))  # of the parabola through what is known
            length *= min(peak, 0.5) if peak > 0.1 else 0.1
        ascent.value = self.value(ascent.point, ascent.unknowns)
        return NOTHING


def curvature_along_circles(sizes: RealArray) -> RealArray:
    """Along a circle, a linear function curves by the size of its gradient in the plane."""
    return sizes + (_CURVATURE_FLOOR * float(np.add.reduce(sizes)) / len(sizes) + 1e-300)


class _Memory:
    """The last steps of L-BFGS, and the fall of the gradient over each.

    The two loops of its recursion are triangular solves (Byrd, Nocedal and Schnabel, 1994). Keeping that
    triangle's inverse makes them a few products, whatever the order of the slots.
    """

    def __init__(self, size: int) -> None:
        self._steps, self._falls = np.zeros((2, _MEMORY, size))
        self._inverse, self._curvatures = np.zeros((_MEMORY, _MEMORY)), np.zeros(_MEMORY)
        self._count = 0

    def add(self, step: RealArray, fall: RealArray) -> None:
        """Remember a step, unless it would make the Hessian indefinite."""
        curvature = float(step @ fall)
        if not curvature > 1e-290:
            return
        slot, inverse = self._count % _MEMORY, self._inverse
        self._steps[slot], self._falls[slot], self._curvatures[slot] = step, fall, curvature
        inverse[slot] = 0  # the oldest step's column has only its diagonal entry
        inverse[:, slot] = inverse @ (self._steps @ fall) / -curvature
        inverse[slot, slot] = 1 / curvature
        self._count += 1

    def direction(self, gradient: RealArray, curvature: RealArray) -> RealArray:
        """The quasi-Newton direction, built on the guess that the Hessian's diagonal is −`curvature`."""
        if not self._count:
            return gradient / curvature
        shares = self._inverse @ (self._steps @ gradient)
        last = (self._count - 1) % _MEMORY
        fall = self._falls[last]
        direction = (gradient - shares @ self._falls) / curvature
        direction *= self._curvatures[last] / (fall @ (fall / curvature))
        return (
            direction + ((self._curvatures * shares - self._falls @ direction) @ self._inverse) @ self._steps
        )
