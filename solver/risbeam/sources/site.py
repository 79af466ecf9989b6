"""A network once its settings are resolved: where everything stands, and the links that follow from that."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from risbeam.arrays import RealArray
from risbeam.channels.draw import Links
from risbeam.sources import propagation
from risbeam.sources.geometry import Area, Panel
from risbeam.sources.propagation import Law, Link, Waves

Streams = Callable[[str], np.random.Generator]


@dataclass(frozen=True, eq=False)
class Site:
    """The arrays, the users' area, and each link's law. `direct_law` is None without a direct link.

    The links that end at a user are relative to the noise, which so divides each path once.
    """

    bs: Panel
    surfaces: list[Panel]
    area: Area
    users: int
    waves: Waves
    bs_ris_law: Law
    ris_user_law: Law
    direct_law: Law | None
    noise_dbm: float
    correlated: bool

    @property
    def surface_positions(self) -> RealArray:
        """(surfaces, 3)."""
        return np.array([surface.position for surface in self.surfaces])

    @cached_property
    def bs_ris(self) -> Link:
        """The first hop's distribution, (surfaces, elements, antennas)."""
        return self.waves.to_panels(self.bs_ris_law, self.bs, self.surfaces)

    def ris_user(self, points: RealArray) -> Link:
        """The second hop's distribution, (..., surfaces, 1, elements), for users at `points`, (..., 3)."""
        return self.waves.to_users(self.ris_user_law, self.surfaces, points, self.noise_dbm)

    def direct(self, points: RealArray) -> Link | None:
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

        def fading(link: Link, name: str, **roots: RealArray | None) -> np.ndarray:
            return link.sample(streams(f"{name} scattering"), streams(f"{name} shadowing"), **roots)

        points, root = self.area.sample(streams("users"), (*shape, self.users)), self.scattering_root
        direct = self.direct(points)
        links = Links(
            fading(self.bs_ris.repeated(shape), "bs-ris", receiving_root=root),
            fading(self.ris_user(points), "ris-user", sending_root=root)[..., 0, :],
            None if direct is None else fading(direct, "direct")[..., 0, 0, :],
        )
        return links, points
