"""Geometry that can be drawn, but that no real network has."""

from collections.abc import Iterator

import numpy as np

from risbeam.sources.geometry import PlanarArray, place
from risbeam.sources.propagation import TOUCHING, LinkModel
from risbeam.sources.site import Site

# At this share of 2D²/λ, a plane wave is a quarter of a turn wrong at the array's rim.
_DEEP_NEAR_FIELD = 0.25


class GeometryWarning(UserWarning):
    """A network's geometry is senseless, so its numbers may be too."""


def cautions(site: Site) -> Iterator[str]:
    """A sentence on each fault, with its remedy."""
    for surface in site.surfaces:
        name = f"the surface at {place(surface.position)}"
        yield from _behind(site, surface, name)
        apart = float(np.linalg.norm(surface.position - site.bs.position))
        aperture = surface.diagonal + site.bs.diagonal
        yield from _too_near(site, site.bs_ris_law, "The base station is", apart, name, aperture)
        nearest = site.area.distance(surface.position)
        yield from _too_near(site, site.ris_user_law, "A user can be", nearest, name, surface.diagonal)
    if site.direct_law is not None:
        nearest, name = site.area.distance(site.bs.position), "the base station"
        yield from _too_near(site, site.direct_law, "A user can be", nearest, name, site.bs.diagonal)


def _behind(site: Site, surface: PlanarArray, name: str) -> Iterator[str]:
    plane = surface.position @ surface.facing - TOUCHING
    for who, depth in (
        ("The base station is", site.bs.position @ surface.facing),
        ("A user can be", site.area.least(surface.facing)),
    ):
        if depth < plane:
            yield (
                f"{who} behind {name}, which the model lets reflect to both sides. "
                "Move one of them, or change ris_facing."
            )


def _too_near(
    site: Site, law: LinkModel, who: str, distance: float, name: str, aperture: float
) -> Iterator[str]:
    far_field = 2 * aperture**2 / site.waves.wavelength
    if law.loss(distance) < 0:
        yield (
            f"{who} {distance:.3g} m from {name}, where the link's law gives a gain and not a loss. "
            "Move them apart, or give them different heights."
        )
    elif not site.waves.spherical and law.rician > 0 and distance < _DEEP_NEAR_FIELD * far_field:
        yield (
            f"{who} {distance:.3g} m from {name}, deep in a near field that reaches {far_field:.3g} m, "
            'where plane waves are wrong. Set wavefront = "spherical", and check carrier_hz.'
        )
