"""PINet's phase step (Jin et al. 2023): one shifted power iteration on the weighted MSE."""

import math

from risbeam.arrays import ComplexArray
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.forms import Forms, evaluate
from risbeam.kernels.vectors import add_scaled, clear, combine, gram, inner, power, scale, times


@kernel
def pinet_phases(
    forms: Forms,
    x: ComplexArray,
    log_shift: float,
    products: ComplexArray,
    rows: ComplexArray,
    out: ComplexArray,
) -> None:
    """out = (B + γI)x for x = [φ; 1], with γ = exp(log_shift)·‖B‖_F. Overwrites the forms.

    B = [[−A, β], [βᴴ, 0]], where the weighted MSE is φᴴAφ − 2 Re(βᴴφ) and A = Σ_r a_r a_rᴴ.
    `forms` has one group, with a direct link's entry even if that is 0.
    """
    users, last = len(forms.weights), len(x) - 1
    vectors, links, rank = forms.vectors[0], forms.links[0], users * (users - 1)
    evaluate(forms, x, 0)
    beta, pull = rows[len(links)], products[0]
    for row in range(len(links)):
        k = row - rank if row >= rank else row // (users - 1)
        boost = forms.weights[k] / forms.interference_plus_noise[k]  # ωwu = boost · h_kᴴf_k
        curvature = boost * forms.signal[k] / (forms.signal[k] + forms.interference_plus_noise[k])
        direct = vectors[row, last].conjugate()
        pull[row] = (times(boost, links[row]) if row >= rank else 0j) - times(curvature, direct)
        links[row] = times(-curvature, links[row] - direct)
        scale(math.sqrt(curvature), vectors[row][:last], rows[row])
    clear(beta)
    combine(pull, vectors, 0, beta)

    scale(1.0, beta, out)
    combine(links, vectors, 0, out[:last])
    out[last] = 0j
    for m in range(last):
        out[last] += beta[m].conjugate() * x[m]

    gram(rows[: len(links)], rows[: len(links)], products)
    squared_norm = 2 * inner(beta, beta)
    for i in range(len(links)):
        squared_norm += 2 * inner(products[i][i:], products[i][i:]) - power(products[i, i])
    add_scaled(math.exp(log_shift) * math.sqrt(squared_norm) if squared_norm > 0 else 1.0, x, out)
