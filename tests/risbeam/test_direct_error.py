"""The direct link's error, in each error model."""

from dataclasses import replace

import numpy as np
import pytest

import risbeam as rb
from risbeam import seeding

VARIANCE = np.array([0.5, 2.0])


@pytest.mark.parametrize("error_model", ["isotropic", "kronecker", "dense"])
@pytest.mark.parametrize("amplitude", [0.0, 0.5, 1.0])
def test_it_is_as_so_much_more_noise_at_any_reflection(error_model, amplitude):
    scenario = rb.Scenario(bs_antennas=3, users=2, ris_elements=4, path_loss="none", error_model=error_model)
    draw, rng = scenario.draw(), np.random.default_rng(0)
    without = replace(draw.estimate, direct=seeding.complex_normal(rng, (2, 3)))
    estimate = replace(without, error=replace(without.error, direct_variance=VARIANCE))
    precoder = seeding.complex_normal(rng, (3, 2))
    design = precoder / np.linalg.norm(precoder), amplitude * draw.initial_reflection

    bound = rb.user_se_bound(estimate, *design, 10.0)

    for user, variance in enumerate(VARIANCE):
        assert bound[user] == pytest.approx(rb.user_se_bound(without, *design, 1 / (0.1 + variance))[user])


def test_it_has_one_value_for_each_user():
    with pytest.raises(ValueError, match=r"direct_variance has shape \(2,\). Use shape \(3\)"):
        rb.IsotropicError(np.ones((3, 1)), VARIANCE)
