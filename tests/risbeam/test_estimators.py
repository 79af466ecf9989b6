"""`shared-link` and `sparse`: their errors against counts of parameters, and the rates that follow."""

from dataclasses import replace

import numpy as np
import pytest

import risbeam as rb
from risbeam.channels.channel import nmse
from risbeam.estimation.plane_waves import PlaneWaves
from risbeam.seeding import complex_normal

STRUCTURED = ["shared-link", "sparse"]
RAYLEIGH = rb.Network(ris_elements=32, bs_ris_rician=0, ris_user_rician=0, training_power_dbm=25)
NEAR_FIELD = rb.Network(
    wavefront="spherical",
    bs_position=(0, 0, 2),
    ris_positions=[(1, 1, 2)],
    ris_elements=(16, 2),
    user_center=(2, 0, 1.5),
    user_radius=0.5,
    direct_link=False,
    noise_dbm=-60,
    training_power_dbm=5,
)


def error_over_least_squares(source, estimator, draws):
    errors = []
    for draw in (replace(source, estimator=estimator).draw(0, number) for number in range(draws)):
        errors.append([nmse(each, draw.channel) for each in (draw.estimate, draw.pilots.least_squares())])
    return np.divide(*np.mean(errors, axis=0))


def mean_rates(source, estimator, snr, draws):
    """The true rate and the bound."""
    rates = []
    for draw in (replace(source, estimator=estimator).draw(0, number) for number in range(draws)):
        design = rb.solve(draw.estimate, snr, "joint-lbfgs", initial_reflection=draw.initial_reflection)
        rates.append(
            [rb.user_se(draw.channel, design.precoder, design.reflection, snr).sum(), design.sum_se_bound]
        )
    return np.mean(rates, axis=0)


def test_shared_link_keeps_the_noise_of_its_parameters_alone():
    users, antennas, elements = 4, 8, 32
    share = elements * (antennas + users - 1) / (users * antennas * elements)
    strong = replace(RAYLEIGH, training_power_dbm=50)
    assert error_over_least_squares(strong, "shared-link", 20) == pytest.approx(share, rel=0.05)


def test_sparse_comes_near_the_cramer_rao_bound():
    """Each of the 2 + 4·2 waves has a gain and its steps; a gain and two steps pass between the hops."""
    share = (2 * 6 + 8 * 4 - 4) / 2 / (4 * 16 * 64)
    found = error_over_least_squares(rb.Scenario(ris_count=1, path_loss="none"), "sparse", 15)
    assert 0.8 * share < found < 1.5 * share


def test_the_normal_equations_are_those_of_finite_differences():
    rng = np.random.default_rng(0)
    first = complex_normal(rng, (2,)), rng.normal(size=(2, 4))
    second = np.array([0, 1, 1]), complex_normal(rng, (3,)), rng.normal(size=(3, 2))
    paths = PlaneWaves(complex_normal(rng, (2, 6, 12)), (3, 2), (4, 3), *first, *second)
    steps = 1e-6 * np.eye(24)
    rows = np.array(
        [(paths._moved(-step).residual - paths._moved(step).residual).ravel() / 2e-6 for step in steps]
    )
    curvature, slope = paths._normal_equations()
    assert np.allclose(curvature, (rows.conj() @ rows.T).real, atol=1e-5)
    assert np.allclose(slope, (rows.conj() @ paths.residual.ravel()).real, atol=1e-5)


@pytest.mark.parametrize("estimator", STRUCTURED)
@pytest.mark.parametrize(
    "source",
    [
        rb.Scenario(users=1, bs_antennas=1, ris_elements=1),
        rb.Scenario(users=6, bs_antennas=2, ris_elements=(5, 1)),
        rb.Scenario(ris_elements=9, training_power_dbm=-300),
        rb.Scenario(ris_elements=9, training_power_dbm=300),
        rb.Scenario(ris_elements=9, path_loss="physical"),
        rb.Scenario(ris_elements=16, bs_ris_paths=12, ris_user_paths=12),
        rb.Network(users=1, bs_antennas=1, ris_elements=4),
        rb.Network(ris_elements=9, bs_ris_rician=np.inf, ris_user_rician=np.inf, training_power_dbm=200),
    ],
    ids=range(8),
)
def test_at_the_extremes_neither_is_much_worse_than_least_squares(source, estimator):
    draws = [replace(source, estimator=estimator).draw(0, number) for number in range(3)]
    errors = sum(nmse(draw.estimate, draw.channel) for draw in draws)
    assert errors < 1.3 * sum(nmse(draw.pilots.least_squares(), draw.channel) for draw in draws) + 1e-24


@pytest.mark.slow
@pytest.mark.parametrize("source", [RAYLEIGH, NEAR_FIELD], ids=["rayleigh", "near field"])
def test_where_their_models_fail_both_still_pass_least_squares(source):
    least, *others = (mean_rates(source, name, 1e3, 15)[0] for name in ["ls", *STRUCTURED])
    assert min(others) > least


@pytest.mark.slow
@pytest.mark.parametrize(("estimator", "gain"), [("shared-link", 1.2), ("sparse", 1.35)])
def test_with_one_surface_the_rate_rises_and_the_bound_is_one(estimator, gain):
    scenario = rb.Scenario(ris_count=1)
    rate, bound = mean_rates(scenario, estimator, 1e4, 40)
    assert rate > gain * mean_rates(scenario, "lmmse", 1e4, 40)[0]
    assert 0.88 * rate < bound < 1.03 * rate
