"""`rissweep solve`, and sweeps of channel files, checked in the file's own convention."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat
from typer.testing import CliRunner

import rissweep
from rissweep import InputError
from rissweep.cli import app
from rissweep.config import load_config
from rissweep.export.design_file import DesignFile
from tests.risbeam.guo2020 import needs_data, published
from tests.rissweep.channel_files.sites import DRAWS, LINKS, downlink_rates, normal, save, site

GUO_WMMSE_MO_NATS = 0.929447
FLAGS = [f"--{key.replace('_', '-')}={link['name']}:{','.join(link['axes'])}" for key, link in LINKS.items()]


@pytest.fixture(autouse=True)
def _in_the_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


def solve(*arguments):
    return CliRunner().invoke(app, ["solve", *map(str, arguments)], catch_exceptions=False)


def rates_in_matlab(arrays, design, snr):
    """(users, draws), by D + R diag(x) G."""
    rows = arrays["Hd"] + np.einsum("kmt,mt,mnt->knt", arrays["Hr"], design["phases"], arrays["G"])
    draws = range(rows.shape[-1])
    return np.column_stack([downlink_rates(rows[..., t], design["precoder"][..., t], snr) for t in draws])


@pytest.mark.parametrize("method", [pytest.param("wmmse-pinet", marks=pytest.mark.slow), "toy:twisted"])
def test_the_written_design_gives_the_reported_rates(folder, method):
    path = save(folder, site(), "v73.mat")
    result = solve(path, *FLAGS, "--method", method, "--power-dbm", -3, "--set", "weights=1,3")
    design = loadmat("outputs/v73_design.mat")
    rates = rates_in_matlab(site(), design, 10**-0.3)
    assert design["user_se"] == pytest.approx(rates)
    assert design["sum_se"].ravel() == pytest.approx([1, 3] @ rates)
    assert np.abs(design["phases"]) == pytest.approx(1)
    assert design["precoder_axes"] == ["antenna,user,draw"]
    assert result.exit_code == 0 and f"{np.mean([1, 3] @ rates):.4g} bit/s/Hz" in result.stdout


@pytest.mark.slow
def test_numpy_order_with_two_surfaces_and_with_one_draw(folder):
    cascaded = normal(DRAWS, 2, 5, 3, 4)
    np.savez("c.npz", C=cascaded, one=cascaded[0])
    solve("c.npz", "--cascaded=C:draw,user,element,ris,antenna", "--method=toy:twisted", "-o", "all.npz")
    solve("c.npz", "--cascaded=one:user,element,ris,antenna", "--method=toy:twisted", "-o", "one.npz")
    with np.load("all.npz") as every, np.load("one.npz") as one:
        rows = np.einsum("kmln,ml->kn", cascaded[2], every["phases"][2])
        assert every["user_se"][2] == pytest.approx(downlink_rates(rows, every["precoder"][2], 100))
        assert np.array_equal(one["phases"], every["phases"][0]) and one["sum_se"].shape == ()


@pytest.mark.slow
def test_solve_agrees_with_a_sweep_and_tiny_gains_with_ordinary_ones(folder, client):
    save(folder, site())
    tiny = {name: array * (1e-12 if name == "Hd" else 1e-6) for name, array in site().items()}
    save(folder, tiny, "plain.npz")
    links = "\n".join(f'{key} = "{link["name"]}:{",".join(link["axes"])}"' for key, link in LINKS.items())
    Path("site.toml").write_text(
        f'methods = ["gpi-pris", "joint-lbfgs"]\n[channels]\nfile = "v7.mat"\n{links}'
    )
    swept = rissweep.best_over_mu(rissweep.run("site.toml", client=client))["sum_se"]
    for method in ("gpi-pris", "joint-lbfgs"):
        expected = swept.sel({"method": method}).values.ravel()
        solve("site.toml", "--method", method, "-o", "same.mat")
        assert loadmat("same.mat")["sum_se"].ravel() == pytest.approx(expected, rel=1e-12)
    solve("plain.npz", "--config=site.toml", "--method=joint-lbfgs", "--noise-dbm=-240", "-o", "tiny.mat")
    assert loadmat("tiny.mat")["sum_se"].ravel() == pytest.approx(expected, rel=1e-5)


def test_a_draw_that_fails_costs_only_itself(folder):
    Path("picky.py").write_text(
        "from toy import matched\n"
        "def design(channel, snr, initial_reflection):\n"
        "    assert channel.direct.any(), 'blocked'\n"
        "    return matched(channel, snr, initial_reflection)\n"
    )
    arrays = site()
    arrays["Hd"][..., 1] = 0
    result = solve(save(folder, arrays), *FLAGS, "--method=picky:design", "-o", "out.mat")
    assert result.exit_code == 1 and "draw 1: AssertionError: blocked" in result.stderr
    assert np.isnan(loadmat("out.mat")["sum_se"].ravel()).tolist() == [False, True, False]


@pytest.mark.slow
def test_a_value_of_mu_that_fails_costs_only_itself(folder):
    Path("picky.py").write_text(
        "from toy import matched\n"
        "def design(channel, snr, initial_reflection, mu):\n"
        "    assert mu == 1\n"
        "    return matched(channel, snr, initial_reflection)\n"
    )
    result = solve(save(folder, site()), *FLAGS, "--method=picky:design", "--set=mu=0,1,2", "-o", "out.mat")
    assert result.exit_code == 0 and loadmat("out.mat")["mu"].ravel().tolist() == [1] * DRAWS


@pytest.mark.slow
def test_solve_scores_on_the_file_whatever_the_error_and_reports_a_missed_target(folder):
    changes = ["--set=error_variance=0.1", "--set=objective=min-power", "--set=target_se=20"]
    result = solve(save(folder, site()), *FLAGS, *changes, "-o", "out.mat")
    design = loadmat("out.mat")
    assert design["user_se"] == pytest.approx(rates_in_matlab(site(), design, 100))
    assert (design["user_se_bound"] < design["user_se"]).all()
    assert not design["feasible"].any() and "On 3 draws, target_se is not met" in result.stdout


@pytest.mark.slow
def test_every_draw_may_fail(folder):
    Path("broken.py").write_text("def design(channel, snr):\n    raise ValueError('no')\n")
    result = solve(save(folder, site()), *FLAGS, "--method=broken:design", "-o", "out.mat")
    phases = loadmat("out.mat")["phases"]
    assert result.exit_code == 1 and phases.shape == (5, DRAWS) and np.isnan(phases).all()


@pytest.mark.slow
def test_an_interrupted_solve_goes_on_from_its_store(folder, client):
    Path("slow").touch()
    config = load_config({"methods": "toy:slow", "channels": {"file": save(folder, site(40)), **LINKS}})

    def interrupt(progress):
        if progress.computed:
            raise KeyboardInterrupt

    first = DesignFile(config, Path("out.mat"))
    with pytest.raises(KeyboardInterrupt):
        first.write(lambda: rissweep.run(first.grid.config, first.store, client, progress=interrupt))
    assert not Path("out.mat").exists()
    Path("slow").unlink()
    second, seen = DesignFile(config, Path("out.mat")), []
    second.write(lambda: rissweep.run(second.grid.config, second.store, client, progress=seen.append))
    assert 0 < seen[-1].computed < seen[-1].total and not second.store.exists()
    design = loadmat("out.mat")
    assert design["user_se"] == pytest.approx(rates_in_matlab(site(40), design, 100))
    assert DesignFile(load_config(config, ["power_dbm=3"]), Path("out.mat")).store != second.store


@pytest.mark.slow
def test_run_and_solve_say_how_they_read_several_files(folder):
    for name, array in site().items():
        np.save(f"{name} é,1", 1e-4 * array.swapaxes(0, 1))
    files = [f"{name} é,1.npy" for name in ("G", "Hr")]
    links = 'bs_ris = "conj(G é,1):antenna,element,draw"\nris_user = "Hr é,1:element,user,draw"'
    Path("site.toml").write_text(f'methods = "toy:matched"\n[channels]\nfile = {files}\n{links}', "utf-8")
    for arguments in (["run", "site.toml"], ["solve", *files, "--config=site.toml"]):
        with pytest.warns(UserWarning, match="set noise_dbm"):
            said = CliRunner().invoke(app, arguments, catch_exceptions=False).stdout
        assert "y = (Hr é,1^T diag(x) conj(G é,1)^T) F s + n" in said
        assert "Noise power 0 dBm. A user's typical SNR is -12" in said and "name conj(Hr é,1)" in said


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], r"say which arrays.*\n  G \(5×4×3\)\n  Hd \(2×4×3\)"),
        ([*FLAGS, "-o", "v7.mat"], "the channel file itself"),
        ([*FLAGS, "-o", "out.csv"], "must end in"),
        ([*FLAGS, "-o", "toy.py/out.mat"], "Cannot write"),
        ([*FLAGS, "--power-dbm=0,10"], "power_dbm has 2 values.*--power-dbm 0"),
        pytest.param(
            [*FLAGS, "--method=wmmse-pinet", "--power-dbm=300", "-o", "out.mat"],
            "cannot be trained",
            marks=[pytest.mark.slow, pytest.mark.filterwarnings("ignore:the SNR")],
        ),
    ],
)
def test_a_refusal_changes_nothing(folder, arguments, message):
    content = save(folder, site()).read_bytes()
    with pytest.raises(InputError, match=message):
        solve("v7.mat", *arguments)
    assert sorted(path.name for path in folder.iterdir()) == ["toy.py", "v7.mat"]
    assert (folder / "v7.mat").read_bytes() == content


@needs_data
def test_published_rate_of_guo_2020_from_a_mat_file(client):
    draws, weights = published()
    arrays = {name: np.stack([draw[i] for draw in draws], -1) for i, name in enumerate(("G", "Hr", "Hd"))}
    savemat("guo.mat", arrays)
    config = {"methods": "wmmse-mo", "weights": weights, "sweep": {"power_dbm": 0, "mu": 0}}
    results = rissweep.run(config | {"channels": {"file": "guo.mat", **LINKS}}, client=client)
    nats = float(results["sum_se"].mean()) * np.log(2)
    print(f"wmmse-mo: {nats:.6f} nats, {nats / GUO_WMMSE_MO_NATS:.2%} of the published figure")
    assert nats == pytest.approx(GUO_WMMSE_MO_NATS, rel=0.03)

    listed = ",".join(map(str, weights))
    solve(
        "guo.mat",
        *FLAGS,
        "--method=wmmse-mo",
        "--power-dbm=0",
        "--realizations=10",
        f"--set=weights={listed}",
    )
    design = loadmat("outputs/guo_design.mat")
    rates = rates_in_matlab({name: array[..., :10] for name, array in arrays.items()}, design, 1.0)
    assert design["user_se"] == pytest.approx(rates, abs=1e-12)
    assert weights @ rates == pytest.approx(results["sum_se"].values.ravel()[:10])


def designed(client, arrays, links, *changes, output="out.npz"):
    """What `solve` writes, on the tests' cluster."""
    config = load_config({"methods": "random-phases", "channels": {"file": arrays, **links}}, changes)
    designs = DesignFile(config, Path(output))
    _, failures = designs.write(lambda: rissweep.run(designs.grid.config, designs.store, client))
    assert not failures
    return dict(np.load(output)) if output.endswith(".npz") else loadmat(output)


@pytest.mark.parametrize("solved", [6, pytest.param(4, marks=pytest.mark.slow)])
def test_several_axes_of_draws_stand_as_in_the_file(client, solved):
    g, hr = normal(3, 5, 4, 2), normal(3, 2, 5, 2)
    links = {"bs_ris": "G:draw,element,antenna,draw", "ris_user": "Hr:draw,user,element,draw"}
    design = designed(client, {"G": g, "Hr": hr}, links, "methods=toy:matched", f"realizations={solved}")
    assert design["phases_axes"] == "draw,element,draw" and "mu" not in design
    rows = hr[1, ..., 0] * design["phases"][1, :, 0] @ g[1, ..., 0]
    assert design["user_se"][1, :, 0] == pytest.approx(
        downlink_rates(rows, design["precoder"][1, ..., 0], 100)
    )
    assert np.isnan(design["sum_se"]).tolist() == [[False] * 2] * 2 + [[solved < 6] * 2]
