"""A beyond-diagonal surface, whose elements are connected in groups that each scatter by a unitary matrix Θ.

The reflection is conj(Θ), (surfaces, groups, size, size). A reciprocal circuit also has Θ = Θᵀ. The search holds a
unitary U for each group, with Θ = U, or Θ = UUᵀ if reciprocal. It steps by the Cayley transform
cay(A) = (I − A)⁻¹(I + A), to U·cay(jS/2) with S Hermitian, or to U·cay(jS/4) with S real and symmetric.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from risbeam import seeding
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.links import Downlink, Effective
from risbeam.engine.search import Precoder, SearchSpace, curvature_along_circles
from risbeam.rates import Reception
from risbeam.settings import SettingError, setting
from risbeam.surfaces.base import FixedSpace, Surface

# A gigabyte of complex numbers.
_MOST_ENTRIES = 2**26


@dataclass(frozen=True, kw_only=True)
class Connected(Surface):
    """A group-connected or fully connected surface. A group is a run of neighbouring elements."""

    name = "connected"
    ndim = 4
    refuses: ClassVar = {
        "estimate": "pilots with a diagonal reflection fix its links only up to a factor for each element",
        "cascades": "it carries a wave from one element to another, which cascades do not describe",
    }

    group_size: int | None = setting(
        None,
        "count",
        "group size",
        "The elements in each group of a `connected` surface; if unset, all form one group",
        units="elements",
        most=1_048_576,
    )
    reciprocal: bool = setting(
        True, "flag", "reciprocal", "Whether a `connected` surface's scattering matrix must be symmetric"
    )

    def shape(self, surfaces: int, elements: int) -> tuple[int, ...]:
        size = self.group_size or elements
        if elements % size:
            divisors = [str(each) for each in range(1, min(elements, 4096) + 1) if elements % each == 0]
            raise SettingError(
                "group_size",
                f"group_size = {size} does not divide the {elements} elements. Use one of {', '.join(divisors[:20])}.",
            )
        if surfaces * elements * size > _MOST_ENTRIES:
            raise SettingError(
                "group_size",
                f"connected groups of {size:,} make a design of {16e-9 * surfaces * elements * size:,.1f} "
                f"GB, too large to hold. Use a group_size of at most {_MOST_ENTRIES // (surfaces * elements):,}.",
            )
        return surfaces, elements // size, size, size

    def fault(self, design: Reception, tolerance: float) -> str | None:
        blocks = design.reflection
        if np.abs(blocks @ _adjoint(blocks) - np.eye(blocks.shape[3])).max() > tolerance:
            return "its reflection is not unitary in every group"
        if self.reciprocal and np.abs(blocks - blocks.swapaxes(2, 3)).max() > tolerance:
            return "its reflection is not symmetric, as reciprocal = true asks"
        return None

    def space(self, downlink: Downlink) -> SearchSpace:
        return _Unitaries(downlink, self.shape(downlink.surfaces, downlink.elements), self.reciprocal)

    def random_space(
        self, downlink: Downlink, phasors: ComplexArray, rng: np.random.Generator
    ) -> tuple[SearchSpace, Any]:
        unitary = _random_unitary(rng, self.shape(*phasors.shape))
        return FixedSpace(downlink), unitary @ unitary.swapaxes(2, 3) if self.reciprocal else unitary


class _Unitaries(SearchSpace):
    """A point is U, (groups, size, size), over all surfaces. A direction holds the real numbers of each S.

    A group meets only as many waves as there are antennas at both ends. If it is larger, the search is on a small
    Z in their span Q, and Θ = Q̄ZQᴴ + j·Q̄⊥Q⊥ᴴ. Nothing is lost, and the search does not grow with the elements.
    """

    def __init__(self, downlink: Downlink, shape: tuple[int, ...], reciprocal: bool) -> None:
        assert downlink.ris_user is not None
        self._shape, self._reciprocal, self._direct = shape, reciprocal, downlink.direct
        subcarriers = len(downlink.ris_user)
        groups, size = shape[0] * shape[1], shape[2]
        # Both links as (groups, size, subcarriers·antennas at that end): Rᵀ and G.
        onward = downlink.ris_user.reshape(-1, groups, size).transpose(1, 2, 0)
        arriving = downlink.bs_ris.swapaxes(0, 1).reshape(groups, size, -1)
        self._bases = None
        if (waves := onward.shape[2] + arriving.shape[2]) < size:
            both = np.concatenate([onward, arriving], axis=2)
            real = np.linalg.qr(np.concatenate([both.real, both.imag], axis=2)).Q
            turn, small = np.linalg.qr(real.swapaxes(1, 2) @ both, mode="complete")
            self._bases, size = (real, turn), waves
            onward, arriving = np.split(small[:, :waves], [onward.shape[2]], axis=2)
        self._onward, self._arriving = np.ascontiguousarray(onward), np.ascontiguousarray(arriving)
        self._identity = np.eye(size)
        self._stacked = groups * size, subcarriers, -1

    def start(self, phasors: ComplexArray, rng: np.random.Generator, index: int) -> ComplexArray:
        if self._bases is not None:
            return _random_unitary(rng, (len(self._onward), *self._identity.shape))
        applied = phasors.conj().reshape(len(self._onward), 1, -1)
        return self._identity * (np.sqrt(applied) if self._reciprocal else applied)

    def effective(self, point: ComplexArray) -> Effective:
        transposed = point.swapaxes(1, 2)
        self._left = (transposed @ self._onward).reshape(self._stacked).transpose(1, 2, 0)  # RU
        right = transposed @ self._arriving if self._reciprocal else self._arriving  # UᵀG or G
        self._right = right.reshape(self._stacked).swapaxes(0, 1)
        return Effective(self._direct + (self._left @ self._right).reshape(self._direct.shape))

    def gradient(
        self, point: ComplexArray, slope: Effective, precoder: Precoder
    ) -> tuple[RealArray, RealArray]:
        groups, size, _ = point.shape
        rows = slope.channel.reshape(len(self._left), self._left.shape[1], -1)
        back = (_adjoint(self._left) @ rows).swapaxes(0, 1).reshape(groups, size, -1)
        product = back @ _adjoint(self._right.swapaxes(0, 1).reshape(groups, size, -1))  # (RU)ᴴ E (right)ᴴ
        # A Hermitian S is coded as the real matrix Re S + Im S, which has the same norm.
        real, imaginary = product.real, product.imag
        gradient = imaginary + imaginary.swapaxes(1, 2)
        if not self._reciprocal:
            gradient += real.swapaxes(1, 2) - real
        sizes = np.sqrt(np.add.reduce((real * real + imaginary * imaginary).reshape(groups, -1), 1))
        return gradient.ravel() / 2, curvature_along_circles(sizes).repeat(size * size)

    def step(self, point: ComplexArray, direction: RealArray) -> ComplexArray:
        coded = direction.reshape(point.shape)
        transposed = coded.swapaxes(1, 2)
        if self._reciprocal:
            half = 0.125j * (coded + transposed)
        else:
            half = (0.25j - 0.25) * coded + (0.25j + 0.25) * transposed
        return 2 * (point @ np.linalg.inv(self._identity - half)) - point

    def reflection(self, point: ComplexArray) -> ComplexArray:
        scattering = point @ point.swapaxes(1, 2) if self._reciprocal else point
        if self._bases is not None:
            # Without the j on all other waves, I − Θ would be singular, and no reactances could give Θ.
            real, turn = self._bases
            padded = np.tile(1j * np.eye(turn.shape[1]), (len(turn), 1, 1))
            padded[:, : point.shape[1], : point.shape[1]] = scattering
            change = turn.conj() @ padded @ _adjoint(turn) - 1j * np.eye(turn.shape[1])
            scattering = real @ change @ real.swapaxes(1, 2) + 1j * np.eye(real.shape[1])
        return scattering.conj().reshape(self._shape)


def _adjoint(matrices: ComplexArray) -> ComplexArray:
    return matrices.conj().swapaxes(-1, -2)


def _random_unitary(rng: np.random.Generator, shape: tuple[int, ...]) -> ComplexArray:
    """Uniform on the unitary matrices (Mezzadri, 2007)."""
    unitary, triangle = np.linalg.qr(seeding.complex_normal(rng, shape))
    diagonal = np.diagonal(triangle, axis1=-2, axis2=-1)[..., None, :]
    return unitary * diagonal / np.abs(diagonal)
