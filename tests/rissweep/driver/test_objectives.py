"""Objectives and surfaces in sweeps, on real workers and stores."""

import numpy as np
import pytest

import risbeam as rb
import rissweep
from risbeam.seeding import solver_seed
from rissweep import InputError
from rissweep.config import load_config
from rissweep.cube.request import Status
from rissweep.store import read_failures

SIZES = {"bs_antennas": 4, "users": 2, "ris_elements": 4, "path_loss": "none"}
STATES = [[1.0, 180], [0.5, 20]]
OWN = '''
import numpy as np

def matched(channel, snr, initial_reflection):
    beams = np.einsum("klnm,lm->nk", channel.cascaded, initial_reflection)
    return beams / np.linalg.norm(beams), initial_reflection

def careless(channel, snr, initial_reflection, surface):
    return matched(channel, snr, initial_reflection)

def aware(channel, snr, initial_reflection, surface, min_amplitude, objective):
    theta = -np.angle(initial_reflection)
    height = ((np.sin(theta - 0.43 * np.pi) + 1) / 2) ** 1.6 if surface == "lossy" else 1
    precoder, _ = matched(channel, snr, initial_reflection)
    told = {"told": (surface == "lossy") + 2 * (objective == "max-min")}
    return precoder, (min_amplitude + (1 - min_amplitude) * height) * initial_reflection, told

def scaled(channel, snr, initial_reflection, mu):
    """Zero forcing, with the share mu of the power."""
    beams = np.linalg.pinv(np.einsum("klnm,lm->kn", channel.cascaded, initial_reflection).conj())
    return np.sqrt(mu) * beams / np.linalg.norm(beams), initial_reflection

def tilted(channel, snr, initial_reflection, mu):
    """The share mu of the power goes to the first user."""
    beams, _ = scaled(channel, snr, initial_reflection, 1)
    return beams / np.linalg.norm(beams, axis=0) * np.sqrt([mu, 1 - mu]), initial_reflection
'''


@pytest.fixture
def sweep(tmp_path, client):
    (tmp_path / "mine.py").write_text(OWN)

    def run(methods, solver=None, axes=None, **others):
        config = {"folder": str(tmp_path), "realizations": 4, "methods": methods, **others}
        config |= {"scenario": SIZES, "solver": solver or {}}
        config |= {"sweep": {"power_dbm": 10, "mu": 0, **(axes or {})}}
        cube = rissweep.run(config, tmp_path / "out.zarr", client).load()
        return cube.sel({"method": list(load_config(config).methods)})

    return run


def by_hand(realization, snr, method, **options):
    draw = rb.Scenario(**SIZES).draw(0, realization)
    given = {"initial_reflection": draw.initial_reflection, "seed": solver_seed(0, realization)}
    design = rb.solve(draw.estimate, snr, method, **given, **options)
    return design, rb.user_se(draw.channel, design.precoder, design.reflection, snr)


def test_least_power_stores_the_power_and_who_is_served(sweep):
    baseline = {"method": "random-phases", "label": "Sum rate", "objective": "sum-rate"}
    axes = {"target_se": [[1, 0.5], [2, 2]]}
    cube = sweep(["random-phases", baseline], {"objective": "min-power"}, axes, realizations=8).squeeze()
    for place, targets in enumerate(axes["target_se"]):
        for realization in range(8):
            cell = cube.isel(target_se=place, realization=realization, method=0)
            design, rates = by_hand(
                realization, 10.0, "random-phases", objective="min-power", target_se=targets
            )
            assert cell["transmit_power"] == pytest.approx(design.power)
            assert (cell["feasible"], cell["outage"]) == (design.feasible, np.mean(rates < targets))
    np.testing.assert_allclose(cube["transmit_power"].sel({"method": "Sum rate"}), 10)
    hard = cube.isel(target_se=1, method=0)
    assert 0 < hard["feasible"].mean() < 1
    summary = rissweep.summarize(cube.expand_dims("mu"), "transmit_power").isel(target_se=1, method=0)
    assert summary["served"] == hard["feasible"].mean()
    served = hard["transmit_power"].where(hard["feasible"] == 1)
    assert summary["mean"] == pytest.approx(10 * np.log10(float(served.mean())))


@pytest.mark.slow
def test_the_power_is_in_milliwatts_whatever_the_noise(tmp_path, client):
    np.savez(tmp_path / "h.npz", H=np.full((1, 1, 1), 1e-4 + 0j))
    channels = {"file": str(tmp_path / "h.npz"), "cascaded": "H:user,antenna,element", "noise_dbm": -90}
    solver = {"objective": "min-power", "target_se": 2}
    config = {"methods": "random-phases", "channels": channels, "solver": solver}
    cube = rissweep.run(config, tmp_path / "out.zarr", client)
    np.testing.assert_allclose(cube["transmit_power"], 3 * 1e-9 / 1e-8)


@pytest.mark.slow
def test_a_store_grows_by_an_objective_and_its_old_cells_gain_the_fair_rate(sweep):
    before = sweep(["random-phases"], weights=[1, 2])
    assert not {"fair_se", "transmit_power"} & set(before)
    cube = sweep(["random-phases"], axes={"objective": ["sum-rate", "max-min"]}, weights=[1, 2]).squeeze()
    for objective in ("sum-rate", "max-min"):
        design, rates = by_hand(3, 10.0, "random-phases", objective=objective, weights=[1, 2])
        assert cube["fair_se"].sel(objective=objective)[3] == pytest.approx(min(rates / [1, 2]))
    assert cube["fair_se_bound"].sel(objective="max-min")[3] == pytest.approx(design.sum_se_bound / 5)


def test_the_search_for_least_power_takes_the_least_that_serves_or_else_comes_nearest(sweep, tmp_path):
    axes = {"mu": [0.001, 0.01, 0.1, 1], "target_se": [1, 30]}
    cube = sweep(["mine:scaled"], {"objective": "min-power"}, axes)
    best = rissweep.best_over_mu(cube)["best_mu"]
    least = cube["mu"].where(cube["feasible"] == 1).min("mu").sel(target_se=1)
    assert 0.001 < least.min() < 1
    np.testing.assert_array_equal(best.sel(target_se=1).squeeze(), least.fillna(1).squeeze())
    assert (best.sel(target_se=30) == 1).all()
    summary = rissweep.summarize(cube, "transmit_power").sel(target_se=1)
    assert summary["mean"].item() == pytest.approx(10 * np.log10(10 * least.mean().item()))
    replayed = rissweep.replay(tmp_path / "out.zarr", target_se=1, realization=0)
    assert replayed.design.mu == least.squeeze()[0]


@pytest.mark.slow
def test_the_search_for_fairness_takes_the_highest_least_bound(sweep):
    cube = sweep(["mine:tilted"], {"objective": "max-min"}, {"mu": np.linspace(0.1, 0.9, 9)})
    best = rissweep.best_over_mu(cube)["best_mu"].squeeze()
    np.testing.assert_array_equal(best, cube["fair_se_bound"].idxmax("mu").squeeze())
    assert (best != cube["sum_se_bound"].idxmax("mu").squeeze()).any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "variable", "target"),
    [
        ({"objective": "max-min"}, "fair_se", 0.3),
        ({"objective": "min-power", "target_se": 1}, "transmit_power", 2),
    ],
)
def test_target_ci_is_that_of_the_objectives_variable(sweep, solver, variable, target):
    cube = sweep(["random-phases"], solver, realizations=400, target_ci=target)
    count = int((cube["status"] != Status.SKIPPED).sum())
    assert 20 < count < 400
    block = max(stop for stop in (20, 30, 40, 50, 60, 70, 80, 100, 120, 150, 180, 220, 270) if stop < count)
    earlier, last = (
        rissweep.summarize(cube.isel(realization=slice(n)), variable)["ci95"] for n in (block, count)
    )
    assert last.item() <= target < earlier.item()


def test_an_own_method_is_told_the_surface_or_is_scored_on_it(sweep, tmp_path):
    ignoring = {"method": "mine:aware", "label": "Ignoring", "assume_ideal": True}
    methods = ["mine:matched", "mine:aware", ignoring, "mine:careless"]
    solver = {"surface": "lossy", "min_amplitude": 0.3, "objective": "max-min"}
    with pytest.warns(RuntimeWarning, match="4 cells failed"):
        cube = sweep(methods, solver, keep=["design"]).squeeze()
    lossy = by_hand(0, 10.0, "random-phases", surface="lossy", min_amplitude=0.3)[0].reflection
    for place in range(3):
        np.testing.assert_allclose(cube["reflection"][place, 0], lossy)
        np.testing.assert_allclose(cube["sum_se"][place], cube["sum_se"][0])
    assert cube["told"][1:3, 0].values.tolist() == [3, 2]
    assert (cube["status"][3] == Status.FAILED).all()
    assert "not one that surface = 'lossy' can give" in read_failures(tmp_path / "out.zarr")[0].reason


@pytest.mark.slow
def test_measured_states_are_a_setting_of_an_entry(sweep):
    methods = [{"method": each, "surface_states": STATES} for each in ("random-phases", "mine:careless")]
    cube = sweep(methods, keep=["design"]).squeeze()
    expected = by_hand(0, 10.0, "random-phases", surface_states=STATES)[0].reflection
    assert set(np.abs(expected).round(9).ravel()) == {0.5, 1}
    np.testing.assert_allclose(cube["reflection"][0, 0], expected)
    # A design for ideal elements gets the states that are nearest in phase.
    states = np.array([amplitude * np.exp(-1j * np.radians(degrees)) for amplitude, degrees in STATES])
    asked = rb.Scenario(**SIZES).draw(0, 0).initial_reflection
    nearest = states[np.abs(np.angle(asked[..., None] / states)).argmin(axis=-1)]
    np.testing.assert_allclose(cube["reflection"][1, 0], nearest)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"methods": "gpi-pris", "solver": {"objective": "max-min"}},
            "'gpi-pris' cannot design.*\"sum-rate\"",
        ),
        (
            {"methods": "numpy-gpi-pris", "sweep": {"objective": ["sum-rate", "max-min"]}},
            "'numpy-gpi-pris' cannot",
        ),
        ({"solver": {"objective": "min-power"}}, r"\[solver\] objective = 'min-power' needs target_se"),
        ({"solver": {"target_se": [1, 2]}}, "target_se has 2 values, but there are 4 users"),
        ({"solver": {"target_se": []}}, r"target_se = \[\] is empty"),
        ({"sweep": {"min_amplitude": [0.2, 0.5]}}, "min_amplitude has no effect"),
        (
            {"solver": {"surface_states": STATES}, "sweep": {"phase_bits": [0, 1]}},
            "phase_bits = 1 and surface_st",
        ),
        (
            {"methods": [{"method": "no-ris", "surface": "ideal"}], "solver": {"surface_states": STATES}},
            "the states would win",
        ),
    ],
)
def test_refusals_come_before_any_work(tables, message):
    with pytest.raises(InputError, match=message):
        load_config({"methods": "joint-lbfgs", **tables})
