"""Small complex matrices: Hermitian positive definite systems, products, whitening and singular vectors.

All work in place or into `out`, at sizes where a LAPACK call would cost more than its work.
"""

import math

from risbeam.arrays import ComplexArray
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.compiler.lanes import WIDTH, load, pairs, splat, store, swap, total
from risbeam.kernels.vectors import abs2, clear, combine, gram, inner, project, scale, times

_ROUNDING = 1e-15
# Two rows count as orthogonal below this squared cosine, and a row as 0 below this share of the squared norm.
_ORTHOGONAL, _VANISHED = 1e-24, 1e-30
_MAX_SWEEPS = 30


@kernel
def factor(matrix: ComplexArray) -> None:
    """Replace a Hermitian positive definite A, of which the upper triangle is read, by its factors A = L D Lᴴ.

    They are stored as −L below the diagonal, 1/D on it, and DLᴴ above.
    """
    for i in range(len(matrix)):
        row = matrix[i]
        original = row[i].real
        for j in range(i):
            row[j] = times(-matrix[j, j].real, matrix[j, i].conjugate())
        combine(row[:i], matrix, i, row[i:])
        # At a huge snr, rounding can take the pivot of a rank-deficient channel to 0 or below.
        row[i] = 1 / max(row[i].real, _ROUNDING * original)


@kernel
def solve(factors: ComplexArray, x: ComplexArray) -> None:
    """x ← A⁻¹x, given `factor`(A)."""
    size = len(x)
    for i in range(size):
        value = x[i]
        for j in range(i):
            value += factors[i, j] * x[j]
        x[i] = value
    for i in range(size - 1, -1, -1):
        value = x[i]
        for j in range(size - 1, i, -1):
            value -= factors[i, j] * x[j]
        x[i] = times(factors[i, i].real, value)


@kernel
def inverse_column(factors: ComplexArray, column: int, value: complex, out: ComplexArray) -> None:
    """out = value · A⁻¹[:, column], given `factor`(A)."""
    for i in range(len(out)):
        out[i] = value if i == column else 0j
    solve(factors, out)


@kernel
def multiply(a: ComplexArray, b: ComplexArray, out: ComplexArray) -> None:
    """out = A B."""
    clear(out)
    for i in range(len(a)):
        combine(a[i], b, 0, out[i])


@kernel
def multiply_by_adjoint(a: ComplexArray, b: ComplexArray, out: ComplexArray) -> None:
    """out = A Bᴴ."""
    for i in range(len(a)):
        project(b, a[i], out[i])


@kernel
def adjoint(a: ComplexArray, out: ComplexArray) -> None:
    """out = Aᴴ."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = a[j, i].conjugate()


@kernel
def factor_covariance(rows: ComplexArray, ridge: float, out: ComplexArray) -> None:
    """out = `factor`(X Xᴴ + ridge · I) for the matrix X of these rows."""
    gram(rows, rows, out)
    for i in range(len(out)):
        out[i, i] = out[i, i].real + ridge
        for j in range(i + 1, len(out)):
            out[i, j] = out[i, j].conjugate()
    factor(out)


@kernel
def whiten(factors: ComplexArray, rows: ComplexArray) -> None:
    """X ← D^(−½) L⁻¹ X, given `factor`(A) = L D Lᴴ. Columns of covariance A then have covariance I."""
    _eliminate(factors, rows)
    for i in range(len(rows)):
        scale(math.sqrt(factors[i, i].real), rows[i], rows[i])


@kernel
def whitener(factors: ComplexArray, out: ComplexArray) -> None:
    """out = the matrix T that `whiten` applies. A⁻¹ = Tᴴ T."""
    clear(out)
    for i in range(len(out)):
        out[i, i] = 1.0
    whiten(factors, out)


@kernel
def unwhiten(factors: ComplexArray, gain: float, rows: ComplexArray) -> None:
    """X ← gain · L D^½ X, which for a gain of 1 undoes `whiten`."""
    for i in range(len(rows)):
        scale(-gain / math.sqrt(factors[i, i].real), rows[i], rows[i])
    for i in range(len(rows) - 1, -1, -1):  # `factors` holds −L, hence the signs
        scale(-1.0, rows[i], rows[i])
        combine(factors[i, :i], rows, 0, rows[i])


@kernel
def solve_rows(factors: ComplexArray, rows: ComplexArray) -> None:
    """X ← A⁻¹ X, given `factor`(A)."""
    _eliminate(factors, rows)
    for i in range(len(rows) - 1, -1, -1):  # the rows below hold the solution's negative
        combine(factors[i, i + 1 :], rows[i + 1 :], 0, rows[i])
        scale(-factors[i, i].real, rows[i], rows[i])
    scale(-1.0, rows, rows)


@kernel
def _eliminate(factors: ComplexArray, rows: ComplexArray) -> None:
    for i in range(1, len(rows)):
        combine(factors[i, :i], rows, 0, rows[i])


@kernel
def singular_rows(rows: ComplexArray) -> None:
    """X = U Σ Vᴴ ← Σ Vᴴ: orthogonal rows, the longest first. It turns pairs of rows (one-sided Jacobi)."""
    floor = _VANISHED * inner(rows, rows)
    for _ in range(_MAX_SWEEPS):
        turned = False
        for i in range(len(rows)):
            for j in range(i + 1, len(rows)):
                turned |= _orthogonalise(rows[i], rows[j], floor)
        if not turned:
            return


@kernel
def _orthogonalise(x: ComplexArray, y: ComplexArray, floor: float) -> bool:
    """Make two rows orthogonal by a unitary turn, with x the longer. Returns whether they had to change."""
    xx = yy = straight = crossed = splat(0.0)
    for at in range(0, x.size, WIDTH):
        u, v = load(x, at, x.size - at), load(y, at, x.size - at)
        xx, yy, straight, crossed = xx + u * u, yy + v * v, straight + u * v, crossed + u * swap(v)
    first, second, real, imag = total(xx), total(yy), total(straight), total(crossed)
    a, b = first.real + first.imag, second.real + second.imag
    overlap = complex(real.real + real.imag, imag.real - imag.imag)  # xᴴy
    if a >= b and not (b > floor and abs2(overlap) > _ORTHOGONAL * a * b):
        return False
    half_gap = abs(a - b) / 2
    tangent = times(1 / (half_gap + math.sqrt(half_gap * half_gap + abs2(overlap))), overlap)
    cosine = 1 / math.sqrt(1 + abs2(tangent))
    sine = times(cosine if a < b else -cosine, tangent)
    keep, mix, mix_turned = splat(cosine), splat(sine.real), pairs(-sine.imag, sine.imag)
    new_x, new_y = (y, x) if a < b else (x, y)  # exchanged, if y is the longer
    for at in range(0, x.size, WIDTH):
        left = x.size - at
        u, v = load(x, at, left), load(y, at, left)
        store(new_x, at, left, keep * u - mix * v + mix_turned * swap(v))
        store(new_y, at, left, keep * v + mix * u + mix_turned * swap(u))
    return True
