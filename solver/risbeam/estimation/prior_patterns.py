"""Reflection patterns that light up the places where users may be."""

import numpy as np

from risbeam import seeding
from risbeam.arrays import ComplexArray
from risbeam.estimation.examples import Examples

_EXAMPLES = 1_024
_SHARE = 0.7


def reflections(examples: Examples, length: int) -> ComplexArray:
    """(surfaces·elements, length): the phases of random combinations of each surface's leading eigenvectors."""
    rows = np.vstack([_strongest_rows(examples, user) for user in examples.kinds])
    rng, combinations = examples.generator("patterns"), []
    for surface in rows.swapaxes(0, 1):
        _, values, vectors = np.linalg.svd(surface, full_matrices=False)
        power = np.cumsum(values**2)
        rank = 1 + int(np.searchsorted(power, _SHARE * power[-1]))
        combinations.append(seeding.complex_normal(rng, (length, rank)) @ vectors[:rank])
    return np.exp(-1j * np.angle(np.hstack(combinations))).T


def _strongest_rows(examples: Examples, user: int) -> ComplexArray:
    """(count, surfaces, elements): each cascade, as the base station's best beam for it receives it."""
    _, surfaces, antennas, elements = examples.shape
    rows = []
    for batch in examples.batches("patterns", user, -(-_EXAMPLES // len(examples.kinds))):
        cascades = batch[..., examples.cascade].reshape(-1, antennas, surfaces, elements).swapaxes(1, 2)
        beams = np.linalg.eigh(cascades @ cascades.conj().swapaxes(2, 3))[1][..., -1:]
        rows.append(np.sum(beams.conj() * cascades, axis=2))
    return np.vstack(rows)
