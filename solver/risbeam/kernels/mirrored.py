"""Products with a `MirroredBasis`."""

from risbeam.arrays import ComplexArray, IndexArray, RealArray
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.compiler.records import Record
from risbeam.kernels.vectors import clear, combine_real

# A pass over more rows than this at once defeats the processor's prefetching.
_ROWS = 16


class Mirrored(Record):
    """Its arrays, with C cells in a quadrant. With no cell, there is no such basis."""

    images: IndexArray  # (C, 4)
    cells: IndexArray  # (M,): the row of `images` that has each element
    bounds: IndexArray  # (5,)
    blocks: RealArray  # (4, C, C)
    transposed: RealArray  # (4, C, C)
    folded: ComplexArray  # scratch, (4, C)


@kernel
def _signed_sums(a: complex, b: complex, c: complex, d: complex) -> tuple[complex, ...]:
    """SIGNS @ (a, b, c, d)."""
    return (a + b) + (c + d), (a - b) + (c - d), (a + b) - (c + d), (a - b) - (c - d)


@kernel
def _add_product(x: ComplexArray, matrix: RealArray, out: ComplexArray) -> None:
    for first in range(0, len(x), _ROWS):
        combine_real(x[first : first + _ROWS], matrix[first:], out)


@kernel
def add_coordinates(basis: Mirrored, x: ComplexArray, out: ComplexArray) -> None:
    """out += x @ U."""
    images, folded = basis.images, basis.folded
    for cell in range(len(images)):
        sums = _signed_sums(x[images[cell, 0]], x[images[cell, 1]], x[images[cell, 2]], x[images[cell, 3]])
        folded[0, cell], folded[1, cell], folded[2, cell], folded[3, cell] = sums
    for kind in range(len(folded)):
        _add_product(folded[kind], basis.blocks[kind], out[basis.bounds[kind] : basis.bounds[kind + 1]])


@kernel
def add_row(basis: Mirrored, factor: complex, element: int, out: ComplexArray) -> None:
    """out += factor · U[element]."""
    cell = basis.cells[element]
    at = basis.images[cell]
    sums = _signed_sums(
        factor * (at[0] == element),
        factor * (at[1] == element),
        factor * (at[2] == element),
        factor * (at[3] == element),
    )
    for kind in range(len(basis.folded)):
        basis.folded[0, 0] = sums[kind]
        part = out[basis.bounds[kind] : basis.bounds[kind + 1]]
        combine_real(basis.folded[0][:1], basis.blocks[kind][cell:], part)


@kernel
def add_vector(basis: Mirrored, coordinates: ComplexArray, out: ComplexArray) -> None:
    """out += U @ coordinates."""
    images, folded = basis.images, basis.folded
    clear(folded)
    for kind in range(len(folded)):
        part = coordinates[basis.bounds[kind] : basis.bounds[kind + 1]]
        _add_product(part, basis.transposed[kind], folded[kind])
    for cell in range(len(images)):
        a, b, c, d = _signed_sums(folded[0, cell], folded[1, cell], folded[2, cell], folded[3, cell])
        out[images[cell, 0]] += a
        out[images[cell, 1]] += b
        out[images[cell, 2]] += c
        out[images[cell, 3]] += d
