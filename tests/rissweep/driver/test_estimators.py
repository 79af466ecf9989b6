"""Estimators in sweeps: learning upstream, and the way out to a file and back."""

import json

import numpy as np
import pytest
from scipy.io import loadmat
from typer.testing import CliRunner

import risbeam as rb
import rissweep
from risbeam.channels.channel import nmse
from rissweep import InputError
from rissweep.cli import app
from rissweep.cluster.pool import Pool
from rissweep.config import load_config
from rissweep.plan.batch import CELL, Learning
from rissweep.plan.grid import SweepGrid
from rissweep.plan.memory import largest_need
from rissweep.worker.supervise import solve_batch

SMALL = {"bs_antennas": 2, "users": 2, "ris_elements": 6, "training_length": 3, "training_power_dbm": 40}
MINE = """
from pathlib import Path

import numpy as np


def estimate(pilots):
    weights = np.load(Path(__file__).with_name("weights.npy"))
    return pilots.channel(pilots.received @ weights)


def plain(channel, snr):
    users, surfaces, antennas, elements = channel.shape
    return np.eye(antennas, users) / 2, np.ones((surfaces, elements))


def from_pilots(channel, snr, pilots):
    return *plain(channel, snr), {"heard": np.abs(pilots.received).sum()}
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    network = "\n".join(f"{name} = {value}" for name, value in SMALL.items())
    path = tmp_path / "study.toml"
    path.write_text(
        f'seed = 4\nrealizations = 3\nmethods = ["mine:plain"]\n[network]\n{network}\n[sweep]\npower_dbm = [0, 9]'
    )
    return path


@pytest.fixture
def submitted(monkeypatch):
    """Each job that the driver sends, with the names of what it waits for."""
    jobs, submit = [], Pool.submit

    def spy(pool, job, seconds, needs, then):
        jobs.append((job, list(needs)))
        return submit(pool, job, seconds, needs, then)

    monkeypatch.setattr(Pool, "submit", spy)
    return jobs


def export(*arguments):
    return CliRunner().invoke(app, ["export", *map(str, arguments)], catch_exceptions=False).output


def test_one_task_learns_for_all_powers_and_methods(study, client, submitted):
    config = load_config(study, ["estimator=lmmse", "methods=mine:plain,mine:from_pilots"])
    results = rissweep.run(config, study.with_suffix(".zarr"), client)
    assert [isinstance(job, Learning) for job, _ in submitted].count(True) == 1
    assert all(len(needs) == 1 for _, needs in submitted[1:])
    draw = rb.Network(**SMALL, estimator="lmmse").draw(4, 2)
    np.testing.assert_allclose(results["channel_nmse"].sel(realization=2), nmse(draw.estimate, draw.channel))


def test_a_failed_learning_is_the_reason_of_its_cells(study):
    batch = SweepGrid(load_config(study, ["estimator=lmmse"])).batch(0, np.zeros(1, CELL))
    outcome = solve_batch(batch, {batch.setups[0].learning: "no memory"}, 1, lambda: None)
    assert outcome.reasons[0].endswith("its estimator could not learn: no memory")


@pytest.mark.slow
def test_pinets_training_waits_for_the_learning(study, client, submitted):
    config = load_config(study, ["estimator=lmmse", "methods=wmmse-pinet", "power_dbm=0"])
    results = rissweep.run(config, study.with_suffix(".zarr"), client)
    assert [(type(job).__name__, len(needs)) for job, needs in submitted[:3]] == [
        ("Learning", 0),
        ("Training", 1),
        ("Batch", 2),
    ]
    assert np.isfinite(results["sum_se"]).all()


def test_learning_that_cannot_fit_in_memory_is_refused(study):
    config = load_config(study, ["estimator=lmmse", "ris_elements=20000", "training_length=20001"])
    with pytest.raises(InputError, match="training_length = 20001"):
        largest_need(SweepGrid(config)).require(8 * 10**9)


def test_too_few_pilots_are_refused_before_any_work(study):
    with pytest.raises(InputError, match=r'Use at least 7, or estimator = "lmmse" or "mixture"'):
        load_config(study, ["estimator=lmmse,sparse"])


def test_a_method_that_takes_pilots_follows_their_settings_under_perfect_knowledge(study, client):
    config = load_config(study, ["methods=mine:from_pilots", "training_length=2,5"])
    heard = rissweep.run(config, study.with_suffix(".zarr"), client)["heard"].sel(realization=1)
    for length in (2, 5):
        pilots = rb.Network(**SMALL | {"training_length": length}).draw(4, 1).pilots
        np.testing.assert_allclose(heard.sel(training_length=length), np.abs(pilots.received).sum())


def test_a_method_that_takes_pilots_is_refused_where_there_are_none(study):
    config = {"folder": str(study.parent), "draw": "mine:estimate", "methods": ["mine:from_pilots"]}
    with pytest.raises(InputError, match="takes pilots, which only"):
        SweepGrid(load_config(config | {"realizations": 1, "sweep": {"power_dbm": [0]}}))


def test_what_is_trained_on_an_export_comes_back_as_an_estimator(study, client):
    train, test, store = (study.with_name(name) for name in ("train.npz", "test.mat", "out.zarr"))
    assert "200 draws that no sweep uses" in export(study, "--training", 200, "-o", train)
    with np.load(train) as saved:
        stacked = np.concatenate([saved["cascaded"][:, :, 0], saved["direct"][..., None]], axis=3)
        weights = np.linalg.lstsq(saved["received"].reshape(-1, 3), stacked.reshape(-1, 7))[0]
        trained_on, patterns = saved["cascaded"], saved["patterns"]
        assert json.loads(str(saved["settings"]))["network"]["training_length"] == 3
    np.save(study.with_name("weights.npy"), weights)
    results = rissweep.run(load_config(study, ["estimator=mine:estimate"]), store, client)

    assert "the sweep's 3 draws" in export(store, "--table", "pilots", "-o", test)
    saved = loadmat(test)
    assert np.array_equal(saved["patterns"], patterns)
    assert not np.isin(saved["cascaded"], trained_on).any()
    assert np.allclose(saved["estimated_cascaded"][:, :, 0], (saved["received"] @ weights)[..., :6])
    errors = [
        np.sum(np.abs(each) ** 2, axis=(1, 2, 3, 4))
        for each in (saved["estimated_cascaded"] - saved["cascaded"], saved["cascaded"])
    ]
    np.testing.assert_allclose(results["channel_nmse"].sel(power_dbm=0, mu=0).squeeze(), np.divide(*errors))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "pilots.csv"], "must end in one of .npz, .mat"),
        (["--training", 2**31], "too much for this machine's memory"),
        (["--against", "mine:plain"], "pilots take only"),
        (["--table", "cells", "--training", 3], "are for --table pilots"),
        (["--set", "estimator=mine:estimate"], "could not be drawn: FileNotFoundError"),
    ],
)
def test_a_bad_export_is_refused(study, arguments, message):
    with pytest.raises(InputError, match=message):
        export(study, *arguments)
