"""Products of complex vectors and matrices, at sizes where a BLAS call would cost more than its work."""

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.compiler.jit import fragment, kernel
from risbeam.kernels.compiler.lanes import (
    WIDTH,
    Lanes,
    fold_neighbours,
    fold_parts,
    imags,
    load,
    pairs,
    reals,
    splat,
    store,
    swap,
    total,
    zip_high,
    zip_low,
)

# Enough entries, real or complex, to fill a load. Given as a constant, it leaves no test in the hottest loops.
_FULL = 2 * WIDTH
Sums = tuple[Lanes, ...]


@kernel
def abs2(value: complex) -> float:
    """|value|², without the square root that abs would take."""
    return value.real * value.real + value.imag * value.imag


@kernel
def times(factor: float, value: complex) -> complex:
    """factor · value, without promoting the factor to complex."""
    return complex(factor * value.real, factor * value.imag)


@kernel
def clear(out: ComplexArray) -> None:
    """out = 0."""
    for at in range(0, out.size, WIDTH):
        store(out, at, out.size - at, splat(0.0))


@kernel
def scale(factor: float, x: ComplexArray, out: ComplexArray) -> None:
    """out = factor · x."""
    for at in range(0, x.size, WIDTH):
        store(out, at, x.size - at, splat(factor) * load(x, at, x.size - at))


@kernel
def add_scaled(factor: float, x: ComplexArray, out: ComplexArray) -> None:
    """out += factor · x."""
    for at in range(0, x.size, WIDTH):
        left = x.size - at
        store(out, at, left, load(out, at, left) + splat(factor) * load(x, at, left))


@kernel
def add_entrywise(a: ComplexArray, sign: float, b: ComplexArray, out: ComplexArray) -> None:
    """out += a ⊙ b over the length of a, which is conjugated if the sign is −1 and not if it is 1."""
    for at in range(0, a.size, WIDTH):
        left = a.size - at
        x, y = load(a, at, left), load(b, at, left)
        store(out, at, left, load(out, at, left) + reals(x) * y + imags(x) * pairs(-sign, sign) * swap(y))


@kernel
def inner(a: ComplexArray, b: ComplexArray) -> float:
    """Re(aᴴb), with both arrays read as flat vectors."""
    result = splat(0.0)
    for at in range(0, a.size, WIDTH):
        result += load(a, at, a.size - at) * load(b, at, a.size - at)
    parts = total(result)
    return parts.real + parts.imag


@kernel
def move_to(target: ComplexArray, squared_norm: float, x: ComplexArray) -> float:
    """Set x to `target` scaled to that squared norm, and return the distance that x moved.

    A target of 0 leaves x as it is.
    """
    length = inner(target, target)
    if not length > 0:
        return 0.0
    factor, moved = splat((squared_norm / length) ** 0.5), splat(0.0)
    for at in range(0, x.size, WIDTH):
        left = x.size - at
        new = factor * load(target, at, left)
        step = new - load(x, at, left)
        moved += step * step
        store(x, at, left, new)
    parts = total(moved)
    return (parts.real + parts.imag) ** 0.5


@fragment
def _add_products(
    sums: Sums, rows: ComplexArray, starts: tuple[int, ...], x: ComplexArray, at: int, left: int
) -> Sums:
    """Add to the running sums the lane-wise products of four rows with x, and with x's two parts exchanged."""
    re0, re1, re2, re3, im0, im1, im2, im3 = sums
    straight = load(x, at, left)
    crossed = swap(straight)
    a, b = load(rows, starts[0] + at, left), load(rows, starts[1] + at, left)
    c, d = load(rows, starts[2] + at, left), load(rows, starts[3] + at, left)
    re0, re1, re2, re3 = re0 + a * straight, re1 + b * straight, re2 + c * straight, re3 + d * straight
    return re0, re1, re2, re3, im0 + a * crossed, im1 + b * crossed, im2 + c * crossed, im3 + d * crossed


@kernel
def _four_products(
    rows: ComplexArray, first: int, x: ComplexArray, parts: Lanes, out: ComplexArray, offset: int
) -> None:
    """out[offset + p] = rows[p]ᴴ x for four p from `first`, with the real and imaginary part scaled by `parts`.

    Past the last row it reads that row again, and stores nothing.
    """
    count, length = rows.shape
    row0, row1 = first * length, min(first + 1, count - 1) * length
    row2, row3 = min(first + 2, count - 1) * length, min(first + 3, count - 1) * length
    starts, whole, zero = (row0, row1, row2, row3), length - length % WIDTH, splat(0.0)
    sums: Sums = zero, zero, zero, zero, zero, zero, zero, zero
    for at in range(0, whole, WIDTH):
        sums = _add_products(sums, rows, starts, x, at, _FULL)
    if whole < length:
        sums = _add_products(sums, rows, starts, x, whole, length - whole)
    re0, re1, re2, re3, im0, im1, im2, im3 = sums
    sign = pairs(1.0, -1.0)
    low = fold_neighbours(fold_parts(re0, im0 * sign), fold_parts(re1, im1 * sign))
    high = fold_neighbours(fold_parts(re2, im2 * sign), fold_parts(re3, im3 * sign))
    if WIDTH == 4:
        store(out, offset + first, count - first, parts * fold_neighbours(low, high))
    else:
        store(out, offset + first, count - first, parts * low)
        store(out, offset + first + 2, count - first - 2, parts * high)


@kernel
def project(rows: ComplexArray, x: ComplexArray, out: ComplexArray) -> None:
    """out[p] = rows[p]ᴴ x: a conjugated matrix times a vector."""
    for first in range(0, len(rows), 4):
        _four_products(rows, first, x, splat(1.0), out, 0)


@kernel
def gram(left: ComplexArray, right: ComplexArray, out: ComplexArray) -> None:
    """out[i,j] = left[i]ᴴ right[j] for j ≥ i: the upper triangle of a Gram matrix."""
    size = len(left)
    for i in range(size):
        for first in range(i, size, 4):
            _four_products(right, first, left[i], pairs(1.0, -1.0), out, i * size)


@kernel
def _weighted_rows(
    coefficients: ComplexArray, rows: ComplexArray | RealArray, column: int, left: int, step: int
) -> Sums:
    """Σ_p Re(coefficients[p]) · rows[p], then the same with Im, each for four registers from `column`.

    left: the entries that remain in a row. step: those in a register.
    """
    if left >= 4 * step:
        return _sum_rows(coefficients, rows, column, step, (_FULL, _FULL, _FULL, _FULL))
    return _sum_rows(coefficients, rows, column, step, (left, left - step, left - 2 * step, left - 3 * step))


@fragment
def _sum_rows(
    coefficients: ComplexArray, rows: ComplexArray | RealArray, column: int, step: int, left: tuple[int, ...]
) -> Sums:
    re0 = re1 = re2 = re3 = im0 = im1 = im2 = im3 = splat(0.0)
    for p in range(len(coefficients)):
        real, imag = splat(coefficients[p].real), splat(coefficients[p].imag)
        at = p * rows.shape[1] + column
        a, b = load(rows, at, left[0]), load(rows, at + step, left[1])
        c, d = load(rows, at + 2 * step, left[2]), load(rows, at + 3 * step, left[3])
        re0, re1, re2, re3 = re0 + real * a, re1 + real * b, re2 + real * c, re3 + real * d
        im0, im1, im2, im3 = im0 + imag * a, im1 + imag * b, im2 + imag * c, im3 + imag * d
    return re0, re1, re2, re3, im0, im1, im2, im3


@kernel
def _add(out: ComplexArray, at: int, value: Lanes) -> None:
    if at < out.size:
        store(out, at, out.size - at, load(out, at, out.size - at) + value)


@kernel
def combine(coefficients: ComplexArray, rows: ComplexArray, column: int, out: ComplexArray) -> None:
    """out[m] += Σ_p coefficients[p] · rows[p, column + m]."""
    turn = pairs(-1.0, 1.0)
    if out.size <= 2 * WIDTH:  # most rows of a factorisation
        re0 = re1 = im0 = im1 = splat(0.0)
        for p in range(len(coefficients)):
            real, imag = splat(coefficients[p].real), splat(coefficients[p].imag)
            at = p * rows.shape[1] + column
            a, b = load(rows, at, out.size), load(rows, at + WIDTH, out.size - WIDTH)
            re0, re1, im0, im1 = re0 + real * a, re1 + real * b, im0 + imag * a, im1 + imag * b
        _add(out, 0, re0 + turn * swap(im0))
        _add(out, WIDTH, re1 + turn * swap(im1))
        return
    for at in range(0, out.size, 4 * WIDTH):
        re0, re1, re2, re3, im0, im1, im2, im3 = _weighted_rows(
            coefficients, rows, column + at, out.size - at, WIDTH
        )
        _add(out, at, re0 + turn * swap(im0))
        _add(out, at + WIDTH, re1 + turn * swap(im1))
        _add(out, at + 2 * WIDTH, re2 + turn * swap(im2))
        _add(out, at + 3 * WIDTH, re3 + turn * swap(im3))


@kernel
def combine_real(coefficients: ComplexArray, rows: RealArray, out: ComplexArray) -> None:
    """out[m] += Σ_p coefficients[p] · rows[p, m], in half the operations of `combine`."""
    for at in range(0, out.size, 8 * WIDTH):
        re0, re1, re2, re3, im0, im1, im2, im3 = _weighted_rows(
            coefficients, rows, at, out.size - at, 2 * WIDTH
        )
        _add(out, at, zip_low(re0, im0))
        _add(out, at + WIDTH, zip_high(re0, im0))
        _add(out, at + 2 * WIDTH, zip_low(re1, im1))
        _add(out, at + 3 * WIDTH, zip_high(re1, im1))
        _add(out, at + 4 * WIDTH, zip_low(re2, im2))
        _add(out, at + 5 * WIDTH, zip_high(re2, im2))
        _add(out, at + 6 * WIDTH, zip_low(re3, im3))
        _add(out, at + 7 * WIDTH, zip_high(re3, im3))
