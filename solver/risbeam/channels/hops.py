"""The two links of which a cascaded channel is the product. They take N + K numbers an element, and it takes NK."""

from typing import NamedTuple

import numpy as np

from risbeam.arrays import ComplexArray, RealArray


class Hops(NamedTuple):
    """cascaded[k,l] = first[l] diag(second[k,l]).

    first: (surfaces, antennas, elements). second: (users, surfaces, elements).
    """

    first: ComplexArray
    second: ComplexArray

    def cascaded(self, users: int | slice = slice(None)) -> ComplexArray:
        return self.second[users, :, None, :] * self.first

    def reflected(self, reflection: ComplexArray) -> ComplexArray:
        """Σ_l cascaded[k,l] φ[l], (users, antennas)."""
        return np.sum((self.second * reflection).swapaxes(0, 1) @ self.first.swapaxes(1, 2), axis=0)

    def power(self) -> RealArray:
        """‖cascaded[k]‖², (users,)."""
        return np.sum(np.abs(self.second) ** 2 * np.sum(np.abs(self.first) ** 2, axis=1), axis=(1, 2))
