"""A user's generator, parameters, metrics and entries, on real workers and stores."""

import re
import shutil
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import risbeam as rb
import rissweep
from risbeam import seeding
from risbeam.methods import METHODS
from risbeam.methods.record import Revision
from rissweep import InputError
from rissweep.cube.request import Status
from tests.rissweep.toy_sweeps import assert_same_cube

EXACT = {"method": "mine:design", "label": "Perfect CSI", "estimator": "perfect", "step": 0.25}


class Study:
    def __init__(self, folder, client):
        shutil.copy(Path(__file__).parents[1] / "toy_parts.py", folder / "mine.py")
        self.folder, self.client, self.store = folder, client, folder / "out.zarr"
        self.config = {
            "folder": str(folder),
            "realizations": 3,
            "draw": "mine:draw",
            "methods": ["mine:design", "mine:plain"],
            "sweep": {"power_dbm": [0, 10], "mu": [0, 1], "step": [0.5, 1], "elements": [2, 4]},
        }

    def run(self, changes=None, store=None, **orders):
        return rissweep.run(self.config | (changes or {}), store or self.store, self.client, **orders).load()

    def calls(self, name):
        """Since the last look."""
        log = self.folder / f"{name}.log"
        count = len(log.read_text()) if log.exists() else 0
        log.unlink(missing_ok=True)
        return count

    def edit(self, old, new):
        text = (self.folder / "mine.py").read_text()
        assert old in text
        (self.folder / "mine.py").write_text(text.replace(old, new))


@pytest.fixture
def study(tmp_path, client):
    return Study(tmp_path, client)


def by_hand(realization, elements, step, snr, exact=False):
    truth, error = seeding.generator(0, realization, "own draw").normal(size=(2, 2, 1, 3, elements, 2)) @ [
        1,
        1j,
    ]
    reflection = np.exp(1j * step * np.arange(elements))[None]
    precoder = np.einsum("klnm,lm->nk", truth + (0 if exact else 0.5 * error), reflection)
    precoder /= np.linalg.norm(precoder)
    return precoder, reflection, rb.user_se(rb.Channel(truth), precoder, reflection, snr)


def test_every_part_combines_and_each_method_is_solved_once_along_what_it_does_not_read(study):
    changes = {"methods": ["mine:design", "mine:plain", EXACT], "metrics": ["mine:efficiency", "mine:spread"]}
    seen = []
    results = study.run(
        changes | {"keep": ["user_se", "design"], "parameters": {"circuit": 3}}, progress=seen.append
    )
    assert (study.calls("design"), study.calls("plain")) == (24 + 12, 12)
    assert (seen[-1].total, seen[-1].solves.total, seen[-1].solves.computed) == (144, 48, 48)
    at = {"power_dbm": 10, "mu": 1, "step": 1, "elements": 2, "realization": 2}
    for label, step in (("mine:design", 1), ("mine:plain", 0), ("Perfect CSI", 0.25)):
        cell = results.sel({"method": label, **at}).squeeze("ris_count")
        precoder, reflection, rates = by_hand(2, 2, step, 10.0, exact=label == "Perfect CSI")
        np.testing.assert_allclose(cell["user_se"], rates)
        np.testing.assert_allclose(cell["precoder"], precoder)
        np.testing.assert_allclose(cell["reflection"], np.append(reflection, [[np.nan] * 2], axis=1))
        np.testing.assert_allclose([cell["efficiency"], cell["spread"]], [rates.sum() / 13, np.ptp(rates)])
        np.testing.assert_equal(float(cell["turn"]), step or np.nan)
        assert (cell["channel_nmse"] == 0) == (label == "Perfect CSI")
        again = rissweep.replay(study.store, method=label, **at)
        assert again.metrics["efficiency"] == pytest.approx(float(cell["efficiency"]))
    assert rissweep.summarize(results, "efficiency")["count"].min() == 3


def test_an_edited_method_is_refused_and_then_redone_alone(study):
    before = study.run()
    study.edit("TWIST = 1.0", "TWIST = 2.0")
    with pytest.raises(
        InputError, match=r"has changed[^.]*.zarr got results from it. Pass --redo mine:design"
    ):
        study.run()
    study.calls("design"), study.calls("plain")
    after = study.run(redo=["mine:design"])
    assert (study.calls("design"), study.calls("plain")) == (24, 0)
    xr.testing.assert_equal(*(each.sel({"method": "mine:plain"}) for each in (before, after)))
    assert_same_cube(after, study.run(store=study.folder / "fresh.zarr"))


def test_an_edited_generator_cannot_feed_a_new_method_beside_the_old_ones(study):
    study.run({"methods": ["mine:design"]})
    study.edit("0.5 * error", "0.1 * error")
    other = {"methods": [{"method": "mine:design", "label": "new"}]}
    with pytest.raises(InputError, match=r"generator 'mine:draw' has changed.*--redo mine:design"):
        study.run(other)
    status = study.run(other, redo="draw")["status"]
    assert (status.sel({"method": "mine:design"}) == Status.PENDING).all()
    assert (status.sel({"method": "new"}) == Status.CONVERGED).all()


def test_a_changed_entry_or_parameter_is_refused(study):
    fixed = {"sweep": {"mu": 0}, "parameters": {"step": 1}, "methods": ["mine:design", EXACT]}
    study.run(fixed)
    with pytest.raises(InputError, match=r"0\.25.*0\.5.*--redo 'Perfect CSI'"):
        study.run(fixed | {"methods": ["mine:design", EXACT | {"step": 0.5}]})
    with pytest.raises(InputError, match=r"step is 1 in the store but 2 now.*--redo mine:design"):
        study.run(fixed | {"parameters": {"step": 2}})
    study.calls("design")
    grown = study.run(fixed | {"sweep": {"mu": 0, "step": [1, 2]}})
    assert study.calls("design") == 3
    assert grown["turn"].isel(realization=0).squeeze().values.tolist() == [[0.25, 0.25], [1, 2]]


def test_a_result_at_a_functions_default_does_not_pass_for_one_at_a_new_parameter(study):
    config = {"sweep": {"step": 1}, "metrics": ["mine:efficiency"]}
    study.run(config)
    for name in ("elements", "circuit"):
        with pytest.raises(InputError, match=f"{name} is not set in the store but 5 now.*--redo"):
            study.run(config | {"parameters": {name: 5}})


def test_an_axis_that_nothing_reads_is_said(study):
    with pytest.warns(UserWarning, match=r"\[sweep\] starts changes nothing"):
        study.run({"sweep": {"step": 1, "starts": [1, 2]}})


def test_variables_asked_later_are_filled_in_and_nothing_else_changes(study):
    before = study.run()
    study.calls("design")
    study.run({"keep": ["channel_nmse"]})
    assert study.calls("design") == 0
    more = {"keep": ["user_se", "channel_nmse"], "metrics": ["mine:spread"]}
    after = study.run(more)
    xr.testing.assert_equal(after[list(before.data_vars)], before)
    assert_same_cube(after, study.run(more, study.folder / "fresh.zarr"))
    study.calls("design")
    study.run(more)
    assert study.calls("design") == 0
    study.edit("user_se.max() - user_se.min()", "user_se.max()")
    with pytest.raises(InputError, match="Pass --redo spread"):
        study.run(more)
    redone = study.run(more, redo="spread")
    np.testing.assert_array_equal(redone["spread"], after["user_se"].max("user"))
    xr.testing.assert_equal(redone["seconds"], before["seconds"])


def test_a_value_is_not_filled_in_from_another_design(study):
    before = study.run()
    study.edit("TWIST = 1.0", "TWIST = 2.0")
    with pytest.warns(RuntimeWarning) as said:
        after = study.run({"keep": ["user_se"]}, retry_failed=True)
    assert "24 result(s) still lack user_se" in str(said[-1].message)
    xr.testing.assert_equal(after[list(before.data_vars)], before)
    assert after["user_se"].sel({"method": "mine:design"}).isnull().all()


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("raise", r"OSError: no such site \(mine.py"),
        ("array", "it returned a ndarray"),
        pytest.param("hang", "timed out", marks=pytest.mark.slow),
        pytest.param("segfault", "killed its worker", marks=pytest.mark.slow),
    ],
)
def test_a_generator_that_fails_costs_only_its_realization(study, fault, reason):
    (study.folder / "fault").write_text(fault)
    with pytest.warns(RuntimeWarning, match="2 solves failed"):
        results = study.run({"cell_timeout": 2, "sweep": {"step": 1}})
    assert ((results["status"] == Status.FAILED) == (results["realization"] == 1)).all()
    [failure] = rissweep.inspect_store(study.store).failures
    assert re.search(f"could not be drawn: .*{reason}", failure.reason)


def test_a_generator_that_ignores_its_rng_is_caught(study):
    def careless():
        return rb.Channel(np.random.default_rng().normal(size=(2, 1, 3, 2)))

    with pytest.warns(RuntimeWarning, match="failed"):
        study.run({"draw": careless, "sweep": {"step": 1}})
    assert "from its `rng`" in rissweep.inspect_store(study.store).failures[0].reason


def test_parts_merge_into_the_whole(study):
    parts = [study.folder / f"{number}.zarr" for number in (1, 2)]
    for number, store in enumerate(parts, 1):
        status = study.run(store=store, part=f"{number}/2")["status"]
        assert ((status == Status.CONVERGED) == (status["realization"] % 2 == number - 1)).all()
    rissweep.merge(parts, study.folder / "joined.zarr")
    assert_same_cube(rissweep.open_results(study.folder / "joined.zarr"), study.run())


def test_functions_and_a_scenario_from_memory(study):
    def scaled(channel, snr, initial_reflection, share):
        return np.full((2, 2), share / 2), initial_reflection

    def weakest(user_se):
        return user_se.min()

    scenario = rb.Scenario(bs_antennas=2, users=2, ris_elements=2, ris_count=1)

    def run(share, **orders):
        entry = {"method": partial(scaled, share=share), "label": "half"}
        config = {"realizations": 2, "scenario": scenario, "methods": [entry], "metrics": [weakest]}
        return rissweep.run(config, study.store, study.client, **orders)

    results, draw = run(0.5), scenario.draw(0, 1)
    rates = rb.user_se(draw.channel, np.full((2, 2), 0.25), draw.initial_reflection, 100)
    np.testing.assert_allclose(results["weakest"].sel(realization=1), rates.min())
    np.testing.assert_allclose(rissweep.replay(study.store, realization=1).user_se, rates)
    with pytest.raises(InputError, match="--redo half"):
        run(0.4)


def test_a_new_version_of_a_built_in_method_is_said_until_it_is_redone(study, monkeypatch):
    config = {"realizations": 1, "methods": ["gpi-random"]}
    run = partial(rissweep.run, config, study.store, study.client)
    run()
    revised = replace(
        METHODS["gpi-random"], revisions=(*METHODS["gpi-random"].revisions, Revision("it stops later"))
    )
    monkeypatch.setitem(METHODS, "gpi-random", revised)
    for _ in range(2):
        with pytest.warns(RuntimeWarning, match="it stops later.*--redo gpi-random"):
            run()
    run(redo="gpi-random")
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        run()


def test_the_reference_methods_equal_the_compiled_ones(study):
    names = ["gpi-pris", "r-gpi-pris", "coupled-gpi-pris"]
    config = {
        "realizations": 2,
        "methods": [*names, *(f"numpy-{name}" for name in names)],
        "sweep": {"mu": [1, 20]},
    }
    config |= {"scenario": {"bs_antennas": 4, "users": 2, "ris_elements": 8}}
    rates = rissweep.run(config, study.store, study.client)["sum_se"]
    for name in names:
        np.testing.assert_allclose(
            rates.sel({"method": f"numpy-{name}"}), rates.sel({"method": name}), rtol=1e-3
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": {"elemnts": 3}}, r"\[parameters\] elemnts has no effect.*Did you mean elements"),
        (
            {"sweep": {"step": 1, "powr_dbm": [1, 2]}},
            r"\[sweep\] powr_dbm has no effect.*Did you mean power_dbm",
        ),
        ({"sweep": {"step": 1, "users": [1, 2]}}, r"\[sweep\] users has no effect"),
        ({"sweep": {"stpe": 1}}, "'step'.*Did you mean stpe"),
        ({"parameters": {"Users": 3}}, "users hides the built-in users"),
        ({"parameters": {"snr": 3}}, "snr hides the built-in"),
        ({"parameters": {"table": object()}}, "table .* is not a number"),
        ({"sweep": {"step": [1, "a"]}}, "is not an axis"),
        ({"methods": [EXACT, EXACT | {"step": 1}]}, 'two entries with the label "Perfect CSI"'),
        ({"methods": [EXACT | {"label": "fp-se"}]}, "built-in name"),
        ({"methods": [EXACT | {"elements": 2}]}, "share the true channels"),
        ({"methods": [EXACT | {"power_dbm": 2}]}, "power_dbm cannot be set there"),
        ({"methods": [EXACT, {"method": "fp-se", "starts": 2}]}, "starts, which fp-se does not read"),
        ({"methods": [EXACT, {"method": "fp-se", "phase_bit": 2}]}, "Did you mean phase_bits"),
        ({"methods": [EXACT, "mine:design"], "sweep": {}}, "needs step, which the entry 'mine:design' lacks"),
        ({"metrics": {"sum_se": "mine:spread"}}, 'cannot store "sum_se"'),
        ({"keep": ["desing"]}, "Did you mean design"),
        ({"scenario": {"users": 2}}, "users has no effect, as draw replaces the scenario"),
        ({"network": {}}, "both give the channels"),
    ],
)
def test_a_slip_is_refused_by_name_before_any_work(study, changes, message):
    with pytest.raises(InputError, match=message):
        study.run(changes)
    assert not study.store.exists()


@pytest.mark.parametrize(
    ("orders", "message"),
    [({"part": "0/2"}, "is not I/N"), ({"part": "1/4"}, "only 3"), ({"redo": "mine:desing"}, "mine:design")],
)
def test_bad_orders_are_refused(study, orders, message):
    with pytest.raises(InputError, match=message):
        study.run(**orders)
