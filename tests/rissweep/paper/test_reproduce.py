import csv
import re
import runpy
import shutil
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from typer.testing import CliRunner

import risbeam as rb
from rissweep import InputError, open_results, run
from rissweep.cli import app
from rissweep.config import load_config, shipped_configs
from rissweep.figures import style
from rissweep.paper.experiments import EXPERIMENTS, other_papers
from rissweep.paper.report import reproduce
from rissweep.paper.sweeps import Sweeps

CONFIGS = shipped_configs() / "paper"


def shrunk(path):
    """Two draws, two users, two values of μ, and no method that needs training."""
    text = re.sub(r"realizations = \d+", "realizations = 2", path.read_text(encoding="utf-8"))
    if "\ndraw =" in text:
        return text.replace("ris_elements = 512", "ris_elements = 4\nstarts = 1")
    if "[network]" in text:
        return text.replace("[64, 256, 1024, 4096]", "[4, 16]").replace('"10x10"', '"5x2"')
    text = (
        text.replace('"wmmse-pinet", ', "")
        .replace("users = 8\n", "")
        .replace("bs_antennas = 32", "bs_antennas = 4")
    )
    if "[scenario]" not in text:
        text = text.replace("[sweep]", "[scenario]\n[sweep]")
    text = text.replace(
        "[scenario]", "[scenario]\nusers = 2" + "\nris_elements = 4" * ("_elements" not in text)
    )
    return text + "mu = [0, 50]\n" * ("\nmu =" not in text)


@pytest.fixture(scope="module")
def configs(tmp_path_factory):
    folder = shutil.copytree(CONFIGS.parent, tmp_path_factory.mktemp("shipped") / "configs") / "paper"
    for path in folder.parent.rglob("*.toml"):
        path.write_text(shrunk(path), encoding="utf-8")
    return folder


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_every_experiment_at_a_tiny_size(tmp_path, configs, client, monkeypatch):
    monkeypatch.setitem(style._RC, "savefig.dpi", 72)
    for name in ("ZHAO", "LI", "ZHANG"):
        monkeypatch.setattr(
            other_papers, name, [replace(row, times=1) for row in getattr(other_papers, name)]
        )
    sweep = partial(run, client=client)
    assert dict(reproduce([], tmp_path, sweep, configs=configs)) == dict.fromkeys(EXPERIMENTS, 0)
    report = (tmp_path / "report.md").read_text(encoding="utf-8")
    linked = set(re.findall(r'(?:\]\(|src=")([\w-]+\.\w+)', report))
    assert linked == {path.name for path in tmp_path.glob("*.*")} - {"report.md"}
    assert linked >= {name + suffix for name in EXPERIMENTS for suffix in (".png", ".pdf", ".csv")}
    assert all(path.name in report for path in configs.glob("*.toml"))
    assert all(row["value"] for path in tmp_path.glob("*-claims.csv") for row in read_csv(path))

    cells = open_results(tmp_path / "stores/power.zarr").sel({"power_dbm": 20}).sum_se_bound.squeeze()
    own, baseline = (float(cells.sel({"method": name}).max("mu").mean()) for name in ("gpi-pris", "gpi-mo"))
    checks = {
        (row["claim"], row["measure"], row["case"]): row for row in read_csv(tmp_path / "power-claims.csv")
    }
    reported = checks["It is significantly better than Alg1-MO", "bound", "20 dBm"]["value"]
    assert float(reported) == pytest.approx(100 * (own / baseline - 1), rel=1e-5)

    list(reproduce(["phase_bits"], tmp_path, sweep, configs=configs))
    assert (tmp_path / "report.md").read_text(encoding="utf-8") == report


def test_an_experiment_sees_only_its_own_part_of_a_store(tmp_path, configs, client):
    sweeps = Sweeps(configs, tmp_path, partial(run, client=client), quick=True)
    assert sweeps.cells("smoothing", "realizations=15", "smoothing=1,2,3").sizes["realization"] == 3
    cube = sweeps.cells("smoothing", "smoothing=1,3")
    assert (cube.sizes["realization"], cube.smoothing.values.tolist()) == (2, [1, 3])


def test_shipped_configs_have_full_sizes_and_the_pilot_other_draws():
    configs = {path.stem: load_config(path) for path in CONFIGS.glob("*.toml")}
    pilot = configs.pop("scalability-pilot")
    (seed,) = {config.seed for config in configs.values()}
    assert pilot.seed != seed
    assert all(
        config.realizations >= (50 if "scalability" in name else 200) for name, config in configs.items()
    )


def test_a_quick_run_has_its_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(app, ["reproduce", "layout", "--quick"], catch_exceptions=False)
    assert result.exit_code == 0
    assert [path.parent.name for path in tmp_path.rglob("report.md")] == ["paper-quick"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["layout", "powr"], "Did you mean 'power'"),
        (["--cluster", str(CONFIGS / "power.toml")], r"no \[cluster\]"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        CliRunner().invoke(app, ["reproduce", "-o", str(tmp_path), *arguments], catch_exceptions=False)
    assert not list(tmp_path.iterdir())


def test_the_unshifted_method_differs_only_by_overflow():
    unshifted = runpy.run_path(CONFIGS / "unshifted.py")["gpi_pris"]
    draw = rb.Scenario(ris_elements=16).draw(1, 0)
    design = rb.solve(draw.estimate, 100.0, "gpi-pris", initial_reflection=draw.initial_reflection, mu=20)
    _, reflection = unshifted(draw.estimate, 100.0, draw.initial_reflection, 20, 0.1)
    np.testing.assert_allclose(reflection, design.reflection, atol=1e-2)
    with pytest.raises(FloatingPointError):
        unshifted(draw.estimate, 100.0, draw.initial_reflection, 20, 1e-5)
