"""LMMSE estimation of the cascaded channels from DFT training, one surface on at a time."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, cast

import numpy as np

from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels import mirrored, planar
from risbeam.channels.channel import Channel
from risbeam.channels.errors import IsotropicError, KroneckerError

# Up to here the basis is found and applied whole, since stored results rest on that route's last bits.
_MOST_ELEMENTS_WHOLE = 256


@dataclass(frozen=True, eq=False)
class Prior:
    """A unit-gain cascaded channel's covariance S ⊗ R_B, by its eigenvalues λ (antennas, elements) and bases."""

    eigenvalues: RealArray
    bs_basis: ComplexArray
    ris_basis: ComplexArray | mirrored.MirroredBasis


@lru_cache(maxsize=16)
def prior(bs_grid: planar.Grid, ris_grid: planar.Grid, spacing: float) -> Prior:
    """The covariance under the scenario's angles: R_B is the base station's correlation and S = |R_R|²."""
    bs_values, bs_basis = np.linalg.eigh(planar.correlation(bs_grid, spacing))
    ris_values, ris_basis = _ris_eigenpairs(ris_grid, spacing)
    eigenvalues = np.outer(bs_values.clip(0), ris_values.clip(0))
    eigenvalues.flags.writeable = bs_basis.flags.writeable = False  # every draw shares them
    return Prior(eigenvalues, bs_basis, ris_basis)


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


def kronecker_estimate(observed: ComplexArray, gain: RealArray, quality: RealArray, known: Prior) -> Channel:
    """Ĥ = U_B [sλ/(1+sλ) ⊙ (U_Bᴴ Y conj(U_S))] U_Sᵀ, whose error has the spectrum λ/(1+sλ).

    observed: Y = H + √(γ/s) Z. gain: γ, (users, surfaces). quality: s, a scalar or (users, surfaces).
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
