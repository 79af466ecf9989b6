"""k-means on complex rows, if need be up to a phase of each."""

import numpy as np

from risbeam.arrays import ComplexArray, IndexArray

_ROUNDS = 12


def centers(rows: ComplexArray, count: int, free_phase: bool) -> ComplexArray:
    """At most `count` centres, by Lloyd's rounds from the first rows."""
    found = rows[:count]
    for _ in range(_ROUNDS):
        labels, turns = nearest(rows, found, free_phase)
        sizes = np.bincount(labels, minlength=len(found))
        totals = sums(rows * turns[:, None], labels, len(found))
        found = (totals[sizes > 0] / sizes[sizes > 0, None]).astype(rows.dtype)
    return found


def nearest(rows: ComplexArray, centers: ComplexArray, free_phase: bool) -> tuple[IndexArray, ComplexArray]:
    """Each row's nearest centre, and the phasor that turns the row towards it."""
    products = rows @ centers.conj().T
    closeness = np.abs(products) if free_phase else products.real
    labels = np.argmax(closeness - np.vecdot(centers, centers).real / 2, axis=1)
    angles = np.angle(products[np.arange(len(rows)), labels])
    return labels, np.exp(-1j * angles * free_phase)


def sums(rows: ComplexArray, labels: IndexArray, count: int) -> ComplexArray:
    """(count, columns): the sum of the rows with each label."""
    totals = np.zeros((count, rows.shape[1]), rows.dtype)
    order = np.argsort(labels, kind="stable")
    present, starts = np.unique(labels[order], return_index=True)
    totals[present] = np.add.reduceat(rows[order], starts)
    return totals
