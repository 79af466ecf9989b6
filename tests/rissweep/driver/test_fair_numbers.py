"""Baselines and users' methods are scored on equal terms, by the sweep and by the commands that solve one cell."""

import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import pytest

import risbeam as rb
import rissweep
from risbeam.methods import METHODS
from rissweep.analysis.one_cell import solve_at
from rissweep.config import load_config
from rissweep.plan.grid import SweepGrid
from rissweep.plan.memory import largest_need

NETWORK = {"bs_antennas": 2, "users": 2, "ris_elements": 4}
FEW_PILOTS = {**NETWORK, "training_length": 2, "uplink_noise_dbm": -100}
POINT = {"power_dbm": 20, "mu": 0}


def zero_forcing(channel, snr, initial_reflection, target_se):
    """The least power that meets the target by zero forcing, whatever the budget."""
    effective = channel.direct + np.einsum("klnm,lm->kn", channel.cascaded, initial_reflection)
    return np.linalg.pinv(effective.conj()) * np.sqrt((2**target_se - 1) / snr), initial_reflection


def shared_by_mu(channel, snr, initial_reflection, mu):
    """Zero forcing, with the share μ of the power for the second user."""
    beams = zero_forcing(channel, snr, initial_reflection, 1)[0]
    return beams / np.linalg.norm(beams, axis=0) * np.sqrt([1 - mu, mu]), initial_reflection


def test_the_baseline_without_a_surface_does_not_depend_on_the_surface(client, tmp_path):
    config = {"realizations": 2, "methods": "no-ris", "network": {**FEW_PILOTS, "estimator": "lmmse"}}
    config["sweep"] = {**POINT, "ris_elements": [4, 16]}
    rates = rissweep.run(config, tmp_path / "out.zarr", client)["sum_se"].squeeze()
    np.testing.assert_allclose(rates.sel(ris_elements=4), rates.sel(ris_elements=16), rtol=1e-9)
    cell = rissweep.replay(tmp_path / "out.zarr", ris_elements=16, realization=1)
    assert cell.sum_se == pytest.approx(rates.sel(ris_elements=16, realization=1))
    assert not cell.estimate.cascaded.any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "is_affected"),
    [
        ({"estimator": "lmmse"}, True),
        ({"estimator": "ls"}, False),
        ({"estimator": "lmmse", "direct_link": False}, False),
    ],
)
def test_an_older_baseline_is_announced_only_where_it_differs(
    client, tmp_path, monkeypatch, settings, is_affected
):
    config = {"realizations": 1, "methods": "no-ris", "network": NETWORK | settings, "sweep": POINT}
    with monkeypatch.context() as patch:
        patch.setitem(METHODS, "no-ris", replace(METHODS["no-ris"], revisions=()))
        rissweep.run(config, tmp_path / "out.zarr", client)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rissweep.run(config, tmp_path / "out.zarr", client)
    assert any("meet no surface" in str(each.message) for each in caught) == is_affected


def test_a_least_power_design_beyond_the_budget_is_not_served(client, tmp_path):
    draws = [rb.Network(**NETWORK).draw(0, number) for number in range(6)]
    needed = np.array(
        [np.linalg.norm(zero_forcing(d.channel, 1, d.initial_reflection, 2)[0]) ** 2 for d in draws]
    )
    budget = np.median(needed)
    config = {"realizations": 6, "methods": [zero_forcing], "network": NETWORK}
    config |= {"solver": {"objective": "min-power", "target_se": 2}}
    config |= {"sweep": {"power_dbm": 10 * np.log10(budget), "mu": 0}}
    results = rissweep.run(config, tmp_path / "out.zarr", client).squeeze()
    assert (results["status"] == 1).all()
    np.testing.assert_array_equal(results["feasible"], needed < budget)
    np.testing.assert_allclose(results["transmit_power"], np.minimum(needed, budget), rtol=1e-6)


def test_a_map_draws_the_design_that_the_sweep_picks():
    mus = np.arange(1, 20) / 20
    config = {"methods": [shared_by_mu], "network": NETWORK, "solver": {"objective": "max-min"}}
    config = load_config(config | {"sweep": {"power_dbm": 10, "mu": mus.tolist()}})
    draw = rb.Network(**NETWORK).draw(0, 0)
    designs = [shared_by_mu(draw.channel, 10, draw.initial_reflection, mu) for mu in mus]
    rates = np.array([rb.user_se(draw.channel, *design, 10) for design in designs])
    assert rates.min(axis=1).argmax() != rates.sum(axis=1).argmax()
    cell = solve_at(config, {"method": config.methods[0], "power_dbm": 10, "ris_count": 1}, 0)
    assert cell.design.mu == mus[rates.min(axis=1).argmax()]


def test_the_memory_estimate_covers_long_training():
    def need(length):
        network = {**NETWORK, "estimator": "ls", "training_length": length}
        return largest_need(SweepGrid(load_config({"network": network}))).size

    tracemalloc.start()
    rb.Network(**NETWORK, estimator="ls", training_length=100_000).draw(0, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < need(100_000) - need(5) < 2 * peak
