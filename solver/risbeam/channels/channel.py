"""A channel between one base station and its users, by way of the surfaces."""

import copy
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from risbeam import checks
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.errors import ChannelShape, ErrorModel
from risbeam.channels.links import Downlink, Hops, Links


class BaseChannel(ABC):
    """What a `Channel` and a `MimoChannel` have in common."""

    direct: ComplexArray | None
    error: ErrorModel | None
    behind: np.ndarray | None
    _hops: Any  # the separate links, or None for cascades alone
    subcarriers = 1
    user_antennas = 1
    payload_share = 1.0

    @property
    @abstractmethod
    def shape(self) -> ChannelShape:
        """(users, surfaces, antennas, elements)."""

    @property
    @abstractmethod
    def links(self) -> Links | None:
        """The arguments of `from_links`, or None for an estimate or for cascades alone."""

    def __repr__(self) -> str:
        users, surfaces, antennas, elements = self.shape
        direct = "no direct link" if self.direct is None else "a direct link"
        error = "no error" if self.error is None else type(self.error).__name__
        behind = "" if self.behind is None else f", {self.behind.any(axis=1).sum()} behind"
        return f"<{type(self).__name__}: {users=}, {surfaces=}, {antennas=}, {elements=}, {direct}, {error}{behind}>"

    def _by_sides(self, sides: int) -> Self:
        """The same channel with nobody `behind`, by way of one surface for each side that sends.

        With 1 side, a user gets nothing from a surface that it is behind. With 2, as for a STAR surface, surface
        2l is the front of surface l and surface 2l + 1 its back, and each reaches only the users on that side.
        """
        users, surfaces, _, _ = self.shape
        if sides == 1 and self.behind is None:
            return self
        behind = np.zeros((users, surfaces), bool) if self.behind is None else self.behind
        reaches = np.stack([~behind, behind][:sides], axis=2).reshape(users, -1)
        return self._through(np.arange(surfaces).repeat(sides), reaches)

    def _with_error(self, error: ErrorModel | None) -> Self:
        """The same channel under another error model, which must fit it."""
        return _changed(self, error=error)

    def _heed_edits(self) -> None:  # noqa: B027, a channel of read-only arrays has nothing to do
        """Take note of changes that the user has made to its arrays in place."""

    @abstractmethod
    def _through(self, surfaces: np.ndarray, reaches: np.ndarray) -> Self:
        """The channel by way of these surfaces, of which each `reaches` only some users: (users, surfaces)."""

    @abstractmethod
    def _read_only(self) -> Self:
        """The same channel, through views that cannot change it."""

    @abstractmethod
    def _cascade(self, user: int) -> ComplexArray:
        """One user's cascades, without building the other users'."""

    @abstractmethod
    def _power(self) -> RealArray:
        """The squared norm of each user's cascades, (users,)."""

    @abstractmethod
    def _downlink(self, snr: float) -> Downlink:
        """The form that the general engine reads. It ignores `behind`, so call `_by_sides` first."""


AnyChannel = TypeVar("AnyChannel", bound=BaseChannel)


@dataclass(frozen=True, eq=False, repr=False)
class Channel(BaseChannel):
    """A narrowband channel to single-antenna users. User k receives h_kᴴ F s + n.

    Here h_k = direct[k] + Σ_l cascaded[k,l] φ[l], for the precoder F and the reflection φ.
    cascaded: (users, surfaces, antennas, elements). direct: (users, antennas), or None without a direct link.
    error: the model of how far `cascaded` is from the truth, or None for perfect knowledge.
    behind: (users, surfaces) or (users,), true where a user stands behind a surface. Only a STAR surface
    reaches that user; `cascaded` holds the path all the same.
    """

    cascaded: ComplexArray
    direct: ComplexArray | None = None
    error: ErrorModel | None = None
    behind: np.ndarray | None = None
    # Set on the instance by `from_links`. It is no field, so `dataclasses.replace` goes by way of `cascaded`.
    _hops: ClassVar[Hops | None] = None  # type: ignore[misc]

    def __post_init__(self) -> None:
        if self._hops is None:
            axes = ("users", "surfaces", "antennas", "elements")
            object.__setattr__(self, "cascaded", checks.complex_array("cascaded", self.cascaded, axes))
        users, surfaces, antennas, _ = self.shape
        object.__setattr__(self, "behind", checked_behind(self.behind, users, surfaces))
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
        if self._hops is not None:
            users, (surfaces, antennas, elements) = len(self._hops.second), self._hops.first.shape
        else:
            users, surfaces, antennas, elements = self.cascaded.shape
        return users, surfaces, antennas, elements

    @property
    def links(self) -> Links | None:
        """The arguments of `from_links`, or None for an estimate or for cascades alone."""
        self._heed_edits()
        if self._hops is None or self.error is not None:
            return None
        direct = None if self.direct is None else self.direct.conj()
        return Links(self._hops.first.swapaxes(1, 2).conj(), self._hops.second.conj(), direct)

    @classmethod
    def from_links(
        cls,
        bs_ris: ArrayLike,
        ris_user: ArrayLike,
        direct: ArrayLike | None = None,
        error: ErrorModel | None = None,
        behind: ArrayLike | None = None,
    ) -> "Channel":
        """From the downlink form y = (direct + Σ_l ris_user[:,l] diag(x[l]) bs_ris[l]) F s + n.

        bs_ris: (surfaces, elements, antennas). ris_user: (users, surfaces, elements). direct: (users, antennas).
        With one surface, its axis may be left out. A design's `x` is the conjugate of its `reflection`.
        The channel holds a copy of the links. Its `cascaded` is built when first read.
        """
        if checks.dimensions(bs_ris) == 2:
            bs_ris = np.asarray(bs_ris)[None]
        if checks.dimensions(ris_user) == 2:
            ris_user = np.asarray(ris_user)[:, None]
        first_hop = checks.complex_array("bs_ris", bs_ris, ("surfaces", "elements", "antennas"))
        second_hop = checks.complex_array("ris_user", ris_user, ("users", *first_hop.shape[:2]))
        if direct is not None:
            direct = checks.complex_array("direct", direct, ("users", "antennas")).conj()
        hops = Hops(np.conjugate(first_hop.swapaxes(1, 2), order="C"), second_hop.conj())
        channel = _changed(object.__new__(cls), _hops=hops, direct=direct, error=error, behind=behind)
        channel.__post_init__()
        return channel

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> ComplexArray:
            if name != "cascaded" or self._hops is None:
                raise AttributeError(f"'Channel' object has no attribute {name!r}", name=name, obj=self)
            built = self._hops.cascaded()
            built.flags.writeable = self._hops.first.flags.writeable
            return vars(self).setdefault(name, built)

    def __getstate__(self) -> dict[str, Any]:
        self._heed_edits()
        built = () if self._hops is None else ("cascaded",)
        return {name: value for name, value in vars(self).items() if name not in built}

    def _heed_edits(self) -> None:
        """Solvers read the links, so these must go once their product has been changed in place."""
        built = vars(self).get("cascaded")
        if self._hops is None or built is None or not built.flags.writeable:
            return
        if not np.array_equal(built, self._hops.cascaded()):
            vars(self)["_hops"] = None

    def _through(self, surfaces: np.ndarray, reaches: np.ndarray) -> "Channel":
        other = _changed(self, error=self.error and self.error._through(surfaces, reaches), behind=None)
        if self._hops is None:
            return _changed(other, cascaded=self.cascaded.take(surfaces, axis=1) * reaches[..., None, None])
        first, second = self._hops
        return other._with_hops(Hops(first[surfaces], second.take(surfaces, axis=1) * reaches[..., None]))

    def _with_hops(self, hops: Hops) -> "Channel":
        other = _changed(self, _hops=hops)
        vars(other).pop("cascaded", None)
        return other

    def _downlink(self, snr: float) -> Downlink:
        users, surfaces, antennas, _ = self.shape
        root = math.sqrt(snr)
        direct = np.zeros((users, antennas), complex) if self.direct is None else root * self.direct.conj()
        if self._hops is None:
            first: ComplexArray = np.conjugate(self.cascaded.swapaxes(1, 2), order="C").reshape(
                users * antennas, -1
            )
            second = None
        else:
            first = np.conjugate(self._hops.first.swapaxes(1, 2), order="C").reshape(1, -1, antennas)
            second = self._hops.second.conj().reshape(1, users, -1)
        return Downlink(direct[None, :, None], root * first, second, self.error, surfaces, snr)

    def _read_only(self) -> "Channel":
        self._heed_edits()
        hops = self._hops and Hops(*map(_read_only_view, self._hops))
        return _changed(read_only_arrays(self), _hops=hops, error=self.error and read_only_arrays(self.error))

    def _cascade(self, user: int) -> ComplexArray:
        return self.cascaded[user] if self._hops is None else self._hops.cascaded(user)

    def _reflected(self, reflection: ComplexArray) -> ComplexArray:
        """Σ_l cascaded[k,l] φ[l], (users, antennas)."""
        if self._hops is not None:
            return self._hops.reflected(reflection)
        return (self.cascaded @ reflection[:, :, None]).sum(axis=1)[..., 0]

    def _power(self) -> RealArray:
        if self._hops is not None:
            return self._hops.power()
        return np.array([np.vdot(cascade, cascade).real for cascade in self.cascaded])


def nmse(estimate: BaseChannel, truth: BaseChannel) -> float:
    """‖Ĥ − H‖² / ‖H‖² over all cascades, or NaN where H is 0."""
    power = float(truth._power().sum())
    if not power > 0:
        return np.nan
    if estimate is truth:
        return 0.0
    errors = (estimate._cascade(user) - truth._cascade(user) for user in range(truth.shape[0]))
    return float(sum(np.vdot(error, error).real for error in errors)) / power


def require_channel(value: AnyChannel) -> AnyChannel:
    """`value`, if it is a Channel or a MimoChannel."""
    if not isinstance(value, BaseChannel):
        raise ValueError(
            f"channel is a {type(value).__name__}. Use a risbeam.Channel, such as a draw's `estimate`."
        )
    value._heed_edits()
    return value


def checked_behind(value: Any, users: int, surfaces: int) -> np.ndarray | None:
    """Who is behind which surface, as a read-only mask (users, surfaces); or None if that is not stated."""
    if value is None:
        return None
    if checks.dimensions(value) < 0 or not np.isin(value, (0, 1)).all():
        raise ValueError(f"behind = {value!r} is not valid. Use True or False for each user.")
    mask = np.array(value, bool)
    checks.require_shape("behind", mask.shape, (users, surfaces)[: max(mask.ndim, 1)])
    return np.broadcast_to(mask.reshape(users, -1), (users, surfaces))


def _changed(record: Any, **values: Any) -> Any:
    """A copy of a frozen record, unchecked."""
    other = copy.copy(record)
    vars(other).update(values)
    return other


def read_only_arrays(record: Any) -> Any:
    """A copy of a frozen record whose arrays are read-only views."""
    arrays = {name: value for name, value in vars(record).items() if isinstance(value, np.ndarray)}
    return _changed(record, **{name: _read_only_view(array) for name, array in arrays.items()})


def _read_only_view(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view
