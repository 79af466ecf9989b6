"""The gradient in φ, at a fixed precoder, of any function of the users' signals and disturbances."""

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.design import ScaledChannel, Workspace
from risbeam.kernels.mirrored import add_vector
from risbeam.kernels.paths import backward
from risbeam.kernels.vectors import add_scaled, clear, combine, combine_real, project, times


@kernel
def gradient_in_reflection(
    model: ScaledChannel,
    design: Workspace,
    by_signal: RealArray,
    by_interference: RealArray,
    out: ComplexArray,
) -> None:
    """out = Σ_k by_signal[k] ∇signal_k + by_interference[k] ∇disturbance_k, where ∇ = ∂/∂Re φ + j ∂/∂Im φ.

    The design must be measured. Errors that are white over the elements pull only on the moduli:
    see `add_isotropic_gradient`.
    """
    users = len(design.precoder)
    clear(design.channel_gradient)
    for k in range(users):
        for i in range(users):
            slope = by_signal[k] if i == k else by_interference[k]
            design.per_user[i] = times(2 * slope, design.links[i, k].conjugate())
        combine(design.per_user, design.precoder, 0, design.channel_gradient[k])
    backward(model.paths, design.channel_gradient, out)
    if len(model.spectrum):
        _add_kronecker_gradient(model, design, by_interference, out)
    elif len(design.dense_leakage):
        _add_dense_gradient(model.error_gain, design, by_interference, out)


@kernel
def add_isotropic_gradient(
    model: ScaledChannel, design: Workspace, by_interference: RealArray, out: ComplexArray
) -> None:
    """What `gradient_in_reflection` lacks where the moduli can change. Under other error models it adds nothing."""
    users, surfaces = model.error_gain.shape
    elements = len(design.per_element)
    for surface in range(surfaces if len(model.profile) else 0):
        factor, first = 0.0, surface * elements
        for k in range(users):
            profile, sent = model.profile[(k * surfaces + surface) % len(model.profile)], 0.0
            for n in range(len(profile)):
                sent += profile[n] * design.loading[n].real
            factor += 2 * sent * by_interference[k] * model.error_gain[k, surface]
        add_scaled(factor, design.reflection[first : first + elements], out[first : first + elements])


@kernel
def _add_kronecker_gradient(
    model: ScaledChannel, design: Workspace, by_interference: RealArray, out: ComplexArray
) -> None:
    """out[l] += 2 Σ_k by_interference[k] Θ_kl φ[l], in the basis U_S where Θ is diagonal."""
    users, surfaces = model.error_gain.shape
    diagonal = design.diagonal
    elements = len(diagonal)
    for surface in range(surfaces):
        clear(diagonal)
        for k in range(users):
            if len(model.spectrum) > 1 or k == 0:
                clear(design.per_element)
                spectrum = model.spectrum[(k * surfaces + surface) % len(model.spectrum)]
                combine_real(design.loading, spectrum, design.per_element)
            add_scaled(2 * by_interference[k] * model.error_gain[k, surface], design.per_element, diagonal)
        for m in range(elements):
            diagonal[m] = times(diagonal[m].real, design.coordinates[surface, m])
        part = out[surface * elements : (surface + 1) * elements]
        if len(model.transform):
            project(model.transform[0], diagonal, design.per_element)
            add_scaled(1.0, design.per_element, part)
        else:
            add_vector(model.mirrored, diagonal, part)


@kernel
def _add_dense_gradient(
    gain: RealArray, design: Workspace, by_interference: RealArray, out: ComplexArray
) -> None:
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
                factor = times(2 * by_interference[k] * gain[k, surface], spread)
                for m in range(elements):
                    out[surface * elements + m] += (
                        factor * design.coordinates[link, (n * elements + m) * antennas + q]
                    )
