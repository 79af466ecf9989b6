"""Algorithm 2: the regularised power iteration w ← D̄(w)⁻¹ C̄(w) w.

The kernels iterate on x = √n·w, whose n entries have a mean power of 1. With τ = 1/n, both matrices over n are
Σ_k c_k (Υ_k + Θ_k + noise_k·I/n) + μ·diag(soft extreme), with the coefficients c_k `above` in C̄ and `below` in D̄.
"""

import math

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.blocks import Blocks, factor_blocks, prepare_blocks, solve_blocks
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.compiler.lanes import WIDTH, load, pairs, reals, store
from risbeam.kernels.compiler.records import Record
from risbeam.kernels.design import BITS_PER_NAT
from risbeam.kernels.extrapolation import predict, record
from risbeam.kernels.forms import Forms, add_shaped, apply_shapes, evaluate
from risbeam.kernels.penalty import soft_extremes
from risbeam.kernels.vectors import add_scaled, clear, combine, inner, move_to, power, scale, times


class PhaseWork(Record):
    """Scratch of Algorithm 2. All but the first three have the point's length."""

    above: RealArray  # (K,)
    history: ComplexArray  # the table from which x is extrapolated
    shaped_history: ComplexArray  # and forms.shaped
    x: ComplexArray
    guess: ComplexArray  # at the next point
    target: ComplexArray
    residual: ComplexArray
    correction: ComplexArray
    direction: ComplexArray
    image: ComplexArray
    pushed: ComplexArray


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
    """Iterate on work.x until w moves by no more than `tolerance`. Returns the number of iterations."""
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
        order = min(record(stretch, work.x, work.history), iteration)
        predict(work.history, order, 1.0, work.guess)
        _first_solve(forms, blocks, work, stretch, order)
        surprise = _miss(work)
        refine = len(forms.shaped) > 0 or drifted * surprise > accuracy
        if refine:
            _conjugate_gradients(forms, blocks, work, accuracy)
        stretch = math.sqrt(inner(work.target, work.target) / size)
        if move_to(work.target, float(size), work.x) <= tolerance * math.sqrt(size):
            return iteration + 1
        # Woodbury's route has left the target's links to the interferers, unless it was refined since.
        known = 0 if refine or len(blocks.outer) else len(blocks.per_row)
        scale(1 / stretch, forms.links, forms.links)
        slack = min(accuracy / surprise, 0.02)
    return limit


@kernel
def _weigh_users(forms: Forms, blocks: Blocks, work: PhaseWork, normaliser: float) -> None:
    """Set the coefficients, and add the noise and Θ's level to both diagonals: C̄'s real, D̄'s imaginary."""
    users, surfaces = forms.level.shape
    size, noise = len(work.x), 0j
    for k in range(users):
        weight = normaliser * forms.weights[k]
        work.above[k] = weight / (forms.interference_plus_noise[k] + forms.signal[k])
        blocks.coefficients[k] = weight / forms.interference_plus_noise[k]
        noise += times(forms.noise[k], complex(work.above[k] / size, blocks.coefficients[k] / size))
    for surface in range(surfaces):
        level, first = noise, surface * forms.stride
        for k in range(users):
            level += times(forms.level[k, surface], complex(work.above[k], blocks.coefficients[k]))
        end = first + forms.elements
        for at in range(first, end, WIDTH):
            raised = load(blocks.diagonals, at, end - at) + pairs(level.real, level.imag)
            store(blocks.diagonals, at, end - at, raised)
        for direct in range(end, first + forms.stride if surface < surfaces - 1 else size):
            blocks.diagonals[direct] += noise


@kernel
def _first_solve(forms: Forms, blocks: Blocks, work: PhaseWork, stretch: float, order: int) -> None:
    """target = P⁻¹(C̄x − (D̄ − P)·guess), which is D̄⁻¹C̄x if the guess is, or if P is D̄. Overwrites the forms."""
    users = len(forms.weights)
    groups, _, width = forms.vectors.shape
    rank, size = users * (users - 1), len(work.x)
    for at in range(0, size, WIDTH):
        left = size - at
        pulled = reals(load(blocks.diagonals, at, left)) * load(work.x, at, left)
        store(work.target, at, left, pulled - load(blocks.drift, at, left) * load(work.guess, at, left))
    if len(forms.shaped):
        add_shaped(forms, work.above, work.target)
        # shape · guess follows from the last points' products; negated, for the subtraction.
        record(stretch, forms.shaped, work.shaped_history)
        predict(work.shaped_history, order, -1.0, forms.shaped)
        add_shaped(forms, blocks.coefficients, work.target)
    for group in range(groups):
        links = forms.links[group]
        for k in range(users):
            links[rank + k] = times(work.above[k], links[rank + k])
            for row in range(k * (users - 1), (k + 1) * (users - 1)):
                links[row] = times(work.above[k] / blocks.coefficients[k], links[row])
        combine(
            links[rank:], forms.vectors[group][rank:], 0, work.target[group * width : (group + 1) * width]
        )
    solve_blocks(forms.vectors, blocks, forms.links, work.target)


@kernel
def _miss(work: PhaseWork) -> float:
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
    """After `_miss`, refine `target` to D̄⁻¹C̄x, with P as the preconditioner. `pushed` tracks P · direction."""
    clear(work.residual)
    _add_remainder(forms, blocks, work.direction, work.residual)
    clear(work.pushed)
    small, previous = accuracy**2 * inner(work.target, work.target), math.inf
    for _ in range(4 * len(work.x) + 20):
        scale(1.0, work.residual, work.correction)
        solve_blocks(forms.vectors, blocks, forms.links[:0], work.correction)
        product = inner(work.residual, work.correction)
        if not (inner(work.correction, work.correction) > small and product > 0):
            add_scaled(1.0, work.correction, work.target)
            return
        scale(product / previous, work.direction, work.direction)
        add_scaled(1.0, work.correction, work.direction)
        scale(product / previous, work.pushed, work.pushed)
        add_scaled(1.0, work.residual, work.pushed)
        scale(1.0, work.pushed, work.image)
        _add_remainder(forms, blocks, work.direction, work.image)
        curvature = inner(work.direction, work.image)
        if not curvature > 0:
            return
        add_scaled(product / curvature, work.direction, work.target)
        add_scaled(-product / curvature, work.image, work.residual)
        previous = product


@kernel
def project_phases(x: ComplexArray, groups: int, reflection: ComplexArray) -> float:
    """Keep the phases of x, turned so that a direct link's entry is 1. Returns the mean of (|x| − 1)²."""
    width, reflecting, error = len(x) // groups, len(reflection) // groups, 0.0
    for at in range(len(x)):
        modulus = math.sqrt(power(x[at]))
        error += (modulus - 1) ** 2
        x[at] = times(1 / modulus, x[at]) if modulus > 1e-140 else 1.0 + 0j
    for group in range(groups):
        turn = x[group * width + reflecting].conjugate() if width > reflecting else 1.0 + 0j
        for m in range(reflecting):
            reflection[group * reflecting + m] = turn * x[group * width + m]
    return error / len(x)
