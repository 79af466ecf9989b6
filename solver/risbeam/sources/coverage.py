"""The power that a design delivers to any point of a network, and not only to its users."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from risbeam import checks
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.draw import Draw
from risbeam.rates import checked_reflection
from risbeam.sources.geometry import in_space
from risbeam.sources.network import Network
from risbeam.sources.site import Site

# Triples of a subcarrier, a point and an element that are held at once.
_BLOCK = 2**16


def received_power(
    network: Network, draw: Draw, precoder: ArrayLike, reflection: ArrayLike, snr: float, points: ArrayLike
) -> RealArray:
    """The mean power of each beam at one antenna at each point p, relative to the noise: snr·E|h(p)ᴴf_k|².

    The first hop is the draw's. The mean is over the scattering of the links that end at p, without shadowing.
    In an opaque network, a point behind a surface gets only what a STAR surface transmits. The noise that an
    active surface adds is not counted.

    precoder, reflection: as in `user_se`, for any kind of surface. snr: 10^(power_dbm/10).
    points: (..., 2) or (..., 3), in metres. The result is (..., beams). For a MimoChannel it is (..., users):
    the power of all of a user's streams, over the whole band.
    """
    first_hop, site = _first_hop(network, draw), replace(network._site, user_antennas=1)
    users, surfaces, antennas, elements = network.shape
    shape = (site.subcarriers, antennas, users, "streams") if network._site.is_mimo else (antennas, "beams")
    sent = checks.complex_array("precoder", precoder, shape) * np.sqrt(checks.number("snr", snr, 0))
    beams = sent.reshape(site.subcarriers, 1, antennas, -1)
    sides = _leaving(checked_reflection(draw.channel, reflection), first_hop @ beams)
    places = _checked_points(points)
    flat, step = (
        places.reshape(-1, 3),
        max(_BLOCK // (site.subcarriers * (surfaces * elements + antennas)), 1),
    )
    power = np.concatenate(
        [_power_at(site, flat[start : start + step], beams, sides) for start in range(0, len(flat), step)]
    )
    if network._site.is_mimo:
        power = power.reshape(len(flat), users, -1).sum(axis=2)
    return power.reshape(*places.shape[:-1], -1)


def _leaving(reflection: ComplexArray, incident: ComplexArray) -> list[ComplexArray]:
    """The waves that leave the surfaces' fronts, and for STAR their backs: (subcarriers, surfaces, elements, beams)."""
    applied = reflection.conj()
    if applied.ndim == 4:
        by_group = incident.reshape(len(incident), *applied.shape[:3], -1)
        return [(applied @ by_group).reshape(incident.shape)]
    sides = applied.swapaxes(0, 1) if applied.ndim == 3 else [applied]
    return [side[..., None] * incident for side in sides]


def _power_at(site: Site, points: RealArray, beams: ComplexArray, sides: list[ComplexArray]) -> RealArray:
    """The power of each beam at each of the points, (points, beams), in the mean over the subcarriers."""
    behind, second_hop = site.behind(points), site.ris_user(points)
    if behind is None:
        behind = np.zeros((len(points), len(site.surfaces)), bool)
    paths = [
        (second_hop, reached[..., None], leaving, site.scattering_root)
        for reached, leaving in zip((~behind, behind), sides, strict=False)
    ]
    if (direct := site.direct(points)) is not None:
        paths.append((direct, np.ones(1, bool), beams, None))
    field, scattered = 0, 0
    for link, reached, sent, root in paths:
        sight, spread = reached * link.sight(site.band)[..., 0, :], reached * link.spread[..., 0, :]
        stacked = sent.reshape(len(sent), -1, sent.shape[3])
        field += sight.reshape(len(sent), len(points), -1) @ stacked
        if root is None:
            scattered += spread.reshape(len(points), -1) ** 2 @ np.abs(stacked) ** 2
        else:
            mixed = np.tensordot(spread[..., None] * sent[:, None], root, (3, 0))
            scattered += np.sum(np.abs(mixed) ** 2, axis=(2, 4))
    return np.mean(np.abs(field) ** 2 + scattered, axis=0)


def _first_hop(network: Network, draw: Draw) -> ComplexArray:
    """The draw's link from the base station to the surfaces, if the draw is one of this network."""
    if not isinstance(network, Network):
        raise ValueError(
            f"network is a {type(network).__name__}. Use a risbeam.Network: only its links follow from positions."
        )
    if not (
        isinstance(draw, Draw)
        and draw.links is not None
        and draw.channel.shape == network.shape
        and draw.channel.subcarriers == network.subcarriers
        and np.array_equal(np.asarray(draw.ris_positions), network.surface_positions)
        and np.array_equal(np.asarray(draw.bs_position), network._site.bs.position)
    ):
        raise ValueError("draw is not one of this network. Use network.draw(seed, realization).")
    return draw.links.bs_ris


def _checked_points(points: ArrayLike) -> RealArray:
    leading = ("points",) * (checks.dimensions(points) - 1)
    flat = checks.dimensions(points) > 0 and np.shape(points)[-1] == 2
    return in_space(checks.real_array("points", points, (*leading, 2 if flat else 3)))
