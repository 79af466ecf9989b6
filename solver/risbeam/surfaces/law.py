"""What a kind of surface must say of itself."""

from typing import Protocol

import numpy as np

from risbeam.arrays import ComplexArray


class Law(Protocol):
    """How the phasors that a search turns, of any number, set the reflection. All arrays are flat.

    A law is a NamedTuple of numbers. `reflect` and `chain` are plain loops, which the kernels compile.
    """

    def reflect(self, point: ComplexArray, out: ComplexArray) -> None:
        """out = the reflection φ that the phasors `point` set."""

    def chain(
        self, point: ComplexArray, reflection: ComplexArray, pull: ComplexArray, out: ComplexArray
    ) -> None:
        """From the gradient `pull` in φ, the `out` for which Im(conj(point) · out) is that in the angles."""

    def phasors(self, reflection: ComplexArray) -> ComplexArray:
        """The point that gives this reflection, or that the hardware would take when asked for it."""

    def samples(self) -> ComplexArray | None:
        """Values for an element to leap to, where it has several peaks and can be set alone."""


def alphabet(bits: int) -> ComplexArray:
    """exp(2πjn/2^bits) for each level n."""
    return np.exp(2j * np.pi * np.arange(2**bits) / 2**bits)


def phases_of(reflection: ComplexArray) -> ComplexArray:
    """exp(j·arg φ)."""
    return np.exp(1j * np.angle(reflection))


def realised(law: Law, wanted: ComplexArray) -> ComplexArray:
    """What the surface reflects when it is asked for `wanted`."""
    reflection = np.empty(wanted.size, complex)
    law.reflect(law.phasors(wanted.ravel()), reflection)
    return reflection.reshape(wanted.shape)
