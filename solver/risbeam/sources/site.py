"""A network once its settings are resolved: where everything stands, and the links that follow from that.

`site_of` builds a `Site` from a network's settings, or refuses them and names the setting to blame.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels import planar
from risbeam.channels.links import Links
from risbeam.seeding import Streams
from risbeam.settings import SettingError, declared
from risbeam.sources import geometry, propagation
from risbeam.sources.geometry import FARTHEST_METRES, TOUCHING, Area, Box, Disc, PlanarArray, Spots, place
from risbeam.sources.network_settings import (
    DEFAULT_USER_CENTER,
    DEFAULT_USER_RADIUS,
    DEFAULT_USERS,
    NetworkSettings,
)
from risbeam.sources.propagation import SPEED_OF_LIGHT, Band, LinkDistribution, LinkModel, Waves


@dataclass(frozen=True, eq=False)
class Site:
    """The arrays, the users' area and the model of each link: all that is the same in every draw.

    user_facing: the normal of every user's array, or None if each turns towards what serves it.
    direct_model: None without a direct link. band: None for a single subcarrier.
    opaque: whether a surface that only reflects gives nothing to the users behind it.
    The links that end at a user are relative to the noise, so the noise divides each path once.
    """

    bs: PlanarArray
    surfaces: list[PlanarArray]
    area: Area
    users: int
    user_antennas: int
    user_facing: RealArray | None
    waves: Waves
    band: Band | None
    bs_ris_model: LinkModel
    ris_user_model: LinkModel
    direct_model: LinkModel | None
    noise_dbm: float
    correlated: bool
    opaque: bool

    @property
    def subcarriers(self) -> int:
        return 1 if self.band is None else len(self.band.frequencies)

    @property
    def is_mimo(self) -> bool:
        """Whether its channels have axes for subcarriers and user antennas."""
        return self.subcarriers > 1 or self.user_antennas > 1

    @property
    def surface_positions(self) -> RealArray:
        """The surfaces' centres, (surfaces, 3)."""
        return np.array([surface.position for surface in self.surfaces])

    @property
    def user_aperture(self) -> float:
        """The length of a user's array, in metres."""
        return self.bs.pitch * (self.user_antennas - 1)

    @property
    def cascade_delays(self) -> RealArray:
        """The delays of a cascade's taps, in seconds: each distinct sum of one tap of either hop."""
        if self.band is None:
            return np.zeros(1)
        sums = np.add.outer(*map(self.band.delays_of, (self.bs_ris_model, self.ris_user_model))).ravel()
        sums.sort()
        return sums[np.diff(sums, prepend=-np.inf) > 1e-9 * sums[-1]]

    @property
    def scattering_root(self) -> RealArray | None:
        """The root of the scattering's covariance along a surface, (elements, elements), or None if white."""
        if not self.correlated:
            return None
        surface = self.surfaces[0]
        return propagation.correlation_root(surface.grid, surface.pitch / self.waves.wavelength)

    @cached_property
    def bs_ris(self) -> LinkDistribution:
        """The first hop's distribution, (surfaces, elements, antennas)."""
        return self.waves.to_surfaces(self.bs_ris_model, self.bs, self.surfaces)

    def ris_user(self, points: RealArray) -> LinkDistribution:
        """The second hop's distribution, (..., surfaces, user antennas, elements), to users at points (..., 3)."""
        antennas = self._antenna_offsets(points)
        return self.waves.to_users(self.ris_user_model, self.surfaces, points, antennas, self.noise_dbm)

    def direct(self, points: RealArray) -> LinkDistribution | None:
        """The direct link's distribution, (..., 1, user antennas, antennas), to users at points (..., 3)."""
        if self.direct_model is None:
            return None
        antennas = self._antenna_offsets(points)
        return self.waves.to_users(self.direct_model, [self.bs], points, antennas, self.noise_dbm)

    def behind(self, points: RealArray) -> np.ndarray | None:
        """Whether each of the points, (..., 3), is behind each surface: (..., surfaces). None unless opaque."""
        if not self.opaque:
            return None
        return np.stack([surface.is_behind(points) for surface in self.surfaces], axis=-1)

    def alone(self, user: int) -> "Site":
        """The same site with that user as its only one."""
        area = Spots(self.area.fixed[[user]]) if isinstance(self.area, Spots) else self.area
        return replace(self, users=1, area=area)

    def positions(self, streams: Streams, shape: tuple[int, ...] = ()) -> RealArray:
        """Where the users of a draw stand, (*shape, users, 3)."""
        return self.area.sample(streams("users"), (*shape, self.users))

    def sample(
        self, streams: Streams, shape: tuple[int, ...] = (), scattering: Streams | None = None
    ) -> tuple[Links, RealArray]:
        """The links and the users' positions of one draw. The links have the axes that `from_links` takes.

        shape: for many narrowband draws at once, along these axes in front of each array, in place of the
            subcarriers.
        scattering: other streams for the small-scale fading. Positions and shadowing stay those of `streams`.
        """

        def fading(link: LinkDistribution, name: str, **roots: RealArray | None) -> ComplexArray:
            rng = (scattering or streams)(f"{name} scattering")
            value = link.sample(rng, streams(f"{name} shadowing"), self.band, **roots)
            return value[None] if self.is_mimo and self.band is None and not shape else value

        def by_user(link: ComplexArray) -> ComplexArray:
            return link.swapaxes(-2, -3) if self.is_mimo else link[..., 0, :]

        points, root = self.positions(streams, shape), self.scattering_root
        direct = self.direct(points)
        links = Links(
            fading(self.bs_ris.repeated(shape), "bs-ris", receiving_root=root),
            by_user(fading(self.ris_user(points), "ris-user", sending_root=root)),
            None if direct is None else by_user(fading(direct, "direct"))[..., 0, :],
        )
        return links, points

    def _antenna_offsets(self, points: RealArray) -> RealArray:
        """From each user's centre to its antennas, (..., user antennas, 3). They stand in a level row."""
        if self.user_antennas == 1:
            return np.zeros((1, 3))
        facing = self.user_facing
        if facing is None:
            serving = [*self.surfaces, *([] if self.direct_model is None else [self.bs])]
            facing = geometry.facing_between(points, np.array([each.position for each in serving]))
        steps = self.bs.pitch * (np.arange(self.user_antennas) - (self.user_antennas - 1) / 2)
        return steps[:, None] * geometry.across(facing)[..., None, :]


def site_of(settings: NetworkSettings) -> Site:
    """The site of settings that each passed their own check."""
    _require_in_range(settings)
    site = _site(settings)
    _require_apart(site)
    _require_lit(site)
    return site


def _site(settings: NetworkSettings) -> Site:
    wavelength, area = SPEED_OF_LIGHT / settings.carrier_hz, _area(settings)
    centers = geometry.moved(settings.ris_positions, (settings.ris_x, settings.ris_y, settings.ris_z))
    station = geometry.in_space(settings.bs_position)
    served = np.vstack([centers, area.center]) if settings.direct_link else centers
    [bs_facing] = _facings("bs_facing", settings.bs_facing and (settings.bs_facing,), station[None], served)
    ris_facings = _facings("ris_facing", settings.ris_facing, centers, np.array([station, area.center]))
    bs_grid, ris_grid = (
        planar.grid(name, getattr(settings, name)) for name in ("bs_antennas", "ris_elements")
    )
    cosine, band, user_facing = settings.element_pattern == "cosine", _band(settings), None
    if settings.user_facing is not None:
        [user_facing] = _facings("user_facing", (settings.user_facing,), station[None], served)
    return Site(
        bs=PlanarArray(station, bs_facing, bs_grid, (settings.bs_spacing or settings.spacing) * wavelength),
        surfaces=[
            PlanarArray(center, facing, ris_grid, settings.spacing * wavelength, cosine)
            for center, facing in zip(centers, ris_facings, strict=True)
        ],
        area=area,
        users=len(settings.user_positions) if settings.user_positions else settings.users or DEFAULT_USERS,
        user_antennas=settings.user_antennas,
        user_facing=user_facing,
        waves=Waves(wavelength, spherical=settings.wavefront == "spherical", wideband=band is not None),
        band=band,
        bs_ris_model=_link_model(settings, "bs_ris"),
        ris_user_model=_link_model(settings, "ris_user"),
        direct_model=_link_model(settings, "direct") if settings.direct_link else None,
        noise_dbm=settings.noise_dbm,
        correlated=settings.correlated,
        opaque=settings.opaque or cosine,
    )


def _link_model(settings: NetworkSettings, link: str) -> LinkModel:
    return LinkModel(
        *(getattr(settings, f"{link}_{key}") for key in ("loss_db", "exponent", "shadowing_db", "rician"))
    )


def _band(settings: NetworkSettings) -> Band | None:
    count, width = settings.subcarriers, settings.bandwidth_hz
    if count == 1:
        return None
    if width >= 2 * settings.carrier_hz:
        raise SettingError(
            "bandwidth_hz",
            f"bandwidth_hz = {width:g} reaches below 0 Hz around carrier_hz = {settings.carrier_hz:g}. "
            "Use a narrower band, or a higher carrier.",
        )
    if isinstance(settings.taps, int):
        delays, powers = np.arange(settings.taps) / width, np.ones(settings.taps)
    else:
        nanoseconds, decibels = np.array(sorted(settings.taps)).T
        if nanoseconds[0] < 0 or nanoseconds[-1] > 1e9:
            raise SettingError(
                "taps",
                f"taps holds delays from {nanoseconds[0]:g} to {nanoseconds[-1]:g} ns. Write each tap as "
                "[nanoseconds, dB], with a delay from 0 to one second.",
            )
        delays, powers = 1e-9 * (nanoseconds - nanoseconds[0]), 10 ** ((decibels - decibels.max()) / 10)
    return Band((np.arange(count) - (count - 1) / 2) * width / count, delays, powers / powers.sum())


def _area(settings: NetworkSettings) -> Area:
    middle = settings.user_x, settings.user_y, settings.user_z
    keys = ("user_positions", "user_box", "user_center", "user_radius")
    given = [name for name in keys if getattr(settings, name) is not None]
    if len(given) > 1 and given[0] != "user_center":
        raise SettingError(
            given[0], f"{given[0]} and {given[1]} both say where the users are. Keep one of them."
        )
    if settings.user_positions is not None:
        if settings.users not in (None, count := len(settings.user_positions)):
            raise SettingError(
                "users",
                f"users = {settings.users}, but user_positions has {count}. "
                "Give one point for each user, or leave users out.",
            )
        return Spots(geometry.moved(settings.user_positions, middle))
    if settings.user_box is not None:
        if (count := len(settings.user_box)) != 2:
            raise SettingError("user_box", f"user_box needs two opposite corners, and has {count}.")
        corners = geometry.moved(settings.user_box, middle)
        return Box(corners.min(axis=0), corners.max(axis=0))
    [center] = geometry.moved([settings.user_center or DEFAULT_USER_CENTER], middle)
    return Disc(center, DEFAULT_USER_RADIUS if settings.user_radius is None else settings.user_radius)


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


def _require_in_range(settings: NetworkSettings) -> None:
    for name, each in declared(NetworkSettings).items():
        value = getattr(settings, name)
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


def _require_lit(site: Site) -> None:
    """An opaque surface reflects to its front, so the base station must be there."""
    for surface in site.surfaces:
        if site.opaque and surface.is_behind(site.bs.position):
            raise SettingError(
                "ris_facing",
                f"ris_facing turns the back of the surface at {place(surface.position)} to the base station, and "
                'with opaque = true or element_pattern = "cosine" only its front reflects. Turn it round, to '
                f"{place(-surface.facing.round(3))}, or move one of them.",
            )
