"""Elements whose amplitude follows their phase (Abeywickrama, Zhang and Yuen, arXiv 1907.06002)."""

import cmath
import math
from typing import TYPE_CHECKING, NamedTuple

from risbeam.arrays import ComplexArray
from risbeam.surfaces.law import alphabet, phases_of, realised

if TYPE_CHECKING:
    from risbeam.options import Options

SETTINGS = ("min_amplitude", "amplitude_offset_deg", "amplitude_steepness")
# Keeps the slope finite at the bottom of the dip, for a steepness below 1.
_LOWEST = 1e-12
_SAMPLE_BITS = 5


class Lossy(NamedTuple):
    """|x| = floor + (1 − floor) · ((sin(θ − offset) + 1) / 2)^steepness, where x = conj(φ) has the phase θ."""

    floor: float
    offset: complex  # as a phasor
    steepness: float

    def reflect(self, point: ComplexArray, out: ComplexArray) -> None:
        for m in range(len(point)):
            height = max((1 - (point[m] * self.offset).imag) / 2, _LOWEST)
            out[m] = (self.floor + (1 - self.floor) * height**self.steepness) * point[m]

    def chain(
        self, point: ComplexArray, reflection: ComplexArray, pull: ComplexArray, out: ComplexArray
    ) -> None:
        for m in range(len(point)):
            turned = point[m] * self.offset
            amplitude = (reflection[m] * point[m].conjugate()).real
            slope = -self.steepness * (amplitude - self.floor) * turned.real / max(1 - turned.imag, _LOWEST)
            out[m] = pull[m] * complex(amplitude, slope)

    def phasors(self, reflection: ComplexArray) -> ComplexArray:
        return phases_of(reflection)

    def samples(self) -> ComplexArray:
        return realised(self, alphabet(_SAMPLE_BITS))


def law(options: "Options") -> Lossy:
    offset = cmath.rect(1, math.radians(options.amplitude_offset_deg))
    return Lossy(options.min_amplitude, offset, options.amplitude_steepness)
