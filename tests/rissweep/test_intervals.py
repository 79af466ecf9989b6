"""The intervals of powers and shares, against SciPy and by their coverage, and the draws that a mean is over."""

import json

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from typer.testing import CliRunner

from rissweep import open_results, summarize
from rissweep.cli import app
from rissweep.cube.request import Status
from rissweep.store import Writer
from tests.rissweep.cubes import fill, make_cube, mark, open_writer, with_powers
from tests.rissweep.store import sweeps


def least_powers(count, target_sinr, size=4):
    """Of Rayleigh channels with as many users as antennas, by the fixed point of the dual uplink."""
    rng = np.random.default_rng(0)
    channels = rng.normal(size=(count, size, size, 2)) @ [1, 1j] / np.sqrt(2)
    gram = channels.conj().swapaxes(1, 2) @ channels
    powers = target_sinr * np.einsum("nkk->nk", np.linalg.inv(gram)).real
    for _ in range(15):
        gains = np.einsum("nkk->nk", np.linalg.solve(np.eye(size) + gram * powers[:, None], gram)).real
        powers = target_sinr * (1 - powers * gains) / gains
    return powers.sum(1)


def cube_of(name, samples, **more):
    """One method, with a row of `samples` at each point."""
    cells = ("method", "point", "realization")
    variables = {name: samples, "status": np.ones(samples.shape, np.int8), **more}
    cube = xr.Dataset({key: (cells, np.asarray(values)[None]) for key, values in variables.items()})
    return cube.assign_coords(method=["a"], point=range(len(samples)), realization=range(samples.shape[1]))


def ends(summary):
    """What a reader of `ci95` alone would take for the interval."""
    return (summary["mean"] + sign * summary["ci95"] for sign in (-1, 1))


def shown(cube, tmp_path, *options):
    """What `summary` prints for a store with the cells of a cube."""
    request = sweeps.make_request(cube.sizes["realization"], cube["method"].values.tolist())
    with Writer.open(tmp_path / "s.zarr", request) as writer:
        for name in set(cube.data_vars) - {"status"}:
            writer.declare(name, sweeps.label(name))
        cells = np.indices(writer.shape).reshape(5, -1).T
        writer.add(cells, {name: cube[name].transpose(*cube.status.dims).values.ravel() for name in cube})
    return CliRunner().invoke(app, ["summary", str(writer.path), *options], catch_exceptions=False).output


@pytest.mark.parametrize(
    ("target_se", "draws", "least"), [(2, 20, 0.93), (2, 100, 0.93), (4, 20, 0.9), (4, 100, 0.93)]
)
def test_the_interval_of_a_skewed_power_covers_its_mean(target_se, draws, least):
    powers = least_powers(5000, 2.0**target_se - 1)
    powers = powers[powers < 100 * np.median(powers)]  # the budget
    samples = np.random.default_rng(1).choice(powers, (1000, draws))
    summary = summarize(cube_of("transmit_power", samples, feasible=np.ones(samples.shape)), "transmit_power")
    low, high = ends(summary)
    true = 10 * np.log10(powers.mean())
    assert ((low <= true) & (true <= high)).mean() > least
    assert least < ((summary.ci_low <= true) & (true <= summary.ci_high)).mean() < 0.99


def test_a_mean_that_one_draw_carries_gets_a_warning(tmp_path):
    cube = with_powers(make_cube())
    assert "One draw" not in shown(cube, tmp_path / "even", "-y", "transmit_power")
    cube["transmit_power"].loc[{"method": "gpi-pris", "realization": 0}] = 77
    assert "One draw carries up to 50% of a mean of GPI-PRIS" in shown(cube, tmp_path, "-y", "transmit_power")


@pytest.mark.parametrize("name", ["feasible", "outage", "my_outage"])
def test_a_share_of_draws_has_the_interval_of_clopper_and_pearson(name):
    events = [0, 1, 17, 40]
    summary = summarize(cube_of(name, 1.0 * (np.arange(40) < np.c_[events])), name).squeeze()
    expected = [stats.binomtest(count, 40).proportion_ci() for count in events]
    assert (summary.ci95 > 0.05).all()
    np.testing.assert_allclose(np.c_[summary.ci_low, summary.ci_high], expected, atol=1e-9)


@pytest.mark.parametrize("together", [0, 0.5, 1])
def test_the_interval_of_a_rare_outage_covers_it_however_users_fail_together(together):
    rng = np.random.default_rng(2)
    is_out = rng.random((1000, 50, 4)) < 0.01
    is_out = np.where(rng.random((1000, 50, 1)) < together, is_out[..., :1], is_out)
    summary = summarize(cube_of("outage", is_out.mean(-1)), "outage")
    low, high = ends(summary)
    assert ((low <= 0.01) & (high >= 0.01)).mean() > 0.95
    assert ((summary.ci_low <= 0.01) & (summary.ci_high >= 0.01)).mean() > 0.95


def test_shares_are_printed_with_their_interval_and_enough_digits(tmp_path):
    cube = make_cube(realizations=3000)
    cube["outage"] = xr.zeros_like(cube["sum_se"])
    cube["outage"].loc[{"method": "gpi-pris", "realization": 0}] = 0.25
    rows = [line.split() for line in shown(cube, tmp_path, "-y", "outage").splitlines()]
    assert ["gpi-mo", "0", "0.000000", "0.001229", "3000", "0.000000", "0.001229"] in rows
    assert ["gpi-pris", "0", "0.000083"] in [row[:3] for row in rows]


def test_failed_draws_are_not_served_and_count_once(tmp_path):
    cube = with_powers(make_cube())
    cube["outage"] = 1 - cube["feasible"]
    mark(cube, Status.FAILED, method=0, realization=slice(3))
    power, met, outage = (
        summarize(cube, name).isel(method=0, power_dbm=0).squeeze()
        for name in ("transmit_power", "feasible", "outage")
    )
    assert power["served"] == met["mean"] == outage["mean"] == 0.5
    assert [int(power[name]) for name in ("count", "failed", "missing")] == [6, 3, 0]
    assert [power.served_low, power.served_high] == pytest.approx(stats.binomtest(6, 12).proportion_ci())
    assert (summarize(cube, "transmit_power", against="gpi-mo")["served"] == 0.5).all()
    assert "6 failed. A draw that failed counts as not served." in shown(
        cube, tmp_path, "-y", "transmit_power"
    )


def test_failures_give_no_share_to_a_method_without_targets():
    cube = with_powers(make_cube())
    for name in ("feasible", "transmit_power"):
        cube[name].loc[{"method": "gpi-mo"}] = np.nan
    mark(cube, Status.FAILED, method=0, realization=0)
    assert summarize(cube, "transmit_power")["served"][0].isnull().all()
    assert summarize(cube, "feasible")["mean"][0].isnull().all()


def test_a_users_objective_is_the_default_and_averaged_over_the_draws_that_meet_its_constraints():
    cube = with_powers(make_cube()).rename(transmit_power="secrecy")
    summary = summarize(cube.assign_attrs(settings=json.dumps({"solver.objective": "mine:secrecy"})), None)
    point = summary.isel(power_dbm=0).squeeze()
    assert summary.attrs["variable"] == "secrecy"
    np.testing.assert_allclose([point["mean"], point["served"]], [[5, 6.5], [0.75, 1]])
    assert "served" not in summarize(cube, "secrecy")


def test_the_stores_record_says_who_has_a_mu_whatever_the_cells_hold(tmp_path):
    with open_writer(tmp_path / "s.zarr", 2, mu=[0, 1, 2]) as writer:
        fill(writer, 2)  # equal at every μ, their seconds too
    cube = open_results(writer.path).isel(power_dbm=0)
    for each in (cube, xr.open_zarr(writer.path).isel(power_dbm=0)):
        assert summarize(each, "seconds")["mean"].values.ravel().tolist() == [100.5, 1.5]


def test_timing_noise_does_not_give_a_renamed_method_a_mu():
    cube = make_cube().assign_coords(method=["x", "y"])
    cube["seconds"] += 1e-9 * np.arange(3)[:, None]
    np.testing.assert_allclose(
        summarize(cube, "seconds")["mean"][0], cube.seconds[0].mean(["mu", "realization"])
    )


def test_nothing_is_said_of_mu_where_no_method_has_one(tmp_path):
    request, store = sweeps.make_request(3, ["rzf-mo"]), str(tmp_path / "s.zarr")
    with Writer.open(store, request) as writer:
        sweeps.add_results(writer, request, [[0, 0, 0, 0, 0]])
        writer.add([[0, 0, 0, 0, 1]], {"status": Status.FAILED}, {0: "no luck"})
    for command in (
        ["summary"],
        ["summary", "-y", "seconds"],
        ["summary", "-y", "typo"],
        ["summary", "-s", "typo=1"],
        ["status"],
    ):
        result = CliRunner().invoke(app, [*command, store])
        said = result.output.replace(store, "") + str(result.exception)
        assert "sum_se" in said or "power_dbm" in said
        assert "μ" not in said and "mu" not in said
    assert "all solves       6\n" in said and "all cells" not in said
