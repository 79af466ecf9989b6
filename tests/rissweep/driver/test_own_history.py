"""What a store does when a study's config and code change between runs."""

from functools import partial

import numpy as np
import pytest

import risbeam as rb
import rissweep
from rissweep import InputError
from rissweep.config import load_config
from tests.rissweep.driver.test_own_parts import Study


def echo(channel, snr, initial_reflection, step=7):
    return np.full(channel.shape[2::-2], 0.1), initial_reflection, {"turn": step}


@pytest.fixture
def study(tmp_path, client):
    study = Study(tmp_path, client)
    study.config |= {"realizations": 1, "sweep": {"mu": 0}}
    return study


def turns(results):
    return results["turn"].values.ravel().tolist()


def test_stores_from_two_versions_of_a_generator_do_not_merge(study):
    study.run({"methods": ["mine:plain"]}, one := study.folder / "one.zarr")
    study.edit("0.5 * error", "0.1 * error")
    study.run({"methods": [echo]}, other := study.folder / "other.zarr")
    with pytest.raises(InputError, match="the code of mine:draw"):
        rissweep.merge([one, other], study.store)


def test_a_result_at_a_default_has_no_place_on_an_axis(study):
    study.run({"methods": [echo], "sweep": {"mu": 0, "step": [1, 2]}})
    with pytest.raises(InputError, match="step is swept"):
        study.run({"methods": [echo]}, redo=echo)


def test_an_extra_value_is_not_forgotten_alone(study):
    study.run({"methods": [echo]})
    with pytest.raises(InputError, match="Name the method that returns it"):
        study.run({"methods": [echo]}, redo="turn")


def test_a_replay_has_the_parameters_of_an_earlier_config(study):
    study.run({"methods": [echo], "parameters": {"step": 1}})
    study.run({"methods": ["mine:plain"]})
    assert rissweep.replay(study.store, method=echo).metrics == {"turn": 1}


def test_partials_of_one_function_keep_apart_in_any_order(study):
    two, three = ({"method": partial(echo, step=step), "label": f"z{step}"} for step in (2, 3))
    results = study.run({"methods": [two, three]})
    assert turns(results) == [2, 3]
    assert turns(study.run({"methods": [three]})) == [2, 3]
    assert rissweep.replay(study.store, method="z2").metrics == {"turn": 2}
    three["method"] = partial(echo, step=4)
    again = study.run({"methods": [two, three]}, redo=three["method"])
    assert turns(again) == [2, 4]
    assert again["seconds"].values.flat[0] == results["seconds"].values.flat[0]


def test_a_partial_does_not_take_the_name_of_its_function():
    config = load_config({"methods": [f"{__name__}:echo", partial(echo, step=2)]})
    assert len(config.entries) == 2
    assert f"{__name__}:echo" not in config.functions


def test_an_argument_that_is_replaced_or_not_given_is_said(study):
    def deaf(rng, power_dbm=20):
        return rb.Channel(rng.normal(size=(2, 1, 3, 2)))

    sweep = {"mu": 0, "step": 1, "power_dbm": [0, 10]}
    with pytest.warns(UserWarning) as said:
        study.run({"methods": [partial(echo, step=2)], "draw": deaf, "sweep": sweep})
    assert "binds step" in str(said[1].message)
    assert "is not given power_dbm" in str(said[0].message)


def test_a_method_cannot_change_the_pilots_of_the_next(study):
    def greedy(channel, snr, initial_reflection, pilots):
        pilots.received[:] *= 2
        return echo(channel, snr, initial_reflection, abs(pilots.received).sum())

    scenario = {"bs_antennas": 2, "users": 2, "ris_elements": 2}
    config = {"methods": [greedy], "draw": None, "scenario": scenario}
    assert len(set(turns(study.run(config | {"sweep": {"mu": 0, "power_dbm": range(12)}})))) == 1
