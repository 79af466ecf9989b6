"""Products with the two large matrices of a channel: its cascades, and the basis of its estimation error.

Each is held in a form that saves memory traffic on a large surface: the cascades as their two links, and the basis
as four real blocks.
"""

from risbeam.arrays import ComplexArray, IndexArray, RealArray
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.compiler.records import Record
from risbeam.kernels.vectors import add_entrywise, add_scaled, clear, combine, combine_real, project

# A pass over more rows than this at once defeats the processor's prefetching.
_ROWS_AT_ONCE = 16


class Paths(Record):
    """The cascaded channels H_k = [H[k,0] … H[k,L−1]], (N, L·M): whole, or as their links, first · diag(second[k]).

    The form not in use has length 0. The first link is cut into T tiles of W elements, each of which serves all
    users while it is in the processor's cache.
    """

    rows: ComplexArray  # (K, N, L·M): conj(H_k)
    tiles: ComplexArray  # (T, N, W): conj(first), padded with 0
    second: ComplexArray  # (K, L·M)
    per_element: ComplexArray  # scratch, (W,)
    per_antenna: ComplexArray  # scratch, (N,)


@kernel
def forward(paths: Paths, reflection: ComplexArray, out: ComplexArray) -> None:
    """out[k] = H_k φ, the reflected channel of each user. reflection: (L·M,). out: (K, N)."""
    clear(out)
    for k in range(len(paths.rows)):
        project(paths.rows[k], reflection, out[k])
    width = len(paths.per_element)
    for tile in range(len(paths.tiles)):
        start, end = tile * width, (tile + 1) * width
        for k in range(len(out)):
            clear(paths.per_element)
            add_entrywise(reflection[start:end], 1.0, paths.second[k][start:end], paths.per_element)
            project(paths.tiles[tile], paths.per_element, paths.per_antenna)
            add_scaled(1.0, paths.per_antenna, out[k])


@kernel
def backward(paths: Paths, beams: ComplexArray, out: ComplexArray) -> None:
    """out = Σ_k H_kᴴ beams[k], the adjoint of `forward`. beams: (K, N). out: (L·M,)."""
    clear(out)
    width = len(paths.per_element) if len(paths.tiles) else len(out)
    for start in range(0, len(out), width):
        for k in range(len(beams)):
            add_backward(paths, k, beams[k], start, out[start : start + width])


@kernel
def add_backward(paths: Paths, user: int, beam: ComplexArray, start: int, out: ComplexArray) -> None:
    """out += (H_userᴴ beam)[start:], as far as `out` reaches."""
    if not len(paths.tiles):
        combine(beam, paths.rows[user], start, out)
        return
    width, done = len(paths.per_element), 0
    while done < len(out):
        at = start + done
        part = paths.per_element[: min(width - at % width, len(out) - done)]
        clear(part)
        combine(beam, paths.tiles[at // width], at % width, part)
        add_entrywise(paths.second[user][at : at + len(part)], -1.0, part, out[done:])
        done += len(part)


@kernel
def add_column(paths: Paths, factor: complex, element: int, out: ComplexArray) -> None:
    """out[k] += factor · H_k[:, element]: what the change of one element does to each channel."""
    users, antennas = out.shape
    for k in range(users):
        if len(paths.tiles):
            tile, column = divmod(element, len(paths.per_element))
            rows, weight = paths.tiles[tile], factor * paths.second[k, element]
        else:
            rows, column, weight = paths.rows[k], element, factor
        for n in range(antennas):
            out[k, n] += weight * rows[n, column].conjugate()


class Mirrored(Record):
    """The M × M basis U of `risbeam.channels.mirrored`, as four real blocks, one for each symmetry under two
    mirrors.

    A quadrant of the surface has C cells, each with four mirror images. With C = 0 the channel has no such basis.
    """

    images: IndexArray  # (C, 4): the elements that are each cell's images
    cells: IndexArray  # (M,): the row of `images` that has each element
    bounds: IndexArray  # (5,): where each block's coordinates start, and the last one's end
    blocks: RealArray  # (4, C, C)
    transposed: RealArray  # (4, C, C)
    folded: ComplexArray  # scratch, (4, C)


@kernel
def _signed_sums(a: complex, b: complex, c: complex, d: complex) -> tuple[complex, ...]:
    """The four sums of a cell's images that are even or odd under each mirror."""
    return (a + b) + (c + d), (a - b) + (c - d), (a + b) - (c + d), (a - b) - (c - d)


@kernel
def _add_product(x: ComplexArray, matrix: RealArray, out: ComplexArray) -> None:
    for first in range(0, len(x), _ROWS_AT_ONCE):
        combine_real(x[first : first + _ROWS_AT_ONCE], matrix[first:], out)


@kernel
def add_coordinates(basis: Mirrored, x: ComplexArray, out: ComplexArray) -> None:
    """out += xᵀU: the coordinates of x, (M,), in the basis."""
    images, folded = basis.images, basis.folded
    for cell in range(len(images)):
        sums = _signed_sums(x[images[cell, 0]], x[images[cell, 1]], x[images[cell, 2]], x[images[cell, 3]])
        folded[0, cell], folded[1, cell], folded[2, cell], folded[3, cell] = sums
    for kind in range(len(folded)):
        _add_product(folded[kind], basis.blocks[kind], out[basis.bounds[kind] : basis.bounds[kind + 1]])


@kernel
def add_row(basis: Mirrored, factor: complex, element: int, out: ComplexArray) -> None:
    """out += factor · U[element]: what the change of one element does to the coordinates."""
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
    """out += U · coordinates: back from the basis to the elements."""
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
