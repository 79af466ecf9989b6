"""A physical network, and random draws from it."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from risbeam import seeding
from risbeam.arrays import RealArray
from risbeam.channels.channel import Channel
from risbeam.channels.draw import Draw
from risbeam.channels.errors import ChannelShape, IsotropicError
from risbeam.channels.pilots import Patterns
from risbeam.estimation import ESTIMATORS
from risbeam.estimation.examples import Examples
from risbeam.estimation.mixture import Mixture
from risbeam.seeding import Streams
from risbeam.settings import SettingError, check_settings, short_repr
from risbeam.sources.cautions import GeometryWarning, cautions
from risbeam.sources.network_pilots import NetworkPilots
from risbeam.sources.network_settings import NetworkSettings
from risbeam.sources.site import Site, site_of
from risbeam.sources.source import ChannelModel, Learned


@dataclass(frozen=True, kw_only=True, repr=False)
class Network(NetworkSettings, ChannelModel):
    """A base station, surfaces and users in space, joined by Rician links. Lengths are in metres.

    A link of length d loses loss_db + 10·exponent·log10(d) dB, and fades as
    √(κ/(1+κ))·(line of sight) + √(1/(1+κ))·(scattering). The noise divides the cascade once and the direct
    link once, so snr = 10^(power_dbm/10). A point is (x, y) or (x, y, height).
    """

    def __post_init__(self) -> None:
        check_settings(self)
        _require_enough_pilots(self)  # It builds the site, which checks the geometry.

    def __repr__(self) -> str:
        return short_repr(self)

    @property
    def shape(self) -> ChannelShape:
        """(users, surfaces, antennas, elements) of the drawn channels."""
        site = self._site
        return site.users, len(site.surfaces), math.prod(site.bs.grid), math.prod(site.surfaces[0].grid)

    @property
    def surface_positions(self) -> RealArray:
        """(surfaces, 3): `ris_positions`, moved by `ris_x`, `ris_y` and `ris_z`."""
        return self._site.surface_positions

    @property
    def cautions(self) -> tuple[str, ...]:
        """What is senseless in the geometry, such as a user behind a surface. `draw` warns of each."""
        return tuple(cautions(self._site))

    def draw(
        self, seed: int = 0, realization: int = 0, *, training: bool = False, learned: Learned | None = None
    ) -> Draw:
        """The realization of that number. With `training`, one from a separate series that no sweep uses."""
        streams = seeding.streams(seed, realization, "training " * training)
        for caution in self.cautions:
            warnings.warn(caution, GeometryWarning, stacklevel=2)
        links, positions = self._site.sample(streams)
        channel = Channel.from_links(*links)
        start = seeding.random_phasors(streams("reflection"), self.shape[1::2])
        station = self._site.bs.position.copy()
        exact = Draw(channel, channel, start, positions, links, station, self.surface_positions)
        if self.direct_link:
            exact = replace(exact, _estimate_direct=partial(self._estimate_direct, channel, streams, seed))
        return self._estimated(exact, partial(self._uplink.receive, channel, streams), seed, learned)

    def _estimate_direct(self, truth: Channel, streams: Streams, seed: int, estimate: Channel) -> Channel:
        """The estimate of a base station whose pilots meet no surface."""
        if self._record is not None and self._record.few_pilots:
            direct, variance = self._uplink.direct_lmmse(truth, streams, _direct_priors(self, seed))
        else:  # DFT patterns already cancel the surfaces from the direct link's estimate
            assert estimate.direct is not None and estimate.error is not None
            direct, variance = estimate.direct, estimate.error._direct_variance(len(estimate.direct))
        users, surfaces, antennas, elements = self.shape
        nothing = np.zeros((surfaces, elements, antennas)), np.zeros((users, surfaces, elements))
        error = IsotropicError(np.zeros((users, surfaces)), variance)
        return Channel.from_links(*nothing, direct.conj(), error)

    @cached_property
    def _uplink(self) -> NetworkPilots:
        noise_dbm = self.noise_dbm if self.uplink_noise_dbm is None else self.uplink_noise_dbm
        # The channel is relative to the downlink's noise, and a pattern gathers K symbols.
        variance = 10 ** ((noise_dbm - self.training_power_dbm - self.noise_dbm) / 10) / self.shape[0]
        return NetworkPilots(self._site, self.shape, variance, self.training_length)

    @property
    def _learns_patterns(self) -> bool:
        return self.training_patterns == "prior" and self._uplink.is_short

    def _patterns(self, seed: int) -> Patterns:
        return self._uplink.patterns(seed, self._learns_patterns)

    def _examples(self, seed: int) -> Examples:
        return self._uplink.examples(seed)

    @cached_property
    def _site(self) -> Site:
        return site_of(self)


@lru_cache(maxsize=8)
def _direct_priors(network: Network, seed: int) -> list[Mixture]:
    return network._uplink.learn_direct(seed)


def _require_enough_pilots(network: Network) -> None:
    uplink, record = network._uplink, network._record
    if uplink.is_short and record is not None and not record.few_pilots:
        able = " or ".join(f'"{name}"' for name, each in ESTIMATORS.items() if each.few_pilots)
        raise SettingError(
            "training_length",
            f'training_length = {uplink.length} is too short for estimator = "{network.estimator}", which needs a '
            f"pattern for each element{' and one for the direct link' * uplink.direct_link}. "
            f"Use at least {uplink.unknowns}, or estimator = {able}.",
        )
