"""Uniform planar arrays: their grid, and their steering vectors and correlation under the scenario's angles."""

import math
from typing import Any

import numpy as np

from risbeam import checks
from risbeam.arrays import ComplexArray

Grid = tuple[int, int]


def grid(name: str, size: Any) -> Grid:
    """(horizontal, vertical) counts. A single count becomes the most square grid, wider than tall."""
    if checks.dimensions(size) == 1 and len(size) == 2:
        return checks.integer(name, size[0]), checks.integer(name, size[1])
    count = checks.integer(name, size, high=10**9)
    vertical = max(side for side in range(1, math.isqrt(count) + 1) if count % side == 0)
    return count // vertical, vertical


def random_responses(
    rng: np.random.Generator, shape: tuple[int, ...], size: Grid, spacing: float
) -> ComplexArray:
    """Steering vectors a_y ⊗ a_z at random angles, (*shape, elements). `spacing` is in wavelengths.

    The azimuth is uniform on [−π, π), and the elevation on [−π/2, π/2].
    """
    angles = rng.uniform(-1, 1, (*shape, 2, 1))
    azimuth, elevation = np.pi * angles[..., 0, :], np.pi / 2 * angles[..., 1, :]
    turn = 2j * np.pi * spacing
    horizontal = np.exp(turn * np.arange(size[0]) * np.sin(azimuth) * np.sin(elevation))
    vertical = np.exp(turn * np.arange(size[1]) * np.cos(elevation))
    return (horizontal[..., :, None] * vertical[..., None, :]).reshape(*shape, -1)


def correlation(size: Grid, spacing: float) -> ComplexArray:
    """The spatial correlation E[a aᴴ] of `random_responses`, (elements, elements)."""
    y, z = np.divmod(np.arange(size[0] * size[1]), size[1])
    return correlation_by_lag(size, spacing)[y[:, None] - y + size[0] - 1, z[:, None] - z + size[1] - 1]


def correlation_by_lag(size: Grid, spacing: float) -> ComplexArray:
    """The correlation of two elements that are Δy columns and Δz rows apart, with Δ = 0 at the result's centre.

    It is the mean over the elevation of J0(cΔy sin el)·exp(jcΔz cos el), with c = 2π·spacing.
    """
    from scipy.special import j0, roots_legendre  # slow to import, and needed once for each array

    turn = 2 * np.pi * spacing
    # Gauss-Legendre is exact to rounding once it has a node for each radian that the integrand turns.
    nodes, weights = roots_legendre(32 + math.ceil(turn * sum(size)))
    elevation = np.pi / 2 * nodes
    lag_y, lag_z = (np.arange(1 - count, count)[:, None] for count in size)
    across = j0(turn * lag_y * np.sin(elevation)) * weights / 2
    return across @ np.exp(1j * turn * lag_z * np.cos(elevation)).T
