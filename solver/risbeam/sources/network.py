"""A physical network, and random draws from it.

Its settings (`network_settings`) resolve into a `Site`, which draws the links by the model of `propagation`.
`network_pilots` sends pilots over them for an estimator, and `cautions` says where the model is stretched.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from risbeam import seeding
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import BaseChannel, Channel
from risbeam.channels.draw import Draw
from risbeam.channels.errors import ChannelShape, IsotropicError
from risbeam.channels.links import Links
from risbeam.channels.mimo import MimoChannel
from risbeam.channels.pilots import Patterns, Pilots
from risbeam.estimation import ESTIMATORS, Estimator, wideband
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

    With `user_antennas` or `subcarriers` above 1 its draws hold a `MimoChannel`, and otherwise a `Channel`.
    """

    def __post_init__(self) -> None:
        check_settings(self)
        _require_able_estimator(self)  # It builds the site, which checks the geometry.

    def __repr__(self) -> str:
        return short_repr(self)

    @property
    def shape(self) -> ChannelShape:
        """(users, surfaces, antennas, elements) of the drawn channels."""
        site = self._site
        return site.users, len(site.surfaces), math.prod(site.bs.grid), math.prod(site.surfaces[0].grid)

    @property
    def surface_positions(self) -> RealArray:
        """The surfaces' centres, (surfaces, 3): `ris_positions`, moved by `ris_x`, `ris_y` and `ris_z`."""
        return self._site.surface_positions

    @property
    def cautions(self) -> tuple[str, ...]:
        """What may mislead in this network, such as a user behind a surface. `draw` warns of each."""
        return self._cautions

    def draw(
        self, seed: int = 0, realization: int = 0, *, training: bool = False, learned: Learned | None = None
    ) -> Draw:
        """One realization: users, channel and estimate, fixed by `seed` and `realization` alone.

        training: take it from a separate series that no sweep uses, as for training a neural network.
        learned: the result of `learn(seed)`, which spares this process the learning.
        """
        streams = seeding.streams(seed, realization, "training " * training)
        for caution in self.cautions:
            warnings.warn(caution, GeometryWarning, stacklevel=2)
        links, positions = self._site.sample(streams)
        truth = self._channel(links, self._site.behind(positions))
        start = seeding.random_phasors(streams("reflection"), self.shape[1::2])
        nodes = self._site.bs.position.copy(), self.surface_positions
        exact = Draw(truth, truth, start, positions, links, *nodes, _fading=partial(self._fading, streams))
        draw = self._estimated(exact, partial(self._uplink.receive, truth, streams), seed, learned)
        if draw.estimate is truth:
            return draw
        bare = partial(self._estimate_without_surfaces, truth, streams, seed) if self.direct_link else None
        return replace(draw, estimate=self._uplink.from_rows(draw.estimate, truth), _estimate_direct=bare)

    def _channel(self, links: Links, behind: np.ndarray | None, error: IsotropicError | None = None) -> Any:
        """The Channel or MimoChannel of these links."""
        if not self._site.is_mimo:
            return Channel.from_links(*links, error, behind)
        prefix = self.cyclic_prefix if self.subcarriers > 1 else 0
        return MimoChannel.from_links(*links, error, behind, self.subcarriers / (self.subcarriers + prefix))

    def _fading(self, streams: Streams, number: int) -> BaseChannel:
        """A channel with a draw's positions and shadowing, and scattering from streams of its own."""
        links, positions = self._site.sample(
            streams, scattering=lambda name: streams(f"fading {number} {name}")
        )
        return self._channel(links, self._site.behind(positions))

    def _estimate_without_surfaces(
        self, truth: BaseChannel, streams: Streams, seed: int, estimate: BaseChannel
    ) -> BaseChannel:
        """The estimate of a base station whose pilots meet no surface. `estimate` is from those that do."""
        users, surfaces, antennas, elements = self.shape
        direct: ComplexArray
        assert truth.direct is not None and self._record is not None
        if self._record.few_pilots:
            priors = _direct_priors(self, seed) if self.subcarriers == 1 else []
            direct, variance = self._uplink.direct_lmmse(truth.direct, streams, priors)
        else:  # DFT patterns already cancel the surfaces from the direct link's estimate
            assert estimate.direct is not None and estimate.error is not None
            direct, variance = estimate.direct, estimate.error._direct_variance(users)
        first = np.zeros((*direct.shape[:-3], surfaces, elements, antennas))
        links = Links(first, np.zeros((*direct.shape[:-1], surfaces, elements)), direct.conj())
        return self._channel(links, truth.behind, IsotropicError(np.zeros((users, surfaces)), variance))

    @property
    def _record(self) -> Estimator | None:
        record = super()._record
        if record is not None and record.across_subcarriers is not None and self.subcarriers > 1:
            return Estimator(partial(_wideband_estimate, self, record.across_subcarriers))
        return record

    @cached_property
    def _uplink(self) -> NetworkPilots:
        noise_dbm = self.noise_dbm if self.uplink_noise_dbm is None else self.uplink_noise_dbm
        # The channel is relative to the downlink's noise, and a pattern gathers a symbol for each user antenna.
        variance = 10 ** ((noise_dbm - self.training_power_dbm - self.noise_dbm) / 10)
        symbols = self.shape[0] * self.user_antennas
        return NetworkPilots(self._site, self.shape, variance / symbols, self.training_length)

    @property
    def _learns_patterns(self) -> bool:
        return self.training_patterns == "prior" and self._uplink.is_short

    def _patterns(self, seed: int) -> Patterns:
        return self._uplink.patterns(seed, self._learns_patterns)

    def _examples(self, seed: int) -> Examples:
        # Patterns from the prior serve all subcarriers, and are those of the carrier.
        return (self if self.subcarriers == 1 else replace(self, subcarriers=1))._uplink.examples(seed)

    @cached_property
    def _site(self) -> Site:
        return site_of(self)

    @cached_property
    def _cautions(self) -> tuple[str, ...]:
        return tuple(cautions(self, self._site))


# Equal networks share these, since a sweep builds its network anew for each task.
@lru_cache(maxsize=8)
def _direct_priors(network: Network, seed: int) -> list[Mixture]:
    return network._uplink.learn_direct(seed)


@lru_cache(maxsize=8)
def _frequency_priors(network: Network) -> list[list[wideband.FrequencyPrior]]:
    return network._uplink.frequency_priors


def _wideband_estimate(network: Network, weights: wideband.FrequencyFilter, pilots: Pilots) -> Channel:
    return wideband.estimate(pilots, _frequency_priors(network), weights)


def _require_able_estimator(network: Network) -> None:
    """Refuse an estimator that cannot work with this many subcarriers, or with this few patterns."""
    uplink, record, is_wide = network._uplink, network._record, network.subcarriers > 1
    if record is None or callable(network.estimator):
        return
    if is_wide and ESTIMATORS[network.estimator].across_subcarriers is None:
        raise SettingError(
            "estimator",
            f'estimator = "{network.estimator}" is for one subcarrier, but subcarriers = {network.subcarriers}. '
            f"Use {_estimators_with(lambda each: each.across_subcarriers)}, or a function of your own.",
        )
    if uplink.is_short and not record.few_pilots:
        other = "" if is_wide else f", or estimator = {_estimators_with(lambda each: each.few_pilots)}"
        raise SettingError(
            "training_length",
            f'training_length = {uplink.length} is too short for estimator = "{network.estimator}", which '
            f"{'with several subcarriers ' * is_wide}needs a pattern for each element"
            f"{' and one for the direct link' * uplink.direct_link}. Use at least {uplink.unknowns}{other}.",
        )


def _estimators_with(ability: Callable[[Estimator], object]) -> str:
    return " or ".join(f'"{name}"' for name, each in ESTIMATORS.items() if ability(each))
