"""The draws of a channel file, turned from the downlink's matrices into risbeam's channels."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

import risbeam as rb
from risbeam import seeding
from risbeam.settings import SettingError, check_settings, setting
from rissweep.channel_files.spec import LINKS, MIMO_AXES, layout_of, merged_links, role_of

# The axis that each setting of a FileCut shortens.
CUT_AXES = {"users": "user", "bs_antennas": "antenna", "ris_elements": "element"}


@dataclasses.dataclass(frozen=True)
class FileCut:
    """The part of a channel file to use, and the estimation error to assume. None leaves the file as it is."""

    users: int | None = setting(None, "count", "Users", "Use only the file's first users.", most=1_024)
    bs_antennas: int | None = setting(
        None, "count", "Base station antennas", "Use only the file's first antennas.", most=4_096
    )
    ris_elements: int | None = setting(
        None, "count", "Elements of each surface", "Use only the first elements of each surface.", most=65_536
    )
    error_variance: float | None = setting(
        None,
        "number",
        "Error variance",
        "The mean squared error of one entry of the cascaded channel, in the file's units.",
        units="linear",
        low=0,
    )

    def __post_init__(self) -> None:
        check_settings(self)


@dataclasses.dataclass(frozen=True, eq=False)
class ChannelSet:
    """Some or all of a channel file's draws, as checked arrays in double precision.

    arrays: under the keys of `ChannelSpec.arrays`, with the axes of `axes_of`. An axis along which an array
        does not change, such as `draw` for a fixed link, has length 1.
    numbers: the draw in the file that each row is. draws: how many the whole file has.
    shape: (users, surfaces, antennas, elements). content_hash: of the whole file's numbers, even in a part.
    weights: those of all the file's users, if it holds them.
    payload_share: the share of an OFDM symbol that is not its cyclic prefix.
    draw_axes: the lengths of the file's own axes of draws. Draws are numbered with the last one running fastest.
    doubts: what reading the file showed that the user may have meant otherwise.
    """

    arrays: dict[str, np.ndarray]
    numbers: Sequence[int]
    draws: int
    shape: tuple[int, int, int, int]
    content_hash: str
    weights: tuple[float, ...] | None = None
    subcarriers: int = 1
    user_antennas: int = 1
    payload_share: float = 1.0
    draw_axes: tuple[int, ...] = ()
    doubts: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"ChannelSet({len(self.numbers)} of {self.draws} draws, shape={self.shape})"

    @property
    def is_mimo(self) -> bool:
        """Whether its draws are MimoChannels."""
        return self.subcarriers > 1 or self.user_antennas > 1

    @property
    def has_estimate(self) -> bool:
        """Whether it holds an estimate beside the true channel."""
        return any(key != role_of(key) for key in self.arrays)

    @property
    def is_exact(self) -> bool:
        """Whether the methods see the file's channel, and know that it is the truth."""
        return not self.has_estimate and "error_variance" not in self.arrays

    @property
    def has_users_behind(self) -> bool:
        """Whether any user stands behind a surface in any draw."""
        return "behind" in self.arrays and bool(self.arrays["behind"].any())

    def axes_of(self, key: str) -> tuple[str, ...]:
        """The axes of one of `arrays`. Only a MIMO or OFDM file has `subcarrier` and `user_antenna`."""
        return tuple(axis for axis in layout_of(key) if self.is_mimo or axis not in MIMO_AXES)

    def cut(self, cut: FileCut) -> "ChannelSet":
        """As if the file held only the first users, antennas and elements. Its arrays are views."""
        sizes = dict(zip(("user", "ris", "antenna", "element"), self.shape, strict=True))
        for name, axis in CUT_AXES.items():
            if (wanted := getattr(cut, name) or sizes[axis]) > sizes[axis]:
                raise SettingError(
                    name, f"{name} = {wanted}, but the channel file has {sizes[axis]}. Use no more than that."
                )
            sizes[axis] = wanted
        arrays = {
            key: array[tuple(slice(sizes.get(axis)) for axis in self.axes_of(key))]
            for key, array in self.arrays.items()
            if key != "error_variance" or cut.error_variance is None
        }
        if cut.error_variance:
            arrays["error_variance"] = np.full((1, 1, 1), cut.error_variance)
        shape = (sizes["user"], sizes["ris"], sizes["antenna"], sizes["element"])
        return dataclasses.replace(self, arrays=arrays, shape=shape)

    def select(self, indices: Iterable[int]) -> "ChannelSet":
        """Only these draws, under the same numbers: what one task is sent."""
        numbers = tuple(dict.fromkeys(int(index) for index in indices))
        rows = [self._row(number) for number in numbers]
        arrays = {key: array if len(array) == 1 else array[rows] for key, array in self.arrays.items()}
        return dataclasses.replace(self, arrays=arrays, numbers=numbers)

    def draw(self, seed: int, realization: int) -> rb.Draw:
        """The true channel, the estimate and the starting phases of one draw.

        A file with an error variance and no estimate holds estimates. The truth is then the estimate
        plus an error of that variance, so that the true rate pays for the error which the bound allows for.
        """
        channel, estimate = self.as_stored(realization)
        if estimate.error is not None and not self.has_estimate:
            cascaded = estimate.cascaded
            spread = np.sqrt(self.arrays_of(realization)["error_variance"])[..., None, None]
            normal = seeding.complex_normal(
                seeding.generator(seed, realization, "file error"), cascaded.shape
            )
            error = (spread[:, None] if self.is_mimo else spread) * normal
            channel = type(estimate)(cascaded + error, estimate.direct, **self._shared(realization))
        _, surfaces, _, elements = self.shape
        return rb.Draw(channel, estimate, seeding.random_reflection(seed, realization, (surfaces, elements)))

    def as_stored(self, realization: int) -> tuple[Any, Any]:
        """The file's channel, and the channel that the methods see: two Channels, or two MimoChannels."""
        arrays = self.arrays_of(realization)
        truth = {role: arrays[role] for role in LINKS if role in arrays}
        channel = self._channel(truth, None, realization)
        if self.is_exact:
            return channel, channel
        estimate = {role_of(key): array for key, array in arrays.items() if key != role_of(key)}
        error = None
        if "error_variance" in arrays:
            error = rb.IsotropicError(np.broadcast_to(arrays["error_variance"], self.shape[:2]).copy())
        return channel, self._channel(merged_links(truth, estimate), error, realization)

    def arrays_of(self, realization: int) -> dict[str, np.ndarray]:
        """One draw's `arrays`, without their first axis."""
        row = self._row(int(realization))
        return {key: array[row if len(array) > 1 else 0] for key, array in self.arrays.items()}

    def _row(self, number: int) -> int:
        if number not in self.numbers:
            raise IndexError(f"draw {number} is not among those held, of the file's {self.draws}")
        return self.numbers.index(number)

    def _shared(self, realization: int) -> dict[str, Any]:
        """The arguments that a draw's true channel and its estimate have in common."""
        behind = self.arrays_of(realization).get("behind")
        shared = {"behind": None if behind is None else np.broadcast_to(behind, self.shape[:2]) != 0}
        return {**shared, "payload_share": self.payload_share} if self.is_mimo else shared

    def _channel(
        self, links: dict[str, np.ndarray], error: rb.IsotropicError | None, realization: int
    ) -> Any:
        kind: Any = rb.MimoChannel if self.is_mimo else rb.Channel
        if self.is_mimo:
            links = {
                role: np.broadcast_to(each, (self.subcarriers, *each.shape[1:]))
                for role, each in links.items()
            }
        direct, shared = links.get("direct"), self._shared(realization)
        if "cascaded" not in links:
            return kind.from_links(links["bs_ris"], links["ris_user"], direct, error, **shared)
        # risbeam's h is the conjugate transpose of the downlink's row.
        cascaded = links["cascaded"].conj().swapaxes(-1, -2)
        return kind(cascaded, None if direct is None else direct.conj(), error, **shared)
