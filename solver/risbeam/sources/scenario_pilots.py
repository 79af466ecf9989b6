"""The pilots of Oh and Choi's scenario, and the paper's closed-form LMMSE estimate from them.

One surface is on at a time, and steps through DFT patterns. Throughout, `gain` is γ, (users, surfaces): the
mean power of an entry of each cascade, relative to the noise.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, cast

import numpy as np

from risbeam import seeding
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels import mirrored, planar
from risbeam.channels.channel import Channel
from risbeam.channels.errors import IsotropicError, KroneckerError
from risbeam.channels.pilots import DftPatterns, Patterns, Pilots, stack
from risbeam.channels.planar import Grid
from risbeam.seeding import Streams

# Up to here the basis is found and applied whole, since stored results rest on that route's last bits.
_MOST_ELEMENTS_WHOLE = 256


@dataclass(frozen=True)
class ScenarioPilots:
    """The uplink training of a Scenario.

    length: the number of patterns for each surface. power: the pilots' power in mW.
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
        """The received pilots. Their least-squares estimate is the very one from which `lmmse` starts."""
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
        """The cascades, (users, antennas, unknowns), divided by the standard deviation of their pilots' noise."""
        return (
            stack(channel) * np.sqrt(self.power / self._noise(gain)).repeat(channel.shape[3], axis=1)[:, None]
        )

    def lmmse(
        self, channel: Channel, gain: RealArray, streams: Streams, error_model: str, spacing: float
    ) -> Channel:
        """The paper's LMMSE estimate. It knows each cascade's gain, and estimates each on its own."""
        if error_model == "perfect":
            return channel
        energy, observed = self.length * self.power, self._observed(channel, gain, streams)
        quality = energy * gain if self.physical else np.array(energy)
        if error_model == "isotropic":
            return isotropic_estimate(observed, gain, quality)
        known = prior(self.bs_grid, self.ris_grid, spacing)
        estimate = kronecker_estimate(observed, gain, quality, known)
        if error_model == "dense" and isinstance(estimate.error, KroneckerError):
            return replace(estimate, error=estimate.error._dense())
        return estimate

    def _noise(self, gain: RealArray) -> RealArray:
        return np.ones_like(gain) if self.physical else gain

    def _deviation(self, gain: RealArray) -> RealArray:
        return np.sqrt(self._noise(gain)[..., None, None] / (self.length * self.power))

    def _observed(self, channel: Channel, gain: RealArray, streams: Streams) -> ComplexArray:
        """The least-squares estimate of the cascades, drawn directly as the truth plus white noise."""
        noise = seeding.complex_normal(streams("pilot noise"), channel.shape)
        return channel.cascaded + self._deviation(gain) * noise


@dataclass(frozen=True, eq=False)
class KroneckerPrior:
    """The covariance S ⊗ R_B of a cascade of unit gain, by its eigenvalues and eigenvectors.

    eigenvalues: λ, (antennas, elements). bs_basis: U_B, of R_B. ris_basis: U_S, of S.
    """

    eigenvalues: RealArray
    bs_basis: ComplexArray
    ris_basis: ComplexArray | mirrored.MirroredBasis


@lru_cache(maxsize=16)
def prior(bs_grid: planar.Grid, ris_grid: planar.Grid, spacing: float) -> KroneckerPrior:
    """The covariance under the scenario's angles: R_B is the base station's correlation and S = |R_R|²."""
    bs_values, bs_basis = np.linalg.eigh(planar.correlation(bs_grid, spacing))
    ris_values, ris_basis = _ris_eigenpairs(ris_grid, spacing)
    eigenvalues = np.outer(bs_values.clip(0), ris_values.clip(0))
    eigenvalues.flags.writeable = bs_basis.flags.writeable = False  # every draw shares them
    return KroneckerPrior(eigenvalues, bs_basis, ris_basis)


def _ris_eigenpairs(
    grid: planar.Grid, spacing: float
) -> tuple[RealArray, ComplexArray | mirrored.MirroredBasis]:
    if grid[0] * grid[1] > _MOST_ELEMENTS_WHOLE:
        by_lag = planar.correlation_by_lag(grid, spacing)[grid[0] - 1 :, grid[1] - 1 :]
        return mirrored.eigenpairs(np.abs(by_lag) ** 2)
    values, vectors = np.linalg.eigh(np.abs(planar.correlation(grid, spacing)) ** 2)
    basis = vectors.astype(complex, order="C")
    basis.flags.writeable = False
    return values, basis


def kronecker_estimate(
    observed: ComplexArray, gain: RealArray, quality: RealArray, known: KroneckerPrior
) -> Channel:
    """The LMMSE estimate Ĥ = U_B [sλ/(1+sλ) ⊙ (U_Bᴴ Y conj(U_S))] U_Sᵀ. Its error has the spectrum λ/(1+sλ).

    observed: Y = H + √(γ/s) Z, (users, surfaces, antennas, elements).
    quality: s, the pilots' SNR, a scalar or (users, surfaces).
    The covariance is near singular, so it is never inverted.
    """
    quality = quality[..., None, None]
    spectrum = known.eigenvalues / (1 + quality * known.eigenvalues)
    turned, basis = known.bs_basis.conj().T @ observed, known.ris_basis
    if isinstance(basis, mirrored.MirroredBasis):
        estimate = known.bs_basis @ basis.vectors(quality * spectrum * basis.coordinates(turned))
    else:
        estimate = known.bs_basis @ (quality * spectrum * (turned @ basis.conj())) @ basis.T
    return Channel(estimate, error=KroneckerError(gain, spectrum, known.bs_basis, cast(Any, basis)))


def isotropic_estimate(observed: ComplexArray, gain: RealArray, quality: RealArray) -> Channel:
    """`kronecker_estimate` for λ = 1: an estimator that takes the entries to be independent."""
    shrink = quality / (1 + quality)
    return Channel(shrink[..., None, None] * observed, error=IsotropicError(gain / (1 + quality)))
