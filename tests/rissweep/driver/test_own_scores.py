"""A user's `score`, and what a method is told of its draw, on real workers and stores."""

import gc
from types import ModuleType

import numpy as np
import pytest

import risbeam as rb
import rissweep
from rissweep import InputError
from rissweep.analysis.one_cell import middle_point, solve_at
from rissweep.config import load_config

NETWORK = {"bs_antennas": 3, "users": 2, "ris_elements": 4}
MINE = """
import numpy as np
import risbeam as rb

def mrt(channel, snr, initial_reflection):
    h = (np.einsum("klnm,lm->kn", channel.cascaded, initial_reflection) + channel.direct).T
    return h / np.linalg.norm(h), initial_reflection

def halved(design, channel, snr, slots):
    return rb.user_se(channel, design.precoder, design.reflection, snr) / slots

def gains(channel):
    return np.linalg.norm(channel.direct, axis=1) ** 2

def relay(channel, snr):
    return {"share": 0.5}, {"hops": 2}

def relay_rates(design, channel, snr):
    return design["share"] * np.log2(1 + snr * gains(channel))

def share(design):
    return design["share"] if isinstance(design, dict) else 1

def least(channel, snr, target_se):
    return np.resize(target_se, 2), {"power": float(np.sum((2 ** np.array(target_se) - 1) / gains(channel)))}

def itself(design):
    return design

def by_mu(channel, snr, mu):
    return np.array([mu, 1 - mu])

def weighed(design, channel):
    return design * gains(channel) / gains(channel).sum()

def statistical(channel, snr, initial_reflection, fadings, user_positions, ris_elements, users):
    told = {"east": user_positions[0, 0], "faded": abs(fadings(2)[1].direct[0, 0]), "served": users}
    return *mrt(channel, snr, initial_reflection), told | {"linked": channel.links is not None}
"""


@pytest.fixture
def run(tmp_path, client):
    (tmp_path / "mine.py").write_text(MINE)

    def run(methods, network=None, redo=(), **more):
        run.config = {"folder": str(tmp_path), "realizations": 3, "methods": methods, "sweep": {"mu": 0}}
        run.config |= {"network": NETWORK | (network or {})} | more
        return rissweep.run(run.config, run.store, client, redo=redo).load().squeeze()

    run.store, run.file = tmp_path / "out.zarr", tmp_path / "mine.py"
    return run


def gains(realization, **settings):
    draw = rb.Network(**NETWORK, **settings).draw(0, realization)
    return [np.linalg.norm(each.direct, axis=1) ** 2 for each in (draw.channel, draw.estimate)]


@pytest.mark.slow
def test_a_relay_stands_beside_other_methods_and_is_replayed_and_redone(run):
    methods = ["mine:mrt", {"method": "mine:relay", "label": "Relay", "score": "mine:relay_rates"}]
    more = {"keep": ["design", "user_se"], "metrics": ["mine:share"]}
    results = run(methods, **more)
    relay, expected = results.sel({"method": "Relay"}), 0.5 * np.log2(1 + 100 * gains(2)[0])
    np.testing.assert_allclose(relay.user_se[2], expected)
    np.testing.assert_allclose([relay.sum_se[2], relay.sum_se_bound[2]], expected.sum())
    assert (relay.hops == 2).all() and (relay.share == 0.5).all() and relay.precoder.isnull().all()
    assert results.precoder.sel({"method": "mine:mrt"}).notnull().all()
    assert rissweep.summarize(rissweep.open_results(run.store))["count"].min() == 3
    again = rissweep.replay(run.store, method="Relay", realization=2)
    assert again.design == {"share": 0.5} and again.sum_se == pytest.approx(expected.sum())
    with pytest.raises(InputError, match="a design of its own kind"):
        solve_at(config := load_config(run.config), middle_point(config, "Relay"), 0)
    run.file.write_text(MINE.replace('design["share"] * np', 'design["share"] * 3 * np'))
    with pytest.raises(InputError, match=r"score 'mine:relay_rates' has changed.*--redo Relay"):
        run(methods, **more)
    redone = run(methods, redo="mine:relay_rates", **more).sel({"method": "Relay"})
    np.testing.assert_allclose(redone.sum_se, 3 * relay.sum_se)


@pytest.mark.slow
def test_the_sweeps_score_serves_each_entry_that_does_not_opt_out(run):
    methods = [
        {"method": "random-phases", "label": "plain", "score": "built-in"},
        "random-phases",
        {"method": "random-phases", "label": "a quarter", "slots": 4},
    ]
    rates = run(methods, score="mine:halved", parameters={"slots": 2}).sum_se
    for label, slots in (("random-phases", 2), ("a quarter", 4)):
        np.testing.assert_allclose(rates.sel({"method": label}), rates.sel({"method": "plain"}) / slots)
    with pytest.raises(InputError, match="--redo random-phases"):
        run(["random-phases"])


def test_a_bound_on_the_least_power_is_not_served_beyond_the_budget(run):
    needed = np.array([np.sum(3 / gains(number)[0]) for number in range(3)])
    budget = np.sort(needed)[1] * 1.01
    entry = {"method": "mine:least", "score": "mine:itself"}
    solver, sweep = {"objective": "min-power", "target_se": 2}, {"mu": 0, "power_dbm": 10 * np.log10(budget)}
    results = run([entry], solver=solver, sweep=sweep)
    np.testing.assert_allclose(results.transmit_power, needed, rtol=1e-6)
    np.testing.assert_array_equal(results.feasible, needed < budget)


def test_mu_is_chosen_by_the_score_on_the_estimate(run):
    noisy = {"estimator": "ls", "training_power_dbm": -30}
    results = run([{"method": "mine:by_mu", "score": "mine:weighed"}], noisy, sweep={"mu": [0, 1]})
    truth, estimate = gains(1, **noisy)
    np.testing.assert_allclose(results.sum_se[:, 1], truth[::-1] / truth.sum())
    np.testing.assert_allclose(results.sum_se_bound[:, 1], estimate[::-1] / estimate.sum())


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("1 / 0", r"its score raised ZeroDivisionError: division by zero (mine.py, line 1)"),
        ("3.0", "not a rate for each of the 2 users"),
        ("[1, np.nan]", "NaN"),
        ("None", "returned a NoneType"),
    ],
)
def test_a_faulty_score_fails_its_cells_with_the_reason(run, body, reason):
    run.file.write_text(f"def faulty(design): return {body}{MINE}")
    with pytest.warns(RuntimeWarning, match="3 cells failed"):
        run(["mine:relay"], score="mine:faulty")
    assert reason in rissweep.inspect_store(run.store).failures[0].reason


def test_a_method_is_told_its_settings_positions_and_fadings(run):
    entry = {"method": "mine:statistical", "label": "estimated", "estimator": "ls"}
    results, draw = run(["mine:statistical", entry]).isel(realization=1), rb.Network(**NETWORK).draw(0, 1)
    np.testing.assert_allclose(results.east, draw.user_positions[0, 0])
    np.testing.assert_allclose(results.faded, abs(draw.fadings(2)[1].direct[0, 0]))
    assert results.linked.sel({"method": ["mine:statistical", "estimated"]}).values.tolist() == [1, 0]
    assert (results.served == 2).all()


def test_fadings_are_refused_where_the_source_has_none(run):
    with pytest.raises(InputError, match=r"takes fadings, which only \[network\] has"):
        rissweep.dry_run({"folder": str(run.file.parent), "methods": ["mine:statistical"]}, run.store)


def arrays_behind(roots):
    """Every array that these objects refer to, through attributes, closures and bound arguments."""
    seen, waiting = {}, list(roots)
    while waiting:
        if id(value := waiting.pop()) not in seen and not isinstance(value, ModuleType | type):
            seen[id(value)] = value
            referents = [value.base] if isinstance(value, np.ndarray) else gc.get_referents(value)
            waiting += [each for each in referents if each is not getattr(value, "__globals__", None)]
    return [value for value in seen.values() if isinstance(value, np.ndarray) and value.dtype == complex]


@pytest.mark.parametrize(
    "source",
    [
        {"scenario": NETWORK},
        {"scenario": NETWORK | {"estimator": "ls"}},
        {"network": NETWORK | {"estimator": "ls"}},
        {"network": NETWORK | {"estimator": "sparse"}},
    ],
)
def test_nothing_that_a_method_is_given_leads_to_the_true_channel(source, monkeypatch):
    given = []

    def spy(channel, snr, pilots, user_positions, fadings=None, **rest):
        given.extend([channel, pilots, user_positions, fadings, rest, fadings and fadings(2)])
        return np.zeros((3, 2)), rest["initial_reflection"]

    # Without the pickle, the function fills this very list.
    monkeypatch.setattr("cloudpickle.loads", lambda content: spy)
    config = load_config({"methods": [spy], **source})
    draw = solve_at(config, middle_point(config), 0).draw
    secrets = [draw.channel.cascaded, *(link for link in draw.links if link is not None)]
    found = arrays_behind(given)
    assert given[0].links is None and len(found) > 2
    for array in found:
        for secret in secrets:
            assert not np.isclose(abs(array).ravel()[:, None], abs(secret).max(), rtol=1e-12, atol=0).any()
