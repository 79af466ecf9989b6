"""The paper's pilots: DFT patterns, with one surface on at a time."""

import math
from dataclasses import dataclass, replace

import numpy as np

from risbeam import seeding
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import Channel
from risbeam.channels.errors import KroneckerError
from risbeam.channels.patterns import DftPatterns, Patterns
from risbeam.channels.pilots import Pilots, stack
from risbeam.channels.planar import Grid
from risbeam.seeding import Streams
from risbeam.sources import scenario_estimate as estimation


@dataclass(frozen=True)
class Turns:
    """length: each surface's patterns. power: the pilots', linear. Below, `gain` is γ, (users, surfaces).

    physical: whether the noise is the same on all links. The paper scales it with each link's gain.
    """

    bs_grid: Grid
    ris_grid: Grid
    surfaces: int
    length: int
    power: float
    physical: bool

    @property
    def patterns(self) -> DftPatterns:
        return DftPatterns(math.prod(self.ris_grid), self.length, turns=self.surfaces)

    def receive(self, channel: Channel, gain: RealArray, streams: Streams, patterns: Patterns) -> Pilots:
        """The pilots whose least-squares estimate is the one from which `lmmse` starts."""
        users, surfaces, antennas, elements = channel.shape
        spare_shape = users, surfaces, antennas, self.length - elements
        spare = self._deviation(gain) * seeding.complex_normal(streams("spare pilot noise"), spare_shape)
        received = np.fft.fft(np.concatenate([self._observed(channel, gain, streams), spare], axis=3))
        return Pilots(
            received.swapaxes(1, 2).reshape(users, antennas, -1),
            self._noise(gain).repeat(self.length, axis=1)[:, None, :] / self.power,
            self.bs_grid,
            self.ris_grid,
            surfaces,
            False,
            patterns,
        )

    def in_noise_units(self, channel: Channel, gain: RealArray) -> ComplexArray:
        """The stacked cascades, over the deviation of the noise in their pilots."""
        return (
            stack(channel) * np.sqrt(self.power / self._noise(gain)).repeat(channel.shape[3], axis=1)[:, None]
        )

    def lmmse(
        self, channel: Channel, gain: RealArray, streams: Streams, error_model: str, spacing: float
    ) -> Channel:
        """The paper's estimate, which knows each link's gain and estimates it alone."""
        if error_model == "perfect":
            return channel
        energy, observed = self.length * self.power, self._observed(channel, gain, streams)
        quality = energy * gain if self.physical else np.array(energy)
        if error_model == "isotropic":
            return estimation.isotropic_estimate(observed, gain, quality)
        known = estimation.prior(self.bs_grid, self.ris_grid, spacing)
        estimate = estimation.kronecker_estimate(observed, gain, quality, known)
        if error_model == "dense" and isinstance(estimate.error, KroneckerError):
            return replace(estimate, error=estimate.error._dense())
        return estimate

    def _noise(self, gain: RealArray) -> RealArray:
        return np.ones_like(gain) if self.physical else gain

    def _deviation(self, gain: RealArray) -> RealArray:
        return np.sqrt(self._noise(gain)[..., None, None] / (self.length * self.power))

    def _observed(self, channel: Channel, gain: RealArray, streams: Streams) -> ComplexArray:
        noise = seeding.complex_normal(streams("pilot noise"), channel.shape)
        return channel.cascaded + self._deviation(gain) * noise
