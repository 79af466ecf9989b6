"""Each user's signal and disturbance as quadratic forms in the reflection, at a fixed precoder."""

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.compiler.records import Record
from risbeam.kernels.design import ScaledChannel, Workspace
from risbeam.kernels.paths import add_backward
from risbeam.kernels.vectors import add_scaled, clear, combine, combine_real, inner, power, project


class Forms(Record):
    """The forms on a point x of G groups of W entries. Powers add across groups; amplitudes add within one.

    The paper has a group for each surface, the exact bound one group. A direct link is a last entry of each group.
    Θ_kl = level[k,l] · I + gain[k,l] · shape, where there are 0, 1 or K·L traceless shapes, stored transposed.
    """

    vectors: ComplexArray  # (G, K², W): H_kᴴf_i, first the K−1 interferers of each user k, then the K signals
    weights: RealArray  # (K,)
    noise: RealArray  # (K,): 1, and the direct link's error
    level: RealArray  # (K, L)
    gain: RealArray  # (K, L)
    real_shapes: RealArray  # (shapes, M, M), if they are real
    complex_shapes: ComplexArray  # (shapes, M, M), if not
    links: ComplexArray  # (G, K²): vectorsᴴ x
    shaped: ComplexArray  # (0, 1 or K, G·W): shape · x
    signal: RealArray  # (K,)
    interference_plus_noise: RealArray  # (K,)
    elements: int  # M
    stride: int  # from one surface's first entry in x to the next one's


@kernel
def prepare(model: ScaledChannel, design: Workspace, forms: Forms, x: ComplexArray) -> None:
    """Build the vectors for the present precoder, and lay the present reflection out as x."""
    users, antennas = design.precoder.shape
    groups, _, width = forms.vectors.shape
    reflecting = len(design.reflection) // groups
    for group in range(groups):
        for k in range(users):
            for i in range(users):
                row = users * (users - 1) + k if i == k else k * (users - 1) + i - (i > k)
                vector = forms.vectors[group, row]
                clear(vector)
                add_backward(model.paths, k, design.precoder[i], group * reflecting, vector[:reflecting])
                for n in range(antennas if width > reflecting else 0):
                    vector[reflecting] += (
                        design.precoder[i, n] * model.direct[k, n].conjugate() * (1 / groups)
                    )
        for m in range(width):
            x[group * width + m] = design.reflection[group * reflecting + m] if m < reflecting else 1.0 + 0j


@kernel
def apply_shapes(forms: Forms, x: ComplexArray) -> None:
    """shaped = shape · x, surface by surface."""
    surfaces = forms.level.shape[1]
    for k in range(len(forms.shaped)):
        clear(forms.shaped[k])
        for surface in range(surfaces):
            first = surface * forms.stride
            part, out = x[first : first + forms.elements], forms.shaped[k][first : first + forms.elements]
            index = k * surfaces + surface
            if len(forms.real_shapes):
                combine_real(part, forms.real_shapes[index % len(forms.real_shapes)], out)
            else:
                combine(part, forms.complex_shapes[index % len(forms.complex_shapes)], 0, out)


@kernel
def add_shaped(forms: Forms, coefficients: RealArray, out: ComplexArray) -> None:
    """out += Σ_k coefficients[k] · gain[k,l] · shaped."""
    users, surfaces = forms.level.shape
    for surface in range(surfaces if len(forms.shaped) else 0):
        first, factor = surface * forms.stride, 0.0
        for k in range(users):
            factor += coefficients[k] * forms.gain[k, surface]
            if len(forms.shaped) > 1 or k == users - 1:
                shaped = forms.shaped[k % len(forms.shaped)]
                add_scaled(
                    factor, shaped[first : first + forms.elements], out[first : first + forms.elements]
                )
                factor = 0.0


@kernel
def evaluate(forms: Forms, x: ComplexArray, known: int) -> None:
    """Update links, shaped, signal and disturbance for x. Each group's first `known` links are right already."""
    users, surfaces = forms.level.shape
    groups, _, width = forms.vectors.shape
    apply_shapes(forms, x)
    for k in range(users):
        forms.signal[k] = forms.interference_plus_noise[k] = 0.0
    for surface in range(surfaces):
        first = surface * forms.stride
        part = x[first : first + forms.elements]
        flat, shaped = inner(part, part), 0.0
        for k in range(users):
            if k < len(forms.shaped):
                shaped = inner(part, forms.shaped[k][first : first + forms.elements])
            forms.interference_plus_noise[k] += max(
                forms.level[k, surface] * flat + forms.gain[k, surface] * shaped, 0.0
            )
    for group in range(groups):
        links = forms.links[group]
        project(forms.vectors[group][known:], x[group * width : (group + 1) * width], links[known:])
        for k in range(users):
            forms.signal[k] += power(links[users * (users - 1) + k])
            for i in range(users - 1):
                forms.interference_plus_noise[k] += power(links[k * (users - 1) + i])
    for k in range(users):
        forms.interference_plus_noise[k] += forms.noise[k]
