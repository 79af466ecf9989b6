"""A network's pilots: all surfaces are on together, and the users send orthogonal sequences."""

from dataclasses import dataclass, replace

import numpy as np

from risbeam import seeding
from risbeam.arrays import ComplexArray
from risbeam.channels.channel import Channel
from risbeam.channels.errors import ChannelShape
from risbeam.channels.patterns import DftPatterns, FewPatterns, Patterns
from risbeam.channels.pilots import Pilots, stack
from risbeam.estimation import prior_patterns
from risbeam.estimation.examples import Examples
from risbeam.seeding import Streams
from risbeam.sources.geometry import Spots
from risbeam.sources.site import Site


@dataclass(frozen=True, eq=False)
class Uplink:
    """noise_variance: that of one received entry, in the channel's units. chosen_length: None for `unknowns`."""

    site: Site
    shape: ChannelShape
    noise_variance: float
    chosen_length: int | None

    @property
    def direct_link(self) -> bool:
        return self.site.direct_law is not None

    @property
    def unknowns(self) -> int:
        """For each user and antenna."""
        return self.shape[1] * self.shape[3] + self.direct_link

    @property
    def length(self) -> int:
        return self.chosen_length or self.unknowns

    @property
    def is_short(self) -> bool:
        return self.length < self.unknowns

    def patterns(self, seed: int, from_prior: bool) -> Patterns:
        """DFT columns if there is one for each unknown. Fewer are fixed by the seed, and not by the realization."""
        if not self.is_short:
            return DftPatterns(self.unknowns, self.length, ones_last=self.direct_link)
        if from_prior:
            reflections = prior_patterns.reflections(self.examples(seed), self.length)
        else:
            shape = self.length, self.unknowns - self.direct_link
            reflections = seeding.random_phasors(seeding.generator(seed, 0, "pilot patterns"), shape).T
        return FewPatterns(np.vstack([reflections, np.ones((int(self.direct_link), self.length))]))

    def receive(self, channel: Channel, streams: Streams, patterns: Patterns) -> Pilots:
        users, surfaces, antennas, _ = self.shape
        # Drawn pattern by pattern, so that a longer training begins with a shorter one's noise.
        noise = seeding.complex_normal(streams("pilot noise"), (self.length, users, antennas)).transpose(
            1, 2, 0
        )
        received = patterns.apply(stack(channel)) + self.noise_variance**0.5 * noise
        grids = self.site.bs.grid, self.site.surfaces[0].grid
        return Pilots(received, self.noise_variance, *grids, surfaces, self.direct_link, patterns)

    def examples(self, seed: int) -> Examples:
        moving = len(self.site.area.fixed) == 0
        alike = not isinstance(self.site.area, Spots)
        return Examples(
            self._sample, seed, self.shape, alike, free_phase=moving and self.site.waves.spherical
        )

    def _sample(self, streams: Streams, user: int, count: int) -> ComplexArray:
        area = self.site.area
        alone = replace(
            self.site, users=1, area=Spots(area.fixed[[user]]) if isinstance(area, Spots) else area
        )
        links, _ = alone.sample(streams, (count,))
        cascades = (links.bs_ris * links.ris_user[:, 0, :, :, None]).reshape(count, -1, self.shape[2])
        columns = cascades if links.direct is None else np.hstack([cascades, links.direct])
        return np.ascontiguousarray(columns.swapaxes(1, 2)).conj() / self.noise_variance**0.5
