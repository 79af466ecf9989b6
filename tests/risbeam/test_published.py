"""Against the results that Guo et al. 2020 published for their own channels. Rates are in nats."""

import numpy as np
import pytest

import risbeam as rb
from tests.risbeam.guo2020 import needs_data, published

pytestmark = needs_data


def mean_rate(method, power_dbm=0, surface=1, **options):
    draws, weights = published()
    bits = [
        rb.solve(
            rb.Channel.from_links(surface * bs_ris, ris_user, direct),
            10 ** (power_dbm / 10),
            method,
            weights=weights,
            initial_reflection=x.conj()[None],
            **options,
        ).sum_se_bound
        for bs_ris, ris_user, direct, x in draws
    ]
    print(f"{method} at {power_dbm} dBm: {np.log(2) * np.mean(bits):.6f}")
    return np.log(2) * np.mean(bits)


@pytest.mark.parametrize(
    ("surface", "means"), [(0, [0.581324, 1.059150, 1.694121]), (1, [0.588017, 1.066704, 1.703529])]
)
def test_wmmse_alone(surface, means):
    measured = [mean_rate("wmmse-mo", power_dbm, surface, max_iterations=0) for power_dbm in (0, 5, 10)]
    np.testing.assert_allclose(measured, means, rtol=0.005)


@pytest.mark.parametrize(
    ("method", "least"), [("wmmse-mo", 0.99 * 0.929447), ("gpi-pris", 0.86), ("joint-lbfgs", 0.95)]
)
def test_optimised_phases(method, least):
    assert mean_rate(method) >= least
