"""What a config means: its defaults, its axes, and what decides resuming."""

import json
import math
import pickle

import numpy as np
import pytest

import risbeam as rb
from risbeam.methods import METHODS
from risbeam.options import Options
from rissweep.config import load_config
from rissweep.config.keys import keys_of

# Two values of every setting, neither of them its default.
VALUES = {
    "bs_antennas": [4, (8, 1)], "users": [2, 3], "ris_count": [1, 4], "ris_elements": [9, 32],
    "total_elements": [8, 200], "ris_positions": [((1, 2), (3, 4)), ((1, 2), (5, -0.5))],
    "bs_position": [(1, 0), (2, 0)], "user_center": [(-1.5, 2), (50, 1)], "user_radius": [0, 1],
    "bs_ris_paths": [1, 3], "ris_user_paths": [1, 3], "spacing": [0.1, 0.25],
    "path_loss": ["none", "physical"], "path_loss_intercept_db": [30, 70], "path_loss_exponent": [2.5, 3],
    "shadowing_db": [0, 5.8], "bandwidth_hz": [1e6, 2e7], "noise_figure_db": [0, 9],
    "training_length": [64, 128], "training_power_dbm": [-10, 10], "error_model": ["dense", "perfect"],
    "smoothing": [0.001, 1], "initial_precoder": ["mrt", "zf"], "starts": [1, 2], "phase_bits": [1, 2],
    "tolerance": [1e-15, 0.1], "max_iterations": [1, 2], "precoder_tolerance": [0.1, 0.2],
    "max_precoder_iterations": [1, 2], "phase_tolerance": [0.1, 0.2], "max_phase_iterations": [1, 2],
}  # fmt: skip
VALUES |= {
    "estimator": ["perfect"], "ris_x": [5, 30], "direct_link": [False], "bs_ris_rician": [0, math.inf],
    "bs_facing": [(1, 0, 0), (1, 1, 0)], "user_box": [((5, -3, 0), (9, 3, 1))], "wavefront": ["spherical"],
}  # fmt: skip
TABLES = {key: keys_of("scenario").get(key, keys_of("network").get(key)).table for key in VALUES}


def test_the_defaults_are_the_papers():
    config = load_config({})
    assert list(config.axes) == ["method", "ris_count", "power_dbm", "mu"]
    assert config.axes["mu"] == pytest.approx(np.linspace(0, 100, 15))
    assert config.scenario_at({}) == rb.Scenario(ris_elements=64)
    assert Options(**config.options_at({})) == Options()
    assert config.snr_at({"power_dbm": 30}) == pytest.approx(1000)
    assert config.cells == 100 * 15


@pytest.mark.parametrize(("key", "table"), TABLES.items())
def test_a_setting_of_any_kind_may_be_fixed_or_swept(key, table):
    def received(config, point):
        return config.options_at(point)[key] if table == "solver" else vars(config.scenario_at(point))[key]

    swept = load_config({table: {}, "sweep": {key: VALUES[key][::-1]}})
    assert f"{table}.{key}" not in swept.settings()
    assert load_config(json.loads(json.dumps(swept.to_dict()))) == swept == pickle.loads(pickle.dumps(swept))
    for label, value in zip(np.array(swept.axes[key]), VALUES[key], strict=True):
        fixed = load_config({table: {key: value}})
        assert load_config(json.loads(json.dumps(fixed.to_dict()))) == fixed
        assert received(fixed, {}) == value
        assert received(swept, {key: label}) == ((2, 2) if label == "2x2" else value)
        assert key == "ris_count" or fixed.settings() != load_config({table: {}}).settings()


@pytest.mark.parametrize("source", ["scenario", "network"])
def test_every_declared_default_may_be_swept(source):
    for name, key in keys_of(source).items():
        if key.setting.default is not None and key.table != "sweep" and name != "mu":
            config = load_config({source: {}, "sweep": {name: [key.default_label]}})
            assert config.axes[name] == pytest.approx((key.default_label,))


def test_only_what_changes_a_cell_decides_resuming():
    same = {
        "realizations": 7,
        "methods": "fp-se",
        "target_ci": 1,
        "cell_timeout": 5,
        "cluster": {"kind": "pbs"},
    }
    same |= {"sweep": {"power_dbm": [1, 2], "mu": 3}, "scenario": {"ris_elements": "8x8", "ris_count": 1}}
    assert load_config(same).settings() == load_config({}).settings()
    for other in ({"seed": 1}, {"weights": [1, 1, 1, 2]}, {"scenario": {"ris_elements": "16x4"}}):
        assert load_config(other).settings() != load_config({}).settings()


@pytest.mark.parametrize(
    ("given", "axis"),
    [
        (20, [20]),
        ([20, 0, 20.0, "2e1", -0.0], [0, 20]),
        ([0.1 + 0.2, 0.3], [0.3]),
        ({"start": 0, "stop": 0.3, "step": 0.1}, [0, 0.1, 0.2, 0.3]),
        ({"start": 0.2, "stop": -0.3, "step": -0.1}, [-0.3, -0.2, -0.1, 0, 0.1, 0.2]),
        ({"start": 25, "stop": 0, "step": 10}, [5, 15, 25]),
        ({"start": 0, "stop": 25, "step": 10}, [0, 10, 20]),
        ({"start": 40, "stop": 0, "num": 3}, [0, 20, 40]),
        ({"start": 5, "stop": 5, "step": 1}, [5]),
        ([-5, {"start": 0, "stop": 10, "num": 2}], [-5, 0, 10]),
        (np.arange(-0.3, 0.15, 0.1), [-0.3, -0.2, -0.1, 0, 0.1]),
        (np.array([0.1], np.float32), [0.1]),
        (range(0, 11, 10), [0, 10]),
    ],
)
def test_ways_to_give_an_axis(given, axis):
    found = load_config({"sweep": {"power_dbm": given}}).axes["power_dbm"]
    assert repr(found) == repr(tuple(map(float, axis)))


@pytest.mark.parametrize(
    ("given", "axis"),
    [([64, [8, 8], "8 X 8", "8×8", 6.4e1, 32], (32, 64)), ([16, "16x4"], ("4x4", "16x4")), ([8, 4], (4, 8))],
)
def test_an_axis_of_arrays(given, axis):
    assert load_config({"sweep": {"ris_elements": given}}).axes["ris_elements"] == axis


def test_methods_as_the_paper_spells_them():
    labels = [method.label for method in METHODS.values()]
    assert load_config(
        {"methods": labels + [label.upper() for label in labels], "network": {}}
    ).methods == tuple(METHODS)
    assert load_config({"methods": "Alg1–MO, GPI_PRIS, Mine.py:Go"}).methods == (
        "gpi-mo",
        "gpi-pris",
        "Mine:Go",
    )


def test_positions_give_the_count_and_a_sweep_outranks_a_fixed_value():
    config = load_config(
        {"scenario": {"ris_positions": [[1, 2]] * 3, "users": 9}, "sweep": {"users": [1, 2]}}
    )
    assert config.scenario_at({"users": 2}).shape == (2, 3, 16, 64)


def test_an_own_method_is_found_again_from_a_stored_config(tmp_path):
    (tmp_path / "a.toml").write_text('methods = "mine:go"')
    assert load_config(load_config(tmp_path / "a.toml").to_dict()).folder == tmp_path


@pytest.mark.parametrize(
    ("typed", "clock"), [("90min", "01:30:00"), ("1-2:00:00", "26:00:00"), ("2 h", "02:00:00")]
)
def test_cluster(typed, clock):
    config = load_config({"cluster": {"kind": "SLURM", "walltime": typed, "memory": "4 g", "account": 1234}})
    assert (config.cluster.kind, config.cluster.walltime, config.cluster.memory) == ("slurm", clock, "4GB")
    assert load_config(config.to_dict()) == config


BASE = {"scenario": {"ris_elements": 16}, "sweep": {"users": [2, 4], "power_dbm": [0, 10]}}


@pytest.mark.parametrize(
    ("override", "change"),
    [
        ("realizations=1e3", {"realizations": 1000}),
        ("methods=GPI-PRIS,Alg1-MO", {"methods": ["gpi-pris", "gpi-mo"]}),
        ("methods=[fp-se, rzf-mo]", {"methods": ["fp-se", "rzf-mo"]}),
        ("trace = True", {"trace": True}),
        ("Solver.Phase-Bits=2", {"solver": {"phase_bits": 2}}),
        ("smoothing=.5", {"solver": {"smoothing": 0.5}}),
        ("phase_bits=0,1", {"sweep": {"phase_bits": [0, 1]}}),
        ("sweep.phase_bits=1", {"sweep": {"phase_bits": [1]}}),
        ("scenario.users=8", {"sweep": {"users": [8]}}),
        ("power_dbm=−5", {"sweep": {"power_dbm": [-5]}}),
        ("power_dbm={start=20, stop=0, step=10}", {"sweep": {"power_dbm": [0, 10, 20]}}),
        ("ris_elements=8x8", {"scenario": {"ris_elements": 64}}),
        ("ris_elements=[8, 8]", {"scenario": {"ris_elements": 64}}),
        ("scenario.ris_elements=[16,4]", {"scenario": {"ris_elements": "16x4"}}),
        ("ris_elements=4x4,64", {"sweep": {"ris_elements": [16, 64]}}),
        ("total_elements=200", {"scenario": {"ris_elements": None, "total_elements": 200}}),
        ("user_center=50,1", {"scenario": {"user_center": [50, 1]}}),
        ("path_loss=None", {"scenario": {"path_loss": "none"}}),
        ("cluster.kind=sge", {"cluster": {"kind": "sge"}}),
    ],
)
def test_set_equals_editing_the_config(override, change):
    edited = BASE | {k: BASE.get(k, {}) | v if isinstance(v, dict) else v for k, v in change.items()}
    assert load_config(BASE, [override]) == load_config(load_config(BASE), [override]) == load_config(edited)
    assert BASE == {"scenario": {"ris_elements": 16}, "sweep": {"users": [2, 4], "power_dbm": [0, 10]}}


def test_set_changes_one_end_of_a_range():
    config = load_config({"sweep": {"mu": {"start": 0, "stop": 100, "num": 15}}}, ["sweep.mu.num=3"])
    assert config.axes["mu"] == (0, 50, 100)


def test_set_keeps_the_case_of_a_schedulers_argument():
    config = load_config({"cluster": {"kind": "slurm"}}, ["cluster.extra.log_directory=My Logs"])
    assert config.cluster.extra == {"log_directory": "My Logs"}
