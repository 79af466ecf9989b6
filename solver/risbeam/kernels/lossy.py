"""The amplitude of a lossy element as plain loops, which the joint search compiles into its kernels."""

from typing import NamedTuple

import numpy as np

from risbeam.arrays import ComplexArray

# Keeps the slope finite at the bottom of the dip, for a steepness below 1.
LOWEST = 1e-12


class AmplitudeLaw(NamedTuple):
    """|x| = floor + (1 − floor) · ((sin(θ − offset) + 1) / 2)^steepness, where x = conj(φ) has the phase θ.

    All arrays are flat, with one entry for each element.
    """

    floor: float
    offset: complex  # as a phasor
    steepness: float

    def reflect(self, point: ComplexArray, out: ComplexArray) -> None:
        """out = the reflection φ at the phasors `point`."""
        for m in range(len(point)):
            height = max((1 - (point[m] * self.offset).imag) / 2, LOWEST)
            out[m] = (self.floor + (1 - self.floor) * height**self.steepness) * point[m]

    def chain(
        self, point: ComplexArray, reflection: ComplexArray, gradient: ComplexArray, out: ComplexArray
    ) -> None:
        """From the gradient in φ, the `out` for which Im(conj(point) · out) is the gradient in the angles."""
        for m in range(len(point)):
            turned = point[m] * self.offset
            amplitude = (reflection[m] * point[m].conjugate()).real
            slope = -self.steepness * (amplitude - self.floor) * turned.real / max(1 - turned.imag, LOWEST)
            out[m] = gradient[m] * complex(amplitude, slope)

    def at(self, phasors: ComplexArray) -> ComplexArray:
        """`reflect` from Python, for phasors of any shape."""
        reflection = np.empty(phasors.size, complex)
        self.reflect(phasors.ravel(), reflection)
        return reflection.reshape(phasors.shape)
