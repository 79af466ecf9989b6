"""The phases at a fixed precoder, where each user's signal and interference are quadratic forms in the reflection.

Here are those forms, and the two baselines' phase steps on them: manifold optimisation (MO; Guo et al. 2020) and
PINet (Jin et al. 2023). Algorithm 2 uses them in `gpi_phases`.
"""

import math

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.circles import AscentVectors, conjugate_gradient
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.compiler.records import Record
from risbeam.kernels.design import BITS_PER_NAT, ScaledChannel, Workspace, sum_rate
from risbeam.kernels.paths import add_backward
from risbeam.kernels.vectors import (
    abs2,
    add_scaled,
    clear,
    combine,
    combine_real,
    gram,
    inner,
    project,
    scale,
    times,
)


class Forms(Record):
    """Each user's signal, and its interference plus noise, as quadratic forms in a relaxed reflection x.

    x has G groups of W entries. Amplitudes add within a group, and powers across groups. The exact bound has one
    group; the paper drops the cross terms between surfaces, and so has one for each. A direct link is a last entry
    of each group.

    The error's form is Θ_kl = level[k,l] · I + gain[k,l] · shape, where a shape is the traceless part. There are 0,
    1 or K·L shapes, stored transposed.
    """

    vectors: ComplexArray  # (G, K², W): H_kᴴf_i, first the K−1 interferers of each user k, then the K signals
    weights: RealArray  # (K,)
    noise: RealArray  # (K,): 1, and the direct link's error
    level: RealArray  # (K, L)
    gain: RealArray  # (K, L)
    real_shapes: RealArray  # (shapes, M, M), if they are real
    complex_shapes: ComplexArray  # (shapes, M, M), if not
    amplitudes: ComplexArray  # (G, K²): vectorsᴴ x
    shaped: ComplexArray  # (0, 1 or K, G·W): shape · x
    signal: RealArray  # (K,)
    interference_plus_noise: RealArray  # (K,)
    elements: int  # M
    stride: int  # from one surface's first entry in x to the next one's


@kernel
def prepare(channel: ScaledChannel, design: Workspace, forms: Forms, x: ComplexArray) -> None:
    """Build the forms' vectors for the present precoder, and lay the present reflection out as x."""
    users, antennas = design.precoder.shape
    groups, _, width = forms.vectors.shape
    reflecting = len(design.reflection) // groups
    for group in range(groups):
        for k in range(users):
            for i in range(users):
                row = users * (users - 1) + k if i == k else k * (users - 1) + i - (i > k)
                vector = forms.vectors[group, row]
                clear(vector)
                add_backward(channel.paths, k, design.precoder[i], group * reflecting, vector[:reflecting])
                for n in range(antennas if width > reflecting else 0):
                    vector[reflecting] += (
                        design.precoder[i, n] * channel.direct[k, n].conjugate() * (1 / groups)
                    )
        for m in range(width):
            x[group * width + m] = design.reflection[group * reflecting + m] if m < reflecting else 1.0 + 0j


@kernel
def apply_shapes(forms: Forms, x: ComplexArray) -> None:
    """forms.shaped = shape · x, surface by surface: the product with the traceless part of Θ."""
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
    """out += Σ_k coefficients[k] · gain[k,l] · shaped, after `apply_shapes`."""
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
    """Update each user's signal and interference plus noise for x, with the amplitudes and `shaped`.

    Each group's first `known` amplitudes are right already.
    """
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
        amplitudes = forms.amplitudes[group]
        project(forms.vectors[group][known:], x[group * width : (group + 1) * width], amplitudes[known:])
        for k in range(users):
            forms.signal[k] += abs2(amplitudes[users * (users - 1) + k])
            for i in range(users - 1):
                forms.interference_plus_noise[k] += abs2(amplitudes[k * (users - 1) + i])
    for k in range(users):
        forms.interference_plus_noise[k] += forms.noise[k]


_RateContext = tuple[Forms, RealArray]


@kernel
def phase_rate(context: _RateContext, x: ComplexArray) -> float:
    """The weighted sum rate at the reflection x, from forms that have one group."""
    forms = context[0]
    evaluate(forms, x, 0)
    return sum_rate(forms.weights, forms.signal, forms.interference_plus_noise)


@kernel
def phase_gradient(context: _RateContext, x: ComplexArray, out: ComplexArray) -> None:
    """The gradient of `phase_rate`, without the part along x that Θ's level adds. A direct link's entry gets 0."""
    forms, by_interference = context
    users, surfaces = forms.level.shape
    amplitudes, rank = forms.amplitudes[0], users * (users - 1)
    for k in range(users):
        by_signal = 2 * BITS_PER_NAT * forms.weights[k] / (forms.signal[k] + forms.interference_plus_noise[k])
        by_interference[k] = -by_signal * forms.signal[k] / forms.interference_plus_noise[k]
        amplitudes[rank + k] = times(by_signal, amplitudes[rank + k])
        for row in range(k * (users - 1), (k + 1) * (users - 1)):
            amplitudes[row] = times(by_interference[k], amplitudes[row])
    clear(out)
    combine(amplitudes, forms.vectors[0], 0, out[: surfaces * forms.elements])
    add_shaped(forms, by_interference, out)


@kernel
def mo_phases(
    forms: Forms, per_user: RealArray, search: AscentVectors, tolerance: float, limit: int
) -> float:
    """The MO phase step: conjugate gradient on the sum rate, from search.point. Returns the rate reached."""
    return conjugate_gradient(phase_rate, phase_gradient, (forms, per_user), search, tolerance, limit)


@kernel
def pinet_phases(
    forms: Forms,
    x: ComplexArray,
    log_shift: float,
    products: ComplexArray,
    rows: ComplexArray,
    out: ComplexArray,
) -> None:
    """One layer of PINet, a shifted power iteration on the weighted mean squared error. It overwrites the forms.

    out = (B + γI)x for x = [φ; 1] and γ = exp(log_shift)·‖B‖_F. That error is φᴴAφ − 2 Re(βᴴφ), and B = [[−A, β],
    [βᴴ, 0]]. `forms` has one group, with a direct link's entry even if that is 0. `products` and `rows` are
    scratch.
    """
    users, last = len(forms.weights), len(x) - 1
    vectors, amplitudes, rank = forms.vectors[0], forms.amplitudes[0], users * (users - 1)
    evaluate(forms, x, 0)
    beta, coefficients = rows[len(amplitudes)], products[0]
    for row in range(len(amplitudes)):
        k = row - rank if row >= rank else row // (users - 1)
        boost = forms.weights[k] / forms.interference_plus_noise[k]  # ωwu = boost · h_kᴴf_k
        curvature = boost * forms.signal[k] / (forms.signal[k] + forms.interference_plus_noise[k])
        direct = vectors[row, last].conjugate()
        coefficients[row] = (times(boost, amplitudes[row]) if row >= rank else 0j) - times(curvature, direct)
        amplitudes[row] = times(-curvature, amplitudes[row] - direct)
        scale(math.sqrt(curvature), vectors[row][:last], rows[row])
    clear(beta)
    combine(coefficients, vectors, 0, beta)

    scale(1.0, beta, out)
    combine(amplitudes, vectors, 0, out[:last])
    out[last] = 0j
    for m in range(last):
        out[last] += beta[m].conjugate() * x[m]

    gram(rows[: len(amplitudes)], rows[: len(amplitudes)], products)
    squared_norm = 2 * inner(beta, beta)
    for i in range(len(amplitudes)):
        squared_norm += 2 * inner(products[i][i:], products[i][i:]) - abs2(products[i, i])
    add_scaled(math.exp(log_shift) * math.sqrt(squared_norm) if squared_norm > 0 else 1.0, x, out)
