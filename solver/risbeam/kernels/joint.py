"""The bound as a function of the phases alone, with the precoder solved anew at each point."""

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.circles import Search
from risbeam.kernels.design import BITS_PER_NAT, Design, Model, move
from risbeam.kernels.gpi_precoder import refit
from risbeam.kernels.jit import kernel
from risbeam.kernels.lbfgs import Memory, lbfgs
from risbeam.kernels.precoders import PrecoderWork
from risbeam.kernels.vectors import add_scaled, clear, combine, combine_real, project, times

# The last two are Algorithm 1's tolerance and limit.
Context = tuple[Model, Design, PrecoderWork, ComplexArray, float, int]


@kernel
def joint_rate(context: Context, x: ComplexArray) -> float:
    """The bound at x under its own precoder."""
    model, design, work, _, tolerance, limit = context
    move(model, design, x)
    return refit(model.weights, design, work, tolerance, limit)


@kernel
def joint_gradient(context: Context, x: ComplexArray, out: ComplexArray) -> None:
    """By the envelope theorem, the gradient of the bound at that fixed precoder."""
    model, design, work, scratch, _, _ = context
    users, antennas = design.precoder.shape
    harm = work.ridge
    clear(out)
    for k in range(users):
        benefit = 2 * BITS_PER_NAT * model.weights[k] / (design.signal[k] + design.disturbance[k])
        harm[k] = -benefit * design.signal[k] / design.disturbance[k]
        for i in range(users):
            work.per_user[i] = times(benefit if i == k else harm[k], design.links[i, k].conjugate())
        clear(design.per_antenna)
        combine(work.per_user, design.precoder, 0, design.per_antenna)
        combine(design.per_antenna, model.rows[k * antennas : (k + 1) * antennas], 0, out)
    if len(model.spectrum):
        _add_kronecker_error(model, design, harm, scratch, out)
    elif len(design.dense_leakage):
        _add_dense_error(model.error_gain, design, harm, out)


@kernel
def _add_kronecker_error(
    model: Model, design: Design, harm: RealArray, diagonal: ComplexArray, out: ComplexArray
) -> None:
    """out[l] += Σ_k harm_k Θ_kl φ[l], in the basis U_S where Θ is diagonal."""
    users, surfaces = model.error_gain.shape
    elements = len(diagonal)
    for surface in range(surfaces):
        clear(diagonal)
        for k in range(users):
            if len(model.spectrum) > 1 or k == 0:
                clear(design.per_element)
                spectrum = model.spectrum[(k * surfaces + surface) % len(model.spectrum)]
                combine_real(design.loading, spectrum, design.per_element)
            add_scaled(harm[k] * model.error_gain[k, surface], design.per_element, diagonal)
        for m in range(elements):
            diagonal[m] = times(diagonal[m].real, design.coordinates[surface, m])
        project(model.transform[0], diagonal, design.per_element)
        add_scaled(1.0, design.per_element, out[surface * elements : (surface + 1) * elements])


@kernel
def _add_dense_error(gain: RealArray, design: Design, harm: RealArray, out: ComplexArray) -> None:
    """The same from the covariances, which `observe` has already summed against φ on one side."""
    users, antennas = design.precoder.shape
    surfaces, elements = gain.shape[1], len(design.per_element)
    for n in range(antennas):
        for q in range(antennas):
            spread = 0j
            for i in range(users):
                spread += design.precoder[i, n].conjugate() * design.precoder[i, q]
            for link in range(users * surfaces):
                k, surface = link // surfaces, link % surfaces
                factor = times(harm[k] * gain[k, surface], spread)
                for m in range(elements):
                    out[surface * elements + m] += (
                        factor * design.coordinates[link, (n * elements + m) * antennas + q]
                    )


@kernel
def joint_phases(
    context: Context, search: Search, memory: Memory, tolerance: float, trace: RealArray
) -> tuple[int, bool]:
    """`lbfgs` on the bound, from search.point."""
    return lbfgs(joint_rate, joint_gradient, context, search, memory, tolerance, trace)
