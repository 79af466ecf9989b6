"""A network's uplink training: its patterns, its received pilots, and the priors that estimators take from it.

All surfaces are on together, and the users' antennas send orthogonal sequences. Each antenna on each subcarrier
counts as one user, a "row", so pilots and estimators know only the narrowband `Channel`. `from_rows` sorts the
rows of an estimate back into subcarriers, users and user antennas.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from risbeam import seeding
from risbeam.arrays import ComplexArray, IndexArray, RealArray
from risbeam.channels.channel import BaseChannel, Channel
from risbeam.channels.errors import ChannelShape, IsotropicError
from risbeam.channels.mimo import MimoChannel
from risbeam.channels.pilots import DftPatterns, FewPatterns, Patterns, Pilots, stack
from risbeam.estimation import mixture, wideband
from risbeam.estimation.examples import Examples, prior_patterns
from risbeam.estimation.wideband import FrequencyPrior
from risbeam.seeding import Streams
from risbeam.sources.geometry import Spots
from risbeam.sources.propagation import Band, LinkDistribution
from risbeam.sources.site import Site

# A link's correlation between subcarriers is a mean over this many of its entries, at up to as many places.
_SAMPLED_ENTRIES = 1_024
_MOST_HELD = 2**19


@dataclass(frozen=True, eq=False)
class NetworkPilots:
    """The uplink training of a Network.

    shape: (users, surfaces, antennas, elements). noise_variance: that of one received entry, in the channel's
    units. chosen_length: the number of patterns, or None for one for each unknown.
    """

    site: Site
    shape: ChannelShape
    noise_variance: float
    chosen_length: int | None

    @property
    def direct_link(self) -> bool:
        return self.site.direct_model is not None

    @property
    def unknowns(self) -> int:
        """The numbers to estimate for each row and antenna: one for each element, and one for a direct link."""
        return self.shape[1] * self.shape[3] + self.direct_link

    @property
    def length(self) -> int:
        """The number of patterns."""
        return self.chosen_length or self.unknowns

    @property
    def is_short(self) -> bool:
        """Whether there are fewer patterns than unknowns."""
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

    def receive(self, channel: BaseChannel, streams: Streams, patterns: Patterns) -> Pilots:
        """The pilots that arrive over the true channel. They reach both sides of a surface, as with STAR."""
        site = self.site
        received = patterns.apply(stack(_as_rows(channel))) + self._noise(streams)
        arrays = site.bs.grid, site.surfaces[0].grid, len(site.surfaces)
        return Pilots(
            received,
            self.noise_variance,
            *arrays,
            self.direct_link,
            patterns,
            site.subcarriers,
            site.user_antennas,
        )

    def from_rows(self, rows: Channel, truth: BaseChannel) -> BaseChannel:
        """An estimate with a user for each row, as a channel of the truth's kind that knows who is behind."""
        if not self.site.is_mimo:
            return rows if truth.behind is None else replace(rows, behind=truth.behind)
        error = rows.error
        if error is not None:
            if not isinstance(error, IsotropicError):
                raise ValueError(
                    f"estimator returned a {type(error).__name__}. With user_antennas or subcarriers above 1, "
                    "give an IsotropicError or no error."
                )
            direct_variance = None if error.direct_variance is None else self._by_user(error.direct_variance)
            error = IsotropicError(self._by_user(error.variance), direct_variance)
        direct = None if rows.direct is None else rows.direct.reshape(*self._row_axes, -1)
        cascaded = rows.cascaded.reshape(*self._row_axes, *self.shape[1:])
        return MimoChannel(cascaded, direct, error, truth.behind, truth.payload_share)

    def examples(self, seed: int) -> Examples:
        """Narrowband channels to learn a prior from. A user's antennas share one prior."""
        moving = len(self.site.area.fixed) == 0
        alike = not isinstance(self.site.area, Spots)
        return Examples(
            self._sample, seed, self.shape, alike, free_phase=moving and self.site.waves.spherical
        )

    @cached_property
    def frequency_priors(self) -> list[list[FrequencyPrior]]:
        """For each user, how each surface's cascade and then the direct link vary over the subcarriers."""
        if not isinstance(self.site.area, Spots):
            return [_frequency_priors(self.site.alone(0))] * self.site.users
        return [_frequency_priors(self.site.alone(user)) for user in range(self.site.users)]

    def learn_direct(self, seed: int) -> list[mixture.Mixture]:
        """The narrowband prior of the direct link alone, for `direct_lmmse`."""
        users, _, antennas, _ = self.shape
        alike = not isinstance(self.site.area, Spots)
        examples = Examples(self._sample_direct, seed, (users, 0, antennas, 0), alike, free_phase=False)
        return mixture.learn_lmmse(examples, DftPatterns(1, 1))

    def direct_lmmse(
        self, direct: ComplexArray, streams: Streams, priors: list[mixture.Mixture]
    ) -> tuple[ComplexArray, RealArray]:
        """The LMMSE estimate of the true `direct` from pilots that meet no surface, and each user's error variance.

        Every pattern then receives the direct link alone, so the mean over the patterns says all that they do.
        priors: from `learn_direct`. Several subcarriers need none.
        """
        noise = self.noise_variance / self.length
        observed = direct.reshape(-1, self.shape[2]) + self._noise(streams).mean(axis=2)
        if self.site.band is not None:
            of_direct = [each[-1] for each in self.frequency_priors]
            estimate, variance = wideband.filtered(observed, noise, of_direct, wideband.shrink_taps)
        else:
            means, variances = mixture.posteriors(priors, observed[..., None] / math.sqrt(noise))
            estimate, variance = math.sqrt(noise) * means, noise * variances[:, 0]
        return estimate.reshape(direct.shape), self._by_user(variance)

    @property
    def _row_axes(self) -> tuple[int, int, int]:
        return self.site.subcarriers, self.site.users, self.site.user_antennas

    def _by_user(self, values: RealArray) -> RealArray:
        """The mean of values (rows, ...) over each user's subcarriers and antennas: (users, ...)."""
        return values.reshape(*self._row_axes, *values.shape[1:]).mean(axis=(0, 2))

    def _noise(self, streams: Streams) -> ComplexArray:
        """The noise in one draw's pilots, (rows, antennas, patterns)."""
        # Drawn pattern by pattern, so that a longer training begins with a shorter one's noise.
        shape = self.length, math.prod(self._row_axes), self.shape[2]
        return self.noise_variance**0.5 * seeding.complex_normal(streams("pilot noise"), shape).transpose(
            1, 2, 0
        )

    def _sample(self, streams: Streams, user: int, count: int) -> ComplexArray:
        """Example channels for `Examples`, which take the user's antennas in turn."""
        (first, second, direct), _ = self.site.alone(user).sample(streams, (count,))
        second = self._one_antenna(second).reshape(*first.shape[:3], 1)
        columns = (first * second).reshape(count, -1, self.shape[2])
        if direct is not None:
            columns = np.hstack([columns, self._one_antenna(direct)[:, None]])
        return np.ascontiguousarray(columns.swapaxes(1, 2)).conj() / self.noise_variance**0.5

    def _sample_direct(self, streams: Streams, user: int, count: int) -> ComplexArray:
        """Examples of the direct link alone, against the noise that is left in the mean of all patterns."""
        link = self.site.direct(self.site.alone(user).positions(streams, (count,)))
        assert link is not None
        direct = link.sample(streams("direct scattering"), streams("direct shadowing"))
        return self._one_antenna(direct)[..., None].conj() / math.sqrt(self.noise_variance / self.length)

    def _one_antenna(self, links: ComplexArray) -> ComplexArray:
        """Of one user's links in many examples, those of one antenna each, flattened: (examples, entries)."""
        examples, antennas = np.arange(len(links)), self.site.user_antennas
        return links.reshape(len(links), antennas, -1)[examples, examples % antennas]


def _as_rows(channel: BaseChannel) -> Channel:
    """The channel in which each subcarrier and user antenna is a user."""
    if isinstance(channel, Channel):
        return channel
    assert isinstance(channel, MimoChannel)
    direct = None if channel.direct is None else channel.direct.reshape(-1, channel.shape[2])
    return Channel(channel.cascaded.reshape(-1, *channel.shape[1:]), direct)


def _frequency_priors(site: Site) -> list[FrequencyPrior]:
    """Those of a site with one user: of each surface's cascade, and then of the direct link.

    The hops are independent, so a cascade's correlation between subcarriers is the product of theirs.
    """
    assert site.band is not None
    band, rng = site.band, seeding.generator(0, 0, "frequency prior")
    surfaces, elements, antennas = site.bs_ris.mean.shape
    places = _MOST_HELD // (site.user_antennas * (surfaces * elements + antennas))
    points = site.area.sample(rng, (1 if len(site.area.fixed) else min(places + 8, _SAMPLED_ENTRIES), 1))[
        :, 0
    ]
    place = np.arange(_SAMPLED_ENTRIES) % len(points)
    receiver, element, antenna = (
        rng.integers(count, size=_SAMPLED_ENTRIES) for count in (site.user_antennas, elements, antennas)
    )
    second, priors = site.ris_user(points), []
    for surface in range(surfaces):
        cascade = _correlations(site.bs_ris, band, (surface, element, antenna))
        cascade *= _correlations(second, band, (place, surface, receiver, element))
        priors.append(FrequencyPrior.from_correlation(cascade.mean(axis=1), len(site.cascade_delays)))
    if (direct := site.direct(points)) is not None:
        correlation = _correlations(direct, band, (place, 0, receiver, antenna)).mean(axis=1)
        priors.append(FrequencyPrior.from_correlation(correlation, len(band.delays_of(direct.model))))
    return priors


def _correlations(link: LinkDistribution, band: Band, entries: tuple[int | IndexArray, ...]) -> ComplexArray:
    """E[h(s + Δ)·conj(h(s))] of these entries of a link, (Δ, entries). A Channel's h is the link's conjugate."""
    assert link.sight_delay is not None
    turn = 2j * np.pi * (band.frequencies - band.frequencies[0])[:, None]
    sight = np.abs(link.mean[entries]) ** 2 * np.exp(turn * link.sight_delay[entries])
    scattering = np.outer(np.exp(turn * band.delays) @ band.powers, link.spread[entries] ** 2)
    return link.model.mean_shadowing * (sight + scattering)
