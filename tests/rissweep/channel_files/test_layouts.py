"""A design from `rissweep solve` gives its reported rate in the equation of the file's owner."""

import re
from pathlib import Path

import numpy as np
import pytest

import rissweep
from rissweep.config import load_config
from rissweep.driver.notices import describe_channels
from rissweep.export.design_file import DesignFile
from tests.rissweep.channel_files.layouts import LAYOUTS, Layout, one_file_a_link, users_as_columns
from tests.rissweep.channel_files.sites import LINKS, downlink_rates

pytestmark = pytest.mark.filterwarnings("ignore:.*no conjugate")


@pytest.fixture
def solve(folder, client, monkeypatch):
    """As the command does it, on the tests' cluster."""
    monkeypatch.chdir(folder)

    def solved(files, flags, method="toy:matched"):
        changes = [flag.strip().replace(" ", "=") for flag in flags.split("--")[1:]]
        config = load_config({"methods": method, "channels": {"file": files}}, changes)
        designs = DesignFile(config, Path("design.npz"))
        designs.write(lambda: rissweep.run(designs.grid.config, designs.store, client))
        with np.load("design.npz") as design:
            return dict(design), describe_channels(config)

    return solved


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
    [
        pytest.param(each(), form, id=f"{each.__name__}-{form}", marks=[pytest.mark.slow] * (place > 0))
        for each in LAYOUTS
        for place, form in enumerate(each().forms)
    ],
)
def test_the_owner_gets_the_reported_rates(solve, folder, layout, form):
    design, said = solve(layout.save(folder, form), layout.flags)
    assert by_draw(design, "user_se") == pytest.approx(owners_rates(layout, design), rel=1e-9)
    assert bool(said.notes) == layout.is_noted and not said.warnings


@pytest.mark.slow
def test_a_missing_conjugate_loses_the_rate_and_is_noted(solve, folder):
    layout = users_as_columns()
    flags = layout.flags.replace("conj(", "").replace(")", "")
    design, said = solve(layout.save(folder, "v7.mat"), flags, "joint-lbfgs")
    assert owners_rates(layout, design).sum() < 0.3 * design["user_se"].sum()
    assert "y = (Hd^T + Hr^T diag(x) G) F s + n" in said.text
    assert "If your code writes Hr', name conj(Hr) and conj(Hd)" in said.text


def test_python_warns_of_it_too(folder, client):
    links = {"bs_ris": "G:element,antenna,draw", "ris_user": "Hr:element,user,draw"}
    config = {
        "folder": folder,
        "methods": "toy:matched",
        "channels": {"file": users_as_columns().variables, **links},
    }
    with pytest.warns(UserWarning, match=r"conj\(Hr\)"):
        rissweep.run(config, folder / "out.zarr", client)


@pytest.mark.slow
def test_a_cut_with_weights_by_name(solve, folder, client):
    layout = one_file_a_link()
    layout.variables["omega"] = np.array([[0.25, 0.75]])
    files = layout.save(folder, "each.mat")
    design, _ = solve(files, f"{layout.flags} --weights omega")
    assert design["sum_se"] == pytest.approx(owners_rates(layout, design) @ [0.25, 0.75])

    g, hr, hd, _ = layout.variables.values()
    cut = Layout({}, "", lambda k, t, x: hd[k, :2, t] + hr[k, :3, t] @ np.diag(x) @ g[:3, :2, t], size=(1, 3))
    design, said = solve(files, f"{layout.flags} --weights omega --users 1 --ris-elements 3 --bs-antennas 2")
    assert design["sum_se"] == pytest.approx(owners_rates(cut, design) @ [0.25])
    assert "1 user, 2 antennas, 1 surface of 3 elements" in said.text

    axes = {"users": [1, 2], "ris_elements": [3, 5], "bs_antennas": [2, 4]}
    config = {
        "methods": "toy:matched",
        "weights": "omega",
        "channels": {"file": files, **LINKS},
        "sweep": axes,
    }
    swept = rissweep.best_over_mu(rissweep.run(config, "cut.zarr", client))["sum_se"]
    smallest = {name: values[0] for name, values in axes.items()}
    assert swept.sel(smallest).values.ravel() == pytest.approx(design["sum_se"])
    assert rissweep.replay("cut.zarr", realization=1, **smallest).sum_se == pytest.approx(design["sum_se"][1])


def test_the_table_in_the_docs_holds_only_commands_that_are_tested():
    page = (Path(__file__).parents[3] / "docs" / "own-channels.md").read_text()
    commands = re.findall(r"\| `(--(?:bs-ris|cascaded) .*)` \|", page)
    assert len(commands) >= 10
    assert {command.replace("'", "") for command in commands} <= {each().flags for each in LAYOUTS}


@pytest.mark.slow
def test_the_error_variance_is_an_axis(folder, client):
    channels = {"file": one_file_a_link().variables, **LINKS}
    config = {"folder": folder, "methods": "toy:matched", "channels": channels}
    swept = rissweep.run(config | {"sweep": {"error_variance": [0, 0.5]}}, folder / "axis.zarr", client)
    for variance in (0, 0.5):
        fixed = config | {"channels": channels | {"error_variance": variance}}
        alone = rissweep.run(fixed, folder / f"{variance}.zarr", client)
        for name in ("sum_se", "sum_se_bound"):
            assert swept[name].sel(error_variance=variance).values.ravel() == pytest.approx(
                alone[name].values.ravel()
            )
    assert (swept["sum_se_bound"].diff("error_variance") < 0).all()
