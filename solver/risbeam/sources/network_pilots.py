"""A network's pilots: all surfaces are on together, and the users send orthogonal sequences."""

from dataclasses import dataclass, replace

import numpy as np

from risbeam import seeding
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import Channel
from risbeam.channels.errors import ChannelShape
from risbeam.channels.pilots import DftPatterns, FewPatterns, Patterns, Pilots, stack
from risbeam.estimation import mixture
from risbeam.estimation.examples import Examples, prior_patterns
from risbeam.estimation.mixture import Mixture
from risbeam.seeding import Streams
from risbeam.sources.geometry import Spots
from risbeam.sources.site import Site


@dataclass(frozen=True, eq=False)
class NetworkPilots:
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
            reflections = prior_patterns(self.examples(seed), self.length)
        else:
            shape = self.length, self.unknowns - self.direct_link
            reflections = seeding.random_phasors(seeding.generator(seed, 0, "pilot patterns"), shape).T
        return FewPatterns(np.vstack([reflections, np.ones((int(self.direct_link), self.length))]))

    def receive(self, channel: Channel, streams: Streams, patterns: Patterns) -> Pilots:
        surfaces = self.shape[1]
        received = patterns.apply(stack(channel)) + self._noise(streams)
        grids = self.site.bs.grid, self.site.surfaces[0].grid
        return Pilots(received, self.noise_variance, *grids, surfaces, self.direct_link, patterns)

    def _noise(self, streams: Streams) -> ComplexArray:
        # Drawn pattern by pattern, so that a longer training begins with a shorter one's noise.
        noise = seeding.complex_normal(streams("pilot noise"), (self.length, *self.shape[::2]))
        return self.noise_variance**0.5 * noise.transpose(1, 2, 0)

    def learn_direct(self, seed: int) -> list[Mixture]:
        """The direct link's mean and covariance, for the mean of all pilots as one pattern."""
        shape = self.shape[0], 0, self.shape[2], 0
        examples = replace(self.examples(seed), sample=self._sample_direct, shape=shape)
        return mixture.learn_lmmse(examples, DftPatterns(1, 1))

    def direct_lmmse(
        self, truth: Channel, streams: Streams, priors: list[Mixture]
    ) -> tuple[ComplexArray, RealArray]:
        """The direct link's estimate and error variance, where every pattern receives that link alone."""
        assert truth.direct is not None
        variance = self.noise_variance / self.length
        mean = (truth.direct + self._noise(streams).mean(axis=2))[..., None] / variance**0.5
        parts = [
            prior.posterior(rows) for prior, rows in zip(priors, np.split(mean, len(priors)), strict=True)
        ]
        direct, error = map(np.concatenate, zip(*parts, strict=True))
        return variance**0.5 * direct[..., 0], variance * error[:, 0]

    def _sample_direct(self, streams: Streams, user: int, count: int) -> ComplexArray:
        area = self.site.area
        area = Spots(area.fixed[[user]]) if isinstance(area, Spots) else area
        link = self.site.direct(area.sample(streams("users"), (count, 1)))
        assert link is not None
        direct = link.sample(streams("direct scattering"), streams("direct shadowing"))
        return direct.reshape(count, -1, 1).conj() / (self.noise_variance / self.length) ** 0.5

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
