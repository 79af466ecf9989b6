"""Algorithm 1: the precoder of the highest bound, by a generalised power iteration (GPI).

With all beams stacked in f, the bound is a weighted sum of logarithms of ratios fᴴA_k f / fᴴB_k f, and is
stationary where A(f) f ∝ B(f) f. The iteration is f ← B(f)⁻¹ A(f) f, normalised. A is the numerators' matrix and B
the denominators'; both have a block for each user.
"""

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.compiler.lanes import WIDTH, imags, load, reals, splat, store
from risbeam.kernels.design import Workspace, measure, rate
from risbeam.kernels.matrices import factor, inverse_column, solve
from risbeam.kernels.precoders import PrecoderWork, rzf
from risbeam.kernels.vectors import add_scaled, combine, gram, inner, move_to, project, scale, times


@kernel
def gpi_precoder(
    weights: RealArray, design: Workspace, work: PrecoderWork, tolerance: float, limit: int, damped: bool
) -> bool:
    """Iterate from the present precoder. Returns whether it came to move by no more than `tolerance`."""
    for _ in range(limit):
        measure(design, True)
        if len(design.dense_leakage):
            _dense_step(weights, design, work)
        else:
            _diagonal_step(weights, design, work)
        if damped:
            _damp_powers(design, work.target)
        if move_to(work.target, 1.0, design.precoder) <= tolerance:
            return True
    return False


@kernel
def refit(weights: RealArray, design: Workspace, work: PrecoderWork, tolerance: float, limit: int) -> float:
    """Solve the precoder from RZF, and return the bound. A warm start could never take a dropped user back."""
    rzf(design, work, True)
    gpi_precoder(weights, design, work, tolerance, limit, True)
    return rate(weights, design, True)


@kernel
def _damp_powers(design: Workspace, target: ComplexArray) -> None:
    """At a high SINR the plain step maps a beam's power p to about 1/p, and swings. Go part of the way.

    The map's slope is about 1 − 2s, with s = SINR/(1 + SINR); this step cancels it, and keeps the fixed points.
    """
    for k in range(len(target)):
        twice_share = 2 * design.signal[k] / (design.signal[k] + design.interference_plus_noise[k])
        new = inner(target[k], target[k])
        if twice_share > 1 and new > 0:
            ratio = inner(design.precoder[k], design.precoder[k]) / new
            scale(ratio ** (0.5 - 0.5 / twice_share), target[k], target[k])


@kernel
def _diagonal_step(weights: RealArray, design: Workspace, work: PrecoderWork) -> None:
    """Leave B⁻¹Af in work.target, for diagonal Ξ.

    Block k of B is then a diagonal plus the other users' h hᴴ, which Woodbury's identity makes a K × K solve.
    """
    users, antennas = design.precoder.shape
    # A's diagonal rides in the real parts and B's in the imaginary parts.
    noise = 0j
    for k in range(users):
        denominator = design.interference_plus_noise[k]
        work.per_user[k] = complex(weights[k] / (denominator + design.signal[k]), weights[k] / denominator)
        noise += work.per_user[k]
    for n in range(antennas):
        work.diagonals[n] = noise
    combine(work.per_user, design.leakage, 0, work.diagonals)
    for at in range(0, antennas, WIDTH):
        left = antennas - at
        both = load(work.diagonals, at, left)
        inverse = splat(1.0) / imags(both)
        for k in range(users):
            index = k * antennas + at
            store(work.whitened, index, left, inverse * load(design.effective, index, left))
            store(work.target, index, left, inverse * reals(both) * load(design.precoder, index, left))

    gram(design.effective, work.whitened, work.matrix)
    for k in range(users):
        work.ridge[k] = 1 / work.per_user[k].imag
        work.matrix[k, k] += work.ridge[k]
    for k in range(users):
        work.amplitude[k] = times(work.per_user[k].real, design.amplitudes[k, k])
        combine(work.amplitude[k : k + 1], work.whitened[k : k + 1], 0, work.target[k])
        project(design.effective, work.target[k], work.mixing[k])
    factor(work.matrix)
    for k in range(users):
        mixing, column = work.mixing[k], work.amplitude
        for j in range(users):
            wanted = times(work.ridge[j] * work.per_user[j].real, design.amplitudes[k, j])
            mixing[j] = wanted - mixing[j] if j != k else 0j
        solve(work.matrix, mixing)
        # Block k lacks user k's own term: take that row and column out of the inverse.
        inverse_column(work.matrix, k, 1.0 + 0j, column)
        share = times(1 / column[k].real, mixing[k])
        for j in range(users):
            mixing[j] -= share * column[j]
        combine(mixing, work.whitened, 0, work.target[k])


@kernel
def _dense_step(weights: RealArray, design: Workspace, work: PrecoderWork) -> None:
    """Leave B⁻¹Af in work.target, for full Ξ, by building and solving each N × N block."""
    users, antennas = design.precoder.shape
    for k in range(users):
        beam, target = design.precoder[k], work.target[k]
        scale(0.0, beam, target)
        for n in range(antennas):
            scale(0.0, beam, work.block[n])
        for j in range(users):
            h, leakage = design.effective[j], design.dense_leakage[j]
            numerator, denominator = (
                weights[j] / (design.interference_plus_noise[j] + design.signal[j]),
                weights[j] / design.interference_plus_noise[j],
            )
            project(leakage, beam, design.per_antenna)
            add_scaled(numerator, design.per_antenna, target)
            for n in range(antennas):
                target[n] += times(numerator, beam[n] + h[n] * design.amplitudes[k, j])
                work.block[n, n] += denominator
                other = h[n] if j != k else 0j
                for q in range(n, antennas):
                    work.block[n, q] += times(
                        denominator, (leakage[n, q] + other.conjugate() * h[q]).conjugate()
                    )
        factor(work.block)
        solve(work.block, target)
