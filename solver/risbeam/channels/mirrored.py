"""The eigenvectors of a planar array's real covariance, which is the same after either flip of the array.

Each is even or odd under each flip, and so is known from one quadrant. The four kinds are found, held and
applied apart, with a sixteenth of the work of finding them together and a quarter of the numbers.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from risbeam.arrays import ComplexArray, IndexArray, RealArray

# [kind, image]: an eigenvector's sign at an element, its vertical image, its horizontal image, and across both.
SIGNS = np.kron([[1.0, 1.0], [1.0, -1.0]], [[1.0, 1.0], [1.0, -1.0]])


@dataclass(frozen=True, eq=False)
class MirroredBasis:
    """A real orthogonal U. Of x @ U, the entries bounds[q]:bounds[q+1] are (x[images] @ SIGNS[q]) @ blocks[q].

    images: (cells, 4), each element of a quadrant with its images, which repeat on an axis.
    blocks: (4, cells, cells), padded with columns of 0.
    """

    images: IndexArray
    blocks: RealArray
    bounds: IndexArray

    @cached_property
    def matrix(self) -> ComplexArray:
        """U, (elements, elements)."""
        matrix = np.zeros((self.bounds[-1], self.bounds[-1]), complex)
        for signs, (block, columns) in zip(SIGNS, self._kinds(), strict=True):
            for sign, elements in zip(signs, self.images.T, strict=True):
                matrix[elements, columns] += sign * block
        matrix.flags.writeable = False  # every draw shares it
        return matrix

    def coordinates(self, x: ComplexArray) -> ComplexArray:
        """x @ U."""
        folded = SIGNS @ _columns(x)[self.images]
        parts = [block.T @ folded[:, kind] for kind, (block, _) in enumerate(self._kinds())]
        return _rows(np.concatenate(parts), x.shape)

    def vectors(self, coordinates: ComplexArray) -> ComplexArray:
        """coordinates @ Uᵀ."""
        columns = _columns(coordinates)
        unfolded = SIGNS.T @ np.stack([block @ columns[span] for block, span in self._kinds()], axis=1)
        result = np.zeros_like(columns)
        for image, elements in enumerate(self.images.T):
            result[elements] += unfolded[:, image]
        return _rows(result, coordinates.shape)

    def _kinds(self) -> list[tuple[RealArray, slice]]:
        spans = zip(self.blocks, pairwise(self.bounds), strict=True)
        return [(block[:, : end - start], slice(start, end)) for block, (start, end) in spans]


def eigenpairs(by_lag: RealArray) -> tuple[RealArray, MirroredBasis]:
    """Of the covariance that is by_lag[|Δy|, |Δz|] between the elements of an array of that shape."""
    wide, tall = by_lag.shape
    y, z = (index.ravel() for index in np.indices(((wide + 1) // 2, (tall + 1) // 2)))
    corners = [(across, up) for across in (y, wide - 1 - y) for up in (z, tall - 1 - z)]
    images = np.column_stack([across * tall + up for across, up in corners])
    with_images = np.array([by_lag[abs(y[:, None] - across), abs(z[:, None] - up)] for across, up in corners])
    repeats = SIGNS @ (images == images[:, :1]).T  # 0 where a kind is odd across the axis that a cell is on
    values, blocks = [], np.zeros((4, len(y), len(y)))
    for signs, counts, block in zip(SIGNS, repeats, blocks, strict=True):
        cells = np.flatnonzero(counts)
        scale = 1 / np.sqrt(counts[cells, None])
        found, vectors = np.linalg.eigh(
            scale * np.tensordot(signs, with_images, 1)[np.ix_(cells, cells)] * scale.T
        )
        block[cells, : len(cells)] = scale * vectors / 2
        values.append(found)
    blocks.flags.writeable = False
    return np.concatenate(values), MirroredBasis(images, blocks, np.cumsum([0, *map(len, values)]))


def _columns(x: ComplexArray) -> RealArray:
    """The real and imaginary parts of the vectors along the last axis, as columns."""
    return np.ascontiguousarray(x.reshape(-1, x.shape[-1]).T, complex).view(float)


def _rows(columns: RealArray, shape: tuple[int, ...]) -> ComplexArray:
    return columns.view(complex).T.reshape(shape)
