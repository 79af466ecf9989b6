"""Uplink training: the reflection patterns Q, and what the base station receives under them.

While the users send pilots, the surfaces step through the columns of Q. The unknowns of one user and one
antenna are the surfaces' elements in order, followed by the direct link if there is one.
"""

import math
from dataclasses import dataclass

import numpy as np

from risbeam import checks
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import Channel
from risbeam.channels.errors import ChannelShape, ErrorModel, IsotropicError
from risbeam.channels.planar import Grid


@dataclass(frozen=True)
class DftPatterns:
    """Orthogonal reflection patterns, applied by FFT so that a large Q is never formed.

    Q is block diagonal, with `turns` blocks of `rows` × `length`: one block if all surfaces are on together, and
    one for each surface if they take turns. Row m of a block is exp(−2πj·m·t/length). With `ones_last`, the row
    of ones is moved to the end, where the direct link stands.
    """

    rows: int
    length: int
    turns: int = 1
    ones_last: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        """(unknowns, patterns) of Q."""
        return self.turns * self.rows, self.turns * self.length

    @property
    def matrix(self) -> ComplexArray:
        return self.apply(np.eye(self.turns * self.rows))

    def apply(self, stacked: ComplexArray) -> ComplexArray:
        """The noiseless pilots X Q, (..., patterns), of channels X, (..., unknowns)."""
        blocks = np.roll(stacked.reshape(-1, self.rows), int(self.ones_last), axis=1)
        return np.fft.fft(blocks, self.length).reshape(*stacked.shape[:-1], -1)

    def invert(self, received: ComplexArray) -> ComplexArray:
        """Y Qᴴ / length, which undoes `apply`."""
        blocks = np.fft.ifft(received.reshape(-1, self.length))[:, : self.rows]
        return np.roll(blocks, -int(self.ones_last), axis=1).reshape(*received.shape[:-1], -1)


@dataclass(frozen=True, eq=False)
class FewPatterns:
    """Fewer reflection patterns than unknowns, so that least squares fails. matrix: Q, (unknowns, patterns)."""

    matrix: ComplexArray

    def __post_init__(self) -> None:
        self.matrix.flags.writeable = False  # every draw shares it

    @property
    def shape(self) -> tuple[int, int]:
        """(unknowns, patterns) of Q."""
        return len(self.matrix), self.matrix.shape[1]

    def apply(self, stacked: ComplexArray) -> ComplexArray:
        """The noiseless pilots X Q, (..., patterns), of channels X, (..., unknowns)."""
        return np.tensordot(stacked, self.matrix, 1)


Patterns = DftPatterns | FewPatterns


@dataclass(frozen=True, eq=False, repr=False)
class Pilots:
    """The pilots that the base station receives in one draw: all that an estimator sees of it.

    received[k] = [H[k,0] … H[k,L−1], d_k] · patterns + Z, for the cascades H and the direct link d, if any.

    received: (users, antennas, length), in the channel's units.
    noise_variance: that of one entry of Z. It is a number in a `Network`. In a `Scenario` it differs between
        links, and is (users, 1, length).
    bs_grid, ris_grid: the arrays' (horizontal, vertical) counts. Element h·vertical + v is in column h.
    subcarriers, user_antennas: where either is above 1, each antenna on each subcarrier counts as one user
        here, in the order (subcarriers, users, user_antennas). An estimator returns a `Channel` of those.
    """

    received: ComplexArray
    noise_variance: float | RealArray
    bs_grid: Grid
    ris_grid: Grid
    surfaces: int
    direct_link: bool
    _patterns: Patterns
    subcarriers: int = 1
    user_antennas: int = 1

    def __repr__(self) -> str:
        return f"Pilots(channel shape {self.shape}, {self.received.shape[2]} patterns)"

    @property
    def patterns(self) -> ComplexArray:
        """(surfaces·elements, length), a reflection in each column; with a direct link, one more row of ones."""
        return self._patterns.matrix

    @property
    def shape(self) -> ChannelShape:
        """(users, surfaces, antennas, elements) of the channel to be estimated."""
        return len(self.received), self.surfaces, math.prod(self.bs_grid), math.prod(self.ris_grid)

    def least_squares(self) -> Channel:
        """The unbiased estimate Y Qᴴ(QQᴴ)⁻¹, whose error is white. It needs a pattern for each row of Q."""
        if not isinstance(self._patterns, DftPatterns):
            unknowns, length = self._patterns.shape
            raise ValueError(
                f"training_length = {length} is too short for least squares. Use at least {unknowns}."
            )
        variance = self._link_noise / self._patterns.length
        error = IsotropicError(variance, variance[:, 0] if self.direct_link else None)
        return self.channel(self._patterns.invert(self.received), error)

    def channel(self, stacked: ComplexArray, error: ErrorModel | None = None) -> Channel:
        """The channel whose [H[k,0] … H[k,L−1], d_k] is stacked[k]: (users, antennas, rows of `patterns`)."""
        users, surfaces, antennas, elements = self.shape
        stacked = checks.complex_array(
            "stacked", stacked, (users, antennas, surfaces * elements + self.direct_link)
        )
        cascaded = stacked[..., : surfaces * elements].reshape(users, antennas, surfaces, elements)
        return Channel(cascaded.swapaxes(1, 2), stacked[..., -1] if self.direct_link else None, error)

    @property
    def _link_noise(self) -> RealArray:
        """(users, surfaces): the noise's variance while that surface is on."""
        users, _, length = self.received.shape
        first_patterns = np.arange(self.surfaces) * length // self.surfaces
        return np.broadcast_to(self.noise_variance, (users, 1, length))[:, 0, first_patterns]

    @property
    def _unknowns_noise(self) -> RealArray:
        """The noise's variance for each of a user's unknowns, (users, unknowns)."""
        noise = self._link_noise
        return np.hstack([noise.repeat(self.shape[3], axis=1), noise[:, : int(self.direct_link)]])


def stack(channel: Channel) -> ComplexArray:
    """Each user's [H[k,0] … H[k,L−1], d_k], (users, antennas, unknowns). `Pilots.channel` undoes it."""
    parts = list(channel.cascaded.swapaxes(0, 1))
    return np.concatenate(parts if channel.direct is None else [*parts, channel.direct[..., None]], axis=2)
