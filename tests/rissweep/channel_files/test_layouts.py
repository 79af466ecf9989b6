"""A design from `rissweep solve` gives its reported rate in the equation of the file's owner."""

import numpy as np
import pytest
from typer.testing import CliRunner

from rissweep.cli import app
from tests.rissweep.channel_files.layouts import LAYOUTS, users_as_columns
from tests.rissweep.channel_files.sites import downlink_rates


@pytest.fixture(autouse=True)
def _in_the_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


def solve(files, flags, method="toy:twisted"):
    arguments = ["solve", *map(str, files), *flags.split(), "--method", method, "-o", "design.npz"]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    with np.load("design.npz") as design:
        return dict(design), result.output


def by_draw(design, name):
    axes = str(design[f"{name}_axes"]).split(",")
    return np.moveaxis(design[name], axes.index("draw"), 0) if "draw" in axes else design[name][None]


def owners_rates(layout, design):
    snr = 10 ** ((design["power_dbm"] - design["noise_dbm"]) / 10)
    users, draws = layout.size
    phases, precoders = by_draw(design, "phases"), by_draw(design, "precoder")
    rows = np.array([[layout.row(k, t, phases[t]) for k in range(users)] for t in range(draws)])
    return np.array([downlink_rates(rows[t], precoders[t], snr) for t in range(draws)])


@pytest.mark.parametrize(
    ("layout", "form"),
    [pytest.param(each(), form, id=f"{each.__name__}-{form}") for each in LAYOUTS for form in each().forms],
)
def test_the_owner_gets_the_reported_rates(folder, layout, form):
    design, said = solve(layout.save(folder, form), layout.flags)
    assert by_draw(design, "user_se") == pytest.approx(owners_rates(layout, design), rel=1e-9)
    assert ("Note" in said) == layout.is_noted and "Warning" not in said


def test_a_missing_conjugate_loses_the_rate_and_is_noted(folder):
    layout = users_as_columns()
    flags = layout.flags.replace("conj(", "").replace(")", "")
    design, said = solve(layout.save(folder, "v7.mat"), flags, "joint-lbfgs")
    assert owners_rates(layout, design).sum() < 0.3 * design["user_se"].sum()
    assert "y = (Hdᵀ + Hrᵀ diag(x) G) F s + n" in said
    assert "If your code writes Hr', name conj(Hr) and conj(Hd)" in said
