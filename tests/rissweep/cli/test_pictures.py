"""`layout` and `map`, and the examples of networks."""

import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

import rissweep
from rissweep import InputError
from rissweep.cli import app
from rissweep.config import load_config, shipped_configs

CONFIG = """\
seed = 7
realizations = 2
methods = ["no-ris", { method = "gpi-pris", label = "Ours", estimator = "ls" }]
[network]
ris_elements = 8
users = 2
[sweep]
ris_x = [30, 45, 48]
power_dbm = 25
mu = [0, 1, 40]
"""


@pytest.fixture(autouse=True)
def _beside_a_config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("site.toml").write_text(CONFIG)


def rissweep_says(line):
    result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


@pytest.mark.slow
def test_the_layout_says_which_point_it_drew():
    assert "ris_x = 45" in rissweep_says("layout site.toml")
    assert "middle" not in rissweep_says("layout site.toml --set ris_x=45 -o same.png")
    rissweep_says("layout site.toml --realization 1 -o other.png")
    first, same, other = (
        Path(name).read_bytes() for name in ("outputs/site_layout.png", "same.png", "other.png")
    )
    assert first == same != other


@pytest.mark.slow
def test_the_map_is_of_the_design_that_the_sweep_scores(client):
    said = rissweep_says("map site.toml --method Ours --realization 1 --x -5:60 --user 1 --pixels 20")
    rissweep.run("site.toml", "site.zarr", client)
    cell = rissweep.replay("site.zarr", method="Ours", ris_x=45, realization=1)
    assert f"Ours gives the users {cell.user_se[0]:.2f}, {cell.user_se[1]:.2f} bit/s/Hz" in said
    assert Path("outputs/site_map.png").exists()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("map site.toml --x 5", "write two numbers"),
        ("map site.toml --method jont-lbfgs", "Did you mean"),
        ("layout site.toml --set ris_x=0 --set ris_y=0 --set ris_z=10", "where the base station stands"),
        (f"map {shlex.quote(str(shipped_configs() / 'demo.toml'))}", r"has no \[network\]"),
    ],
)
def test_refusals(line, words):
    with pytest.raises(InputError, match=words):
        rissweep_says(line)
    assert not Path("outputs").exists()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*deep in a near field")
@pytest.mark.parametrize("name", ["position", "near_field", "jiang", "abeywickrama"])
def test_an_examples_commands_end_in_a_figure(name, client):
    rissweep_says(f"init {name}")
    for line in re.findall(r"^#   rissweep (.*)", Path(f"{name}.toml").read_text("utf-8"), re.MULTILINE):
        if line.startswith("run"):
            rissweep.run(load_config(line.split()[1], realizations=2), client=client)
        else:
            rissweep_says(line + " --pixels 20" * line.startswith("map"))
    assert Path("outputs", f"{name}.png").exists()
