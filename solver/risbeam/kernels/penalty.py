"""The gradient of Algorithm 2's penalty on unequal moduli."""

import math

from risbeam.arrays import ComplexArray
from risbeam.kernels.compiler.jit import kernel
from risbeam.kernels.compiler.lanes import (
    WIDTH,
    exp,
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
from risbeam.kernels.vectors import power


@kernel
def soft_extremes(x: ComplexArray, temperature: float, mu: float, out: ComplexArray) -> None:
    """out = μ · (softmin + j·softmax) of |x|²/temperature, shifted so that neither can overflow."""
    whole = len(x) - len(x) % WIDTH
    extremes = splat(-math.inf)
    for at in range(0, whole, WIDTH):
        squares = load(x, at, WIDTH) * load(x, at, WIDTH)
        signed = (reals(squares) + imags(squares)) * pairs(-1.0, 1.0)
        store(out, at, WIDTH, signed)
        extremes = maximum(extremes, signed)
    for at in range(whole, len(x)):
        out[at] = complex(-power(x[at]), power(x[at]))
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
