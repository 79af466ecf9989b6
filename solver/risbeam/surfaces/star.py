"""A STAR surface, which transmits and reflects at once: an element sends r to the front and t through.

The reflection is (surfaces, 2, elements), with r and then t, and |r|² + |t|² = 1. `star_mode` says what else holds:

    independent    nothing: (r, t) is any unit vector
    coupled        Re r t̄ = 0, as in a lossless passive element: r = (u + v)/2 and t = (u − v)/2, with |u| = |v| = 1
    switching      r t = 0: each element serves one side
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from risbeam import seeding
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import Channel
from risbeam.channels.links import Downlink, Effective, Hops
from risbeam.engine.search import Precoder, SearchSpace, curvature_along_circles
from risbeam.rates import Reception
from risbeam.settings import setting
from risbeam.surfaces.base import FixedSpace, PhaseSpace, Surface, phases_of

_COUPLING = np.array([[0.5, 0.5], [0.5, -0.5]], complex)


@dataclass(frozen=True, kw_only=True)
class Star(Surface):
    """A simultaneously transmitting and reflecting surface. Its phasors are the (u, v) of the coupled mode."""

    name = "star"
    ndim = 3
    sides = 2

    star_mode: str = setting(
        "independent",
        "word",
        "STAR mode",
        "Whether a `star` element's two phases are free, 90° apart, or it serves only one side",
        choices=("independent", "coupled", "switching"),
    )

    def shape(self, surfaces: int, elements: int) -> tuple[int, ...]:
        return surfaces, 2, elements

    def reflection(self, phasors: ComplexArray) -> ComplexArray:
        return _COUPLING @ phasors.reshape(-1, 2, phasors.shape[-1])

    def chain(self, phasors: ComplexArray, gradient: ComplexArray) -> ComplexArray:
        return _COUPLING @ gradient

    def fault(self, design: Reception, tolerance: float) -> str | None:
        front, through = design.reflection.swapaxes(0, 1)
        if np.abs(np.abs(front) ** 2 + np.abs(through) ** 2 - 1).max() > tolerance:
            return "its reflection does not have |r|² + |t|² = 1 at every element"
        product = front * through.conj()
        if self.star_mode == "coupled" and np.abs(product.real).max() > tolerance:
            return "its phases to the front and through are not 90° apart, as star_mode = 'coupled' asks"
        if self.star_mode == "switching" and np.abs(product).max() > tolerance:
            return "an element serves both sides, which star_mode = 'switching' forbids"
        return None

    def space(self, downlink: Downlink) -> SearchSpace:
        return _Coupled(self, downlink) if self.star_mode == "coupled" else _Independent(self, downlink)

    def random_space(
        self, downlink: Downlink, phasors: ComplexArray, rng: np.random.Generator
    ) -> tuple[SearchSpace, Any]:
        if self.star_mode == "coupled":
            return super().random_space(downlink, phasors, rng)
        both = seeding.complex_normal(rng, self.shape(*phasors.shape))
        both = _sides_chosen(both) * both if self.star_mode == "switching" else both
        return FixedSpace(downlink), _normalised(both)

    def rounded(self, space: SearchSpace, point: Any) -> tuple[SearchSpace, Any] | None:
        if self.star_mode != "switching":
            return None
        assert isinstance(space, PhaseSpace)
        chosen = _sides_chosen(point)
        return _Switched(chosen, space.downlink), phases_of(np.sum(chosen * point, axis=1, keepdims=True))

    def compiled_channel(self, channel: Channel) -> Channel | None:
        """Coupled, it is an ideal surface of twice the elements. But its halves would not share their error."""
        if self.star_mode != "coupled" or channel.error is not None:
            return None
        users, _, antennas, elements = channel.shape
        if channel._hops is None:
            pairs = channel.cascaded.reshape(users, -1, 2, antennas * elements)
            return replace(channel, cascaded=(_COUPLING @ pairs).reshape(channel.shape))
        second = (_COUPLING @ channel._hops.second.reshape(users, -1, 2, elements)).reshape(
            users, -1, elements
        )
        return channel._with_hops(Hops(channel._hops.first, second))


class _Coupled(PhaseSpace):
    def start(self, phasors: ComplexArray, rng: np.random.Generator, index: int) -> ComplexArray:
        return np.stack([phasors, seeding.random_phasors(rng, phasors.shape)], axis=1)


class _Independent(PhaseSpace):
    """A point is the reflection itself. A direction holds the real and imaginary parts of its change."""

    def start(self, phasors: ComplexArray, rng: np.random.Generator, index: int) -> ComplexArray:
        return np.stack([phasors, seeding.random_phasors(rng, phasors.shape)], axis=1) / math.sqrt(2)

    def reflection(self, point: ComplexArray) -> ComplexArray:
        return point

    def gradient(
        self, point: ComplexArray, slope: Effective, precoder: Precoder
    ) -> tuple[RealArray, RealArray]:
        gradient = self.downlink.gradient(point, slope)
        along = (point.conj() * gradient).real
        tangent = gradient - (along[:, :1] + along[:, 1:]) * point
        sizes = np.abs(gradient)
        curvature = curvature_along_circles(np.hypot(sizes, sizes[:, ::-1]).ravel())
        return tangent.ravel().view(float), curvature.repeat(2)

    def step(self, point: ComplexArray, direction: RealArray) -> ComplexArray:
        return _normalised(point + direction.view(complex).reshape(point.shape))


class _Switched(PhaseSpace):
    """Each element keeps its side. A point is its phasor, (surfaces, 1, elements)."""

    def __init__(self, chosen: np.ndarray, downlink: Downlink) -> None:
        super().__init__(Surface(), downlink)
        self._chosen = chosen

    def reflection(self, point: ComplexArray) -> ComplexArray:
        return self._chosen * point

    def chain(self, point: ComplexArray, gradient: ComplexArray) -> ComplexArray:
        return np.sum(self._chosen * gradient, axis=1)


def _normalised(both: ComplexArray) -> ComplexArray:
    sizes = np.abs(both)
    return both / np.hypot(sizes[:, :1], sizes[:, 1:])


def _sides_chosen(both: ComplexArray) -> np.ndarray:
    """True at the side to which each element sends more."""
    front = np.abs(both[:, 0]) >= np.abs(both[:, 1])
    return np.stack([front, ~front], axis=1)
