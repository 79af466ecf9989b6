"""The examples that a user gets are sound, and are the configs behind the published figures."""

import re
import tomllib

import pytest

from rissweep.config import load_config, shipped_configs
from rissweep.paper.experiments import abeywickrama, jiang

NETWORKS = [path for path in sorted(shipped_configs().rglob("*.toml")) if "\n[network]" in path.read_text()]


@pytest.mark.parametrize("path", NETWORKS, ids=lambda path: path.stem)
def test_a_network_with_a_line_of_sight_states_its_facing(path):
    config = tomllib.loads(path.read_text())
    stated = config["network"] | config.get("sweep", {})
    assert "ris_facing" in stated or stated.get("bs_ris_rician") == stated.get("ris_user_rician") == 0


@pytest.mark.parametrize(("name", "rows"), [("jiang", jiang.ROWS), ("abeywickrama", abeywickrama.ROWS)])
def test_a_published_figure_needs_no_setting_that_its_example_does_not_show(name, rows):
    assert not (shipped_configs() / "paper" / f"{name}.toml").exists()
    shown = re.findall(r"--set (\w+)=", (shipped_configs() / f"{name}.toml").read_text())
    assert {change.split("=")[0] for row in rows for change in row.changes} <= set(shown)


def test_the_pilots_of_the_jiang_example_are_the_papers():
    config = load_config(shipped_configs() / "jiang.toml", ["estimator=ls"])
    variance = config.scenario_at({}).draw().pilots.noise_variance
    assert variance == pytest.approx(10 ** ((-100 - 15 + 85) / 10) / 3)
