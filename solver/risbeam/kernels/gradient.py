"""The gradient in the reflection φ, at a fixed precoder, of any function of the users' SINRs.

The function enters by its slopes in each user's signal power S_k and in its interference plus noise I_k.
"""

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.design import ScaledChannel, Workspace
from risbeam.kernels.paths import add_vector, backward
from risbeam.kernels.vectors import add_scaled, clear, combine, combine_real, project, times


@kernel
def gradient_in_reflection(
    channel: ScaledChannel,
    design: Workspace,
    by_signal: RealArray,
    by_interference: RealArray,
    out: ComplexArray,
) -> None:
    """out = Σ_k by_signal[k] ∇S_k + by_interference[k] ∇I_k, (L·M,), where ∇ = ∂/∂Re φ + j ∂/∂Im φ.

    The design must be measured. An error that is white over the elements depends only on their moduli, and is left
    to `add_isotropic_gradient`.
    """
    users = len(design.precoder)
    clear(design.channel_gradient)
    for k in range(users):
        for i in range(users):
            slope = by_signal[k] if i == k else by_interference[k]
            design.per_user[i] = times(2 * slope, design.amplitudes[i, k].conjugate())
        combine(design.per_user, design.precoder, 0, design.channel_gradient[k])
    backward(channel.paths, design.channel_gradient, out)
    if len(channel.spectrum):
        _add_kronecker_gradient(channel, design, by_interference, out)
    elif len(design.dense_leakage):
        _add_dense_gradient(channel.error_gain, design, by_interference, out)


@kernel
def add_isotropic_gradient(
    channel: ScaledChannel, design: Workspace, by_interference: RealArray, out: ComplexArray
) -> None:
    """Add the gradient through an error that is white over the elements, which matters where their moduli can
    change.

    Under other error models it adds nothing.
    """
    users, surfaces = channel.error_gain.shape
    elements = len(design.per_element)
    for surface in range(surfaces if len(channel.profile) else 0):
        factor, first = 0.0, surface * elements
        for k in range(users):
            profile, sent = channel.profile[(k * surfaces + surface) % len(channel.profile)], 0.0
            for n in range(len(profile)):
                sent += profile[n] * design.loading[n].real
            factor += 2 * sent * by_interference[k] * channel.error_gain[k, surface]
        add_scaled(factor, design.reflection[first : first + elements], out[first : first + elements])


@kernel
def _add_kronecker_gradient(
    channel: ScaledChannel, design: Workspace, by_interference: RealArray, out: ComplexArray
) -> None:
    """out[l] += 2 Σ_k by_interference[k] Θ_kl φ[l], in the basis U_S where Θ is diagonal."""
    users, surfaces = channel.error_gain.shape
    diagonal = design.diagonal
    elements = len(diagonal)
    for surface in range(surfaces):
        clear(diagonal)
        for k in range(users):
            if len(channel.spectrum) > 1 or k == 0:
                clear(design.per_element)
                spectrum = channel.spectrum[(k * surfaces + surface) % len(channel.spectrum)]
                combine_real(design.loading, spectrum, design.per_element)
            add_scaled(2 * by_interference[k] * channel.error_gain[k, surface], design.per_element, diagonal)
        for m in range(elements):
            diagonal[m] = times(diagonal[m].real, design.coordinates[surface, m])
        part = out[surface * elements : (surface + 1) * elements]
        if len(channel.transform):
            project(channel.transform[0], diagonal, design.per_element)
            add_scaled(1.0, design.per_element, part)
        else:
            add_vector(channel.mirrored, diagonal, part)


@kernel
def _add_dense_gradient(
    gain: RealArray, design: Workspace, by_interference: RealArray, out: ComplexArray
) -> None:
    """out[l] += 2 Σ_k by_interference[k] Θ_kl φ[l], from full covariances that `observe` has summed against φ."""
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
