"""The base class of every kind of surface, and the search over one phase an element that most kinds share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import Channel
from risbeam.channels.links import Downlink, Effective
from risbeam.engine.search import Precoder, SearchSpace, curvature_along_circles
from risbeam.parts import Measure, Part
from risbeam.rates import Reception


@dataclass(frozen=True, kw_only=True)
class Surface(Part):
    """A kind of surface: what its elements can do.

    The simplest kind has one phase to set for each element, and needs only a `name` and three methods:
    `reflection`, `chain` and `fault`. One with another geometry gives a `space` of its own.

    ndim: the number of axes of its reflection, which has one of the three shapes in `risbeam.rates`.
    sides: 2 if it also reaches users who are behind it.
    refuses: the cases of `risbeam.combinations` that it cannot serve, each with the reason.
    measures: what a sweep stores of its designs.
    """

    ndim: ClassVar[int] = 2
    sides: ClassVar[int] = 1
    refuses: ClassVar[Mapping[str, str]] = {}
    measures: ClassVar[tuple[Measure, ...]] = ()

    def reflection(self, phasors: ComplexArray) -> ComplexArray:
        """The reflection φ at these unit phasors, (surfaces, elements): the conjugate of what the surface applies."""
        return phasors

    def chain(self, phasors: ComplexArray, gradient: ComplexArray) -> ComplexArray:
        """The gradient in the phasors, from that in the reflection. Both are ∂/∂Re + j·∂/∂Im."""
        return gradient

    def fault(self, design: Reception, tolerance: float) -> str | None:
        """None if the hardware can give `design.reflection`; else why not, as in "its reflection does not ..."."""
        raise NotImplementedError

    def shape(self, surfaces: int, elements: int) -> tuple[int, ...]:
        """The shape of its reflection. Raises a SettingError where the settings do not fit the surface."""
        return surfaces, elements

    def space(self, downlink: Downlink) -> SearchSpace:
        """Its settings on this channel, for the general engine to search."""
        return PhaseSpace(self, downlink)

    def random_space(
        self, downlink: Downlink, phasors: ComplexArray, rng: np.random.Generator
    ) -> tuple[SearchSpace, Any]:
        """A search space, and a random point of it. phasors: the realization's own, (surfaces, elements)."""
        space = self.space(downlink)
        return space, space.start(phasors, rng, 0)

    def compiled_channel(self, channel: Channel) -> Channel | None:
        """A channel on which the compiled engine finds this surface's phasors, if there is one."""
        return None

    def rounded(self, space: SearchSpace, point: Any) -> tuple[SearchSpace, Any] | None:
        """If `space` allows more than the hardware does: the hardware's own space, and `point` rounded into it."""
        return None

    @property
    def states(self) -> ComplexArray | None:
        """The only values that an element's reflection can take, if it has only so many."""
        return None

    @property
    def leaps(self) -> ComplexArray | None:
        """Reflections to try for each element after a climb, if the rate has several peaks in one element's phase."""
        return None

    @property
    def noise(self) -> float:
        """The noise power that each element adds, in the unit of `snr`."""
        return 0.0

    @property
    def station_share(self) -> float:
        """The share of the power budget that is the base station's: the most that ‖F‖² may be."""
        return 1.0


class PhaseSpace(SearchSpace):
    """A surface whose points are unit phasors. A direction holds each one's angle in radians."""

    def __init__(self, surface: Surface, downlink: Downlink) -> None:
        self.surface, self.downlink = surface, downlink

    def start(self, phasors: ComplexArray, rng: np.random.Generator, index: int) -> ComplexArray:
        return phasors

    def effective(self, point: ComplexArray) -> Effective:
        self._reflection = self.reflection(point)
        return self.downlink.effective(self._reflection)

    def gradient(
        self, point: ComplexArray, slope: Effective, precoder: Precoder
    ) -> tuple[RealArray, RealArray]:
        in_plane = self.chain(point, self.downlink.gradient(self._reflection, slope)).ravel()
        return (point.ravel().conj() * in_plane).imag.copy(), curvature_along_circles(np.abs(in_plane))

    def step(self, point: ComplexArray, direction: RealArray) -> ComplexArray:
        return point * np.exp(1j * direction).reshape(point.shape)

    def reflection(self, point: ComplexArray) -> ComplexArray:
        return self.surface.reflection(point)

    def chain(self, point: ComplexArray, gradient: ComplexArray) -> ComplexArray:
        return self.surface.chain(point, gradient)


class FixedSpace(PhaseSpace):
    """No freedom at all: the point is the reflection, and only the precoder is searched."""

    def __init__(self, downlink: Downlink) -> None:
        super().__init__(Surface(), downlink)

    def effective(self, point: ComplexArray) -> Effective:
        return self.downlink.through_groups(point) if point.ndim == 4 else super().effective(point)


def phases_of(values: ComplexArray) -> ComplexArray:
    """exp(j·arg), which is 1 for a value of 0."""
    return np.exp(1j * np.angle(values))
