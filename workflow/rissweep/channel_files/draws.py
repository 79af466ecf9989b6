"""The draws of a channel file, turned from downlink form into risbeam's channels."""

import dataclasses
from collections.abc import Iterable, Sequence

import numpy as np

import risbeam as rb
from risbeam import seeding
from risbeam.settings import SettingError
from rissweep.channel_files.cut import CUT_AXES, Cut
from rissweep.channel_files.spec import LAYOUTS, merged_links, role_of


@dataclasses.dataclass(frozen=True, eq=False)
class ChannelSet:
    """Some or all of a file's draws.

    arrays: under the keys of `ChannelSpec.arrays`, laid out as in LAYOUTS. An array that all draws share
    has one row. numbers: the draw in the file that each row is. draws: how many the whole file has.
    shape: (users, surfaces, antennas, elements). content_hash: of the whole file's numbers, even in a part.
    weights: those of all the file's users, if it holds them.
    """

    arrays: dict[str, np.ndarray]
    numbers: Sequence[int]
    draws: int
    shape: tuple[int, int, int, int]
    content_hash: str
    weights: tuple[float, ...] | None = None

    def __repr__(self) -> str:
        return f"ChannelSet({len(self.numbers)} of {self.draws} draws, shape={self.shape})"

    @property
    def is_exact(self) -> bool:
        """Whether the methods see the file's channel, and know that it is the truth."""
        return all(key == role_of(key) != "error_variance" for key in self.arrays)

    def cut(self, cut: Cut) -> "ChannelSet":
        """As if the file held only the first users, antennas and elements. Its arrays are views."""
        sizes = dict(zip(("user", "ris", "antenna", "element"), self.shape, strict=True))
        for name, axis in CUT_AXES.items():
            if (wanted := getattr(cut, name) or sizes[axis]) > sizes[axis]:
                raise SettingError(
                    name, f"{name} = {wanted}, but the channel file has {sizes[axis]}. Use no more than that."
                )
            sizes[axis] = wanted
        arrays = {
            key: array[tuple(slice(sizes.get(axis)) for axis in LAYOUTS[role_of(key)])]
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
        if estimate.error is not None and not any(key != role_of(key) for key in self.arrays):
            variance = self.arrays_of(realization)["error_variance"]
            normal = seeding.complex_normal(seeding.generator(seed, realization, "file error"), self.shape)
            error = np.sqrt(variance)[..., None, None] * normal
            channel = rb.Channel(estimate.cascaded + error, estimate.direct)
        _, surfaces, _, elements = self.shape
        start = seeding.random_reflection(seed, realization, (surfaces, elements))
        return rb.Draw(channel, estimate, start)

    def as_stored(self, realization: int) -> tuple[rb.Channel, rb.Channel]:
        """The file's channel, and the channel that the methods see."""
        arrays = self.arrays_of(realization)
        if self.is_exact:
            channel = _channel(arrays, None)
            return channel, channel
        variance = arrays.pop("error_variance", None)
        truth = {key: array for key, array in arrays.items() if key == role_of(key)}
        estimate = {role_of(key): array for key, array in arrays.items() if key != role_of(key)}
        error = (
            None if variance is None else rb.IsotropicError(np.broadcast_to(variance, self.shape[:2]).copy())
        )
        return _channel(truth, None), _channel(merged_links(truth, estimate), error)

    def arrays_of(self, realization: int) -> dict[str, np.ndarray]:
        row = self._row(int(realization))
        return {key: array[row if len(array) > 1 else 0] for key, array in self.arrays.items()}

    def _row(self, number: int) -> int:
        if number not in self.numbers:
            raise IndexError(f"draw {number} is not among those held, of the file's {self.draws}")
        return self.numbers.index(number)


def _channel(links: dict[str, np.ndarray], error: rb.IsotropicError | None) -> rb.Channel:
    direct = links.get("direct")
    if "cascaded" not in links:
        return rb.Channel.from_links(links["bs_ris"], links["ris_user"], direct, error)
    # risbeam's h is the conjugate transpose of the downlink's row.
    return rb.Channel(
        links["cascaded"].conj().swapaxes(-1, -2), None if direct is None else direct.conj(), error
    )
