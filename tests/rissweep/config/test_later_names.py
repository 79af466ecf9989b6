"""Names that were free in version 0.2 stay the user's, although settings and variables have taken them since."""

import shutil
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import rissweep
from rissweep import InputError
from rissweep.config import load_config
from rissweep.config.keys import is_setting
from rissweep.config.later_names import RESERVED_SETTINGS
from rissweep.config.loading import recall
from rissweep.plan.grid import SweepGrid

STORE = "format2-namesakes.zarr"
NETWORK = {"bs_antennas": 2, "users": 2, "ris_elements": 4}
pytestmark = pytest.mark.filterwarnings("ignore:.*is a parameter of yours")


@pytest.fixture
def released(tmp_path, monkeypatch):
    """The config of a store that a845480 wrote."""
    fixtures = Path(__file__).parents[1] / "store" / "released"
    shutil.copytree(fixtures / STORE, tmp_path / STORE)
    shutil.copy(fixtures / "namesakes.py", tmp_path)
    monkeypatch.chdir(tmp_path)
    return tomllib.loads((fixtures / "format2-namesakes.toml").read_text())


def mine(channel, snr, group_size=1, taps=8, reciprocal=False):
    raise NotImplementedError


def given(config):
    """What `mine` is called with at the config's last point."""
    grid = SweepGrid(load_config(config))
    point = {name: axis[-1] for name, axis in grid.axes.items()}
    return {
        name: value for name, value in grid.recipe.setup_at(point).own.settings.items() if value is not None
    }


def test_the_reserved_names_are_settings():
    assert all(map(is_setting, RESERVED_SETTINGS))


@pytest.mark.parametrize(
    ("tables", "shadowed", "arguments"),
    [
        ({}, [], {}),
        ({"parameters": {"taps": "many"}}, ["taps"], {"taps": "many"}),
        ({"sweep": {"group_size": [0, 3]}}, ["group_size"], {"group_size": 3}),
        ({"methods": [{"method": mine, "taps": 0.5}]}, ["taps"], {"taps": 0.5}),
        ({"network": None, "sweep": {"taps": [0, 3]}}, ["taps"], {"taps": 3}),
        ({"sweep": {"subcarriers": [1, 2]}}, [], {}),
        ({"network": {"taps": 1}}, [], {"taps": 1}),
        ({"network": {"taps": 1, "subcarriers": 4}, "sweep": {"taps": [1, 2]}}, [], {"taps": 2}),
        (
            {"solver": {"surface": "connected"}, "sweep": {"group_size": [2, 4]}},
            [],
            {"group_size": 4, "reciprocal": True},
        ),
    ],
)
def test_a_later_name_is_the_users_unless_the_config_chooses_the_setting(tables, shadowed, arguments):
    config = load_config({"methods": [mine], "network": NETWORK} | tables)
    assert sorted(config.later.shadowed) == shadowed and given(config) == arguments
    assert recall(Path("none.zarr"), config.to_dict()) == config == load_config(config, ["seed=0"])


def test_a_parameter_leaves_the_channel_alone_and_says_so():
    with pytest.warns(
        UserWarning, match=r"taps is a parameter of yours.*give it a value in \[network\]"
    ) as notes:
        config = load_config(
            {"methods": [mine], "network": NETWORK, "sweep": {"taps": [2, 4], "group_size": 2}}
        )
    assert len(notes) == 1 and config.scenario_at({"taps": 4}).taps == 1


def test_a_parameter_cannot_hide_a_setting_that_the_config_uses():
    with pytest.raises(InputError, match="group_size hides the built-in"):
        load_config({"methods": [mine], "solver": {"surface": "connected"}, "parameters": {"group_size": 2}})


def test_an_override_keeps_the_owner_of_a_name():
    config = {"methods": [mine], "network": NETWORK | {"subcarriers": 4}}
    assert not load_config(config, ["taps=1,2"]).later.shadowed
    assert load_config(config | {"parameters": {"taps": 5}}, ["taps=0,2"]).later.shadowed == {"taps"}


def test_a_method_is_told_when_a_setting_of_the_source_replaces_its_default():
    def spaced(channel, snr, spacing=2):
        raise NotImplementedError

    grid = SweepGrid(load_config({"methods": [spaced]}))
    [note] = [text for part in grid.recipe.parts.values() for text in part.surprises(grid.config)]
    assert "spacing = 0.5, and not its own default of 2" in note


def test_a_metric_has_a_later_variables_name_unless_the_sweep_stores_that(released):
    config = {"methods": ["joint-lbfgs"], "network": NETWORK, "parameters": {"subcarriers": 2}}
    config["metrics"] = released["metrics"]
    assert "amplifier_gain" not in SweepGrid(load_config(config)).found
    with pytest.raises(InputError, match="amplifier_gain is the name of a built-in variable"):
        SweepGrid(load_config(config | {"solver": {"surface": "active"}}))


@pytest.mark.slow
def test_the_released_store_replays_and_summarises(released):
    cube = rissweep.open_results(STORE)
    for method in cube["method"].values.tolist():
        cell = {"method": method, "group_size": 2, "beams": 3, "realization": 1}
        replayed = rissweep.replay(STORE, **cell)
        assert replayed.sum_se == pytest.approx(cube.sum_se.sel(cell).item(), rel=1e-9)
        assert replayed.metrics["amplifier_gain"] == pytest.approx(cube.amplifier_gain.sel(cell).item())
    mean = rissweep.summarize(STORE, "amplifier_power")["mean"].sel(
        {"method": "namesakes:grouped", "beams": 0}
    )
    np.testing.assert_allclose(mean, 4.82)  # a plain number, and no power in dBm


@pytest.mark.slow
def test_the_released_store_resumes_and_grows(released, client):
    old, seen = rissweep.open_results(STORE).load(), []
    xr.testing.assert_equal(rissweep.run(released, STORE, client, progress=seen.append), old)
    assert seen[-1].computed == 0
    released["sweep"] |= {"group_size": [1, 2, 4], "subcarriers": [12, 24]}
    cube = rissweep.run(released | {"realizations": 3}, STORE, client).load()
    xr.testing.assert_equal(cube.sel(subcarriers=12, drop=True).sel(old.coords), old)
    np.testing.assert_allclose(cube.amplifier_gain, cube.sum_se * 1e3 / cube.subcarriers)
    assert cube.sum_se.notnull().all() and (cube.streams.sel({"method": "namesakes:grouped"}) == 2).all()
    # The built-in settings of these names have had no effect.
    assert (
        cube.sum_se.sel({"method": "random-phases"}).std(["beams", "subcarriers", "group_size"]) < 1e-12
    ).all()


@pytest.mark.slow
def test_a_config_without_the_parameters_shares_their_store(released, client):
    plain = {"seed": 3, "realizations": 2, "methods": ["no-ris"], "network": NETWORK, "sweep": {"mu": 0}}
    with warnings.catch_warnings(action="ignore"):
        cube = rissweep.run(plain, STORE, client)
    assert cube.sum_se.sel({"method": "no-ris"}).notnull().all() and cube.beams.values.tolist() == [0, 3]
    cell = {"method": "namesakes:grouped", "group_size": 2, "beams": 3, "realization": 1}
    assert rissweep.replay(STORE, **cell).sum_se == pytest.approx(cube.sum_se.sel(cell).item())
    rissweep.run(released, STORE, client, progress=(seen := []).append)
    assert seen[-1].computed == 0


@pytest.mark.slow
def test_results_at_an_own_default_do_not_pass_for_those_at_a_parameter(released, client):
    rissweep.run(released, STORE, client)
    released["parameters"]["taps"] = 5
    with pytest.raises(InputError, match=r"taps is not set in the store but 5 now.*--redo namesakes:grouped"):
        rissweep.dry_run(released, STORE)
    del released["parameters"]["taps"]
    released["network"]["taps"] = 1
    with pytest.raises(InputError, match="is now given taps by name"):
        rissweep.dry_run(released, STORE)


@pytest.mark.slow
def test_it_merges_with_a_store_that_leaves_the_settings_alone(released, client):
    plain = {"seed": 3, "realizations": 2, "methods": ["no-ris"], "network": NETWORK, "sweep": {"mu": 0}}
    rissweep.run(plain, "plain.zarr", client)
    cube = rissweep.merge(STORE, "plain.zarr", output="both.zarr")
    assert cube.sum_se.notnull().all() and cube.beams.values.tolist() == [0, 3]


def test_the_store_refuses_a_name_that_changes_its_meaning(released):
    plain = {"seed": 3, "methods": ["joint-lbfgs"], "network": NETWORK, "sweep": {"mu": 0, "beams": [3]}}
    with pytest.raises(InputError, match="beams is your parameter in the store but the built-in setting now"):
        rissweep.dry_run(plain, STORE)
    released["network"]["bandwidth_hz"] = 2e7
    with pytest.raises(InputError, match="is now given bandwidth_hz by name"):
        rissweep.dry_run(released, STORE)
