"""The separate links of a channel, and the arithmetic of H = direct + ris_user Θ bs_ris."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.errors import ErrorModel


class Links(NamedTuple):
    """The three links of a channel, as the downlink's equation has them: the arguments of `from_links`.

    bs_ris: (surfaces, elements, antennas). ris_user: (users, surfaces, elements).
    direct: (users, antennas), or None. In a Scenario or a Network, the last two are relative to the noise.
    Those of a MimoChannel have `subcarriers` in front, and `user_antennas` after `users`.
    """

    bs_ris: ComplexArray
    ris_user: ComplexArray
    direct: ComplexArray | None = None

    def __repr__(self) -> str:
        shapes = (f"{name}={link if link is None else link.shape}" for name, link in self._asdict().items())
        return f"Links({', '.join(shapes)})"


class Hops(NamedTuple):
    """The two factors of a Channel's cascades, cascaded[k,l] = first[l] diag(second[k,l]).

    They are the conjugates of `bs_ris` and `ris_user`, and take N + K numbers an element where cascades take NK.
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


class Effective(NamedTuple):
    """The channel from the antennas to the users through a given reflection, scaled so that the noise is 1.

    channel: H, (subcarriers, users, user_antennas, antennas); a user receives H F s + n.
    leakage: Ξ, (users, antennas, antennas), the covariance of the error in a row of H; None if H is exact.
    A gradient has the same form: df = Re⟨gradient.channel, dH⟩ + Re⟨gradient.leakage, dΞ⟩.
    """

    channel: ComplexArray
    leakage: ComplexArray | None = None


@dataclass(frozen=True, eq=False)
class Downlink:
    """Any channel at a given snr, in the one form that the general engine reads.

    All surfaces' elements lie along one axis, and the users' antennas along another, `receivers`.
    direct: (subcarriers, users, user_antennas, antennas), times √snr.
    bs_ris: (subcarriers, elements, antennas), times √snr. ris_user: (subcarriers, receivers, elements).
    Where only cascades are known, `ris_user` is None and `bs_ris` is (subcarriers·receivers·antennas, elements).
    """

    direct: ComplexArray
    bs_ris: ComplexArray
    ris_user: ComplexArray | None
    error: ErrorModel | None
    surfaces: int
    snr: float

    @property
    def elements(self) -> int:
        """Of one surface."""
        return self.bs_ris.shape[1] // self.surfaces

    def effective(self, reflection: ComplexArray) -> Effective:
        """Through elements that each reflect by themselves. reflection: surfaces·elements values."""
        applied = reflection.conj().ravel()
        reflected = (
            self.bs_ris @ applied if self.ris_user is None else (self.ris_user * applied) @ self.bs_ris
        )
        channel = self.direct + reflected.reshape(self.direct.shape)
        if self.error is None:
            return Effective(channel)
        leakage = self.error._leakage(reflection.reshape(self.surfaces, -1), channel.shape[3])
        return Effective(channel, self.snr * leakage)

    def gradient(self, reflection: ComplexArray, slope: Effective) -> ComplexArray:
        """The chain rule through `effective`: ∂f/∂Re φ + j·∂f/∂Im φ, in the shape of `reflection`."""
        rows = slope.channel.conj()
        if self.ris_user is None:
            gradient = rows.ravel() @ self.bs_ris
        else:
            back = rows.reshape(len(rows), -1, rows.shape[3]) @ self._bs_ris_transposed
            gradient = np.add.reduce(self.ris_user * back, axis=(0, 1))
        if self.error is not None and slope.leakage is not None:
            by_surface = reflection.reshape(self.surfaces, -1)
            gradient += self.snr * self.error._leakage_gradient(by_surface, slope.leakage).ravel()
        return gradient.reshape(reflection.shape)

    def through_groups(self, reflection: ComplexArray) -> Effective:
        """Through groups of connected elements. reflection: (surfaces, groups, size, size)."""
        assert self.ris_user is not None
        subcarriers, _, antennas = self.bs_ris.shape
        blocks = reflection.reshape(-1, *reflection.shape[2:])
        sent = blocks.conj() @ self.bs_ris.reshape(subcarriers, len(blocks), -1, antennas)
        return Effective(
            self.direct + (self.ris_user @ sent.reshape(self.bs_ris.shape)).reshape(self.direct.shape)
        )

    def strength(self) -> RealArray:
        """The mean power that reaches each user by way of random phases, (users,)."""
        if self.ris_user is None:
            power = np.sum(np.abs(self.bs_ris) ** 2, axis=1)
        else:
            power = np.abs(self.ris_user) ** 2 @ np.sum(np.abs(self.bs_ris) ** 2, axis=2, keepdims=True)
        return power.reshape(*self.direct.shape[:2], -1).sum(axis=(0, 2))

    @cached_property
    def _bs_ris_transposed(self) -> ComplexArray:
        return np.ascontiguousarray(self.bs_ris.swapaxes(1, 2))
