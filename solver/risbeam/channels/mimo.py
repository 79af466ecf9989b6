"""A channel to users with several antennas, over several subcarriers."""

import copy
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from risbeam import checks
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import BaseChannel, checked_behind, read_only_arrays
from risbeam.channels.errors import ChannelShape, ErrorModel, IsotropicError
from risbeam.channels.links import Downlink, Links


class MimoChannel(BaseChannel):
    """On subcarrier s, antenna u of user k receives hᴴ F_s x + n, with h = direct[s,k,u] + Σ_l cascaded[s,k,u,l] φ[l].

    So each subcarrier and user antenna is what one user is in a `Channel`. All share the reflection φ.
    Most are made by `from_links`; an estimator gives cascades. The arrays are read-only copies.

    cascaded: (subcarriers, users, user_antennas, surfaces, antennas, elements).
    direct: (subcarriers, users, user_antennas, antennas), or None without a direct link.
    error: an IsotropicError, the same on each subcarrier and user antenna, or None for perfect knowledge.
    behind: as in a `Channel`. payload_share: S/(S + prefix), by which a cyclic prefix scales every rate.
    """

    def __init__(
        self,
        cascaded: ArrayLike,
        direct: ArrayLike | None = None,
        error: ErrorModel | None = None,
        behind: ArrayLike | None = None,
        payload_share: float = 1.0,
    ) -> None:
        axes = ("subcarriers", "users", "user_antennas", "surfaces", "antennas", "elements")
        self._hops: tuple[ComplexArray, ComplexArray] | None = None
        self._cascaded: ComplexArray | None = _frozen("cascaded", cascaded, axes)
        self._complete(self.cascaded.shape, direct, error, behind, payload_share)

    @classmethod
    def from_links(
        cls,
        bs_ris: ArrayLike,
        ris_user: ArrayLike,
        direct: ArrayLike | None = None,
        error: ErrorModel | None = None,
        behind: ArrayLike | None = None,
        payload_share: float = 1.0,
    ) -> "MimoChannel":
        """From the downlink form y[s,k] = (direct[s,k] + Σ_l ris_user[s,k,:,l] diag(x[l]) bs_ris[s,l]) F_s x + n.

        bs_ris: (subcarriers, surfaces, elements, antennas).
        ris_user: (subcarriers, users, user_antennas, surfaces, elements).
        direct: (subcarriers, users, user_antennas, antennas). A design's `x` is the conjugate of its `reflection`.
        """
        first = _frozen("bs_ris", bs_ris, ("subcarriers", "surfaces", "elements", "antennas"))
        subcarriers, surfaces, elements, antennas = first.shape
        second = _frozen("ris_user", ris_user, (subcarriers, "users", "user_antennas", surfaces, elements))
        if direct is not None:
            direct = checks.complex_array("direct", direct, (*second.shape[:3], antennas)).conj()
        channel = object.__new__(cls)
        channel._hops, channel._cascaded = (first, second), None
        channel._complete((*second.shape[:4], antennas, elements), direct, error, behind, payload_share)
        return channel

    def _complete(self, sizes: tuple[int, ...], direct: Any, error: Any, behind: Any, share: float) -> None:
        self.subcarriers, users, self.user_antennas, surfaces, antennas, elements = sizes
        self._shape = users, surfaces, antennas, elements
        self.direct = None if direct is None else _frozen("direct", direct, (*sizes[:3], antennas))
        if error is not None:
            if not isinstance(error, IsotropicError):
                raise ValueError(f"error is a {type(error).__name__}. Use an IsotropicError or None.")
            error._require_fit(self.shape)
        self.error, self.behind = error, checked_behind(behind, users, surfaces)
        self.payload_share = checks.number("payload_share", checks.positive("payload_share", share), 0, 1)

    @property
    def shape(self) -> ChannelShape:
        """(users, surfaces, antennas, elements)."""
        return self._shape

    @property
    def cascaded(self) -> ComplexArray:
        """The cascades. From links, they are built anew at each reading."""
        if self._cascaded is not None:
            return self._cascaded
        return np.stack([self._cascade(user) for user in range(self.shape[0])], axis=1)

    @property
    def links(self) -> Links | None:
        """The arguments of `from_links`, or None for an estimate or for cascades alone."""
        if self._hops is None or self.error is not None:
            return None
        return Links(*self._hops, None if self.direct is None else self.direct.conj())

    def __repr__(self) -> str:
        return (
            f"{super().__repr__()[:-1]}, {self.user_antennas} user antennas, {self.subcarriers} subcarriers>"
        )

    def _read_only(self) -> "MimoChannel":
        return self._with_error(self.error and read_only_arrays(self.error))

    def _cascade(self, user: int) -> ComplexArray:
        if self._hops is None:
            return self.cascaded[:, user]
        first, second = self._hops
        return (second[:, user, :, :, None, :] * first.swapaxes(2, 3)[:, None]).conj()

    def _power(self) -> RealArray:
        return self._downlink(1.0).strength()

    def _downlink(self, snr: float) -> Downlink:
        users, surfaces, antennas, elements = self.shape
        shape, root = (self.subcarriers, users, self.user_antennas, antennas), math.sqrt(snr)
        direct = np.zeros(shape, complex) if self.direct is None else root * self.direct.conj()
        if self._hops is None:
            rows = np.conjugate(self.cascaded.swapaxes(3, 4), order="C").reshape(-1, surfaces * elements)
            return Downlink(direct, root * rows, None, self.error, surfaces, snr)
        first, second = self._hops
        first, second = (
            first.reshape(len(first), -1, antennas),
            second.reshape(len(first), -1, surfaces * elements),
        )
        return Downlink(direct, root * first, second, self.error, surfaces, snr)

    def _through(self, surfaces: np.ndarray, reaches: np.ndarray) -> "MimoChannel":
        other, mask = copy.copy(self), reaches[:, None, :, None]
        if self._hops is None:
            other._cascaded = self.cascaded.take(surfaces, axis=3) * mask[..., None]
        else:
            other._hops = self._hops[0].take(surfaces, axis=1), self._hops[1].take(surfaces, axis=3) * mask
        other._shape = self.shape[0], len(surfaces), *self.shape[2:]
        other.error, other.behind = self.error and self.error._through(surfaces, reaches), None
        return other


def _frozen(name: str, value: Any, shape: checks.Shape) -> ComplexArray:
    array = checks.complex_array(name, value, shape).copy()
    array.flags.writeable = False
    return array
