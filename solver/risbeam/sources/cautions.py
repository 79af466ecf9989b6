"""Warnings about a network that can be drawn, but whose numbers would mislead. Each names its remedy."""

import math
from collections.abc import Iterator

import numpy as np

from risbeam import seeding
from risbeam.arrays import RealArray
from risbeam.sources.geometry import TOUCHING, PlanarArray, place, unit
from risbeam.sources.network_settings import NetworkSettings
from risbeam.sources.propagation import LinkModel
from risbeam.sources.site import Site

# At this share of 2D²/λ, a plane wave is a quarter of a turn wrong at the array's rim.
_DEEP_NEAR_FIELD = 0.25
# An endless plane gathers half of what an isotropic antenna sends. The rest allows for sums over elements.
_MOST_CAPTURED = 0.505
# An unconfigured surface counts as a mirror aimed at the users if it gives them this share of the line of
# sight's best array gain, and this many times the power of random phases.
_MIRROR_SHARE, _MIRROR_GAIN = 0.6, 4.0
_SAMPLED_PLACES = 64


class GeometryWarning(UserWarning):
    """A network's geometry or band is one that the model gets wrong, so its numbers may mislead."""


def cautions(settings: NetworkSettings, site: Site) -> Iterator[str]:
    """A sentence on each fault of a network, with its remedy."""
    for link in ("bs_ris", "ris_user", *["direct"] * settings.direct_link):
        if (loss_db := getattr(settings, f"{link}_loss_db")) < 0:
            yield (
                f"{link}_loss_db = {loss_db:g} is a gain, as its sign is negative. "
                f"A loss is positive: write {-loss_db:g}."
            )
    for surface in site.surfaces:
        name = f"the surface at {place(surface.position)}"
        yield from _behind(site, surface, name)
        if settings.ris_facing is None:
            yield from _unstated_facing(site, surface, name)
        nearest = site.area.nearest(surface.position)
        for who, point, aperture, model, link in (
            ("The base station is", site.bs.position, site.bs.diagonal, site.bs_ris_model, "bs_ris"),
            ("A user can be", nearest, site.user_aperture, site.ris_user_model, "ris_user"),
        ):
            distance = math.dist(point, surface.position)
            where = f"{who} {distance:.3g} m from {name}"
            yield from _too_near(site, model, where, distance, surface.diagonal + aperture)
            yield from _too_much_captured(site, model, where, surface, point, link)
    if site.direct_model is not None:
        distance = math.dist(site.area.nearest(site.bs.position), site.bs.position)
        where = f"A user can be {distance:.3g} m from the base station"
        yield from _too_near(site, site.direct_model, where, distance, site.bs.diagonal + site.user_aperture)
    yield from _band(settings, site)


def _behind(site: Site, surface: PlanarArray, name: str) -> Iterator[str]:
    if surface.is_behind(site.bs.position):
        yield (
            f"The base station is behind {name}, which the model lets reflect to both sides. "
            "Move one of them, or change ris_facing."
        )
    if not site.opaque and site.area.least(surface.facing) < surface.position @ surface.facing - TOUCHING:
        yield (
            f"A user can be behind {name}, which the model lets reflect to both sides. Set opaque = true, "
            "so that only a STAR surface reaches them; or move one of them, or change ris_facing."
        )


def _unstated_facing(site: Site, surface: PlanarArray, name: str) -> Iterator[str]:
    """Without `ris_facing` a surface turns halfway between the base station and the users, as a mirror would."""
    remedy = "Set ris_facing to the normal of its wall, such as [0, -1, 0]."
    turned = f"ris_facing is not set, so {name} turns halfway between the base station and the users"
    if site.opaque:
        follows = "its elements' gain" if surface.cosine else "who is behind it"
        yield f"{turned}, and {follows} follows from that. {remedy}"
        return
    best = math.prod(surface.grid) * site.bs_ris_model.sight_share * site.ris_user_model.sight_share
    if best >= _MIRROR_GAIN and _mirror_share(site, surface) >= max(_MIRROR_SHARE, _MIRROR_GAIN / best):
        yield (
            f"{turned}. It is then a mirror aimed at them: equal phases are nearly the best, and coarse "
            f"phases or a wide band cost too little. {remedy}"
        )


def _mirror_share(site: Site, surface: PlanarArray) -> float:
    """The array gain of equal phases towards the users, as a share of the best, in the mean over their area."""
    points = site.area.sample(seeding.generator(0, 0, "cautions"), (_SAMPLED_PLACES, site.users))
    both = unit(site.bs.position - surface.position) + unit(points - surface.position)
    turns = both @ surface.axes.T * surface.pitch / site.waves.wavelength  # from one element to the next
    turns -= turns.round()
    return float(np.mean(np.prod(np.sinc(turns * surface.grid) / np.sinc(turns), axis=-1) ** 2))


def _too_near(site: Site, model: LinkModel, where: str, distance: float, aperture: float) -> Iterator[str]:
    far_field = 2 * aperture**2 / site.waves.wavelength
    if model.loss(distance) < 0 <= model.loss_db:
        yield (
            f"{where}, where the link's law gives a gain and not a loss. "
            "Move them apart, or give them different heights."
        )
    elif not site.waves.spherical and model.rician > 0 and distance < _DEEP_NEAR_FIELD * far_field:
        yield (
            f"{where}, deep in a near field that reaches {far_field:.3g} m, "
            'where plane waves are wrong. Set wavefront = "spherical", and check carrier_hz.'
        )


def _too_much_captured(
    site: Site, model: LinkModel, where: str, surface: PlanarArray, point: RealArray, link: str
) -> Iterator[str]:
    """Whether the surface's elements together receive more than half of what an antenna at `point` sends."""
    distance, wavelength = math.dist(point, surface.position), site.waves.wavelength
    # With the exponent 0 a gain is simply stated. A negative loss has a warning of its own.
    if model.exponent == 0 or model.loss_db < 0 or model.loss(distance) < 0:
        return
    best_element = 4 * math.pi * (surface.pitch / wavelength) ** 2 if surface.cosine else 1
    nearest_gain = best_element * 10 ** (-model.loss(distance - surface.diagonal / 2) / 10)
    if math.prod(surface.grid) * nearest_gain <= _MOST_CAPTURED:  # a bound, which spares most sums
        return
    captured = site.waves.to_users(model, [surface], point, np.zeros((1, 3)), 0.0).gain.sum()
    if captured <= _MOST_CAPTURED:
        return
    free_space_db = 20 * math.log10(4 * math.pi / wavelength)
    steps = [] if surface.cosine else ['element_pattern = "cosine"']
    steps += [] if site.waves.spherical else ['wavefront = "spherical"']
    if model.loss_db < free_space_db - 0.05 or model.exponent != 2:
        steps.append(f"the loss of free space, {link}_loss_db = {free_space_db:.2f} and {link}_exponent = 2")
    yield (
        f"{where}, which then captures {captured:.0%} of the power that is sent; no flat surface captures more "
        f"than half. {'Set ' + ' and '.join(steps) if steps else 'Move them apart'}."
    )


def _band(settings: NetworkSettings, site: Site) -> Iterator[str]:
    if site.band is None:
        band_keys = ("bandwidth_hz", "taps", "cyclic_prefix")
        if idle := [key for key in band_keys if getattr(settings, key) != getattr(NetworkSettings, key)]:
            yield (
                f"subcarriers = 1 is a narrow band at the carrier, which ignores {' and '.join(idle)}. "
                "Set subcarriers above 1 for OFDM."
            )
        return
    longest = site.cascade_delays.max()
    if site.direct_model is not None:
        longest = max(longest, site.band.delays_of(site.direct_model).max())
    needed = math.ceil(longest * settings.bandwidth_hz - 1e-6)
    if 0 < settings.cyclic_prefix < needed:
        yield (
            f"cyclic_prefix = {settings.cyclic_prefix} is shorter than the channel, whose last tap comes {needed} "
            f"samples after its first, and the model has no interference between symbols. Use at least {needed}."
        )
