"""The `sparse` estimator: each hop is a few plane waves, and all users share the first hop.

The first hop's waves start from `shared_link`'s subspace. Then the strongest wave in the residual joins the fit,
and all are refined together, until the residual is noise. Whatever the waves miss is left to `shared_link`.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from risbeam.arrays import ComplexArray, RealArray
from risbeam.channels.channel import Channel
from risbeam.channels.pilots import Pilots
from risbeam.channels.planar import Grid
from risbeam.estimation import nested, shared_link
from risbeam.estimation.plane_waves import PlaneWaves, offsets, responses

_ROUNDS = 16
_PADDING = 2
# Noise's highest peak among n is near log n. It exceeds that by this much a few times in a hundred.
_ABOVE_NOISE = 5.0
# Any mixture of the two axes' shifts will do that gives different waves different eigenvalues.
_AXIS_MIXTURE = (1.0, 0.7j)


def estimate(pilots: Pilots) -> Channel:
    """The least-squares estimate, denoised by a plane-wave fit of each surface where one holds."""
    least_squares = pilots.least_squares()
    surfaces = nested.unit_noise(least_squares)
    factors = [shared_link.factorize(observed) for observed in surfaces]
    dimensions, fits = shared_link.beam_dimensions(factors), []
    for observed, shared, service in zip(surfaces, factors, _service(least_squares), strict=True):
        paths = _search(observed, shared, pilots.bs_grid, pilots.ris_grid)
        if paths is None:
            fits.append(shared.fits(dimensions))
        else:
            fits.append(
                [_fit(paths, shared.shares, service, dimensions), shared.fit(shared.rank, dimensions)]
            )
    return nested.blend(least_squares, fits)


def _service(channel: Channel) -> RealArray:
    """The share of each surface that serves each user, (surfaces, users), by how much the user relies on it."""
    power = np.sum(np.abs(channel.cascaded) ** 2, axis=(2, 3))
    reliance = power / power.sum(axis=1, keepdims=True)
    return (reliance / reliance.sum(axis=0)).T


def _search(
    observed: ComplexArray, shared: shared_link.SharedLinkFactors, bs_grid: Grid, ris_grid: Grid
) -> PlaneWaves | None:
    """Add waves one round at a time until they explain `observed`. None if the channel is not sparse."""
    users, antennas, elements = observed.shape
    if shared.rank > max(1, antennas // 2):
        return None
    gains, steps = _first_hop(observed, shared.basis, bs_grid, ris_grid)
    paths = PlaneWaves(
        observed, bs_grid, ris_grid, gains, steps, np.zeros(0, int), np.zeros(0), np.zeros((0, 2))
    )
    for rounds_left in reversed(range(_ROUNDS)):
        grown = _grown(paths)
        if grown is None:
            break
        before, paths = paths.misfit, grown.refined()
        unexplained = paths.misfit - observed.size - 5 * math.sqrt(observed.size)
        if (
            unexplained > 4 * rounds_left * (before - paths.misfit)
            or 4 * len(paths.owners) > users * elements
        ):
            return None
    return paths


def _first_hop(
    observed: ComplexArray, basis: ComplexArray, bs_grid: Grid, ris_grid: Grid
) -> tuple[ComplexArray, RealArray]:
    """The first hop's starting waves, one for each column of `basis`: gains (P,) and phase steps (P, 4)."""
    departures = _departures(basis, bs_grid)
    separate = np.linalg.pinv(responses(departures, bs_grid).T, rcond=1e-6)
    waves, noise = separate @ observed, separate @ separate.conj().T
    users, _, elements = waves.shape
    main = int(np.argmax(nested.energy(waves.swapaxes(0, 1)) / noise.diagonal().real))
    # Each wave carries the same r[k], so a product of two leaves the difference of their ω.
    beats = np.sum(waves * waves[:, main, None].conj(), axis=0) - users * noise[:, main, None]
    sums, shifts = _peaks(beats, ris_grid)
    sums[main], shifts[main] = max(beats[main].sum().real, users * noise[main, main].real * elements**0.5), 0
    return sums / sums[main], np.hstack([departures, shifts])


def _departures(basis: ComplexArray, grid: Grid) -> RealArray:
    """The waves' phase steps θ at the base station, (waves, 2), by ESPRIT on the subspace `basis`."""
    rank = basis.shape[1]
    panel = basis.reshape(*grid, rank)
    shifts = np.array(
        [
            np.linalg.lstsq(along[:-1].reshape(-1, rank), along[1:].reshape(-1, rank))[0]
            for along in (panel, panel.swapaxes(0, 1))
        ]
    )
    vectors = np.linalg.eig(np.tensordot(_AXIS_MIXTURE, shifts, 1))[1]
    return np.angle((np.linalg.pinv(vectors) @ shifts @ vectors).diagonal(axis1=1, axis2=2)).T


def _grown(paths: PlaneWaves) -> PlaneWaves | None:
    """The fit with one more wave for each user who has one above the noise, or one more on the first hop.

    None if the residual holds no wave above the noise.
    """
    _, antennas, elements = paths.observed.shape
    power = np.vdot(paths.first_hop, paths.first_hop).real
    sums, steps = _peaks(paths.second_hop_residual, paths.ris_grid)
    heights = np.abs(sums) ** 2 / power
    found = heights > (math.log(elements) + _ABOVE_NOISE if len(paths.owners) else -1)
    if len(paths.owners):
        seen = max(np.vdot(paths.second_hop, paths.second_hop).real * antennas, np.finfo(float).tiny)
        total, step = _peaks(paths.first_hop_residual.reshape(1, -1), paths.bs_grid, paths.ris_grid)
        if abs(total[0]) ** 2 / seen > max(
            math.log(antennas * elements) + 2 * _ABOVE_NOISE, heights[found].sum()
        ):
            return replace(
                paths, gains=np.append(paths.gains, total / seen), steps=np.vstack([paths.steps, step])
            )
    if not found.any():
        return None
    return replace(
        paths,
        owners=np.append(paths.owners, np.flatnonzero(found)),
        user_gains=np.append(paths.user_gains, sums[found] / power),
        user_steps=np.vstack([paths.user_steps, steps[found]]),
    )


def _peaks(rows: ComplexArray, *grids: Grid) -> tuple[ComplexArray, RealArray]:
    """The strongest plane wave in each row: its correlation with the row, and two phase steps for each array."""
    counts = [count for grid in grids for count in grid]
    spectrum = rows
    for count in counts:  # at these sizes a product for each axis is quicker than an FFT
        spectrum = spectrum.reshape(len(rows), count, -1).swapaxes(1, 2) @ _scan(count)[1]
    spectrum = spectrum.reshape(len(rows), -1)
    best = np.argmax(np.abs(spectrum), axis=1)
    tried = [_scan(count)[0] for count in counts]
    places = np.unravel_index(best, [len(steps) for steps in tried])
    return spectrum[np.arange(len(rows)), best], np.column_stack(
        [s[p] for s, p in zip(tried, places, strict=True)]
    )


@lru_cache(maxsize=16)
def _scan(count: int) -> tuple[RealArray, ComplexArray]:
    """The steps to try along an axis of `count` elements, and their conjugate waves as columns."""
    steps = 2 * np.pi * np.fft.fftfreq(_PADDING * count if count > 1 else 1)
    return steps, np.exp(-1j * offsets((count, 1))[0][:, None] * steps)


def _fit(paths: PlaneWaves, shares: RealArray, service: RealArray, beam_dimensions: int) -> nested.NestedFit:
    """The plane waves as a nested fit, with the share of the noise that it keeps.

    That noise is its projection on the model's tangent space. Along the surface this is the span of the user's
    own waves, so it meets only the part of a reflection that falls there. At the base station, a user's gains
    pass one of the first hop's P directions. The first hop's gains pass the user's share of the other P − 1,
    and of the changes in its angles of departure.
    """
    users, antennas, elements = paths.observed.shape
    cascades, count = paths.observed - paths.residual, len(paths.gains)
    _, arriving, reflected = paths.waves
    scale = np.sqrt(service / nested.energy(cascades).clip(np.finfo(float).tiny))
    served = (cascades * scale[:, None, None]).reshape(-1, elements).conj()
    met = np.zeros(users)
    for user in range(users):
        own = (arriving[:, None] * reflected[paths.owners == user]).reshape(-1, elements)
        met[user] = np.sum(np.abs(served @ np.linalg.qr(own.T)[0]) ** 2)
    passed = (1 + shares * (count - 1)) / (count * beam_dimensions) + shares / antennas
    freedom = 2 * np.bincount(paths.owners, minlength=users) + shares * (3 * count - 2)
    return nested.NestedFit(cascades, freedom, met * passed)
