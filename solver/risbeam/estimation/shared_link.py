"""The `shared-link` estimator: all users share the first hop, so their pilots are fitted together.

With H[k,l] = G[l] diag(r[k,l]), the columns of G lie in a subspace of the antennas, and each element's
antennas × users matrix has rank one. Nothing is assumed about angles, so it suits any channel.
"""

import math
from dataclasses import dataclass

import numpy as np

from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import Channel
from risbeam.channels.pilots import Pilots
from risbeam.estimation import nested

# Noise alone gives an a × b matrix singular values up to about √a + √b.
_ABOVE_NOISE = 1.03
# A drop in power by this factor, from one of G's directions to the next, starts a new nested fit.
_FALL = 3.0


@dataclass(frozen=True, eq=False)
class SharedLinkFactors:
    """One surface's fit: user k's cascade is basis · first_hop · diag(second_hop[k]).

    basis: (antennas, rank), orthonormal. first_hop: (rank, elements).
    second_hop: (users, elements), with columns of norm 1.
    """

    basis: ComplexArray
    first_hop: ComplexArray
    second_hop: ComplexArray

    @property
    def rank(self) -> int:
        """The number of the first hop's directions at the base station that stand above the noise."""
        return len(self.first_hop)

    @property
    def shares(self) -> RealArray:
        """(users,): how much of the first hop's estimate, and so of its error, is owed to each user."""
        return np.mean(np.abs(self.second_hop) ** 2, axis=1)

    def fits(self, beam_dimensions: int) -> list[nested.NestedFit]:
        """Nested fits of rising rank, cut where the power of G's directions drops, so weak ones count less."""
        powers = nested.energy(self.first_hop)
        ranks = 1 + np.flatnonzero(powers[:-1] > _FALL * powers[1:])
        return [self.fit(rank, beam_dimensions) for rank in [*ranks, self.rank]]

    def fit(self, rank: int, beam_dimensions: int) -> nested.NestedFit:
        """The fit that keeps the first hop's `rank` strongest directions.

        The noise that survives is its projection on the model's tangent space. Each r[k,m] passes all the noise
        along its column of G, which is one of the `beam_dimensions` directions over which beams spread. G passes
        the user's share of it along the others.
        """
        antennas, elements = len(self.basis), self.first_hop.shape[1]
        common = rank * (antennas - rank) + elements * (rank - 1)
        return nested.NestedFit(
            cascades=(self.basis[:, :rank] @ self.first_hop[:rank]) * self.second_hop[:, None, :],
            freedom=elements + self.shares * common,
            noise_share=self.shares + (1 - self.shares) / beam_dimensions,
        )


def estimate(pilots: Pilots) -> Channel:
    """The least-squares estimate, denoised by the rank of each surface's shared first hop."""
    least_squares = pilots.least_squares()
    factors = [factorize(observed) for observed in nested.unit_noise(least_squares)]
    return nested.blend(least_squares, [each.fits(beam_dimensions(factors)) for each in factors])


def beam_dimensions(factors: list[SharedLinkFactors]) -> int:
    """The number of directions at the base station that reach a user by any surface."""
    return min(len(factors[0].basis), sum(each.rank for each in factors))


def factorize(observed: ComplexArray) -> SharedLinkFactors:
    """Split one surface's noisy cascades, (users, antennas, elements) with unit noise, into the two hops."""
    first = _rank_one_elements(observed, _subspace(np.hstack(tuple(observed)), 1))
    # With the second hop known, the users add coherently, and weaker directions of G stand out.
    combined = np.sum(observed * first.second_hop.conj()[:, None, :], axis=0)
    return _rank_one_elements(observed, _subspace(combined, first.rank))


def _subspace(matrix: ComplexArray, least_rank: int) -> ComplexArray:
    """The left singular vectors that stand out of the noise, strongest first."""
    powers, vectors = np.linalg.eigh(matrix @ matrix.conj().T)
    edge = _ABOVE_NOISE * sum(map(math.sqrt, matrix.shape))
    rank = min(max(least_rank, np.count_nonzero(powers > edge**2)), *matrix.shape)
    return vectors[:, ::-1][:, :rank]


def _rank_one_elements(observed: ComplexArray, basis: ComplexArray) -> SharedLinkFactors:
    """The best rank-one fit of each element's directions × users matrix, within `basis`."""
    by_element = (basis.conj().T @ observed).transpose(2, 0, 1)
    second_hop = np.linalg.eigh(by_element @ by_element.conj().swapaxes(1, 2))[1][..., -1]
    first_hop = (second_hop.conj()[:, None, :] @ by_element)[:, 0]
    return SharedLinkFactors(basis, first_hop.T, second_hop.T)
