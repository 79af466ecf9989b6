"""`gradient_in_reflection` against finite differences of the signals and disturbances, off the unit circles."""

import numpy as np
import pytest

from risbeam.kernels.compiler.jit import zeros
from risbeam.kernels.gradient import add_isotropic_gradient, gradient_in_reflection
from risbeam.rates import effective_channel
from risbeam.seeding import complex_normal
from tests.risbeam.cases import ERRORS, random_case, started_problem


@pytest.mark.parametrize("error", ERRORS)
def test_gradient_in_reflection_is_the_gradient_at_any_moduli_and_power(error):
    snr, rng = 2.0, np.random.default_rng(0)
    channel, start, weights = random_case(1, error=error, direct=True, direct_error=True)
    problem, precoder = started_problem(channel, start, weights, snr)
    problem.design.precoder[:] *= 0.7
    precoder, point = 0.7 * precoder, start * rng.uniform(0.2, 1, start.shape)
    by_signal, by_interference = rng.standard_normal((2, 3))

    def value(reflection):
        power = snr * np.abs(effective_channel(channel, reflection).conj().T @ precoder) ** 2
        disturbance = 1 + power.sum(axis=1) - power.diagonal()
        if channel.error is not None:
            leakage = channel.error._leakage(reflection, len(precoder))
            disturbance += snr * np.einsum("ni,knq,qi->k", precoder.conj(), leakage, precoder).real
        return by_signal @ power.diagonal() + by_interference @ disturbance

    problem.move(point.ravel())
    problem.rate()
    design, gradient = problem.design, zeros(point.size)
    assert by_signal @ design.signal + by_interference @ design.interference_plus_noise == pytest.approx(
        value(point)
    )
    gradient_in_reflection(problem.model, design, by_signal, by_interference, gradient)
    add_isotropic_gradient(problem.model, design, by_interference, gradient)
    for step in 1e-5 * complex_normal(rng, (4, *point.shape)):
        change = (value(point + step) - value(point - step)) / 2
        assert np.vdot(gradient, step).real == pytest.approx(change, rel=1e-6)
