"""The model of one link between two arrays: path loss, line of sight, scattering, and their course over a band.

`Waves` turns a `LinkModel` and the places of the two ends into a `LinkDistribution`, whose `sample` is one fading
of the link. Given a `Band`, the sample has a value for each subcarrier.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from risbeam import seeding
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.planar import Grid
from risbeam.sources.geometry import TOUCHING, PlanarArray, unit

SPEED_OF_LIGHT = 299_792_458.0


@dataclass(frozen=True)
class LinkModel:
    """A link's loss at 1 m in dB, its exponent, its shadowing's deviation in dB, and its linear Rician factor κ."""

    loss_db: float
    exponent: float
    shadowing_db: float
    rician: float

    def loss(self, distance: RealArray | float) -> RealArray:
        """The path loss in dB at `distance` metres: loss_db + 10·exponent·log10(distance)."""
        return self.loss_db + 10 * self.exponent * np.log10(np.maximum(distance, TOUCHING))

    @property
    def sight_share(self) -> float:
        """κ/(1+κ), the share of the power that comes by line of sight."""
        return 1.0 if self.rician == math.inf else self.rician / (1 + self.rician)

    @property
    def mean_shadowing(self) -> float:
        """The factor by which log-normal shadowing raises the link's mean power."""
        return math.exp((self.shadowing_db * math.log(10) / 10) ** 2 / 2)


@dataclass(frozen=True, eq=False)
class Band:
    """The subcarriers of an OFDM link, and the power-delay profile that all scattering follows.

    frequencies: (subcarriers,), in Hz from the carrier, evenly spaced.
    delays: (taps,), in seconds after the line of sight. powers: (taps,), which sum to 1.
    """

    frequencies: RealArray
    delays: RealArray
    powers: RealArray

    def phasors(self, delays: RealArray) -> ComplexArray:
        """exp(−2πj·f·τ) for each subcarrier f and each delay τ, (subcarriers, *delays.shape)."""
        return np.exp(-2j * np.pi * np.multiply.outer(self.frequencies, delays))

    def delays_of(self, model: LinkModel) -> RealArray:
        """The delays of the taps that a link has: only the first, if it is line of sight alone."""
        return self.delays if model.sight_share < 1 else np.zeros(1)


@dataclass(frozen=True, eq=False)
class LinkDistribution:
    """The distribution of a link between fixed places: shadowing · (mean + spread ⊙ W), with W ~ CN(0, 1).

    mean: the line of sight at the carrier, complex. spread: the scattering's standard deviation.
    sight_delay: how much later, in seconds, each entry's line of sight arrives than that between the arrays'
        centres. This is what causes beam squint. It is None in a narrow band.
    Each is (..., receiving elements, sending elements).
    """

    mean: ComplexArray
    spread: RealArray
    sight_delay: RealArray | None
    model: LinkModel

    @property
    def gain(self) -> RealArray:
        """The mean power of each entry, before shadowing."""
        return np.abs(self.mean) ** 2 + self.spread**2

    def sight(self, band: Band | None) -> ComplexArray:
        """The line of sight: `mean`, or its value on each subcarrier of a band, along a new first axis."""
        if band is None or self.sight_delay is None:
            return self.mean
        return self.mean * band.phasors(self.sight_delay)

    def sample(
        self,
        scattering: np.random.Generator,
        shadowing: np.random.Generator,
        band: Band | None = None,
        *,
        receiving_root: RealArray | None = None,
        sending_root: RealArray | None = None,
    ) -> ComplexArray:
        """One fading of the link, of the shape of `sight(band)`.

        receiving_root, sending_root: the square root of the scattering's correlation along either array.
        """
        value = self.sight(band)
        if self.model.sight_share < 1:
            taps = () if band is None else band.delays.shape
            scattered = seeding.complex_normal(scattering, (*taps, *self.mean.shape))
            if receiving_root is not None:
                scattered = _real_product(scattered.swapaxes(-1, -2), receiving_root).swapaxes(-1, -2)
            if sending_root is not None:
                scattered = _real_product(scattered, sending_root)
            if band is not None:
                scattered = np.tensordot(band.phasors(band.delays) * np.sqrt(band.powers), scattered, 1)
            value = value + self.spread * scattered
        if self.model.shadowing_db > 0:
            shade_db = self.model.shadowing_db * shadowing.standard_normal((*self.mean.shape[:-2], 1, 1))
            value = value * 10 ** (-shade_db / 20)
        return value

    def repeated(self, shape: tuple[int, ...]) -> "LinkDistribution":
        """The same narrowband link with `shape` in front, so that a sample holds that many independent fadings."""
        full = (*shape, *self.mean.shape)
        return replace(self, mean=np.broadcast_to(self.mean, full), spread=np.broadcast_to(self.spread, full))


class _Sight(NamedTuple):
    """The geometry of a line of sight. Each array broadcasts to (..., receiving, sending).

    phasors: at the carrier. distance: the metres that set the loss. delay: as `sight_delay`, or None.
    element_gain: the power gain of a surface's element in that direction, or None if it is 1.
    """

    phasors: ComplexArray
    distance: RealArray
    delay: RealArray | None
    element_gain: RealArray | None


@dataclass(frozen=True)
class Waves:
    """How waves cross a link, and so how places become a `LinkDistribution`.

    wavelength: in metres, at the carrier. spherical: whether each pair of elements has its own distance, or
    both arrays see a plane wave. wideband: whether the links need their `sight_delay`.
    """

    wavelength: float
    spherical: bool
    wideband: bool = False

    def to_surfaces(
        self, model: LinkModel, sender: PlanarArray, surfaces: list[PlanarArray]
    ) -> LinkDistribution:
        """The link from one array to each surface, (surfaces, their elements, the sender's antennas)."""
        sights = [self._sight(sender, each.position, each.offsets, each) for each in surfaces]
        return _distribution(model, sights, 0.0)

    def to_users(
        self,
        model: LinkModel,
        senders: list[PlanarArray],
        points: RealArray,
        antennas: RealArray,
        noise_dbm: float,
    ) -> LinkDistribution:
        """The link to users, relative to their noise: (..., senders, user antennas, the senders' elements).

        points: (..., 3), the users' centres. antennas: (..., user antennas, 3), from there to each antenna.
        """
        return _distribution(
            model, [self._sight(each, points, antennas, each) for each in senders], noise_dbm
        )

    def _sight(
        self, sender: PlanarArray, centers: RealArray, receiving: RealArray, patterned: PlanarArray
    ) -> _Sight:
        """From `sender` to antennas at centers + receiving. `patterned` is the end whose element pattern counts."""
        wavenumber, sending = 2 * np.pi / self.wavelength, sender.offsets
        between = centers - sender.position
        apart = np.linalg.norm(between, axis=-1)[..., None, None]
        if self.spherical:
            ends = between[..., None, :] + receiving
            distance = np.sqrt(sum((ends[..., axis, None] - sending[:, axis]) ** 2 for axis in range(3)))
            phasors = np.exp(-1j * wavenumber * distance)
            detour = distance - apart if self.wideband else None
            depths = (ends @ patterned.facing)[..., None], sending @ patterned.facing
        else:
            # Each steering vector is 1 at its first element, and the distance adds no phase.
            direction, distance = unit(between), apart
            arriving = np.exp(-1j * wavenumber * _along(direction, receiving - receiving[..., :1, :]))
            departing = np.exp(1j * wavenumber * (direction @ (sending - sending[0]).T))
            phasors = arriving[..., :, None] * departing[..., None, :]
            detour = None
            if self.wideband:
                detour = _along(direction, receiving)[..., :, None] - _along(direction, sending)[..., None, :]
            depths = (between @ patterned.facing)[..., None, None], np.zeros(1)
        gain = None
        if patterned.cosine:  # |cos θ|, since a surface that transmits has the same aperture on its back
            cosine = np.abs(depths[0] - depths[1]) / np.maximum(distance, TOUCHING)
            gain = 4 * np.pi * (patterned.pitch / self.wavelength) ** 2 * cosine
        return _Sight(phasors, distance, None if detour is None else detour / SPEED_OF_LIGHT, gain)


def _along(direction: RealArray, offsets: RealArray) -> RealArray:
    """How far each of offsets, (..., count, 3), reaches along direction, (..., 3): (..., count)."""
    return (direction[..., None, :] @ offsets.swapaxes(-1, -2))[..., 0, :]


def _distribution(model: LinkModel, sights: list[_Sight], noise_dbm: float) -> LinkDistribution:
    """The link with one line of sight for each surface, along a third axis from the end."""
    sight = _Sight._make(
        None if parts[0] is None else np.stack(parts, axis=-3) for parts in zip(*sights, strict=True)
    )
    amplitude = 10 ** (-(model.loss(sight.distance) + noise_dbm) / 20)
    if sight.element_gain is not None:
        amplitude = amplitude * np.sqrt(sight.element_gain)
    spread = np.broadcast_to(math.sqrt(1 - model.sight_share) * amplitude, sight.phasors.shape)
    mean = math.sqrt(model.sight_share) * amplitude * sight.phasors
    return LinkDistribution(mean, spread, sight.delay, model)


def correlation(grid: Grid, spacing: float) -> RealArray:
    """The correlation of isotropic scattering along a surface, sinc(2·distance/λ), (elements, elements).

    `spacing` is in wavelengths. The model is that of Björnson and Sanguinetti (2021).
    """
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
