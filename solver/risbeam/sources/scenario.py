"""The simulated network of Oh and Choi (arXiv 2501.01001): a few paths at random angles on each hop."""

import math
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from risbeam import seeding
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels import planar
from risbeam.channels.channel import Channel
from risbeam.channels.draw import Draw, Links
from risbeam.channels.errors import ChannelShape
from risbeam.channels.pilots import Patterns
from risbeam.estimation import Estimator, OwnEstimator
from risbeam.estimation.examples import Examples
from risbeam.seeding import Streams
from risbeam.settings import SettingError, check_settings, setting, short_repr
from risbeam.sources import geometry
from risbeam.sources.scenario_pilots import ScenarioPilots
from risbeam.sources.source import (
    ChannelModel,
    Learned,
    estimator_setting,
    surface_coordinate,
    user_coordinate,
)

PATH_LOSS_MODES = ("paper", "physical", "none")
ERROR_MODELS = ("kronecker", "isotropic", "dense", "perfect")

Point = tuple[float, float]


_PAPER_ELEMENTS = 64
_THERMAL_NOISE_DBM_PER_HZ = -174.0
# The path-loss law is fitted from one metre outwards, and has a pole at 0.
_NEAREST_METRES = 1.0


@dataclass(frozen=True, kw_only=True, repr=False)
class Scenario(ChannelModel):
    """A base station, surfaces and a disc of users; the defaults are the paper's. Lengths are in metres.

    Arrays are a count or (horizontal, vertical), `spacing` wavelengths apart. Give `ris_elements` for each
    surface, or `total_elements` to share among them. `shadowing_db` is a standard deviation.

    path_loss: "paper" divides both hops by the noise power, as published, which makes the cascade 79 dB
    stronger than physics allows; "physical" divides once; "none" sets every gain to 1. In each,
    snr = 10^(power_dbm/10).
    """

    # The ranges are far wider than any radio, and keep every gain inside floating point.
    bs_antennas: int | tuple[int, int] = setting(
        16, "array", "base station antennas", "The base station's array, N", most=4_096
    )
    users: int = setting(4, "count", "number of users", "Single-antenna users, K", most=1_024)
    ris_count: int = setting(
        2, "count", "number of surfaces", "Surfaces, L; with `ris_positions`, their number", most=1_024
    )
    ris_elements: int | tuple[int, int] | None = setting(
        None, "array", "elements per surface", "Each surface's array, M; 64 if unset", most=65_536
    )
    total_elements: int | None = setting(
        None,
        "count",
        "elements in all surfaces",
        "In place of `ris_elements`: elements shared evenly among the surfaces",
        high=10**9,
        most=1_048_576,
    )
    ris_positions: tuple[Point, ...] | None = setting(
        None,
        "points",
        "positions of the surfaces",
        "One point for each surface; if unset, evenly from (20, 20) to (20, −20)",
        units="m",
    )
    bs_position: Point = setting(
        (0.0, 0.0), "point", "position of the base station", "Where the base station stands", units="m"
    )
    user_center: Point = setting(
        (60.0, 0.0), "point", "centre of the users' area", "Users are uniform in a disc around it", units="m"
    )
    user_radius: float = setting(
        20.0, "number", "radius of the users' area", "That disc's radius", units="m", low=0
    )
    bs_ris_paths: int = setting(
        2, "count", "paths from base station to surface", "Paths to each surface", most=1_000
    )
    ris_user_paths: int = setting(
        2, "count", "paths from surface to user", "Paths from each surface to each user", most=1_000
    )
    spacing: float = setting(
        0.5,
        "number",
        "element spacing",
        "Between antennas, and between elements",
        units="wavelengths",
        low=0.001,
        high=10,
    )
    path_loss: str = setting(
        "paper", "word", "path loss model", "How the noise divides the gains", choices=PATH_LOSS_MODES
    )
    path_loss_intercept_db: float = setting(
        61.4,
        "number",
        "path loss intercept",
        "A hop's loss at 1 m",
        units="dB",
        low=-100,
        high=300,
        usual=(0, 300),
    )
    path_loss_exponent: float = setting(
        2.0, "number", "path loss exponent", "Of a hop's loss with distance", low=0, high=10
    )
    shadowing_db: float = setting(
        math.sqrt(5.8),
        "number",
        "standard deviation of shadowing",
        "For each hop. The paper's text gives a variance of 5.8; for its table's reading, set 5.8",
        units="dB",
        low=0,
        high=40,
    )
    bandwidth_hz: float = setting(
        1e9, "number", "bandwidth", "The noise is −174 dBm/Hz over this band", units="Hz", low=1, high=1e15
    )
    noise_figure_db: float = setting(
        5.0, "number", "noise figure", "Added to that noise", units="dB", low=-100, high=200
    )
    training_length: int | None = setting(
        None,
        "count",
        "training length",
        "Uplink pilots: at least M, and M if unset",
        units="symbols",
        estimation=True,
    )
    training_power_dbm: float = setting(
        0.0,
        "number",
        "uplink training power",
        "The pilots' power",
        units="dBm",
        low=-300,
        high=300,
        estimation=True,
    )
    error_model: str = setting(
        "kronecker",
        "word",
        "error model",
        "What `lmmse` takes the channel's covariance to be: the true one, white, the true one as full "
        "NM×NM matrices (for small checks), or no error at all",
        choices=ERROR_MODELS,
        estimation=True,
    )
    estimator: str | OwnEstimator = estimator_setting("lmmse")
    ris_x: float | None = surface_coordinate("x")
    ris_y: float | None = surface_coordinate("y")
    ris_z: float | None = surface_coordinate("z")
    user_x: float | None = user_coordinate("x")
    user_y: float | None = user_coordinate("y")
    user_z: float | None = user_coordinate("z")

    def __post_init__(self) -> None:
        check_settings(self)
        self._check_total_elements()
        if self.ris_positions is not None and len(self.ris_positions) != self.ris_count:
            raise SettingError(
                "ris_positions",
                f"ris_positions has {len(self.ris_positions)} points, but ris_count = {self.ris_count}. "
                "Give one (x, y) for each surface.",
            )
        if self.training_length is not None and self.training_length < self.shape[3]:
            raise SettingError(
                "training_length",
                f"training_length = {self.training_length} is too short for DFT training of "
                f"{self.shape[3]} elements. Use at least {self.shape[3]}.",
            )

    def __repr__(self) -> str:
        return short_repr(self)

    @property
    def shape(self) -> ChannelShape:
        """(users, surfaces, antennas, elements) of the drawn channels."""
        return self.users, self.ris_count, math.prod(self._bs_grid), math.prod(self._ris_grid)

    @property
    def surface_positions(self) -> RealArray:
        """(surfaces, 2): `ris_positions`, or evenly spaced from (20, 20) to (20, −20), then moved.

        Every position has a third coordinate once `ris_z` or `user_z` is set; the base station's is 0.
        """
        points = self.ris_positions or np.linspace((20.0, 20.0), (20.0, -20.0), self.ris_count)
        return geometry.moved(points, (self.ris_x, self.ris_y, self.ris_z))[:, : self._coordinates]

    def draw(
        self, seed: int = 0, realization: int = 0, *, training: bool = False, learned: Learned | None = None
    ) -> Draw:
        """One realization: users, channel and estimate, fixed by `seed` and `realization` alone.

        training: take it from a separate series that no sweep uses, as for training a neural network.
        learned: the result of `learn(seed)`, which spares this process the learning.
        """
        streams = seeding.streams(seed, realization, "training " * training)
        (draw, gain), uplink = self._exact(streams), self._uplink
        if self.estimator == "lmmse":
            estimate = uplink.lmmse(draw.channel, gain, streams, self.error_model, self.spacing)
            draw = replace(draw, estimate=estimate)
        return self._estimated(draw, partial(uplink.receive, draw.channel, gain, streams), seed, learned)

    def _exact(self, streams: Streams) -> tuple[Draw, RealArray]:
        """A draw without its estimate, and each cascade's gain γ, (users, surfaces)."""
        positions = self._area.sample(streams("users"), (self.users,))[:, : self._coordinates]
        station, surfaces = geometry.in_space(self.bs_position)[: self._coordinates], self.surface_positions
        first_gain, gain = self._gains(surfaces - station, positions[:, None] - surfaces, streams)
        first_hop, second_hop = self._fading(streams)
        fading = first_hop * second_hop[:, :, None, :] / math.sqrt(self.bs_ris_paths * self.ris_user_paths)
        channel = Channel(np.sqrt(gain)[..., None, None] * fading)
        links = Links(
            np.sqrt(first_gain / self.bs_ris_paths)[:, None, None] * first_hop.conj().swapaxes(1, 2),
            np.sqrt(gain / first_gain / self.ris_user_paths)[..., None] * second_hop.conj(),
        )
        start = seeding.random_phasors(streams("reflection"), (self.ris_count, self.shape[3]))
        return Draw(channel, channel, start, positions, links, station, surfaces), gain

    @property
    def _record(self) -> Estimator | None:
        return None if self.estimator == "lmmse" else super()._record  # the paper's has a closed form

    @property
    def _uplink(self) -> ScenarioPilots:
        length, power = self.training_length or self.shape[3], 10 ** (self.training_power_dbm / 10)
        return ScenarioPilots(
            self._bs_grid, self._ris_grid, self.ris_count, length, power, self.path_loss == "physical"
        )

    def _patterns(self, seed: int) -> Patterns:
        return self._uplink.patterns

    def _examples(self, seed: int) -> Examples:
        return Examples(self._sample, seed, self.shape, alike=True, free_phase=True)

    def _sample(self, streams: Streams, user: int, count: int) -> ComplexArray:
        """Example cascades for an estimator to learn from; see `Examples`."""
        streams, uplink = (
            cache(streams),
            self._uplink,
        )  # each draw goes on where the last one left its streams
        draws = (self._exact(streams) for _ in range(-(-count // self.users)))
        return np.vstack([uplink.in_noise_units(draw.channel, gain) for draw, gain in draws])[:count]

    @property
    def _coordinates(self) -> int:
        return 2 if self.ris_z is None and self.user_z is None else 3

    @property
    def _area(self) -> geometry.Disc:
        [center] = geometry.moved([self.user_center], (self.user_x, self.user_y, self.user_z))
        return geometry.Disc(center, self.user_radius)

    @property
    def _bs_grid(self) -> planar.Grid:
        return planar.grid("bs_antennas", self.bs_antennas)

    @property
    def _ris_grid(self) -> planar.Grid:
        shared = self.total_elements and self.total_elements // self.ris_count
        return planar.grid("ris_elements", shared or self.ris_elements or _PAPER_ELEMENTS)

    def _check_total_elements(self) -> None:
        total = self.total_elements
        if total is None:
            return
        if self.ris_elements is not None:
            raise SettingError(
                "total_elements",
                f"total_elements = {total} and ris_elements = {self.ris_elements} are both given. Keep one.",
            )
        if total % self.ris_count:
            divisors = [str(count) for count in range(1, min(total, 1000) + 1) if total % count == 0]
            raise SettingError(
                "ris_count",
                f"ris_count = {self.ris_count} does not divide total_elements = {total}. "
                f"Use one of {', '.join(divisors[:6])}{', ...' if len(divisors) > 6 else '.'}",
            )

    def _gains(self, first: RealArray, second: RealArray, streams: Streams) -> tuple[RealArray, RealArray]:
        """The first hop's gain γ₁, (surfaces,), and the cascade's γ₁γ₂ over the noise, (users, surfaces).

        first, second: the vectors in metres from the base station to each surface, and from there to each user.
        """
        if self.path_loss == "none":
            return np.ones(self.ris_count), np.ones((self.users, self.ris_count))
        first_db = self._hop_loss_db(first, streams("bs-ris shadowing"))
        loss_db = first_db + self._hop_loss_db(second, streams("ris-user shadowing"))
        noise_dbm = _THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(self.bandwidth_hz) + self.noise_figure_db
        divisions = 2 if self.path_loss == "paper" else 1
        return 10 ** (-first_db / 10), 10 ** (-(loss_db + divisions * noise_dbm) / 10)

    def _hop_loss_db(self, offset: RealArray, rng: np.random.Generator) -> RealArray:
        distance = np.linalg.norm(offset, axis=-1).clip(_NEAREST_METRES)
        shadowing = self.shadowing_db * rng.standard_normal(distance.shape)
        return self.path_loss_intercept_db + 10 * self.path_loss_exponent * np.log10(distance) + shadowing

    def _fading(self, streams: Streams) -> tuple[ComplexArray, ComplexArray]:
        """H₁, (surfaces, antennas, elements), and h₂, (users, surfaces, elements): sums of unit paths."""
        rng, paths = streams("bs-ris paths"), (self.ris_count, self.bs_ris_paths)
        departing = planar.random_responses(rng, paths, self._bs_grid, self.spacing)
        arriving = planar.random_responses(rng, paths, self._ris_grid, self.spacing)
        # A random phase on each path gives the zero mean that the LMMSE estimator assumes.
        first_hop = (departing * seeding.random_phasors(rng, (*paths, 1))).swapaxes(1, 2) @ arriving.conj()

        rng, user_paths = streams("ris-user paths"), (self.users, self.ris_count, self.ris_user_paths)
        reflected = planar.random_responses(rng, user_paths, self._ris_grid, self.spacing)
        second_hop = np.sum(reflected * seeding.complex_normal(rng, (*user_paths, 1)), axis=2)
        return first_hop, second_hop
