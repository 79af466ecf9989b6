"""A channel between one base station and its users, by way of the surfaces."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from risbeam import checks
from risbeam.arrays import ComplexArray
from risbeam.channels.errors import ChannelShape, ErrorModel


@dataclass(frozen=True, eq=False)
class Channel:
    """User k receives h_kᴴ F s + n, where h_k = direct[k] + Σ_l cascaded[k,l] φ[l].

    cascaded: (users, surfaces, antennas, elements). direct: (users, antennas), or None without a direct link.
    error: the model of how far `cascaded` is from the truth, or None for perfect knowledge.
    """

    cascaded: ComplexArray
    direct: ComplexArray | None = None
    error: ErrorModel | None = None

    def __post_init__(self) -> None:
        axes = ("users", "surfaces", "antennas", "elements")
        object.__setattr__(self, "cascaded", checks.complex_array("cascaded", self.cascaded, axes))
        users, _, antennas, _ = self.shape
        if self.direct is not None:
            object.__setattr__(self, "direct", checks.complex_array("direct", self.direct, (users, antennas)))
        if self.error is not None:
            if not isinstance(self.error, ErrorModel):
                raise ValueError(
                    f"error is a {type(self.error).__name__}. "
                    "Use an IsotropicError, a KroneckerError, a DenseError or None."
                )
            self.error._require_fit(self.shape)

    @property
    def shape(self) -> ChannelShape:
        """(users, surfaces, antennas, elements)."""
        users, surfaces, antennas, elements = self.cascaded.shape
        return users, surfaces, antennas, elements

    @classmethod
    def from_links(
        cls,
        bs_ris: ArrayLike,
        ris_user: ArrayLike,
        direct: ArrayLike | None = None,
        error: ErrorModel | None = None,
    ) -> "Channel":
        """From the downlink form y = (direct + Σ_l ris_user[:,l] diag(x[l]) bs_ris[l]) F s + n.

        bs_ris: (surfaces, elements, antennas). ris_user: (users, surfaces, elements). direct: (users, antennas).
        With one surface, its axis may be left out. A design's `x` is the conjugate of its `reflection`.
        """
        if checks.dimensions(bs_ris) == 2:
            bs_ris = np.asarray(bs_ris)[None]
        if checks.dimensions(ris_user) == 2:
            ris_user = np.asarray(ris_user)[:, None]
        first_hop = checks.complex_array("bs_ris", bs_ris, ("surfaces", "elements", "antennas"))
        second_hop = checks.complex_array("ris_user", ris_user, ("users", *first_hop.shape[:2]))
        cascaded = np.conj(second_hop[:, :, None, :] * first_hop.swapaxes(1, 2))
        if direct is None:
            return cls(cascaded, None, error)
        return cls(cascaded, checks.complex_array("direct", direct, ("users", "antennas")).conj(), error)


def require_channel(value: object) -> Channel:
    """`value`, if it is a Channel."""
    if not isinstance(value, Channel):
        raise ValueError(
            f"channel is a {type(value).__name__}. Use a risbeam.Channel, such as a draw's `estimate`."
        )
    return value
