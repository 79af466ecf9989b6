"""What a [channels] table means, checked against the downlink equation."""

import pickle

import numpy as np
import pytest

import risbeam as rb
from risbeam.settings import SettingError
from rissweep import InputError
from rissweep.channel_files import FileCut
from rissweep.config import load_config
from tests.rissweep.channel_files.sites import (
    ANTENNAS,
    DRAWS,
    ELEMENTS,
    LINKS,
    SAVERS,
    USERS,
    downlink_rates,
    normal,
    save,
    site,
)

PRECODER = normal(ANTENNAS, USERS) / np.linalg.norm(normal(ANTENNAS, USERS))
X = np.exp(1j * normal(2, ELEMENTS).real)


def config_of(path, links=LINKS, **more):
    return load_config({"channels": {"file": path, **links, **more}})


def rates_of(channel):
    return rb.user_se(channel, PRECODER, X[: channel.shape[1]].conj(), 10.0)


def expected_rates(arrays, draw):
    g, hr, hd = (arrays[name][..., draw].astype(complex) for name in ("G", "Hr", "Hd"))
    return downlink_rates(hd + hr @ np.diag(X[0]) @ g, PRECODER, 10.0)


@pytest.mark.parametrize("form", SAVERS)
@pytest.mark.parametrize("draws", [1, DRAWS])
@pytest.mark.parametrize("dtype", ["c16", "c8", "f8", "f4", "i1"])
def test_links_give_the_downlink_rates(tmp_path, form, draws, dtype):
    arrays = {name: (3 * (a if dtype[0] == "c" else a.real)).astype(dtype) for name, a in site(draws).items()}
    config = config_of(save(tmp_path, arrays, form))
    assert (config.realizations, config.channel_set.shape) == (draws, (USERS, 1, ANTENNAS, ELEMENTS))
    for draw in range(draws):
        assert rates_of(config.channel_set.draw(0, draw).channel) == pytest.approx(
            expected_rates(arrays, draw)
        )


@pytest.mark.parametrize("form", ["v6.mat", "v7.mat", "v73.mat"])
def test_fields_of_nested_structs(tmp_path, form):
    path = save(tmp_path, {"first": 1.0, "site": {"notes": np.arange(9.0), "links": site()}}, form)
    links = {role: {**array, "name": f"site.links.{array['name']}"} for role, array in LINKS.items()}
    assert rates_of(config_of(path, links).channel_set.draw(0, 2).channel) == pytest.approx(
        expected_rates(site(), 2)
    )


def test_surfaces_a_shared_link_and_the_cascaded_form(tmp_path):
    g, hr = normal(ANTENNAS, 2, ELEMENTS), normal(DRAWS, ELEMENTS, USERS, 2)
    path = save(tmp_path, {"G": g, "Hr": hr, "C": np.einsum("tmkl,nlm->kmtnl", hr, g)})
    links = {"bs_ris": "G:antenna,ris,element", "ris_user": "Hr:draw,element,user,ris"}
    rows = sum(hr[1, :, :, ris].T @ np.diag(X[ris]) @ g[:, ris].T for ris in range(2))
    for mapping in (links, {"cascaded": "C:user,element,draw,antenna,ris"}):
        config = config_of(path, mapping)
        assert config.axes["ris_count"] == (2,)
        assert rates_of(config.channel_set.draw(0, 1).channel) == pytest.approx(
            downlink_rates(rows, PRECODER, 10)
        )


def test_an_estimate_beside_the_truth(tmp_path):
    estimate = site() | {"Hr": site(seed=1)["Hr"]}
    variance = np.array([0.1, 0.2])
    path = save(tmp_path, site() | {"Hr_hat": estimate["Hr"], "v": variance})
    mapping = {"estimate": {"ris_user": "Hr_hat:user,element,draw"}}
    for more in ({}, {"error_variance": "v:user"}):
        draw = config_of(path, **mapping, **more).channel_set.draw(0, 1)
        assert rates_of(draw.channel) == pytest.approx(expected_rates(site(), 1))
        assert rates_of(draw.estimate) == pytest.approx(expected_rates(estimate, 1))
        assert (
            draw.estimate.error.variance.tolist() == [[0.1], [0.2]] if more else draw.estimate.error is None
        )


def test_a_variance_alone_makes_the_file_the_estimate(tmp_path):
    channels = config_of(save(tmp_path, site(200)), error_variance=0.3).channel_set
    draws = [channels.draw(7, number) for number in range(200)]
    assert rates_of(draws[5].estimate) == pytest.approx(expected_rates(site(200), 5))
    errors = np.array([draw.channel.cascaded - draw.estimate.cascaded for draw in draws])
    assert np.mean(np.abs(errors) ** 2) == pytest.approx(0.3, rel=0.04)
    assert abs(np.mean(errors**2)) < 0.02
    assert np.array_equal(channels.select([5]).draw(7, 5).channel.cascaded, draws[5].channel.cascaded)
    assert not np.array_equal(channels.draw(8, 5).channel.cascaded, draws[5].channel.cascaded)


def test_a_task_is_sent_only_its_draws(tmp_path):
    config = config_of(save(tmp_path, site(500)))
    sent = pickle.dumps(config.channel_set.select([400, 7]))
    assert len(sent) < len(pickle.dumps(config.channel_set)) / 50
    assert rates_of(pickle.loads(sent).draw(0, 400).channel) == pytest.approx(expected_rates(site(500), 400))
    with pytest.raises(IndexError):
        pickle.loads(sent).draw(0, 0)


def test_resuming_depends_on_the_numbers_not_on_the_file(tmp_path):
    settings = [config_of(save(tmp_path, site(), form)).settings() for form in SAVERS]
    assert all(each == settings[0] for each in settings)
    changed = site()
    changed["Hd"][1, 2, 2] *= 1 + 1e-15
    assert config_of(save(tmp_path, changed)).settings() != settings[0]
    for more in ({"noise_dbm": -90}, {"error_variance": 0.1}):
        assert config_of(tmp_path / "v6.mat", **more).settings() != settings[0]


def test_a_config_keeps_the_numbers_that_it_read(tmp_path):
    config = config_of(save(tmp_path, site()), error_variance=0.1, noise_dbm=-80)
    assert load_config(config.to_dict()) == config
    save(tmp_path, site(seed=1))
    assert rates_of(config.channel_set.draw(0, 1).estimate) == pytest.approx(expected_rates(site(), 1))
    assert load_config(config.to_dict()) != config


def spoiled(name, value):
    arrays = site()
    arrays[name][0, 1, 2] = value
    return arrays


@pytest.mark.parametrize(
    ("arrays", "change", "message"),
    [
        (
            site(),
            {"bs_ris": "g:element,antenna,draw"},
            r"no variable 'g'. It has: G, Hd, Hr. Did you mean G\?",
        ),
        (site(), {"bs_ris": "G.x:element,antenna,draw"}, "G is not a struct"),
        (site() | {"s": site()}, {"bs_ris": "s.H:element,antenna"}, "s has no field 'H'. It has: G, Hd, Hr"),
        ({"G": site(), "Hr": 1, "Hd": 1}, {}, "G is of type struct.*G.FIELD"),
        (site(), {"bs_ris": "G:antenna,element,draw"}, r"axis element, G \(bs_ris.* has 4 but Hr \(.* has 5"),
        (site() | {"Hd": site(2)["Hd"]}, {}, r"axis draw, G .* has 3 but Hd .* has 2"),
        (site() | {"Hd": site(1)["Hd"]}, {}, 'leave "draw" out'),
        (site(), {"bs_ris": "G:element,antenna"}, "G .* is 5×4×3, but its axes"),
        (site() | {"G": normal(5, 4, 3, 2)}, {"bs_ris": "G:element,antenna,draw,ris"}, "axis ris"),
        (spoiled("Hr", np.nan), {}, r"Hr \(ris_user\) has NaN in draw 2 \(counted from 0; 3 in MATLAB\)"),
        (spoiled("G", complex(0, -np.inf)), {}, "G .* an infinite value in draw 2"),
        (spoiled("Hd", 1e200), {}, "Hd .* past the limit"),
        (site() | {"v": [0.1, -1]}, {"error_variance": "v:user"}, "negative variance"),
        (site() | {"v": [0.1, 1j]}, {"error_variance": "v:user"}, "variance is real"),
        (site() | {"v": [1, 1, 1]}, {"error_variance": "v:user"}, "axis user"),
        (site(), {"bs_ris": "G:element,antena,draw"}, r"Did you mean antenna\?"),
        (site(), {"bs_ris": "G:element,user,draw"}, 'no use for "user"'),
        (site(), {"bs_ris": "G:antenna,draw"}, 'lacks "element"'),
        (site(), {"bs_ris": "G:element,antenna,element"}, '"element" twice'),
        (site(), {"bs_ris": "G"}, "lacks its axes"),
        (site(), {"bs_ris": None}, "lacks bs_ris"),
        (site(), {"cascaded": "G:user,element,antenna"}, "both cascaded and bs_ris"),
    ],
)
@pytest.mark.parametrize("form", ["v7.mat", "v73.mat"])
def test_a_mismatch_is_named(tmp_path, form, arrays, change, message):
    with pytest.raises(InputError, match=message):
        config_of(save(tmp_path, arrays, form), LINKS | change)


def test_numpy_drops_no_axes_so_none_is_assumed(tmp_path):
    path = save(tmp_path, {"C": normal(USERS, ELEMENTS, ANTENNAS)}, "plain.npz")
    with pytest.raises(InputError, match="is 2×5×4, but its axes"):
        config_of(path, {"cascaded": "C:draw,user,element,antenna"})


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"realizations": 4}, "realizations = 4, but the channel file has 3"),
        ({"weights": [1, 2, 3]}, "weights has 3 .* 2 users"),
        ({"scenario": {"users": 2}}, r"\[scenario\] users has no effect"),
        ({"sweep": {"ris_elements": [4, 9]}}, r"\[sweep\] ris_elements = 9, but the channel file has 5"),
        ({"sweep": {"shadowing_db": [0, 1]}}, r"\[sweep\] shadowing_db has no effect"),
        ({"sweep": {"ris_count": [1, 2]}}, "the channel file has 1"),
    ],
)
def test_the_rest_of_the_config_must_fit_the_file(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        load_config({"channels": {"file": save(tmp_path, site()), **LINKS}, **tables})


def test_a_cut_is_the_file_that_its_owner_would_have_saved(tmp_path):
    whole = config_of(save(tmp_path, site()), error_variance=0.5).channel_set
    g, hr, hd = site().values()
    smaller = save(tmp_path, {"G": g[:3, :2], "Hr": hr[:1, :3], "Hd": hd[:1, :2]})
    for variance in (0.0, 0.1):
        cut = whole.cut(FileCut(users=1, bs_antennas=2, ris_elements=3, error_variance=variance))
        ours, theirs = (
            cut.select([2]).draw(4, 2),
            config_of(smaller, error_variance=variance).channel_set.draw(4, 2),
        )
        assert cut.shape == (1, 1, 2, 3)
        assert np.array_equal(ours.channel.cascaded, theirs.channel.cascaded)
        assert np.array_equal(ours.channel.direct, theirs.channel.direct)
        assert np.array_equal(ours.initial_reflection, theirs.initial_reflection)
        assert (ours.estimate.error is None) == (variance == 0)
    with pytest.raises(SettingError, match="ris_elements = 6, but the channel file has 5"):
        whole.cut(FileCut(ris_elements=6))
