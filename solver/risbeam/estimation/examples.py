"""Example channels to learn from: the model's statistics, by way of draws that no sweep uses."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from risbeam import seeding
from risbeam.arrays import ComplexArray
from risbeam.channels.errors import ChannelShape
from risbeam.seeding import Streams

_BATCH_ENTRIES = 2**19


@dataclass(frozen=True, eq=False)
class Examples:
    """sample(streams, user, count): that user's [H[k,0] … H[k,L−1], d_k], (count, antennas, unknowns), in units
    of the pilots' noise.

    alike: whether all users have one distribution.
    free_phase: whether a cascade's common phase is as good as random, whatever else is known of it.
    """

    sample: Callable[[Streams, int, int], ComplexArray]
    seed: int
    shape: ChannelShape
    alike: bool
    free_phase: bool

    @property
    def kinds(self) -> range:
        """One user of each distribution."""
        return range(1 if self.alike else self.shape[0])

    @property
    def cascade(self) -> slice:
        """The unknowns other than the direct link."""
        return slice(self.shape[1] * self.shape[3])

    def generator(self, purpose: str) -> np.random.Generator:
        return seeding.generator(self.seed, 0, f"learning {purpose}")

    def batches(self, purpose: str, user: int, count: int) -> Iterator[ComplexArray]:
        """`count` examples, a few megabytes at a time. Each purpose has examples of its own."""
        size = max(1, _BATCH_ENTRIES // (self.shape[2] * max(self.cascade.stop, 1)))
        for first in range(0, count, size):
            streams = seeding.streams(self.seed, first, f"learning {purpose} {user} ")
            yield self.sample(streams, user, min(size, count - first))
