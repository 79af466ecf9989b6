"""One link: its loss, its line of sight with plane or spherical waves, and its scattering."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from risbeam import seeding
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.planar import Grid
from risbeam.sources.geometry import PlanarArray, unit

SPEED_OF_LIGHT = 299_792_458.0
# Nodes that are nearer than this many metres are in one place.
TOUCHING = 1e-6
_ONE_ANTENNA = np.zeros((1, 3))


@dataclass(frozen=True)
class LinkModel:
    """A link's loss at 1 m, its exponent, the deviation of its shadowing, and its linear Rician factor κ."""

    loss_db: float
    exponent: float
    shadowing_db: float
    rician: float

    def loss(self, distance: RealArray | float) -> RealArray:
        """loss_db + 10·exponent·log10(distance), in dB."""
        return self.loss_db + 10 * self.exponent * np.log10(np.maximum(distance, TOUCHING))

    @property
    def sight_share(self) -> float:
        """κ/(1+κ), the part of the power that comes by line of sight."""
        return 1.0 if self.rician == math.inf else self.rician / (1 + self.rician)


@dataclass(frozen=True, eq=False)
class LinkDistribution:
    """The distribution of a link between fixed places: s·(mean + spread ⊙ W), with s its shadowing.

    W is CN(0, 1). `mean` is complex and `spread` real; both are (..., receiving, sending) elements.
    """

    mean: ComplexArray
    spread: RealArray
    law: LinkModel

    @property
    def gain(self) -> RealArray:
        """E|entry|², before shadowing."""
        return np.abs(self.mean) ** 2 + self.spread**2

    def sample(
        self,
        scattering: np.random.Generator,
        shadowing: np.random.Generator,
        *,
        receiving_root: RealArray | None = None,
        sending_root: RealArray | None = None,
    ) -> ComplexArray:
        """One value of the link. The roots, if any, correlate W along either array."""
        value = self.mean
        if self.law.sight_share < 1:
            scattered = seeding.complex_normal(scattering, self.mean.shape)
            if receiving_root is not None:
                scattered = _real_product(scattered.swapaxes(-1, -2), receiving_root).swapaxes(-1, -2)
            if sending_root is not None:
                scattered = _real_product(scattered, sending_root)
            value = value + self.spread * scattered
        if self.law.shadowing_db > 0:
            shade_db = self.law.shadowing_db * shadowing.standard_normal((*value.shape[:-2], 1, 1))
            value = value * 10 ** (-shade_db / 20)
        return value

    def repeated(self, shape: tuple[int, ...]) -> "LinkDistribution":
        """The same link with `shape` in front, so that a sample holds that many independent values."""
        full = (*shape, *self.mean.shape)
        return LinkDistribution(
            np.broadcast_to(self.mean, full), np.broadcast_to(self.spread, full), self.law
        )


@dataclass(frozen=True)
class Waves:
    """How waves cross a link: their length in metres, and whether their fronts are spherical or plane."""

    wavelength: float
    spherical: bool

    def to_panels(
        self, law: LinkModel, sender: PlanarArray, receivers: list[PlanarArray]
    ) -> LinkDistribution:
        """The link (receivers, their elements, the sender's elements)."""
        return self._link(law, [self._paths(sender, each.position, each.offsets) for each in receivers], 0.0)

    def to_users(
        self, law: LinkModel, senders: list[PlanarArray], points: RealArray, noise_dbm: float
    ) -> LinkDistribution:
        """The link (..., senders, 1, their elements) to antennas at `points`, (..., 3), relative to the noise."""
        return self._link(law, [self._paths(each, points, _ONE_ANTENNA) for each in senders], noise_dbm)

    @staticmethod
    def _link(
        law: LinkModel, paths: list[tuple[ComplexArray, RealArray]], noise_dbm: float
    ) -> LinkDistribution:
        phasors, distance = (np.stack(part, axis=-3) for part in zip(*paths, strict=True))
        amplitude = 10 ** (-(law.loss(distance) + noise_dbm) / 20)
        spread = np.broadcast_to(math.sqrt(1 - law.sight_share) * amplitude, phasors.shape)
        return LinkDistribution(math.sqrt(law.sight_share) * amplitude * phasors, spread, law)

    def _paths(
        self, sender: PlanarArray, centers: RealArray, offsets: RealArray
    ) -> tuple[ComplexArray, RealArray]:
        """The line of sight's phasors, (..., receiving, sending), and the distances that set the loss."""
        wavenumber, sending = 2 * np.pi / self.wavelength, sender.offsets
        between = centers - sender.position
        if self.spherical:
            ends = between[..., None, :] + offsets
            distance = np.sqrt(sum((ends[..., axis, None] - sending[:, axis]) ** 2 for axis in range(3)))
            return np.exp(-1j * wavenumber * distance), distance
        # Each steering vector is 1 at its first element, and the distance adds no phase.
        direction = unit(between)
        arriving = np.exp(-1j * wavenumber * (direction @ (offsets - offsets[0]).T))
        departing = np.exp(1j * wavenumber * (direction @ (sending - sending[0]).T))
        distance = np.linalg.norm(between, axis=-1)[..., None, None]
        return arriving[..., :, None] * departing[..., None, :], distance


def correlation(grid: Grid, spacing: float) -> RealArray:
    """sinc(2·distance/λ) between elements: isotropic scattering (Björnson and Sanguinetti, 2021)."""
    by_lag = np.sinc(2 * spacing * np.hypot(*np.indices(grid)))
    columns, rows = (np.abs(np.subtract.outer(np.arange(count), np.arange(count))) for count in grid)
    return by_lag[columns[:, None, :, None], rows[None, :, None, :]].reshape(by_lag.size, -1)


@lru_cache(maxsize=4)
def correlation_root(grid: Grid, spacing: float) -> RealArray:
    """The symmetric root of `correlation`. Unlike other roots, it does not depend on the eigenvectors' signs."""
    values, vectors = np.linalg.eigh(correlation(grid, spacing))
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    root.flags.writeable = False  # every draw shares it
    return root


def _real_product(rows: ComplexArray, matrix: RealArray) -> ComplexArray:
    """rows @ matrix, without a complex copy of the matrix."""
    flat = rows.reshape(-1, rows.shape[-1])
    real, imaginary = np.stack([flat.real, flat.imag]) @ matrix
    return (real + 1j * imaginary).reshape(rows.shape)
