"""Random streams, named by (seed, realization, purpose) and by nothing else."""

import hashlib
from collections.abc import Callable
from functools import partial

import numpy as np

from risbeam import checks
from risbeam.arrays import ComplexArray

Streams = Callable[[str], np.random.Generator]


def generator(seed: int, realization: int, purpose: str) -> np.random.Generator:
    """The stream for one purpose in one realization. Stored results depend on this recipe."""
    name = f"{checks.integer('seed', seed, 0)}/{checks.integer('realization', realization, 0)}/{purpose}"
    return np.random.Generator(np.random.PCG64(int.from_bytes(hashlib.sha256(name.encode()).digest())))


def streams(seed: int, realization: int, series: str = "") -> Streams:
    """A realization's streams by purpose. A `series` such as "training " sets them apart from a sweep's."""
    return partial(_in_series, seed, realization, series)


def _in_series(seed: int, realization: int, series: str, purpose: str) -> np.random.Generator:
    return generator(seed, realization, series + purpose)


def random_phasors(rng: np.random.Generator, shape: tuple[int, ...]) -> ComplexArray:
    """exp(jθ) with θ uniform on [−π, π)."""
    return np.exp(1j * rng.uniform(-np.pi, np.pi, shape))


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> ComplexArray:
    """Independent CN(0, 1) values."""
    return rng.standard_normal((*shape, 2)).view(np.complex128)[..., 0] * np.sqrt(0.5)


def random_reflection(seed: int, realization: int, shape: tuple[int, int]) -> ComplexArray:
    """The (surfaces, elements) reflection from which every method starts in this realization."""
    return random_phasors(generator(seed, realization, "reflection"), shape)


def solver_seed(seed: int, realization: int) -> int:
    """The `seed` of `solve` in this realization."""
    return int(generator(seed, realization, "solver").integers(2**63))
