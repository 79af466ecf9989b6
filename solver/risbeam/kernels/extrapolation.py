"""The next term of a smooth sequence of vectors, from its backward differences."""

from risbeam.arrays import ComplexArray
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.compiler.lanes import WIDTH, fold_parts, load, splat, store, total

# A table's rows are the latest term and its first three differences.
ROWS = 4


@kernel
def record(factor: float, term: ComplexArray, table: ComplexArray) -> int:
    """Take in factor · term. Returns the order up to which its differences shrink, and so are worth using."""
    size = term.size
    norm1 = norm2 = norm3 = splat(0.0)
    for at in range(0, size, WIDTH):
        left = size - at
        value = splat(factor) * load(term, at, left)
        first = value - load(table, at, left)
        second = first - load(table, size + at, left)
        third = second - load(table, 2 * size + at, left)
        store(table, at, left, value)
        store(table, size + at, left, first)
        store(table, 2 * size + at, left, second)
        store(table, 3 * size + at, left, third)
        norm1, norm2, norm3 = norm1 + first * first, norm2 + second * second, norm3 + third * third
    growth = total(fold_parts(norm2 - norm1, norm3 - norm2))
    return 1 if growth.real >= 0 else 2 if growth.imag >= 0 else 3


@kernel
def predict(table: ComplexArray, order: int, sign: float, out: ComplexArray) -> None:
    """out = sign · the next term of the polynomial of that order through the latest terms."""
    size = out.size
    for at in range(0, size, WIDTH):
        left = size - at
        value = load(table, at, left)
        for row in range(1, order + 1):
            value += load(table, row * size + at, left)
        store(out, at, left, splat(sign) * value)
