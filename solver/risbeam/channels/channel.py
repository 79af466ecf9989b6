"""A channel between one base station and its users, by way of the surfaces."""

import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from risbeam import checks
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.errors import ChannelShape, ErrorModel
from risbeam.channels.hops import Hops


@dataclass(frozen=True, eq=False, repr=False)
class Channel:
    """User k receives h_kᴴ F s + n, where h_k = direct[k] + Σ_l cascaded[k,l] φ[l].

    cascaded: (users, surfaces, antennas, elements). direct: (users, antennas), or None without a direct link.
    error: the model of how far `cascaded` is from the truth, or None for perfect knowledge.
    """

    cascaded: ComplexArray
    direct: ComplexArray | None = None
    error: ErrorModel | None = None
    # Set on the instance by `from_links`. It is no field, so `dataclasses.replace` goes by way of `cascaded`.
    _hops: ClassVar[Hops | None] = None

    def __post_init__(self) -> None:
        if self._hops is None:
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
        if self._hops is not None:
            users, (surfaces, antennas, elements) = len(self._hops.second), self._hops.first.shape
        else:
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
        channel = _changed(object.__new__(cls), _hops=hops, direct=direct, error=error)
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

    def __repr__(self) -> str:
        users, surfaces, antennas, elements = self.shape
        direct = "no direct link" if self.direct is None else "a direct link"
        error = "no error" if self.error is None else type(self.error).__name__
        return f"<Channel: {users=}, {surfaces=}, {antennas=}, {elements=}, {direct}, {error}>"

    def _heed_edits(self) -> None:
        """Solvers read the links, so these must go once their product has been changed in place."""
        built = vars(self).get("cascaded")
        if self._hops is None or built is None or not built.flags.writeable:
            return
        if not np.array_equal(built, self._hops.cascaded()):
            vars(self)["_hops"] = None

    def _with_error(self, error: ErrorModel | None) -> "Channel":
        """The same channel under another error model, which must fit it."""
        return _changed(self, error=error)

    def _read_only(self) -> "Channel":
        """The same channel, through views that cannot change it."""
        self._heed_edits()
        hops = self._hops and Hops(*map(_read_only_view, self._hops))
        return _changed(
            _read_only_arrays(self), _hops=hops, error=self.error and _read_only_arrays(self.error)
        )

    def _cascade(self, user: int) -> ComplexArray:
        """cascaded[user], without building the other users'."""
        return self.cascaded[user] if self._hops is None else self._hops.cascaded(user)

    def _reflected(self, reflection: ComplexArray) -> ComplexArray:
        """Σ_l cascaded[k,l] φ[l], (users, antennas)."""
        if self._hops is not None:
            return self._hops.reflected(reflection)
        return (self.cascaded @ reflection[:, :, None]).sum(axis=1)[..., 0]

    def _power(self) -> RealArray:
        """‖cascaded[k]‖², (users,)."""
        if self._hops is not None:
            return self._hops.power()
        return np.array([np.vdot(cascade, cascade).real for cascade in self.cascaded])


def nmse(estimate: Channel, truth: Channel) -> float:
    """‖Ĥ − H‖² / ‖H‖² over all cascades, or NaN where H is 0."""
    power = float(truth._power().sum())
    if not power > 0:
        return np.nan
    if estimate is truth:
        return 0.0
    errors = (estimate._cascade(user) - truth._cascade(user) for user in range(truth.shape[0]))
    return float(sum(np.vdot(error, error).real for error in errors)) / power


def require_channel(value: object) -> Channel:
    """`value`, if it is a Channel."""
    if not isinstance(value, Channel):
        raise ValueError(
            f"channel is a {type(value).__name__}. Use a risbeam.Channel, such as a draw's `estimate`."
        )
    value._heed_edits()
    return value


def _changed(record: Any, **values: Any) -> Any:
    """A copy of a frozen record, unchecked."""
    other = copy.copy(record)
    vars(other).update(values)
    return other


def _read_only_arrays(record: Any) -> Any:
    arrays = {name: value for name, value in vars(record).items() if isinstance(value, np.ndarray)}
    return _changed(record, **{name: _read_only_view(array) for name, array in arrays.items()})


def _read_only_view(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view
