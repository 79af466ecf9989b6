"""The linear systems of Algorithm 2, solved in a time that is linear in the elements.

Its matrix D̄ is nearly P = Λ + Σ_k c_k Σ_{i≠k} v_ki v_kiᴴ: a diagonal Λ, plus a rank-one term for each beam i that
interferes at a user k. P lacks only the traceless part of the error's Θ, and has a block for each of the forms' G
groups of W entries. A block is solved by Woodbury's identity, or directly where that is cheaper.
"""

import math

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.compiler.lanes import WIDTH, highest, imags, load, maximum, pairs, splat, store, total
from risbeam.kernels.compiler.records import Record
from risbeam.kernels.matrices import factor, solve
from risbeam.kernels.vectors import add_scaled, clear, combine, gram, project, scale, times


class Blocks(Record):
    """The matrix P and its factors. There are R = K(K−1) rank-one terms.

    Woodbury's route keeps the Gram matrix of an earlier diagonal Λ₀ for as long as Λ is close to a multiple σΛ₀.
    The arrays of the route not in use have length 0.
    """

    diagonals: ComplexArray  # (G·W,): Λ in the imaginary parts
    drift: ComplexArray  # (G·W,): D̄'s diagonal less P's, in both parts
    coefficients: RealArray  # (K,): c
    factors: ComplexArray  # (G, R, R) by Woodbury's identity, or (G, W, W) directly
    inverse: ComplexArray  # Woodbury: (G·W,), 1/Λ₀ in both parts, where Λ = σΛ₀
    growth: RealArray  # Woodbury: (G,), σ
    scaled: ComplexArray  # Woodbury scratch: (R + 1, W)
    grams: ComplexArray  # Woodbury: (G, R, R), vᴴΛ₀⁻¹v
    outer: ComplexArray  # direct: (G, K, W, W), Σ_{i≠k} v vᴴ
    per_row: ComplexArray  # scratch, (R,)


@kernel
def prepare_blocks(vectors: ComplexArray, blocks: Blocks) -> None:
    """For the direct route, sum each user's rank-one terms, which stay the same while the precoder does."""
    groups, users, width, _ = blocks.outer.shape
    for group in range(groups):
        for k in range(users):
            rows = vectors[group][k * (users - 1) : (k + 1) * (users - 1)]
            for m in range(width):
                out = blocks.outer[group, k, m]
                for i in range(users - 1):
                    blocks.per_row[i] = rows[i, m].conjugate()
                clear(out)
                combine(blocks.per_row[: users - 1], rows, m, out[m:])
                for q in range(m, width):
                    out[q] = out[q].conjugate()


@kernel
def factor_blocks(vectors: ComplexArray, blocks: Blocks, slack: float) -> float:
    """Factor P for the present coefficients c, with a diagonal that is within the share `slack` of Λ.

    A negative slack asks for Λ itself. Returns the share by which the diagonal is off.
    """
    groups, _, width = vectors.shape
    users, furthest = len(blocks.coefficients), 0.0
    for group in range(groups):
        matrix, first = blocks.factors[group], group * width
        if len(blocks.outer):
            clear(matrix)
            for k in range(users):
                add_scaled(blocks.coefficients[k], blocks.outer[group, k], matrix)
            for m in range(width):
                matrix[m, m] += blocks.diagonals[first + m].imag
        else:
            diagonals, inverse = (
                blocks.diagonals[first : first + width],
                blocks.inverse[first : first + width],
            )
            drift = blocks.drift[first : first + width]
            growth, off = (
                _follow(diagonals, inverse, drift) if slack >= 0 and width >= WIDTH else (1.0, math.inf)
            )
            if off <= slack:  # this spares the Gram matrix, half of an iteration's work
                furthest = max(furthest, off)
            else:
                growth = 1.0
                clear(drift)
                _renew(vectors[group], diagonals, inverse, blocks.scaled[1:], blocks.grams[group])
            blocks.growth[group] = growth
            scale(1.0, blocks.grams[group], matrix)
            for k in range(users):
                for row in range(k * (users - 1), (k + 1) * (users - 1)):
                    matrix[row, row] += growth / blocks.coefficients[k]
        factor(matrix)
    return furthest


@kernel
def _follow(diagonals: ComplexArray, inverse: ComplexArray, drift: ComplexArray) -> tuple[float, float]:
    """Set drift = Λ − σΛ₀ for the best σ. Returns σ, and the largest share that the drift is of σΛ₀."""
    width = len(inverse)
    extremes = splat(-math.inf)
    for at in range(0, width, WIDTH):
        start = min(at, width - WIDTH)
        ratios = imags(load(diagonals, start, WIDTH)) * load(inverse, start, WIDTH)
        extremes = maximum(extremes, ratios * pairs(-1.0, 1.0))
    ends = total(highest(extremes))
    low, high = -ends.real / WIDTH, ends.imag / WIDTH
    growth = (high + low) / 2
    for at in range(0, width, WIDTH):
        left = width - at
        store(drift, at, left, imags(load(diagonals, at, left)) - splat(growth) / load(inverse, at, left))
    return growth, (high - low) / (high + low)


@kernel
def _renew(
    rows: ComplexArray,
    diagonals: ComplexArray,
    inverse: ComplexArray,
    scaled: ComplexArray,
    products: ComplexArray,
) -> None:
    """Take the present diagonal as Λ₀, and form its Gram matrix vᴴΛ₀⁻¹v anew."""
    rank, width = scaled.shape
    for at in range(0, width, WIDTH):
        left = width - at
        reciprocal = splat(1.0) / imags(load(diagonals, at, left))
        store(inverse, at, left, reciprocal)
        for row in range(rank):
            store(scaled, row * width + at, left, reciprocal * load(rows, row * width + at, left))
    gram(rows[:rank], scaled, products)


@kernel
def solve_blocks(vectors: ComplexArray, blocks: Blocks, amplitudes: ComplexArray, x: ComplexArray) -> None:
    """x ← P⁻¹(x + Σ_r c_r · amplitudes[group, r] · v_r). Leaving that sum unformed avoids cancellation at a high
    snr.

    Empty `amplitudes` stand for 0. Woodbury's route gives each v_rᴴx of the result for nothing, and leaves it
    there.
    """
    groups, _, width = vectors.shape
    users, rank = len(blocks.coefficients), len(blocks.per_row)
    for group in range(groups):
        first = group * width
        rows, part = vectors[group][:rank], x[first : first + width]
        if len(blocks.outer):
            for row in range(rank if len(amplitudes) else 0):
                blocks.per_row[row] = times(blocks.coefficients[row // (users - 1)], amplitudes[group, row])
            if len(amplitudes):
                combine(blocks.per_row, rows, 0, part)
            solve(blocks.factors[group], part)
        else:
            inverse, spare = blocks.inverse[first : first + width], blocks.scaled[0]
            scale(1 / blocks.growth[group], part, spare)
            _multiply(inverse, spare, part)
            project(rows, part, blocks.per_row)
            for row in range(rank):
                blocks.per_row[row] = (amplitudes[group, row] if len(amplitudes) else 0j) - blocks.per_row[
                    row
                ]
            solve(blocks.factors[group], blocks.per_row)
            combine(blocks.per_row, rows, 0, spare)
            for k in range(users if len(amplitudes) else 0):
                ridge = blocks.growth[group] / blocks.coefficients[k]
                for row in range(k * (users - 1), (k + 1) * (users - 1)):
                    amplitudes[group, row] -= times(ridge, blocks.per_row[row])
            _multiply(inverse, spare, part)


@kernel
def _multiply(diagonal: ComplexArray, x: ComplexArray, out: ComplexArray) -> None:
    for at in range(0, len(x), WIDTH):
        store(out, at, len(x) - at, load(diagonal, at, len(x) - at) * load(x, at, len(x) - at))
