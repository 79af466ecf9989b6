"""Passive surfaces whose elements each reflect by themselves: ideal or lossy, and continuous or discrete."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from risbeam.arrays import ComplexArray
from risbeam.channels.channel import Channel
from risbeam.channels.links import Downlink
from risbeam.engine.search import SearchSpace
from risbeam.kernels.lossy import LOWEST, AmplitudeLaw
from risbeam.rates import Reception
from risbeam.settings import SettingError, setting
from risbeam.surfaces.base import FixedSpace, Surface, phases_of

_LEAP_BITS = 5


def alphabet(bits: int) -> ComplexArray:
    """The phasors of a b-bit element: exp(2πjn/2ᵇ) for each level n."""
    return np.exp(2j * np.pi * np.arange(2**bits) / 2**bits)


@dataclass(frozen=True, kw_only=True)
class Diagonal(Surface):
    """What ideal and lossy surfaces share. They are the ones that the compiled engine and all methods serve."""

    phase_bits: int = 0
    surface_states: tuple[tuple[float, ...], ...] | None = None

    def __post_init__(self) -> None:
        if self.surface_states is None:
            return
        amplitudes = [amplitude for amplitude, _ in self.surface_states]
        if min(amplitudes) < 0 or not 0 < max(amplitudes) <= 1:
            worst = min(amplitudes) if min(amplitudes) < 0 else max(amplitudes)
            raise SettingError(
                "surface_states",
                f"surface_states holds the amplitude {worst:g}. Give each state as [amplitude, degrees], with "
                "linear amplitudes from 0 to 1, not all 0.",
            )
        for name, value, unset in (("surface", self.name, "ideal"), ("phase_bits", self.phase_bits, 0)):
            if value != unset:
                raise SettingError(
                    name, f"{name} = {value!r} and surface_states both say what an element can do. Keep one."
                )

    @property
    def law(self) -> AmplitudeLaw | None:
        """`reflection` and `chain` for the compiled engine, or None where the amplitude is always 1."""
        return None

    @cached_property
    def states(self) -> ComplexArray | None:
        if self.surface_states is not None:
            amplitudes, degrees = np.transpose(self.surface_states)
            return amplitudes * np.exp(-1j * np.radians(degrees))
        return self._continuous(alphabet(self.phase_bits)) if self.phase_bits else None

    def compiled_channel(self, channel: Channel) -> Channel:
        return channel

    def random_space(
        self, downlink: Downlink, phasors: ComplexArray, rng: np.random.Generator
    ) -> tuple[SearchSpace, Any]:
        return FixedSpace(downlink), self.random(phasors)

    def random(self, phasors: ComplexArray) -> ComplexArray:
        """The reflection that uniformly random phasors stand for. Measured states are all equally likely."""
        if self.surface_states is None or self.states is None:
            return self.at(phasors)
        turns = np.angle(phasors) / (2 * np.pi) % 1
        return self.states[(turns * len(self.states)).astype(int) % len(self.states)]

    def at(self, phasors: ComplexArray) -> ComplexArray:
        """The reflection when the elements are asked for these phases: of states, the nearest in phase."""
        if self.states is None:
            return self._continuous(phasors)
        strongest_first = np.array(sorted(self.states[self.states != 0], key=abs, reverse=True))
        closeness = (phasors[..., None].conj() * phases_of(strongest_first)).real
        return strongest_first[np.argmax(closeness.round(12), axis=-1)]

    def nearest(self, reflection: ComplexArray) -> ComplexArray:
        """What the elements can give in place of `reflection`; itself, if they can give it."""
        if self.states is not None:
            return self.states[np.argmin(np.abs(reflection[..., None] - self.states), axis=-1)]
        return self.reflection(phases_of(reflection))

    def fault(self, design: Reception, tolerance: float) -> str | None:
        if np.abs(self.nearest(design.reflection) - design.reflection).max() <= tolerance:
            return None
        if self.law is None and self.surface_states is None:
            if np.abs(np.abs(design.reflection) - 1).max() > tolerance:
                return "its reflection does not have unit modulus"
            return f"its phases are not multiples of 2π/{2**self.phase_bits}, as phase_bits = {self.phase_bits} asks"
        hardware = (
            f"surface_states = {self.surface_states!r}" if self.surface_states else f"surface = {self.name!r}"
        )
        return (
            f"its reflection is not one that {hardware} can give. "
            "An element's amplitude goes by the phase of conj(reflection)"
        )

    def _continuous(self, phasors: ComplexArray) -> ComplexArray:
        return phasors if self.law is None else self.law.at(phases_of(phasors))


class Ideal(Diagonal):
    """Each element reflects in full, at any phase."""

    name = "ideal"


@dataclass(frozen=True, kw_only=True)
class Lossy(Diagonal):
    """Each element's amplitude follows its phase (Abeywickrama, Zhang and Yuen, arXiv 1907.06002)."""

    name = "lossy"

    min_amplitude: float = setting(
        0.2,
        "number",
        "least amplitude",
        "The least amplitude of a `lossy` element",
        units="amplitude",
        low=0,
        high=1,
    )
    amplitude_offset_deg: float = setting(
        77.4,
        "number",
        "offset of the amplitude",
        "A `lossy` element is weakest at this phase less 90°",
        units="degrees",
        low=-360,
        high=360,
    )
    amplitude_steepness: float = setting(
        1.6, "number", "steepness of the amplitude", "The exponent of a `lossy` element", low=0, high=100
    )

    @cached_property
    def law(self) -> AmplitudeLaw:
        offset = cmath.rect(1, math.radians(self.amplitude_offset_deg))
        return AmplitudeLaw(self.min_amplitude, offset, self.amplitude_steepness)

    @property
    def leaps(self) -> ComplexArray:
        """The dip in the amplitude gives an element two peaks."""
        return self._continuous(alphabet(_LEAP_BITS))

    def reflection(self, phasors: ComplexArray) -> ComplexArray:
        return (self.min_amplitude + self._rise(phasors)[0]) * phasors

    def chain(self, phasors: ComplexArray, gradient: ComplexArray) -> ComplexArray:
        rise, height = self._rise(phasors)
        slope = -self.amplitude_steepness * rise * (phasors * self.law.offset).real / (2 * height)
        return gradient * (self.min_amplitude + rise + 1j * slope)

    def _rise(self, phasors: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """The amplitude above its least, and the height (sin(θ − offset) + 1) / 2 that it is a power of."""
        height = np.maximum((1 - (phasors * self.law.offset).imag) / 2, LOWEST)
        return (1 - self.min_amplitude) * height**self.amplitude_steepness, height
