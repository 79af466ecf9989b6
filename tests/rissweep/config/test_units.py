"""Numbers with units, values that look like another unit, and advice that must be safe to follow."""

import math
import re
import warnings

import numpy as np
import pytest

import risbeam as rb
from risbeam.settings import Setting
from risbeam.units import others_of_its_kind
from rissweep import InputError
from rissweep.config import load_config
from rissweep.config.keys import Key, keys_of

FILE = {"cascaded": (np.ones((2, 3, 4)), ["user", "antenna", "element"])}


def load(tmp_path, text, *overrides):
    (tmp_path / "a.toml").write_text(text, "utf-8")
    return load_config(tmp_path / "a.toml", overrides)


def warnings_of(*arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        load_config(*arguments)
    return [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("key", "typed", "value"),
    [
        ("carrier_hz", "28 GHz", 28e9),
        ("carrier_hz", "900mhz", 9e8),
        ("carrier_hz", "３.５　ＧＨｚ", 3.5e9),
        ("noise_dbm", "1e-11 W", -80),
        ("noise_dbm", "10 pW", -80),
        ("noise_dbm", "0.001 µW", -60),
        ("noise_dbm", "−120 dBW", -90),
        ("bs_ris_loss_db", "1000 linear", 30),
        ("ris_positions", [["0.05 km", "300 cm", 5]], ((50, 3, 5),)),
        ("training_length", "200 patterns", 200),
        ("amplitude_offset_deg", "1 rad", 57.2957795131),
        ("target_se", ["1 nat/s/Hz", "2 bps/Hz", 1, 1], (1.44269504089, 2, 1, 1)),
        ("phase_bits", "1 bit", 1),
        ("surface_states", [[1, 0], ["-20 dB", "1 rad"]], ((1, 0), (0.1, 57.2957795131))),
    ],
)
def test_a_unit_is_converted_wherever_the_setting_stands(key, typed, value):
    table = keys_of("network")[key].table
    lossy = {"surface": "lossy"} if key == "amplitude_offset_deg" else {}
    fixed = {"network": {}, "solver": dict(lossy)}
    fixed[table][key] = typed
    configs = [load_config(fixed), load_config({"network": {}, "solver": lossy, "sweep": {key: [typed]}})]
    if isinstance(typed, str):
        configs.append(load_config({"network": {}, "solver": lossy}, [f"{key}={typed}"]))
    if table == "solver":
        entry = {"method": "joint-lbfgs", "label": "a", key: typed, **lossy}
        configs.append(load_config({"network": {}, "methods": [entry]}))
    else:
        assert getattr(rb.Network(**{key: typed}), key) == value
    for config in configs:
        assert config.values_at({"method": config.methods[0]})[key] == value


@pytest.mark.parametrize("source", ["scenario", "network"])
def test_every_declared_unit_is_taken_and_another_kind_refused(source):
    for name, key in keys_of(source).items():
        each = key.setting
        if each.kind == "number" and each.units:
            number = each.default or max(each.low, 1.0)
            assert key.read(f"{number!r} {each.units}") == number, name
            with pytest.raises(ValueError, match="is a bit rate, and must be"):
                key.read("1 Mbps")
    assert others_of_its_kind("Hz") == ["GHz", "MHz", "kHz"]


def test_ratios_of_powers_and_of_amplitudes_and_the_columns_of_a_table():
    rician = Setting(0.0, "number", "", "", "linear", low=0, infinite=True)
    assert [rician.read(each) for each in ("0 dB", "20 dB", "inf dB", "-inf dB", "Inf")] == [
        1, 100, math.inf, 0, math.inf,
    ]  # fmt: skip
    states = Setting(None, "rows", "", "", "amplitude, degrees")
    assert states.read([["-20 dB", "180°"], ["50%", "1 rad"]]) == ((0.1, 180), (0.5, 57.2957795131))
    taps = Key("network", Setting(1, "profile", "", "", "ns, dB", most=8))
    assert taps.read_axis([4, 1]) == (1, 4)
    assert taps.read_axis([[0, 0], ["0.03 µs", "0.1 linear"]]) == ("(0, 0) (30, -10)",)
    assert list(map(taps.read, taps.read_axis([4, [[0, -1]]]))) == [((0, -1),), 4]


@pytest.mark.parametrize(
    ("given", "axis"),
    [
        (["1 W", 20, "1 mW"], [0, 20, 30]),
        ({"start": "0 dBm", "stop": "10 dBm", "step": "5 dB"}, [0, 5, 10]),
        ({"start": 0, "stop": 10, "step": "5 dB"}, [0, 5, 10]),
        ({"start": "-30 dBW", "stop": "10 dBm", "step": "5 dB"}, [0, 5, 10]),
        ({"start": "500 mW", "stop": "1.5 W", "step": "0.5 W"}, 10 * np.log10([500, 1000, 1500])),
        ({"start": "1 W", "stop": "3 W", "num": 3}, 10 * np.log10([1000, 2000, 3000])),
        ("1W,100 mW", [20, 30]),
        ("0,10dBm", [0, 10]),
        ("{start=1W, stop=2W, step=1W}", 10 * np.log10([1000, 2000])),
    ],
)
def test_a_range_runs_in_the_unit_that_it_names(given, axis):
    arguments = ({}, [f"power_dbm={given}"]) if isinstance(given, str) else ({"sweep": {"power_dbm": given}},)
    assert load_config(*arguments).axes["power_dbm"] == pytest.approx(axis, abs=1e-9)


def test_the_powers_of_a_channel_file():
    config = load_config(
        {"channels": FILE | {"noise_dbm": "1 nW", "error_variance": "-20 dB"}}, ["power_dbm=1W"]
    )
    assert config.snr_at({"power_dbm": config.axes["power_dbm"][0]}) == pytest.approx(1e9)
    assert config.channels.error_variance == 0.01


@pytest.mark.parametrize(
    ("text", "override", "message"),
    [
        ('noise_dbm = "3 GHz"', "seed=0", "is a frequency, and must be a power. Give it in dBm"),
        ('noise_dbm = "-174 dBm/Hz"', "seed=0", "Add 10·log10 of the bandwidth"),
        ('noise_dbm = "0 W"', "seed=0", "has no value in dBm"),
        ('noise_dbm = "1 MW"', "seed=0", "has a unit that is not known"),
        ('bs_ris_exponent = "2 dB"', "seed=0", "takes no unit"),
        ('user_center = [1, "2 s"]', "seed=0", '"2 s" is a time, and must be a length'),
        ("carrier_hz = 28", "seed=0", 'name that: "28 GHz" or "28 MHz".'),
        ("noise_dbm_hz = -174", "seed=0", "Add 10·log10 of the bandwidth"),
        ("ris_spacing_mm = 5", "seed=0", "Divide it by the wavelength"),
        ("carrier_hz = 28 GHz", "seed=0", 'in quotes: "28 GHz"'),
        ("carrier_hz = 3,5e9", "seed=0", "Write a decimal point (3.5e9)"),
        ('carrier_hz = "3,5 GHz"', "seed=0", "has a comma. Write 3.5 GHz"),
        ("training_length = 1,000", "seed=0", "Write a thousand as 1000"),
        ("bs_ris_rician = Inf", "seed=0", "Write infinity as inf, with no quotes"),
        ("noise_dbm = 10^-11", "seed=0", "no arithmetic"),
        ("user_center = (40, 0)", "seed=0", "in square brackets"),
        ("ris_count = 2", "seed=0", "one surface for each point of ris_positions"),
        ("", "ris_count=2", "one surface for each point of ris_positions"),
        ("path_loss = 'none'", "seed=0", "[scenario], which would replace this config's [network]"),
        ("[scenario]\nusers = 2", "seed=0", "Move it to [network]"),
        ("[solver]\nphase_bits = inf", "seed=0", "0 is continuous"),
        ("[solver]\nsurface_states = [1, -1]", "seed=0", "is not a list of rows"),
        ("[sweep]\nsnr_db = 10", "seed=0", "The SNR in dB is power_dbm less the noise"),
        ('[sweep]\npower_dbm = { start = 1, stop = "5 W", step = 1 }', "seed=0", "mixes units"),
        ('[sweep]\npower_dbm = { start = "1 W", stop = "5 W", step = "3 dB" }', "seed=0", "mixes units"),
        ("", "carrier_hz=3,5e9", "write carrier_hz=3.5e9"),
        ("", "power_dbm=1,2,5W", "Write power_dbm=1W,2W,5W"),
        ("", "carrier_hz=3,5GHz", "or carrier_hz=3.5GHz for one"),
    ],
)
def test_a_refusal_names_the_cause(tmp_path, text, override, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(tmp_path, f"[network]\n{text}", override)


@pytest.mark.parametrize(
    ("table", "line", "key", "axis"),
    [
        ("network", "bs_ris_rician_db = 0", "bs_ris_rician", [1]),
        ("sweep", "direct_rician_db = { start = 0, stop = 20, step = 10 }", "direct_rician", [1, 10, 100]),
        ("sweep", "power_w = 1", "power_dbm", [30]),
        ("sweep", "power_mw = { start = 10, stop = 100, num = 2 }", "power_dbm", [10, 20]),
        ("network", "carrier_ghz = 28", "carrier_hz", [28e9]),
        ("network", "frequency_mhz = 900", "carrier_hz", [9e8]),
        ("sweep", "noise_power_dbw = [-120, -110]", "noise_dbm", [-90, -80]),
        ("network", "user_radius_km = 0.002", "user_radius", [2]),
    ],
)
def test_the_advice_for_a_key_with_a_unit_keeps_the_value(tmp_path, table, line, key, axis):
    head = "[network]\n" + "[sweep]\n" * (table == "sweep")
    with pytest.raises(InputError) as refusal:
        load(tmp_path, head + line)
    advice = re.search(r"with the value: (.*)\.$", str(refusal.value))[1]
    assert load(tmp_path, head + advice).labels_of(key, "gpi-pris") == pytest.approx(axis)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"network": {"noise_dbm": 2e-12}},
            "[network] noise_dbm = 2e-12 is read in dBm, but looks like watts",
        ),
        (
            {"solver": {"surface_states": [[1, 0], [0.7, 2.09], [0.7, -2.09]]}},
            "radians. If so, name the unit",
        ),
        ({"network": {"noise_dbm": -174}}, "looks like a density"),
        ({"network": {"direct_loss_db": 1e-4}}, "a gain of -40 or a loss of 40"),
        ({"network": {}, "sweep": {"power_dbm": [0.01, 0.1, 1]}}, 'write "0.01 W", which is 10 dBm'),
        ({"network": {}, "sweep": {"power_dbm": 200}}, "outside the usual"),
        ({"channels": FILE | {"noise_dbm": 1e-9}}, "[channels] noise_dbm = 1e-09"),
        ({"scenario": {"bandwidth_hz": 20}}, '"20 MHz"'),
        ({"scenario": {"spacing": 0.005}}, "looks like metres"),
        ({"scenario": {"path_loss_intercept_db": -61}}, "Check its sign: is it 61?"),
        ({"methods": [{"method": "fp-se", "surface": "lossy", "amplitude_offset_deg": 1.35}]}, "radians"),
        ({"methods": "a:b", "parameters": {"gain": "0.5"}}, '[parameters] gain = "0.5" is text'),
        ({"methods": "a:b", "sweep": {"band": ["1 GHz", "2 GHz"]}}, "is text"),
    ],
)
def test_an_implausible_value_gets_one_warning(tables, message):
    [said] = warnings_of(tables)
    assert message in said


@pytest.mark.parametrize(
    ("tables", "overrides"),
    [
        ({"network": {"noise_dbm": 0, "direct_loss_db": "0.01 dB"}}, []),
        ({"network": {"noise_dbm": 1e-11}}, ["noise_dbm=-80,-70"]),
        ({"sweep": {"power_dbm": [-0.05, 0.05, 120]}}, []),
        ({"methods": [{"method": "a:b", "label": "1", "size": "8x8"}]}, ["parameters.gain=.5"]),
    ],
)
def test_a_plausible_value_or_a_stated_unit_gets_none(tables, overrides):
    assert warnings_of(tables, overrides) == []


def test_a_label_may_hold_any_space_but_no_line_break():
    label = "従来\u3000法\u00a0A"
    assert load_config({"methods": [{"method": "no-ris", "label": label}]}).methods == (label,)
    with pytest.raises(InputError, match="Use one line"):
        load_config({"methods": [{"method": "no-ris", "label": "a\u2028b"}]})


def test_a_negative_loss_is_blamed_on_its_sign_once_and_not_on_the_distances():
    assert warnings_of({"network": {"ris_user_loss_db": -40}}) == []  # the run says it, with the geometry
    [caution] = rb.Network(ris_user_loss_db=-40).cautions
    assert "ris_user_loss_db" in caution and "sign" in caution and "apart" not in caution


def test_a_flat_pair_is_one_state_where_it_cannot_be_two():
    flat, nested = (load_config({"solver": {"surface_states": each}}) for each in ([0.8, 30], [[0.8, 30]]))
    assert flat == nested
    with pytest.raises(InputError, match="is not a list of rows"):
        load_config({"solver": {"surface_states": [0, 180]}})
