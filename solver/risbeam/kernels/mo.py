"""Manifold optimisation of the phases at a fixed precoder (Guo et al. 2020)."""

from risbeam.arrays import ComplexArray, RealArray
from risbeam.kernels.circles import Search, conjugate_gradient
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.design import BITS_PER_NAT, sum_rate
from risbeam.kernels.forms import Forms, add_shaped, evaluate
from risbeam.kernels.vectors import clear, combine, times

Context = tuple[Forms, RealArray]


@kernel
def phase_rate(context: Context, x: ComplexArray) -> float:
    """The weighted sum rate of forms with one group."""
    forms = context[0]
    evaluate(forms, x, 0)
    return sum_rate(forms.weights, forms.signal, forms.interference_plus_noise)


@kernel
def phase_gradient(context: Context, x: ComplexArray, out: ComplexArray) -> None:
    """Its gradient, less Θ's level, which is normal to the circles. A direct link's entry stays fixed."""
    forms, harm = context
    users, surfaces = forms.level.shape
    links, rank = forms.links[0], users * (users - 1)
    for k in range(users):
        benefit = 2 * BITS_PER_NAT * forms.weights[k] / (forms.signal[k] + forms.interference_plus_noise[k])
        harm[k] = -benefit * forms.signal[k] / forms.interference_plus_noise[k]
        links[rank + k] = times(benefit, links[rank + k])
        for row in range(k * (users - 1), (k + 1) * (users - 1)):
            links[row] = times(harm[k], links[row])
    clear(out)
    combine(links, forms.vectors[0], 0, out[: surfaces * forms.elements])
    add_shaped(forms, harm, out)


@kernel
def mo_phases(forms: Forms, per_user: RealArray, search: Search, tolerance: float, limit: int) -> float:
    """Ascend from search.point. Returns the rate reached."""
    return conjugate_gradient(phase_rate, phase_gradient, (forms, per_user), search, tolerance, limit)
