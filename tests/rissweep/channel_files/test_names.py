"""Names that are refused, and what is said of the channels that are read."""

import json
import pickle
import re

import numpy as np
import pytest
import scipy.io
import xarray as xr

import risbeam as rb
from rissweep import InputError
from rissweep.channel_files import describe
from rissweep.channel_files.listing import list_variables
from rissweep.config import load_config
from tests.rissweep.channel_files.layouts import nested_cells
from tests.rissweep.channel_files.sites import LINKS, cells, normal, save, site


def config_of(channels):
    return load_config({"channels": channels})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"ris_user": "Hr':user,element,draw"},
            r"Write conj\(Hr\), with the axes in the order in which Hr is",
        ),
        ({"ris_user": "Hr’:user,element,draw"}, r"Write conj\(Hr\),"),
        ({"ris_user": "Hr.':user,element,draw"}, "Write Hr,"),
        ({"ris_user": "Hd.*Hr:user,element,draw"}, "expressions are not read"),
        ({"ris_user": "2*Hr:user,element,draw"}, "expressions are not read"),
        ({"ris_user": "Hr.T:user,element,draw"}, "expressions are not read"),
        ({"ris_user": "sqrt(Hr):user,element,draw"}, "expressions are not read"),
        ({"ris_user": "Hr(:,:,1):user,element"}, "Pick an index among its axes"),
        ({"ris_user": "Hr:user,element,3"}, "no index 3.*at most 2"),
        ({"ris_user": "Hr:user,element,-1"}, "at least 0"),
        ({"ris_user": "conj(Hr)':user,element,draw"}, "Write Hr,"),
        ({"ris_user": "Hr:user,element,time"}, "A number picks only that index"),
        ({"ris_user": "Hr:antenna,element,user"}, "own antennas are user_antenna"),
        ({"ris_user": "Hr:rx_antenna,element,user"}, "does not say whose"),
        ({"ris_user": "Hr:element,user"}, "further axis may be draw .*, user_antenna"),
        ({"ris_user": "Hr:user,element,complex"}, "has 3 along the axis complex"),
        ({"ris_user": "Hr:complex,element,draw", "direct": None}, "is complex already"),
        ({"ris_user": "complex(Hr,Hr):user,element,draw"}, "Hr is complex already"),
        ({"behind": [0, 1]}, "not true or false for each user"),
        ({"behind": [True]}, "does not fit the file's 2 user"),
        ({"payload_share": 0.8}, "there is one subcarrier"),
        ({"ris_user": "C{:}"}, "lacks its axes"),
        ({"ris_user": "C{0}:user,element"}, "no item 0. Cells count from 1"),
        ({"ris_user": "C{3}:user,element"}, "C is 1×2, so it has no item 3"),
        ({"direct": "last"}, "the last element of cascaded"),
        ({"file": None}, "file is missing"),
    ],
)
def test_a_refused_name_has_its_remedy(tmp_path, change, message):
    path = save(tmp_path, site() | {"C": cells([normal(2, 5)] * 2)})
    with pytest.raises(InputError, match=message):
        config_of({"file": path, **LINKS, **change})


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"weights": "w"}, "no variable 'w'"),
        ({"weights": "three"}, "along the axis user.* has 3"),
        ({"weights": "negative"}, "a negative weight"),
        ({"weights": "late", "sweep": {"users": [1, 2]}}, "users = 1 leaves only weights of 0"),
        ({"weights": "late", "channels": None}, r"Only with \[channels\]"),
    ],
)
def test_weights_that_are_refused(tables, message):
    arrays = site() | {"three": [1, 2, 3], "negative": [1, -1], "late": [0, 1]}
    with pytest.raises(InputError, match=message):
        load_config({"channels": {"file": arrays, **LINKS}, **tables})


def test_a_name_in_two_files_must_say_which(tmp_path):
    files = [save(tmp_path, site()), save(tmp_path, {"G": site(seed=1)["G"]}, "plain.npz")]
    with pytest.raises(InputError, match=r"G is in both .* as in v7.mat/G"):
        config_of({"file": files, **LINKS})
    assert list_variables(files) == ["v7.mat/G (5×4×3)", "Hd (2×4×3)", "Hr (2×5×3)", "plain.npz/G (5×4×3)"]
    config = config_of({"file": files, **LINKS, "bs_ris": "plain.npz/G:element,antenna,draw"})
    assert np.array_equal(config.channel_set.arrays["bs_ris"][1, 0], site(seed=1)["G"][..., 1])
    assert load_config(json.loads(json.dumps(config.to_dict()))) == config


def test_axes_of_length_one_are_not_dropped_by_a_guess():
    with pytest.raises(InputError, match=r"could be .* or .*List every axis"):
        config_of({"cascaded": (normal(1, 2, 1, 5, 1), "user,draw,element")})


def test_the_listing_is_whole_with_arrays_first(tmp_path):
    workspace = {f"a{number}": 1.0 for number in range(45)} | {"title": "text", "w": [1, 2]} | site()
    listed = list_variables([save(tmp_path, workspace)])
    assert [each.split()[0] for each in listed[:5]] == ["G", "Hd", "Hr", "w", "a0"]
    assert len(listed) == 50 and listed[-1] == "title (char)"


@pytest.mark.parametrize("form", ["v7.mat", "v73.mat"])
def test_the_listing_gives_paths_through_cells(tmp_path, form):
    listed = list_variables(nested_cells().save(tmp_path, form))
    assert {"data{2}.user{:}.channel (1×5×8×2)", "data{1}.basestation{2}.channel (5×4×8)"} <= set(listed)


def said_of(channels, power_dbm=20):
    config = config_of(channels)
    return describe(config.channels, config.channel_set, [power_dbm])


def test_the_typical_snr_is_that_of_one_user_under_random_phases():
    g, hr = 1e-3 * np.exp(1j * normal(50, 64, 4).real), 1e-4 * np.exp(1j * normal(50, 1, 64).real)
    x = np.exp(2j * np.pi * np.random.default_rng(0).random((50, 100, 64)))
    measured = 10 * np.log10(np.mean(np.linalg.norm((x * hr) @ g, axis=2) ** 2)) + 30 + 90
    said = said_of({"bs_ris": g, "ris_user": hr, "noise_dbm": -90}, 30)
    assert said.facts[-1] == f"Noise power -90 dBm. A user's typical SNR is {measured:.0f} dB at 30 dBm."
    assert not said.warnings


@pytest.mark.parametrize(
    ("gain", "noise_dbm", "warning"),
    [
        (1e-4, 0, "near 0.*set noise_dbm"),
        (1, -90, r"beyond any receiver's.*noise_dbm \(now -90\) to 0"),
        (np.array([1, 1, 0]), 0, "all 0 in 1 of its 3 draws, first in draw 2"),
    ],
)
def test_a_likely_mistake_is_warned_of(gain, noise_dbm, warning):
    arrays = {name: array * gain for name, array in site().items()}
    said = said_of({"file": arrays, **LINKS, "direct": None, "noise_dbm": noise_dbm})
    assert said.warnings and all(re.search(warning, each) for each in said.warnings)


@pytest.mark.parametrize(
    ("bs_ris", "ris_user", "equation", "is_noted"),
    [
        ("G:element,antenna", "h:element", "(h^T diag(x) G)", True),
        ("G:element,antenna", "conj(h):element", "(conj(h)^T diag(x) G)", False),
        ("H:antenna,element", "conj(h):element", "(conj(h)^T diag(x) H^T)", True),
    ],
)
def test_any_transpose_without_a_conjugate_is_noted(bs_ris, ris_user, equation, is_noted):
    arrays = {"G": normal(5, 4), "H": normal(4, 5), "h": normal(5, 1)}
    said = said_of({"file": arrays, "bs_ris": bs_ris, "ris_user": ris_user})
    assert equation in said.facts[0] and bool(said.notes) == is_noted


def test_arrays_in_memory_are_the_file_that_would_hold_them(tmp_path):
    path = save(tmp_path, site())
    arrays = {role: site()[link["name"]] for role, link in LINKS.items()}
    tables = [
        {role: np.moveaxis(array, -1, 0) for role, array in arrays.items()},
        {role: (array, LINKS[role]["axes"]) for role, array in arrays.items()},
        {role: xr.DataArray(array, dims=LINKS[role]["axes"]) for role, array in arrays.items()},
        {"file": scipy.io.loadmat(path), **LINKS},
        {"file": path, **LINKS, "direct": (arrays["direct"], "user,antenna,draw")},
    ]
    expected = config_of({"file": path, **LINKS}).settings()
    for table in tables:
        assert config_of(table).settings() == expected
        assert load_config(config_of(table), ["power_dbm=3"]).settings() == expected


def test_a_list_of_channels_is_a_draw_each():
    error = rb.IsotropicError(np.array([[0.1, 0.2]] * 3))
    channels = [rb.Channel(normal(3, 2, 4, 5, seed=t), normal(3, 4, seed=t), error) for t in range(200)]
    config = config_of(channels)
    seen = config.channel_set.draw(0, 7).estimate
    assert config.realizations == 200
    assert np.array_equal(seen.cascaded, channels[7].cascaded)
    assert np.array_equal(seen.direct, channels[7].direct)
    assert np.array_equal(seen.error.variance, error.variance)
    assert len(pickle.dumps(config.to_dict())) < 10_000
    with pytest.raises(InputError, match="in a program's memory"):
        load_config(json.loads(json.dumps(config.to_dict())))


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        ([], "empty list"),
        ([normal(2, 2)], "ndarray at index 0"),
        ([rb.Channel(normal(1, 1, 2, 3)), rb.Channel(normal(1, 1, 2, 4))], "at index 1"),
        ([rb.Scenario().draw().estimate], "error model at index 0"),
        ({"cascaded": normal(2, 2)}, "has 2 axes.*Give the pair"),
        ({"cascaded": np.full((2, 3, 4), np.nan)}, "has NaN"),
    ],
)
def test_arrays_in_memory_that_are_refused(channels, message):
    with pytest.raises(InputError, match=message):
        config_of(channels)
