"""Products with the cascaded channels, which are held whole or as their two links."""

from risbeam.arrays import ComplexArray
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.compiler.records import Record
from risbeam.kernels.vectors import add_entrywise, add_scaled, clear, combine, project


class Paths(Record):
    """H_k = [H[k,0] … H[k,L−1]] = first · diag(second[k]). The form not in use has length 0.

    The first link is cut into T tiles of W elements, each of which serves all users while it is in the cache.
    """

    rows: ComplexArray  # (K, N, L·M): conj(H_k)
    tiles: ComplexArray  # (T, N, W): conj(first), padded with 0
    second: ComplexArray  # (K, L·M)
    per_element: ComplexArray  # scratch, (W,)
    per_antenna: ComplexArray  # scratch, (N,)


@kernel
def forward(paths: Paths, reflection: ComplexArray, out: ComplexArray) -> None:
    """out[k] = H_k φ."""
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
    """out = Σ_k H_kᴴ beams[k]."""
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
    """out[k] += factor · H_k[:, element]."""
    users, antennas = out.shape
    for k in range(users):
        if len(paths.tiles):
            tile, column = divmod(element, len(paths.per_element))
            rows, weight = paths.tiles[tile], factor * paths.second[k, element]
        else:
            rows, column, weight = paths.rows[k], element, factor
        for n in range(antennas):
            out[k, n] += weight * rows[n, column].conjugate()
