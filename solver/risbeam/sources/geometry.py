"""Arrays and the users' areas in three dimensions. Lengths are metres, and z is the height."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from risbeam.arrays import RealArray
from risbeam.channels.planar import Grid

_UP = np.array([0.0, 0.0, 1.0])
_EAST = np.array([1.0, 0.0, 0.0])
_ROUNDING = 1e-9


def in_space(points: ArrayLike) -> RealArray:
    """Points (..., 3), from points with two or three coordinates. The height is 0 if left out."""
    given = np.array(points, dtype=float)
    return given if given.shape[-1] == 3 else np.concatenate([given, np.zeros_like(given[..., :1])], axis=-1)


def place(point: ArrayLike) -> str:
    """A point as text for a message, such as "(50, 10, 5)"."""
    return f"({', '.join(f'{value + 0.0:g}' for value in np.ravel(point))})"


def moved(points: ArrayLike, middle: Sequence[float | None]) -> RealArray:
    """Points (count, 3), shifted together so that their mean has each coordinate of `middle` that is set."""
    shifted = in_space(points)
    for axis, value in enumerate(middle):
        if value is not None:
            shifted[:, axis] = shifted[:, axis] - shifted[:, axis].mean() + value
    return shifted


def unit(vectors: RealArray) -> RealArray:
    """Each vector at length 1. A vector of length 0 stays."""
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(length > 0, length, 1)


def across(direction: RealArray) -> RealArray:
    """The level unit vector to the left of `direction`; the x axis if that points straight up or down."""
    left = np.cross(_UP, direction)
    return unit(left) if np.linalg.norm(left) > _ROUNDING else _EAST


def facing_between(position: RealArray, targets: RealArray) -> RealArray:
    """The mean of the directions to `targets`, (count, 3); edge-on to them where they cancel."""
    directions = unit(targets - position)
    mean = directions.mean(axis=0)
    return unit(mean) if np.linalg.norm(mean) > _ROUNDING else across(directions[0])


@dataclass(frozen=True, eq=False)
class PlanarArray:
    """A uniform planar array around `position`, with the unit normal `facing` and elements `pitch` apart.

    Its rows are level. Element h·V + v is the h-th to the left of `facing` and the v-th upwards.
    """

    position: RealArray
    facing: RealArray
    grid: Grid
    pitch: float

    @property
    def axes(self) -> RealArray:
        """(2, 3): the unit vectors along a row and along a column."""
        row = across(self.facing)
        return np.array([row, np.cross(self.facing, row)])

    @property
    def offsets(self) -> RealArray:
        """(elements, 3): from the centre to each element."""
        steps = np.indices(self.grid).reshape(2, -1).T - (np.array(self.grid) - 1) / 2
        return self.pitch * steps @ self.axes

    @property
    def diagonal(self) -> float:
        """The distance between the farthest two elements."""
        return self.pitch * math.hypot(self.grid[0] - 1, self.grid[1] - 1)


@dataclass(frozen=True, eq=False)
class Disc:
    """Users uniform in a level disc."""

    center: RealArray
    radius: float

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...]) -> RealArray:
        """Positions (*shape, 3). The last axis of `shape` counts the users."""
        area, turn = np.moveaxis(rng.random((*shape, 2)), -1, 0)
        offset = self.radius * np.sqrt(area) * np.exp(2j * np.pi * turn)
        return self.center + in_space(np.stack([offset.real, offset.imag], axis=-1))

    def distance(self, point: RealArray) -> float:
        """From `point` to the nearest place where a user may be."""
        x, y, z = point - self.center
        return math.hypot(max(math.hypot(x, y) - self.radius, 0), z)

    def least(self, direction: RealArray) -> float:
        """The least of direction · position over those places."""
        return float(self.center @ direction) - self.radius * math.hypot(*direction[:2])

    @property
    def fixed(self) -> RealArray:
        """(count, 3): the places where a user stands in every draw."""
        return self.center[None][: int(self.radius == 0)]


@dataclass(frozen=True, eq=False)
class Box:
    """Users uniform between two corners. The methods are those of `Disc`."""

    low: RealArray
    high: RealArray

    @property
    def center(self) -> RealArray:
        return (self.low + self.high) / 2

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...]) -> RealArray:
        return self.low + (self.high - self.low) * rng.random((*shape, 3))

    def distance(self, point: RealArray) -> float:
        return math.dist(point, point.clip(self.low, self.high))

    def least(self, direction: RealArray) -> float:
        return float(np.minimum(self.low * direction, self.high * direction).sum())

    @property
    def fixed(self) -> RealArray:
        return self.low[None][: int(np.array_equal(self.low, self.high))]


@dataclass(frozen=True, eq=False)
class Spots:
    """A user at each of the places `fixed`. The methods are those of `Disc`."""

    fixed: RealArray

    @property
    def center(self) -> RealArray:
        return self.fixed.mean(axis=0)

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...]) -> RealArray:
        return np.broadcast_to(self.fixed, (*shape, 3)).copy()

    def distance(self, point: RealArray) -> float:
        return float(np.linalg.norm(self.fixed - point, axis=1).min())

    def least(self, direction: RealArray) -> float:
        return float((self.fixed @ direction).min())


Area = Disc | Box | Spots
