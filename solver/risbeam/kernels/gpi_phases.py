"""Algorithm 2: the reflection of the highest bound at a fixed precoder, by the power iteration w ← D̄(w)⁻¹ C̄(w) w.

The unit moduli are relaxed, and a penalty of weight μ on the gap between the largest and the smallest draws them
together. The kernels iterate on x = √n·w, whose n entries have a mean power of 1. Over n, both matrices are

    Σ_k c_k (Υ_k + Θ_k + noise_k·I/n) + μ·diag(s).

In the numerator C̄, Υ_k is the form of all that user k receives, and s the softmin of |x|². In the denominator D̄,
they are the form of its interference, and the softmax. c_k is the user's weight over that form's value, with the
error and the noise. `blocks` solves with a matrix P close to D̄, and conjugate gradients make up the difference.
"""

import math

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.blocks import Blocks, factor_blocks, prepare_blocks, solve_blocks
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.compiler.lanes import (
    WIDTH,
    exp,
    fold_parts,
    highest,
    imags,
    load,
    maximum,
    pairs,
    reals,
    splat,
    store,
    total,
)
from risbeam.kernels.compiler.records import Record
from risbeam.kernels.design import BITS_PER_NAT
from risbeam.kernels.forms import Forms, add_shaped, apply_shapes, evaluate
from risbeam.kernels.vectors import abs2, add_scaled, clear, combine, inner, move_to, scale, times

# A sequence's history holds its latest term and that term's first three backward differences.
HISTORY_ROWS = 4


class PhaseWork(Record):
    """The point x of Algorithm 2, and its scratch arrays. All but the first three have x's length."""

    numerator: RealArray  # (K,): the c_k of C̄
    history: ComplexArray  # of x, from which the next point is guessed
    shaped_history: ComplexArray  # of forms.shaped
    x: ComplexArray
    guess: ComplexArray  # at the next point
    target: ComplexArray  # the next point, not yet normalised
    residual: ComplexArray
    correction: ComplexArray
    direction: ComplexArray
    image: ComplexArray  # D̄ · direction
    preconditioned: ComplexArray  # P · direction


@kernel
def gpi_phases(
    forms: Forms,
    blocks: Blocks,
    work: PhaseWork,
    mu: float,
    smoothing: float,
    start_rate: float,
    tolerance: float,
    limit: int,
) -> int:
    """Iterate on work.x until w moves by no more than `tolerance`. Returns the number of iterations.

    smoothing: the temperature of the softmin and softmax. start_rate: the bound at the start, which scales the rate
    against the penalty.
    """
    size = len(work.x)
    # The linear solves stay a thousand times inside the iteration's own tolerance.
    accuracy = min(max(1e-3 * tolerance, 1e-13), 1e-6)
    prepare_blocks(forms.vectors, blocks)
    slack, stretch, known = -1.0, 1.0, 0
    for iteration in range(limit):
        evaluate(forms, work.x, known)
        soft_extremes(work.x, size * smoothing, mu, blocks.diagonals)
        _weigh_users(forms, blocks, work, BITS_PER_NAT / start_rate)
        drifted = factor_blocks(forms.vectors, blocks, slack)
        # The iteration creeps, so the last few targets, each stretch · x, foretell the next.
        order = min(add_term(stretch, work.x, work.history), iteration)
        predict_term(work.history, order, 1.0, work.guess)
        _first_solve(forms, blocks, work, stretch, order)
        guess_error = _guess_error(work)
        refine = len(forms.shaped) > 0 or drifted * guess_error > accuracy
        if refine:
            _conjugate_gradients(forms, blocks, work, accuracy)
        stretch = math.sqrt(inner(work.target, work.target) / size)
        if move_to(work.target, float(size), work.x) <= tolerance * math.sqrt(size):
            return iteration + 1
        # Woodbury's route has left the target's amplitudes to the interferers, unless it was refined since.
        known = 0 if refine or len(blocks.outer) else len(blocks.per_row)
        scale(1 / stretch, forms.amplitudes, forms.amplitudes)
        slack = min(accuracy / guess_error, 0.02)
    return limit


@kernel
def _weigh_users(forms: Forms, blocks: Blocks, work: PhaseWork, normaliser: float) -> None:
    """Set each user's coefficients c_k, and add the noise and Θ's level to the diagonals of both matrices.

    C̄'s diagonal is the real part of blocks.diagonals, and D̄'s the imaginary part.
    """
    users, surfaces = forms.level.shape
    size, noise = len(work.x), 0j
    for k in range(users):
        weight = normaliser * forms.weights[k]
        work.numerator[k] = weight / (forms.interference_plus_noise[k] + forms.signal[k])
        blocks.coefficients[k] = weight / forms.interference_plus_noise[k]
        noise += times(forms.noise[k], complex(work.numerator[k] / size, blocks.coefficients[k] / size))
    for surface in range(surfaces):
        level, first = noise, surface * forms.stride
        for k in range(users):
            level += times(forms.level[k, surface], complex(work.numerator[k], blocks.coefficients[k]))
        end = first + forms.elements
        for at in range(first, end, WIDTH):
            raised = load(blocks.diagonals, at, end - at) + pairs(level.real, level.imag)
            store(blocks.diagonals, at, end - at, raised)
        for direct in range(end, first + forms.stride if surface < surfaces - 1 else size):
            blocks.diagonals[direct] += noise


@kernel
def _first_solve(forms: Forms, blocks: Blocks, work: PhaseWork, stretch: float, order: int) -> None:
    """A first estimate of the next point D̄⁻¹C̄x: target = P⁻¹(C̄x − (D̄ − P)·guess). It overwrites the forms.

    That is exact if the guess is, or if P is D̄.
    """
    users = len(forms.weights)
    groups, _, width = forms.vectors.shape
    rank, size = users * (users - 1), len(work.x)
    for at in range(0, size, WIDTH):
        left = size - at
        product = reals(load(blocks.diagonals, at, left)) * load(work.x, at, left)
        store(work.target, at, left, product - load(blocks.drift, at, left) * load(work.guess, at, left))
    if len(forms.shaped):
        add_shaped(forms, work.numerator, work.target)
        # shape · guess follows from the last points' products; negated, for the subtraction.
        add_term(stretch, forms.shaped, work.shaped_history)
        predict_term(work.shaped_history, order, -1.0, forms.shaped)
        add_shaped(forms, blocks.coefficients, work.target)
    for group in range(groups):
        amplitudes = forms.amplitudes[group]
        for k in range(users):
            amplitudes[rank + k] = times(work.numerator[k], amplitudes[rank + k])
            for row in range(k * (users - 1), (k + 1) * (users - 1)):
                amplitudes[row] = times(work.numerator[k] / blocks.coefficients[k], amplitudes[row])
        combine(
            amplitudes[rank:],
            forms.vectors[group][rank:],
            0,
            work.target[group * width : (group + 1) * width],
        )
    solve_blocks(forms.vectors, blocks, forms.amplitudes, work.target)


@kernel
def _guess_error(work: PhaseWork) -> float:
    """Set direction = guess − target, and return its root mean square."""
    size = len(work.x)
    for at in range(0, size, WIDTH):
        left = size - at
        store(work.direction, at, left, load(work.guess, at, left) - load(work.target, at, left))
    return math.sqrt(inner(work.direction, work.direction) / size)


@kernel
def _add_remainder(forms: Forms, blocks: Blocks, x: ComplexArray, out: ComplexArray) -> None:
    """out += (D̄ − P)x: the drift of the diagonal, and Θ's shape."""
    for at in range(0, len(x), WIDTH):
        left = len(x) - at
        store(out, at, left, load(out, at, left) + load(blocks.drift, at, left) * load(x, at, left))
    if len(forms.shaped):
        apply_shapes(forms, x)
        add_shaped(forms, blocks.coefficients, out)


@kernel
def _conjugate_gradients(forms: Forms, blocks: Blocks, work: PhaseWork, accuracy: float) -> None:
    """After `_guess_error`, refine `target` to D̄⁻¹C̄x by conjugate gradients, with P as the preconditioner."""
    clear(work.residual)
    _add_remainder(forms, blocks, work.direction, work.residual)
    clear(work.preconditioned)
    small, previous = accuracy**2 * inner(work.target, work.target), math.inf
    for _ in range(4 * len(work.x) + 20):
        scale(1.0, work.residual, work.correction)
        solve_blocks(forms.vectors, blocks, forms.amplitudes[:0], work.correction)
        product = inner(work.residual, work.correction)
        if not (inner(work.correction, work.correction) > small and product > 0):
            add_scaled(1.0, work.correction, work.target)
            return
        scale(product / previous, work.direction, work.direction)
        add_scaled(1.0, work.correction, work.direction)
        scale(product / previous, work.preconditioned, work.preconditioned)
        add_scaled(1.0, work.residual, work.preconditioned)
        scale(1.0, work.preconditioned, work.image)
        _add_remainder(forms, blocks, work.direction, work.image)
        curvature = inner(work.direction, work.image)
        if not curvature > 0:
            return
        add_scaled(product / curvature, work.direction, work.target)
        add_scaled(-product / curvature, work.image, work.residual)
        previous = product


@kernel
def project_phases(x: ComplexArray, groups: int, reflection: ComplexArray) -> float:
    """Set `reflection` to the phases of the relaxed x, turned so that a direct link's entry is 1.

    Returns how far x was from unit moduli: the mean of (|x| − 1)².
    """
    width, reflecting, error = len(x) // groups, len(reflection) // groups, 0.0
    for at in range(len(x)):
        modulus = math.sqrt(abs2(x[at]))
        error += (modulus - 1) ** 2
        x[at] = times(1 / modulus, x[at]) if modulus > 1e-140 else 1.0 + 0j
    for group in range(groups):
        turn = x[group * width + reflecting].conjugate() if width > reflecting else 1.0 + 0j
        for m in range(reflecting):
            reflection[group * reflecting + m] = turn * x[group * width + m]
    return error / len(x)


@kernel
def soft_extremes(x: ComplexArray, temperature: float, mu: float, out: ComplexArray) -> None:
    """The diagonals of the penalty: out = μ · (softmin + j·softmax) of |x|²/temperature.

    Both are shifted so that they cannot overflow.
    """
    whole = len(x) - len(x) % WIDTH
    extremes = splat(-math.inf)
    for at in range(0, whole, WIDTH):
        squares = load(x, at, WIDTH) * load(x, at, WIDTH)
        signed = (reals(squares) + imags(squares)) * pairs(-1.0, 1.0)
        store(out, at, WIDTH, signed)
        extremes = maximum(extremes, signed)
    for at in range(whole, len(x)):
        out[at] = complex(-abs2(x[at]), abs2(x[at]))
        extremes = maximum(extremes, pairs(out[at].real, out[at].imag))
    shift = highest(extremes)

    sums = splat(0.0)
    for at in range(0, len(x), WIDTH):
        left = len(x) - at
        store(out, at, left, exp((load(out, at, left) - shift) * splat(1 / temperature)))
        sums += load(out, at, left)
    both = total(sums)
    factor = pairs(mu / both.real, mu / both.imag)
    for at in range(0, len(x), WIDTH):
        store(out, at, len(x) - at, factor * load(out, at, len(x) - at))


@kernel
def add_term(factor: float, term: ComplexArray, history: ComplexArray) -> int:
    """Add factor · term to the history of a smooth sequence of vectors.

    Returns the order up to which its differences shrink, and so are worth extrapolating with.
    """
    size = term.size
    norm1 = norm2 = norm3 = splat(0.0)
    for at in range(0, size, WIDTH):
        left = size - at
        value = splat(factor) * load(term, at, left)
        first = value - load(history, at, left)
        second = first - load(history, size + at, left)
        third = second - load(history, 2 * size + at, left)
        store(history, at, left, value)
        store(history, size + at, left, first)
        store(history, 2 * size + at, left, second)
        store(history, 3 * size + at, left, third)
        norm1, norm2, norm3 = norm1 + first * first, norm2 + second * second, norm3 + third * third
    growth = total(fold_parts(norm2 - norm1, norm3 - norm2))
    return 1 if growth.real >= 0 else 2 if growth.imag >= 0 else 3


@kernel
def predict_term(history: ComplexArray, order: int, sign: float, out: ComplexArray) -> None:
    """out = sign · the next term of a sequence, by the polynomial of that order through its latest terms."""
    size = out.size
    for at in range(0, size, WIDTH):
        left = size - at
        value = load(history, at, left)
        for row in range(1, order + 1):
            value += load(history, row * size + at, left)
        store(out, at, left, splat(sign) * value)
