"""Example channels, from which an estimator learns its prior and the pilots learn their patterns.

They come from random streams that no realization uses, so nothing is learned from the channels that are scored.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from risbeam import seeding
from risbeam.arrays import ComplexArray
from risbeam.channels.errors import ChannelShape
from risbeam.seeding import Streams

_BATCH_ENTRIES = 2**19
_PATTERN_EXAMPLES = 1_024
# Prior patterns combine the eigenvectors that hold this share of the power.
_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class Examples:
    """A supply of random channels of one user at a time, drawn from a Scenario or a Network.

    sample(streams, user, count): that user's [H[k,0] … H[k,L−1], d_k], (count, antennas, unknowns), divided by
        the standard deviation of the pilots' noise.
    shape: (users, surfaces, antennas, elements) of the channel.
    alike: whether all users have the same distribution, so that one prior serves them all.
    free_phase: whether a cascade has a uniformly random common phase, as a moving user has under spherical waves.
    """

    sample: Callable[[Streams, int, int], ComplexArray]
    seed: int
    shape: ChannelShape
    alike: bool
    free_phase: bool

    @property
    def kinds(self) -> range:
        """The users who need a prior of their own: the first alone if all are alike."""
        return range(1 if self.alike else self.shape[0])

    @property
    def cascade(self) -> slice:
        """The columns of an example that belong to the surfaces. The direct link, if any, follows them."""
        return slice(self.shape[1] * self.shape[3])

    def generator(self, purpose: str) -> np.random.Generator:
        """A random stream for one step of learning."""
        return seeding.generator(self.seed, 0, f"learning {purpose}")

    def batches(self, purpose: str, user: int, count: int) -> Iterator[ComplexArray]:
        """`count` examples, a few megabytes at a time. Each purpose has examples of its own."""
        size = max(1, _BATCH_ENTRIES // (self.shape[2] * max(self.cascade.stop, 1)))
        for first in range(0, count, size):
            streams = seeding.streams(self.seed, first, f"learning {purpose} {user} ")
            yield self.sample(streams, user, min(size, count - first))


def prior_patterns(examples: Examples, length: int) -> ComplexArray:
    """Reflection patterns that light up the places where users may be, (surfaces·elements, length).

    Each holds the phases of a random combination of the leading eigenvectors of a surface's covariance.
    """
    rows = np.vstack([_strongest_rows(examples, user) for user in examples.kinds])
    rng, combinations = examples.generator("patterns"), []
    for surface in rows.swapaxes(0, 1):
        _, values, vectors = np.linalg.svd(surface, full_matrices=False)
        power = np.cumsum(values**2)
        rank = 1 + int(np.searchsorted(power, _SHARE * power[-1]))
        combinations.append(seeding.complex_normal(rng, (length, rank)) @ vectors[:rank])
    return np.exp(-1j * np.angle(np.hstack(combinations))).T


def _strongest_rows(examples: Examples, user: int) -> ComplexArray:
    """(count, surfaces, elements): each cascade, as the base station's best beam for it receives it."""
    _, surfaces, antennas, elements = examples.shape
    rows = []
    for batch in examples.batches("patterns", user, -(-_PATTERN_EXAMPLES // len(examples.kinds))):
        cascades = batch[..., examples.cascade].reshape(-1, antennas, surfaces, elements).swapaxes(1, 2)
        beams = np.linalg.eigh(cascades @ cascades.conj().swapaxes(2, 3))[1][..., -1:]
        rows.append(np.sum(beams.conj() * cascades, axis=2))
    return np.vstack(rows)
