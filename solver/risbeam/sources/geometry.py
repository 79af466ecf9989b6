"""Antenna arrays, and the areas in which users stand. Lengths are in metres, and z is the height."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from risbeam.arrays import RealArray
from risbeam.channels.planar import Grid

# Nodes that are nearer than this are in one place.
TOUCHING = 1e-6
# Far beyond this, the squares of distances overflow.
FARTHEST_METRES = 1e9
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
    """Vectors (..., 3) scaled to length 1. One of length 0 stays as it is."""
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(length > 0, length, 1)


def across(directions: RealArray) -> RealArray:
    """The level unit vector to the left of each direction, (..., 3); the x axis for one that points up or down."""
    return _unit_or(np.cross(_UP, directions), _EAST)


def facing_between(positions: RealArray, targets: RealArray) -> RealArray:
    """The normal of an array at each position, (..., 3), that turns towards all targets, (count, 3), alike.

    It is the mean of the directions to them. Where those cancel, the array stands edge-on to the first.
    """
    directions = unit(targets - positions[..., None, :])
    return _unit_or(directions.mean(axis=-2), across(directions[..., 0, :]))


def _unit_or(vectors: RealArray, fallback: RealArray) -> RealArray:
    return np.where(np.linalg.norm(vectors, axis=-1, keepdims=True) > _ROUNDING, unit(vectors), fallback)


@dataclass(frozen=True, eq=False)
class PlanarArray:
    """A uniform planar array of antennas, or of a surface's elements.

    position: its centre. facing: its unit normal. grid: (H, V), its columns and rows. pitch: the metres between
    elements. cosine: whether an element gathers what falls on its area, pitch², or is isotropic.
    Its rows are level. Element h·V + v is the h-th to the left of `facing` and the v-th upwards.
    """

    position: RealArray
    facing: RealArray
    grid: Grid
    pitch: float
    cosine: bool = False

    @property
    def axes(self) -> RealArray:
        """The unit vectors along a row and along a column, (2, 3)."""
        row = across(self.facing)
        return np.array([row, np.cross(self.facing, row)])

    @property
    def offsets(self) -> RealArray:
        """The vectors from the centre to each element, (elements, 3)."""
        steps = np.indices(self.grid).reshape(2, -1).T - (np.array(self.grid) - 1) / 2
        return self.pitch * steps @ self.axes

    @property
    def diagonal(self) -> float:
        """The distance between the farthest two elements."""
        return self.pitch * math.hypot(self.grid[0] - 1, self.grid[1] - 1)

    def is_behind(self, points: RealArray) -> np.ndarray:
        """Whether each of the points, (..., 3), lies behind the array's plane."""
        return (points - self.position) @ self.facing < -TOUCHING


@dataclass(frozen=True, eq=False)
class Disc:
    """An area in which users are uniform: a level disc."""

    center: RealArray
    radius: float

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...]) -> RealArray:
        """Random positions, (*shape, 3). The last axis of `shape` counts the users."""
        area, turn = np.moveaxis(rng.random((*shape, 2)), -1, 0)
        offset = self.radius * np.sqrt(area) * np.exp(2j * np.pi * turn)
        return self.center + in_space(np.stack([offset.real, offset.imag], axis=-1))

    def nearest(self, point: RealArray) -> RealArray:
        """The place nearest to `point` where a user may be."""
        level = (point - self.center) * [1, 1, 0]
        return self.center + unit(level) * min(float(np.linalg.norm(level)), self.radius)

    def least(self, direction: RealArray) -> float:
        """The least of direction · position over all places where a user may be."""
        return float(self.center @ direction) - self.radius * math.hypot(*direction[:2])

    @property
    def fixed(self) -> RealArray:
        """The places where a user stands in every draw, (count, 3). There are none if users move."""
        return self.center[None][: int(self.radius == 0)]


@dataclass(frozen=True, eq=False)
class Box:
    """An area in which users are uniform: a box between two corners. The methods are those of `Disc`."""

    low: RealArray
    high: RealArray

    @property
    def center(self) -> RealArray:
        return (self.low + self.high) / 2

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...]) -> RealArray:
        return self.low + (self.high - self.low) * rng.random((*shape, 3))

    def nearest(self, point: RealArray) -> RealArray:
        return point.clip(self.low, self.high)

    def least(self, direction: RealArray) -> float:
        return float(np.minimum(self.low * direction, self.high * direction).sum())

    @property
    def fixed(self) -> RealArray:
        return self.low[None][: int(np.array_equal(self.low, self.high))]


@dataclass(frozen=True, eq=False)
class Spots:
    """Users who do not move: one at each of the places `fixed`, (users, 3). The methods are those of `Disc`."""

    fixed: RealArray

    @property
    def center(self) -> RealArray:
        return self.fixed.mean(axis=0)

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...]) -> RealArray:
        return np.broadcast_to(self.fixed, (*shape, 3)).copy()

    def nearest(self, point: RealArray) -> RealArray:
        return self.fixed[np.linalg.norm(self.fixed - point, axis=1).argmin()]

    def least(self, direction: RealArray) -> float:
        return float((self.fixed @ direction).min())


Area = Disc | Box | Spots
