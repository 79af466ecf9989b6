"""A physical network's settings, and random draws from it."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations
from typing import Any

import numpy as np

from risbeam import seeding
from risbeam.arrays import RealArray
from risbeam.channels import geometry, planar
from risbeam.channels.cautions import GeometryWarning, cautions, place
from risbeam.channels.channel import Channel
from risbeam.channels.draw import Draw
from risbeam.channels.errors import ChannelShape
from risbeam.channels.estimators import ESTIMATORS, OwnEstimator
from risbeam.channels.examples import Examples
from risbeam.channels.geometry import Area, Box, Disc, Panel, Spots
from risbeam.channels.patterns import Patterns
from risbeam.channels.pilots import Pilots
from risbeam.channels.placement import FARTHEST_METRES, surface_coordinate, user_coordinate
from risbeam.channels.propagation import SPEED_OF_LIGHT, TOUCHING, Law, Waves
from risbeam.channels.site import Site
from risbeam.channels.source import Learned, Source, estimator_setting
from risbeam.channels.uplink import Uplink
from risbeam.settings import SettingError, check_settings, declared, setting

_USERS = 4
_USER_CENTER = (50.0, 0.0, 1.5)
_USER_RADIUS = 5.0


def _place(default: Any, kind: Any, label: str, help: str, units: str = "m") -> Any:
    return setting(default, kind, label, help, units=units, widths=(2, 3))


# The ranges are far wider than any radio, and keep every gain inside floating point.
def _loss(default: float, link: str) -> Any:
    help = f"The {link}'s loss at 1 m"
    return setting(default, "number", f"{link}'s loss at 1 m", help, units="dB", low=-100, high=300)


def _exponent(default: float, link: str) -> Any:
    return setting(default, "number", f"{link}'s loss exponent", "Of that loss with distance", low=0, high=10)


def _shadowing(link: str) -> Any:
    help = "The standard deviation of its log-normal shadowing"
    return setting(0.0, "number", f"{link}'s shadowing", help, units="dB", low=0, high=40)


def _rician(default: float, link: str) -> Any:
    help = "Its Rician factor, linear: 0 is Rayleigh, `inf` is line of sight alone"
    return setting(default, "number", f"{link}'s Rician factor", help, low=0, infinite=True)


def _spacing(default: float | None, label: str, help: str) -> Any:
    return setting(default, "number", label, help, units="wavelengths", low=0.001, high=10)


def _uplink_power(default: float | None, label: str, help: str) -> Any:
    return setting(default, "number", label, help, units="dBm", low=-300, high=300, estimation=True)


@dataclass(frozen=True, kw_only=True)
class Network(Source):
    """A base station, surfaces and users in space, joined by Rician links. Lengths are in metres.

    A link of length d loses loss_db + 10·exponent·log10(d) dB, and fades as
    √(κ/(1+κ))·(line of sight) + √(1/(1+κ))·(scattering). The noise divides the cascade once and the direct
    link once, so snr = 10^(power_dbm/10). A point is (x, y) or (x, y, height).
    """

    bs_antennas: int | tuple[int, int] = setting(
        (8, 1), "array", "base station antennas", "The base station's array, N", most=4_096
    )
    users: int | None = setting(
        None,
        "count",
        "number of users",
        f"Single-antenna users, K; if unset, {_USERS} or one for each of `user_positions`",
        most=1_024,
    )
    ris_elements: int | tuple[int, int] = setting(
        (10, 10), "array", "elements per surface", "Each surface's array, M", most=1_048_576
    )
    bs_position: tuple[float, ...] = _place(
        (0.0, 0.0, 10.0), "point", "position of the base station", "The centre of its array"
    )
    bs_facing: tuple[float, ...] | None = _place(
        None,
        "point",
        "facing of the base station",
        "Its array's normal; if unset, towards what it serves",
        "",
    )
    ris_positions: tuple[tuple[float, ...], ...] = _place(
        ((50.0, 10.0, 5.0),), "points", "positions of the surfaces", "The centre of each surface"
    )
    ris_facing: tuple[Any, ...] | None = _place(
        None,
        "points",
        "facing of the surfaces",
        "One normal for all surfaces, or one for each; if unset, halfway between the base station and the users",
        "",
    )
    user_center: tuple[float, ...] | None = _place(
        None,
        "point",
        "centre of the users' area",
        f"Users are uniform in a level disc around it; {place(np.array(_USER_CENTER))} if no area is set",
    )
    user_radius: float | None = setting(
        None,
        "number",
        "radius of the users' area",
        f"That disc's radius; {_USER_RADIUS:g} if unset",
        units="m",
        low=0,
        high=FARTHEST_METRES,
    )
    user_box: tuple[tuple[float, ...], ...] | None = _place(
        None, "points", "users' box", "In place of the disc: two opposite corners of a box"
    )
    user_positions: tuple[tuple[float, ...], ...] | None = _place(
        None, "points", "positions of the users", "In place of the disc: a fixed point for each user"
    )
    ris_x: float | None = surface_coordinate("x")
    ris_y: float | None = surface_coordinate("y")
    ris_z: float | None = surface_coordinate("z")
    user_x: float | None = user_coordinate("x")
    user_y: float | None = user_coordinate("y")
    user_z: float | None = user_coordinate("z")
    noise_dbm: float = setting(
        -85.0, "number", "noise power", "The noise at each user", units="dBm", low=-300, high=300
    )
    bs_ris_loss_db: float = _loss(30.0, "first hop")
    bs_ris_exponent: float = _exponent(2.2, "first hop")
    bs_ris_shadowing_db: float = _shadowing("first hop")
    bs_ris_rician: float = _rician(10.0, "first hop")
    ris_user_loss_db: float = _loss(30.0, "second hop")
    ris_user_exponent: float = _exponent(2.2, "second hop")
    ris_user_shadowing_db: float = _shadowing("second hop")
    ris_user_rician: float = _rician(10.0, "second hop")
    direct_link: bool = setting(True, "flag", "direct link", "Whether the users also hear the base station")
    direct_loss_db: float = _loss(32.6, "direct link")
    direct_exponent: float = _exponent(3.67, "direct link")
    direct_shadowing_db: float = _shadowing("direct link")
    direct_rician: float = _rician(0.0, "direct link")
    wavefront: str = setting(
        "plane",
        "word",
        "wavefront",
        "Steering vectors, or the exact distance between each pair of elements",
        choices=("plane", "spherical"),
    )
    carrier_hz: float = setting(
        3.5e9,
        "number",
        "carrier frequency",
        "Sets the arrays' size in metres, and not the losses at 1 m",
        units="Hz",
        low=1e6,
        high=1e15,
    )
    spacing: float = _spacing(0.5, "element spacing", "Between elements, and between antennas")
    bs_spacing: float | None = _spacing(None, "antenna spacing", "Between antennas, if it differs")
    correlated: bool = setting(
        False, "flag", "correlated scattering", "Whether scattering is correlated along each surface"
    )
    estimator: str | OwnEstimator = estimator_setting("perfect")
    training_length: int | None = setting(
        None,
        "count",
        "training length",
        "Reflection patterns, each held for K symbols; if unset, one for each element and the direct link",
        units="patterns",
        most=1_048_577,
        estimation=True,
    )
    training_power_dbm: float = _uplink_power(15.0, "uplink training power", "Each user's pilot power")
    uplink_noise_dbm: float | None = _uplink_power(
        None, "uplink noise power", "The noise at each of the base station's antennas; `noise_dbm` if unset"
    )
    training_patterns: str = setting(
        "random",
        "word",
        "training patterns",
        "Where they are too few for a DFT: random phases, or beams at the places where users may be",
        choices=("random", "prior"),
        estimation=True,
    )

    def __post_init__(self) -> None:
        check_settings(self)
        _require_in_range(self)
        _require_apart(self._site)
        _require_enough_pilots(self)

    @property
    def shape(self) -> ChannelShape:
        """(users, surfaces, antennas, elements) of the drawn channels."""
        site = self._site
        return site.users, len(site.surfaces), math.prod(site.bs.grid), math.prod(site.surfaces[0].grid)

    @property
    def surface_positions(self) -> RealArray:
        """(surfaces, 3): `ris_positions`, moved by `ris_x`, `ris_y` and `ris_z`."""
        return geometry.moved(self.ris_positions, (self.ris_x, self.ris_y, self.ris_z))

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
        estimate = self._estimate(channel, partial(self._uplink.receive, channel, streams), seed, learned)
        station = self._site.bs.position.copy()
        return Draw(channel, estimate, start, positions, links, station, self.surface_positions)

    def pilots(
        self, seed: int = 0, realization: int = 0, *, training: bool = False, learned: Learned | None = None
    ) -> Pilots:
        """What the estimator of that draw sees: Y_k = [H_k1 … H_kL, d_k] Q + Z."""
        streams = seeding.streams(seed, realization, "training " * training)
        channel = Channel.from_links(*self._site.sample(streams)[0])
        return self._uplink.receive(channel, streams, self._learned(seed, learned).patterns)

    @cached_property
    def _uplink(self) -> Uplink:
        noise_dbm = self.noise_dbm if self.uplink_noise_dbm is None else self.uplink_noise_dbm
        # The channel is relative to the downlink's noise, and a pattern gathers K symbols.
        variance = 10 ** ((noise_dbm - self.training_power_dbm - self.noise_dbm) / 10) / self.shape[0]
        return Uplink(self._site, self.shape, variance, self.training_length)

    @property
    def _learns_patterns(self) -> bool:
        return self.training_patterns == "prior" and self._uplink.is_short

    def _patterns(self, seed: int) -> Patterns:
        return self._uplink.patterns(seed, self._learns_patterns)

    def _examples(self, seed: int) -> Examples:
        return self._uplink.examples(seed)

    @cached_property
    def _site(self) -> Site:
        wavelength, area, centers = SPEED_OF_LIGHT / self.carrier_hz, self._area(), self.surface_positions
        station = geometry.in_space(self.bs_position)
        served = np.vstack([centers, area.center]) if self.direct_link else centers
        [bs_facing] = _facings("bs_facing", self.bs_facing and (self.bs_facing,), station[None], served)
        ris_facings = _facings("ris_facing", self.ris_facing, centers, np.array([station, area.center]))
        bs_grid, ris_grid = (
            planar.grid(name, getattr(self, name)) for name in ("bs_antennas", "ris_elements")
        )
        return Site(
            bs=Panel(station, bs_facing, bs_grid, (self.bs_spacing or self.spacing) * wavelength),
            surfaces=[
                Panel(center, facing, ris_grid, self.spacing * wavelength)
                for center, facing in zip(centers, ris_facings, strict=True)
            ],
            area=area,
            users=len(self.user_positions) if self.user_positions else self.users or _USERS,
            waves=Waves(wavelength, spherical=self.wavefront == "spherical"),
            bs_ris_law=self._law("bs_ris"),
            ris_user_law=self._law("ris_user"),
            direct_law=self._law("direct") if self.direct_link else None,
            noise_dbm=self.noise_dbm,
            correlated=self.correlated,
        )

    def _law(self, link: str) -> Law:
        return Law(
            *(getattr(self, f"{link}_{key}") for key in ("loss_db", "exponent", "shadowing_db", "rician"))
        )

    def _area(self) -> Area:
        middle = self.user_x, self.user_y, self.user_z
        keys = ("user_positions", "user_box", "user_center", "user_radius")
        given = [name for name in keys if getattr(self, name) is not None]
        if len(given) > 1 and given[0] != "user_center":
            raise SettingError(
                given[0], f"{given[0]} and {given[1]} both say where the users are. Keep one of them."
            )
        if self.user_positions is not None:
            if self.users not in (None, count := len(self.user_positions)):
                raise SettingError(
                    "users",
                    f"users = {self.users}, but user_positions has {count}. "
                    "Give one point for each user, or leave users out.",
                )
            return Spots(geometry.moved(self.user_positions, middle))
        if self.user_box is not None:
            if (count := len(self.user_box)) != 2:
                raise SettingError("user_box", f"user_box needs two opposite corners, and has {count}.")
            corners = geometry.moved(self.user_box, middle)
            return Box(corners.min(axis=0), corners.max(axis=0))
        [center] = geometry.moved([self.user_center or _USER_CENTER], middle)
        return Disc(center, _USER_RADIUS if self.user_radius is None else self.user_radius)


def _facings(name: str, given: Any, centers: RealArray, served: RealArray) -> RealArray:
    """A unit normal for each array: as given, or towards the points that it serves."""
    if given is None:
        return np.array([geometry.facing_between(center, served) for center in centers])
    normals = geometry.unit(geometry.in_space(given))
    if len(normals) not in (1, len(centers)):
        raise SettingError(
            name,
            f"{name} has {len(normals)} directions, but ris_positions has {len(centers)}. "
            "Give one for all surfaces, or one for each.",
        )
    if not normals.any(axis=1).all():
        raise SettingError(name, f"{name} holds a direction of length 0. Use one such as [1, 0, 0].")
    return np.broadcast_to(normals, centers.shape)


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


def _require_in_range(network: Network) -> None:
    """Far beyond this, the squares of distances overflow."""
    for name, each in declared(Network).items():
        value = getattr(network, name)
        if each.kind in ("point", "points") and value and (far := np.abs(value).max()) > FARTHEST_METRES:
            raise SettingError(name, f"{name} holds {far:g}. Use coordinates within ±{FARTHEST_METRES:g}.")


def _require_apart(site: Site) -> None:
    """A link of length 0 has neither a direction nor a finite gain. Users may share a place."""
    arrays = [
        ("the base station", site.bs.position),
        *(("a surface", each.position) for each in site.surfaces),
    ]
    pairs = [("ris_positions", *pair) for pair in combinations(arrays, 2)]
    key = {Spots: "user_positions", Box: "user_box", Disc: "user_center"}[type(site.area)]
    pairs += [(key, array, ("a user", user)) for array in arrays for user in site.area.fixed]
    for name, (first, here), (second, there) in pairs:
        if math.dist(here, there) < TOUCHING:
            raise SettingError(
                name, f"{name} puts {second} at {place(there)}, where {first} stands. Move one of them."
            )
