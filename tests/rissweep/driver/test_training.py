import pickle

import numpy as np
import pytest

import risbeam as rb
import rissweep
from rissweep.cell.upstream import training_channel
from rissweep.config import load_config
from rissweep.plan.batch import CELL
from rissweep.plan.grid import SweepGrid
from rissweep.store import Writer, read_trained
from rissweep.worker.entry import run_task

SCENARIO = {"bs_antennas": 2, "users": 2, "ris_count": 1, "ris_elements": 4}
POINT = {"method": "wmmse-pinet", "ris_count": 1, "power_dbm": 10.0}


def pinet_config(realizations, powers):
    sweep = {"power_dbm": powers, "smoothing": [0.1, 0.2]}
    return load_config(
        {"realizations": realizations, "methods": ["wmmse-pinet"], "scenario": SCENARIO, "sweep": sweep}
    )


def training_at(config, point):
    return SweepGrid(config).recipe.training_at(point)


def training_channels(training):
    return [training_channel(training, place) for place in range(32)]


def solved_with(trained, realization):
    draw = rb.Scenario(**SCENARIO).draw(0, realization)
    return rb.solve(
        draw.estimate, 10.0, "wmmse-pinet", initial_reflection=draw.initial_reflection, trained=trained
    )


def test_training_is_an_upstream_task_that_is_kept_and_reused(client, tmp_path):
    store, config = tmp_path / "out.zarr", pinet_config(3, [0, 10])
    groups = client.cluster.scheduler.task_prefixes

    def trainings():
        return groups["train"].state_counts["memory"] if "train" in groups else 0

    before = trainings()
    results = rissweep.run(config, store, client).sel(POINT).isel(mu=0, smoothing=0)
    assert trainings() == before + 2
    key = SweepGrid(config).recipe.setup_at({**POINT, "smoothing": 0.1}).training
    channels = [rb.Scenario(**SCENARIO).draw(0, number, training=True).estimate for number in range(32)]
    np.testing.assert_allclose(read_trained(store, key), rb.train_pinet(channels, 10.0), rtol=1e-9)
    assert results["sum_se_bound"][2] == pytest.approx(solved_with(read_trained(store, key), 2).sum_se_bound)

    planted = np.full(10, 3.0)
    with Writer.open(store, SweepGrid(config).request()) as writer:
        writer.keep_trained(key, planted)
    results = rissweep.run(pinet_config(4, [0, 10]), store, client).sel(POINT).isel(mu=0, smoothing=0)
    assert trainings() == before + 2
    assert results["sum_se_bound"][3] == pytest.approx(solved_with(planted, 3).sum_se_bound)


def test_cells_are_not_solved_untrained_when_their_training_was_abandoned(client):
    batch = SweepGrid(pinet_config(1, [10])).batch(0, np.array([(0, 0, 0)], CELL))
    payload, key = pickle.dumps((batch, 1)), batch.setups[0].training
    assert client.submit(run_task, payload, {key: None}).result() is None
    assert client.submit(run_task, payload, {key: [0.0] * 10}).result()["values"]["status"] == [1]


def test_the_trace_has_every_layer_whatever_the_iteration_limit(client, tmp_path):
    config = {"realizations": 1, "methods": "wmmse-pinet", "trace": True, "scenario": SCENARIO}
    config |= {"solver": {"max_iterations": 2}, "sweep": {"power_dbm": 10, "mu": 0}}
    assert rissweep.run(config, tmp_path / "out.zarr", client)["trace"].count() == 11


@pytest.fixture
def file_config(tmp_path):
    rng = np.random.default_rng(0)
    np.savez(tmp_path / "site.npz", G=rng.normal(size=(50, 8, 2)) + 1j, R=rng.normal(size=(50, 2, 8)) - 1j)
    channels = {
        "file": str(tmp_path / "site.npz"),
        "noise_dbm": 0,
        "bs_ris": {"name": "G", "axes": ["draw", "element", "antenna"]},
        "ris_user": {"name": "R", "axes": ["draw", "user", "element"]},
    }
    return lambda realizations: load_config(
        {"realizations": realizations, "methods": ["wmmse-pinet"], "channels": channels}
    )


def test_a_file_is_trained_on_surrogates_that_do_not_change_as_the_sweep_grows(file_config):
    training = training_at(file_config(50), POINT)
    surrogates = training_channels(training)
    for number, surrogate, again in zip(
        training.realizations, surrogates, training_channels(training_at(file_config(2), POINT)), strict=True
    ):
        np.testing.assert_array_equal(surrogate.cascaded, again.cascaded)
        ratio = surrogate.cascaded / training.source.draw(0, number).estimate.cascaded
        np.testing.assert_allclose(np.abs(ratio), 1)
        np.testing.assert_allclose(ratio[:, :, 0], ratio[:, :, 1])
        # One phase for each element would be the same problem, with the reflection renamed.
        assert np.abs(ratio[0] - ratio[1]).max() > 1
    assert len(set(training.realizations)) == 32


def test_a_task_carries_only_the_draws_that_it_needs(file_config):
    batch = SweepGrid(file_config(50)).batch(0, np.array([(7, 0, 0), (30, 0, 0)], CELL))
    [source] = batch.sources.values()
    assert {len(array) for array in source.arrays.values()} == {2}
    whole = file_config(50).channel_set
    np.testing.assert_array_equal(source.draw(0, 30).channel.cascaded, whole.draw(0, 30).channel.cascaded)
