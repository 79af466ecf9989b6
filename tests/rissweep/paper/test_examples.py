"""The examples that a user gets are sound, and are the configs behind the published figures."""

import re
import runpy
import sys
import tomllib
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linprog
from typer.testing import CliRunner

import rissweep
from rissweep.cli import app
from rissweep.config import load_config, shipped_configs
from rissweep.paper.experiments import other_papers

NETWORKS = [path for path in sorted(shipped_configs().rglob("*.toml")) if "\n[network]" in path.read_text()]
PUBLISHED = {
    "jiang": other_papers.JIANG,
    "abeywickrama": other_papers.ABEYWICKRAMA,
    "beyond_diagonal": other_papers.ZHAO,
    "star": other_papers.LI,
    "active": other_papers.ZHANG,
}
# One cheap point of the example of each kind of paper.
KINDS = {
    "efficiency": "power_dbm=30",
    "secrecy": "power_dbm=20",
    "sensing": "on_target_dbm=-76",
    "rate_splitting": "power_dbm=10",
    "wu_zhang": "user_x=48",
    "mimo": "power_dbm=10",
    "wideband": "bandwidth_hz=4e9",
    "beyond_diagonal": "group_size=4",
    "star": "power_dbm=10",
    "active": "power_dbm=10",
}


def module(name):
    return SimpleNamespace(**runpy.run_path(shipped_configs() / f"{name}.py"))


@pytest.mark.parametrize("path", NETWORKS, ids=lambda path: path.stem)
def test_a_network_with_a_line_of_sight_states_its_facing(path):
    config = tomllib.loads(path.read_text())
    stated = config["network"] | config.get("sweep", {})
    assert "ris_facing" in stated or stated.get("bs_ris_rician") == stated.get("ris_user_rician") == 0


@pytest.mark.parametrize(("name", "rows"), PUBLISHED.items())
def test_a_published_figure_needs_no_setting_that_its_example_does_not_show(name, rows):
    assert not (shipped_configs() / "paper" / f"{name}.toml").exists()
    text = (shipped_configs() / f"{name}.toml").read_text()
    shown = [*re.findall(r"--set (\w+)=", text), *tomllib.loads(text)["sweep"]]
    assert {change.split("=")[0] for row in rows for change in row.changes} <= set(shown)


def test_the_pilots_of_the_jiang_example_are_the_papers():
    config = load_config(shipped_configs() / "jiang.toml", ["estimator=ls"])
    variance = config.scenario_at({}).draw().pilots.noise_variance
    assert variance == pytest.approx(10 ** ((-100 - 15 + 85) / 10) / 3)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "point"), KINDS.items())
def test_a_kind_of_paper_runs_without_a_warning(tmp_path, client, name, point):
    CliRunner().invoke(app, ["init", name, "-o", str(tmp_path)], catch_exceptions=False)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        load_config(tmp_path / f"{name}.toml")
        config = load_config(tmp_path / f"{name}.toml", [point, "ris_elements=8", "starts=1"], 1)
        results = rissweep.run(config, tmp_path / "a.zarr", client)
    assert results.sum_se.notnull().all()
    if name == "wu_zhang":
        power = results.transmit_power.isel(mu=0).squeeze().to_series()
        assert power.idxmin() == "Lower bound"
        assert power[["SDR", "joint-lbfgs"]].max() < 1.01 * power.min()


@pytest.mark.parametrize("seed", range(5))
def test_the_least_rate_under_rate_splitting_is_that_of_the_best_shares(seed):
    received = np.random.default_rng(seed).exponential(size=(4, 5)) * [1, 1, 1, 1, 3**seed]
    own, private = received.diagonal(), received[:, :4].sum(axis=1)
    private_se = np.log2(1 + own / (1 + private - own))
    common_se = np.log2(1 + received[:, 4] / (1 + private)).min()
    # The unknowns are each user's share of the common rate, and the least rate.
    limits = np.block([[-np.eye(4), np.ones((4, 1))], [np.ones((1, 4)), 0]])
    best = linprog([0, 0, 0, 0, -1], limits, [*private_se, common_se])
    least_rate = module("rate_splitting").least_rate
    assert least_rate(received).min() == pytest.approx(-best.fun)
    assert least_rate(received[:, :4]).min() == pytest.approx(private_se.min())


def test_the_efficiency_of_the_own_study_charges_the_power_in_use():
    design = SimpleNamespace(precoder=np.array([[0.3], [0.4j]]))  # a quarter of the 2 W
    assert module("own_study").efficiency(design, 2000, np.array([1, 2]), 100, 0.01) == pytest.approx(2)


def test_a_missing_cvxpy_is_named_with_its_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(ImportError, match="pip install cvxpy"):
        module("wu_zhang")
