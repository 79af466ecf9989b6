"""Small Hermitian positive definite systems."""

from risbeam.arrays import ComplexArray
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.vectors import combine, times

_ROUNDING = 1e-15


@kernel
def factor(matrix: ComplexArray) -> None:
    """LDLᴴ in place, from the upper triangle: −L below the diagonal, 1/D on it, and DLᴴ above."""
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
