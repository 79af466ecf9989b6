"""The power that a design delivers to any point, and not only to its users."""

import numpy as np
from numpy.typing import ArrayLike

from risbeam import checks
from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.draw import Draw
from risbeam.sources.geometry import in_space
from risbeam.sources.network import Network
from risbeam.sources.propagation import LinkDistribution

# Pairs of a point and an element that are held at once.
_BLOCK = 2**16


def received_power(
    network: Network, draw: Draw, precoder: ArrayLike, reflection: ArrayLike, snr: float, points: ArrayLike
) -> RealArray:
    """snr·E|h(p)ᴴf_k|²: the mean power of each user's stream at each point p, relative to the noise.

    The first hop is the draw's. The mean is over the scattering of the links that end at p, without shadowing.
    precoder: (antennas, users). reflection: (surfaces, elements). snr: 10^(power_dbm/10).
    points: (..., 2) or (..., 3), in metres. The result is (..., users).
    """
    first_hop = _first_hop(network, draw)
    users, surfaces, antennas, elements = network.shape
    beams = checks.complex_array("precoder", precoder, (antennas, users))
    beams = beams * np.sqrt(checks.number("snr", snr, 0))
    phases = checks.complex_array("reflection", reflection, (surfaces, elements))
    leaving = phases.conj()[..., None] * (first_hop @ beams)
    places, site = _checked_points(points), network._site
    flat, step = places.reshape(-1, 3), max(_BLOCK // (surfaces * elements + antennas), 1)
    power = np.empty((len(flat), users))
    for start in range(0, len(flat), step):
        block = flat[start : start + step]
        field, scattered = _arriving(site.ris_user(block), leaving, site.scattering_root)
        if (direct := site.direct(block)) is not None:
            direct_field, direct_scattered = _arriving(direct, beams[None], None)
            field, scattered = field + direct_field, scattered + direct_scattered
        power[start : start + step] = np.abs(field) ** 2 + scattered
    return power.reshape(*places.shape[:-1], users)


def _arriving(
    link: LinkDistribution, sent: ComplexArray, root: RealArray | None
) -> tuple[ComplexArray, RealArray]:
    """The line of sight's field and the scattering's power, (points, streams), of (arrays, elements, streams)."""
    mean, spread = link.mean[:, :, 0], link.spread[:, :, 0]
    field = np.tensordot(mean, sent, 2)
    if root is None:
        return field, np.tensordot(spread**2, np.abs(sent) ** 2, 2)
    mixed = np.tensordot(spread[..., None] * sent, root, (2, 0))
    return field, np.sum(np.abs(mixed) ** 2, axis=(1, 3))


def _first_hop(network: Network, draw: Draw) -> ComplexArray:
    if not isinstance(network, Network):
        raise ValueError(
            f"network is a {type(network).__name__}. Use a risbeam.Network: only its links follow from positions."
        )
    if not (
        isinstance(draw, Draw)
        and draw.links is not None
        and draw.channel.shape == network.shape
        and np.array_equal(np.asarray(draw.ris_positions), network.surface_positions)
        and np.array_equal(np.asarray(draw.bs_position), network._site.bs.position)
    ):
        raise ValueError("draw is not one of this network. Use network.draw(seed, realization).")
    return draw.links.bs_ris


def _checked_points(points: ArrayLike) -> RealArray:
    leading = ("points",) * (checks.dimensions(points) - 1)
    flat = checks.dimensions(points) > 0 and np.shape(points)[-1] == 2
    return in_space(checks.real_array("points", points, (*leading, 2 if flat else 3)))
