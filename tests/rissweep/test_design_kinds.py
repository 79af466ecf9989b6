"""`solve`, `export` and `map` with every kind of surface and channel, checked in the owner's own equation."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat
from typer.testing import CliRunner

import rissweep
from rissweep import InputError
from rissweep.cli import app
from rissweep.config import load_config
from rissweep.export.design_file import DesignFile
from tests.rissweep.channel_files.sites import downlink_rates, mimo_rates, normal
from tests.rissweep.test_design_file import designed

# Two surfaces of 4 elements, 3 users as columns, 3 antennas and 2 draws, with gains of a physical size.
G, HR, HD = 1e-3 * normal(4, 3, 2, 2), 1e-2 * normal(4, 3, 2, 2, seed=1), 1e-5 * normal(3, 3, 2)
ARRAYS = {"G": G, "Hr": HR, "Hd": HD}
LINKS = {
    "bs_ris": "G:element,antenna,ris,draw",
    "ris_user": "conj(Hr):element,user,ris,draw",
    "direct": "conj(Hd):antenna,user,draw",
    "noise_dbm": -90,
}
SNR = 10 ** ((20 + 90) / 10)
METHODS = ["random-phases", pytest.param("joint-lbfgs", marks=pytest.mark.slow)]


@pytest.fixture(autouse=True)
def _in_the_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


def rows_of(applied, t=1):
    """The users' rows in draw t, where surface s applies the matrix applied(k, s) to what it sends user k."""
    return np.array(
        [
            HD[:, k, t].conj() + sum(HR[:, k, s, t].conj() @ applied(k, s) @ G[:, :, s, t] for s in range(2))
            for k in range(3)
        ]
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_connected_surface_is_written_as_its_whole_matrix(client, method):
    changes = f"methods={method}", "surface=connected", "group_size=2", "reciprocal=false"
    design = designed(client, ARRAYS, LINKS, *changes, output="out.mat")
    matrix = design["surface_matrix"][..., 1]
    rates = downlink_rates(rows_of(lambda k, s: matrix[:, :, s]), design["precoder"][..., 1], SNR)
    assert design["user_se"][:, 1] == pytest.approx(rates, rel=1e-9)
    assert not np.allclose(matrix[..., 0], matrix[..., 0].T) and not matrix[:2, 2:].any()
    assert "conj(Hr)^T X G" in design["equation"][0] and "phases" not in design


@pytest.mark.slow
@pytest.mark.parametrize("surface", ["star", "ideal"])
def test_users_behind_get_only_what_a_surface_transmits(client, surface):
    behind = [[False, True], [True, False], [False, False]]
    design = designed(client, ARRAYS, LINKS | {"behind": behind}, "methods=joint-lbfgs", f"surface={surface}")
    sides = design["phases"], design["transmission"] if surface == "star" else 0 * design["phases"]
    rows = rows_of(lambda k, s: np.diag(sides[behind[k][s]][:, s, 1]))
    assert design["user_se"][:, 1] == pytest.approx(downlink_rates(rows, design["precoder"][..., 1], SNR))


@pytest.mark.slow
@pytest.mark.parametrize(("changes", "noise_dbm"), [((), -90), (("surface_noise_dbm=-70",), -70)])
def test_an_active_surface_adds_its_noise_and_keeps_to_the_total_power(client, changes, noise_dbm):
    design = designed(client, ARRAYS, LINKS, "methods=joint-lbfgs", "surface=active", *changes)
    x, precoder, noise_mw = design["phases"][..., 1], 10 * design["precoder"][..., 1], 10 ** (noise_dbm / 10)
    heard = np.abs(rows_of(lambda k, s: np.diag(x[:, s])) @ precoder) ** 2
    noise = 1e-9 + noise_mw * np.sum(np.abs(HR[..., 1] * x[:, None]) ** 2, axis=(0, 2))
    rates = np.log2(1 + heard.diagonal() / (heard.sum(axis=1) - heard.diagonal() + noise))
    assert design["user_se"][:, 1] == pytest.approx(rates) and design["surface_noise_dbm"] == pytest.approx(
        noise_dbm
    )
    arriving = np.sum(np.abs(np.einsum("mns,nk->msk", G[..., 1], precoder)) ** 2, axis=2) + noise_mw
    assert design["amplifier_power"][1] == pytest.approx(np.sum(np.abs(x) ** 2 * arriving))
    assert 99 < np.sum(np.abs(precoder) ** 2) + np.sum(np.abs(x) ** 2 * arriving) < 100 + 1e-4


@pytest.mark.slow
def test_an_own_objective_with_one_beam(client):
    Path("secret.py").write_text(
        "import numpy as np\n"
        "def secrecy(received):\n"
        "    rates = np.log2(1 + received[:, 0])\n"
        "    return rates[0] - rates[1:]\n"
    )
    design = designed(client, ARRAYS, LINKS, "methods=joint-lbfgs", "objective=secret:secrecy", "beams=1")
    rows = rows_of(lambda k, s: np.diag(design["phases"][:, s, 1]))
    rates = np.log2(1 + SNR * np.abs(rows @ design["precoder"][:, 0, 1]) ** 2)
    assert design["secrecy"][1] == pytest.approx(rates[0] - rates[1:].max())
    assert design["precoder"].shape == (3, 1, 2) and design["secrecy"][1] > 1


@pytest.mark.slow
def test_the_command_says_where_own_constraints_are_not_met():
    np.savez("site.npz", G=G[:, :, 0, 0], Hr=HR[:, :, 0, 0].T)
    Path("floor.py").write_text("def enough(user_se):\n    return user_se - 50\n")
    flags = "--bs-ris G:element,antenna --ris-user Hr:user,element --noise-dbm -90 --workers 1"
    changes = "--set constraints=floor:enough --set max_iterations=5"
    result = CliRunner().invoke(app, f"solve site.npz {flags} {changes}", catch_exceptions=False)
    assert "On 1 draw, the constraints are not met" in result.stdout
    assert np.load("outputs/site_design.npz")["feasible"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_mimo_and_ofdm_as_deepmimo_saves_them_for_numpy(client, method):
    g, hr = normal(2, 5, 4, 3), normal(2, 2, 2, 5, 3)
    links = {
        "bs_ris": "G:draw,element,antenna,subcarrier",
        "ris_user": "Hr:draw,user,user_antenna,element,subcarrier",
    }
    design = designed(client, {"G": g, "Hr": hr}, links, f"methods={method}")
    matrices = [[hr[1, k, ..., s] * design["phases"][1] @ g[1, ..., s] for k in range(2)] for s in range(3)]
    assert design["precoder_axes"] == "draw,subcarrier,user,antenna,stream"
    assert design["user_se"][1] == pytest.approx(mimo_rates(matrices, design["precoder"][1], 100))
    assert np.sum(np.abs(design["precoder"][1]) ** 2) == pytest.approx(3)


@pytest.mark.slow
def test_an_estimated_mimo_channel_for_matlab(client):
    g, hr = normal(5, 4, 2), normal(2, 5, 3, 2)
    links = {"bs_ris": "G:element,antenna,draw", "ris_user": "Hr:user_antenna,element,user,draw"}
    design = designed(client, {"G": g, "Hr": hr}, links | {"error_variance": 0.01}, output="out.mat")
    matrices = [[hr[:, :, k, 1] * design["phases"][:, 1] @ g[..., 1] for k in range(3)]]
    precoders = [[design["precoder"][:, :, k, 1] for k in range(3)]]
    assert design["precoder_axes"] == ["antenna,stream,user,draw"]
    assert design["user_se"][:, 1] == pytest.approx(mimo_rates(matrices, precoders, 100))
    assert design["sum_se_bound"][1] < design["sum_se"][1]


def test_designs_too_large_to_write_are_refused_before_the_work():
    links = {
        "bs_ris": (np.ones((3_000, 1)), "element,antenna"),
        "ris_user": (np.ones((20, 3_000)), "draw,element"),
    }
    config = load_config({"methods": "joint-lbfgs", "channels": links}, ["surface=connected", "group_size=2"])
    with pytest.raises(InputError, match=r"20 draws are 2.9 GB.*--realizations"):
        DesignFile(config, Path("out.mat"))


@pytest.mark.slow
def test_an_export_carries_every_kind_of_design_in_one_store(client):
    methods = [
        {"method": "random-phases", "label": kind, "surface": kind} for kind in ("ideal", "star", "connected")
    ]
    network = {"ris_elements": 4, "users": 2, "bs_antennas": 2}
    config = {"realizations": 2, "methods": methods, "keep": ["design"], "network": network}
    rissweep.run(config | {"sweep": {"power_dbm": 10, "user_antennas": [1, 2]}}, "kinds.zarr", client)
    saved = loadmat(rissweep.export_results("kinds.zarr", "kinds.mat", table="best"))
    header = rissweep.export_results("kinds.zarr", "kinds.csv", table="cells").read_text().splitlines()[0]
    assert (
        "mu" not in saved
        and "star_reflection_0_1_3_imag" in header
        and "mimo_precoder_0_1_1_0_real" in header
    )
    for place, kind in enumerate(each.item() for each in saved["method"].flat):
        name = f"{kind}_reflection".removeprefix("ideal_")
        again = rissweep.replay("kinds.zarr", method=kind, user_antennas=2, realization=1).design
        assert saved[name][place, 0, 0, 1, 1].ravel() == pytest.approx(again.reflection.ravel())
        assert saved["mimo_precoder"][place, 0, 0, 1, 1] == pytest.approx(again.precoder)
        assert np.isnan(saved[name][place - 1]).all()


@pytest.mark.slow
@pytest.mark.parametrize("change", ["surface=star", "surface=connected", "surface=active", "subcarriers=2"])
def test_a_map_is_drawn_of_every_kind(change):
    Path("a.toml").write_text('methods = ["random-phases"]\n[network]\nris_elements = 4\nopaque = true\n')
    result = CliRunner().invoke(app, ["map", "a.toml", "--set", change, "--pixels=8"], catch_exceptions=False)
    assert result.exit_code == 0 and Path("outputs/a_map.png").exists()
