"""A network once its settings are resolved: where everything stands, and the links that follow from that."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from risbeam.arrays import RealArray
from risbeam.channels import planar
from risbeam.channels.draw import Links
from risbeam.seeding import Streams
from risbeam.settings import SettingError, declared
from risbeam.sources import geometry, propagation
from risbeam.sources.geometry import Area, Box, Disc, PlanarArray, Spots, place
from risbeam.sources.network_settings import (
    DEFAULT_USER_CENTER,
    DEFAULT_USER_RADIUS,
    DEFAULT_USERS,
    NetworkSettings,
)
from risbeam.sources.propagation import SPEED_OF_LIGHT, TOUCHING, LinkDistribution, LinkModel, Waves
from risbeam.sources.source import FARTHEST_METRES


@dataclass(frozen=True, eq=False)
class Site:
    """The arrays, the users' area, and each link's law. `direct_law` is None without a direct link.

    The links that end at a user are relative to the noise, which so divides each path once.
    """

    bs: PlanarArray
    surfaces: list[PlanarArray]
    area: Area
    users: int
    waves: Waves
    bs_ris_law: LinkModel
    ris_user_law: LinkModel
    direct_law: LinkModel | None
    noise_dbm: float
    correlated: bool

    @property
    def surface_positions(self) -> RealArray:
        """(surfaces, 3)."""
        return np.array([surface.position for surface in self.surfaces])

    @cached_property
    def bs_ris(self) -> LinkDistribution:
        """The first hop's distribution, (surfaces, elements, antennas)."""
        return self.waves.to_panels(self.bs_ris_law, self.bs, self.surfaces)

    def ris_user(self, points: RealArray) -> LinkDistribution:
        """The second hop's distribution, (..., surfaces, 1, elements), for users at `points`, (..., 3)."""
        return self.waves.to_users(self.ris_user_law, self.surfaces, points, self.noise_dbm)

    def direct(self, points: RealArray) -> LinkDistribution | None:
        """The direct link's distribution, (..., 1, 1, antennas), for users at `points`."""
        return (
            None
            if self.direct_law is None
            else self.waves.to_users(self.direct_law, [self.bs], points, self.noise_dbm)
        )

    @property
    def scattering_root(self) -> RealArray | None:
        """The root of the scattering's covariance along a surface, (elements, elements), or None if white."""
        if not self.correlated:
            return None
        surface = self.surfaces[0]
        return propagation.correlation_root(surface.grid, surface.pitch / self.waves.wavelength)

    def sample(self, streams: Streams, shape: tuple[int, ...] = ()) -> tuple[Links, RealArray]:
        """The links and the users' positions of one draw, or of many, with `shape` in front of each array."""

        def fading(link: LinkDistribution, name: str, **roots: RealArray | None) -> np.ndarray:
            return link.sample(streams(f"{name} scattering"), streams(f"{name} shadowing"), **roots)

        points, root = self.area.sample(streams("users"), (*shape, self.users)), self.scattering_root
        direct = self.direct(points)
        links = Links(
            fading(self.bs_ris.repeated(shape), "bs-ris", receiving_root=root),
            fading(self.ris_user(points), "ris-user", sending_root=root)[..., 0, :],
            None if direct is None else fading(direct, "direct")[..., 0, 0, :],
        )
        return links, points


def site_of(settings: NetworkSettings) -> Site:
    """The site of settings that each passed their own check."""
    _require_in_range(settings)
    site = _site(settings)
    _require_apart(site)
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
    return Site(
        bs=PlanarArray(station, bs_facing, bs_grid, (settings.bs_spacing or settings.spacing) * wavelength),
        surfaces=[
            PlanarArray(center, facing, ris_grid, settings.spacing * wavelength)
            for center, facing in zip(centers, ris_facings, strict=True)
        ],
        area=area,
        users=len(settings.user_positions) if settings.user_positions else settings.users or DEFAULT_USERS,
        waves=Waves(wavelength, spherical=settings.wavefront == "spherical"),
        bs_ris_law=_law(settings, "bs_ris"),
        ris_user_law=_law(settings, "ris_user"),
        direct_law=_law(settings, "direct") if settings.direct_link else None,
        noise_dbm=settings.noise_dbm,
        correlated=settings.correlated,
    )


def _law(settings: NetworkSettings, link: str) -> LinkModel:
    return LinkModel(
        *(getattr(settings, f"{link}_{key}") for key in ("loss_db", "exponent", "shadowing_db", "rician"))
    )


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
    """Far beyond this, the squares of distances overflow."""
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
