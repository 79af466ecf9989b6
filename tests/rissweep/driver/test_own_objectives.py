"""A user's objective, constraints and beams in a sweep, on real workers and stores."""

from functools import partial

import numpy as np
import pytest

import rissweep
from rissweep import InputError
from rissweep.config import load_config

NETWORK = {"bs_antennas": 2, "users": 2, "ris_elements": 2, "ris_facing": [0, -1, 0]}
MINE = """
import numpy as np
import risbeam as rb

def secrecy(received, leak=1.0):
    rates = np.log2(1 + received[:, 0])
    return rates[0] - leak * rates[1:]

def efficiency(user_se, power, circuit, snr, power_dbm):
    assert abs(10 * np.log10(snr) - power_dbm) < 1e-9
    return user_se.sum() / (power + circuit)

def enough(user_se, least):
    return user_se - least

def mrt(channel, snr, initial_reflection, beams):
    h = (np.einsum("klnm,lm->kn", channel.cascaded, initial_reflection) + channel.direct).T[:, :beams]
    return h / np.linalg.norm(h), initial_reflection

def wrapped(channel, snr, **rest):
    return rb.solve(channel, snr, "random-phases", **rest)

def bound(channel):
    return None, {"secrecy": 99}

def flat(least=2.0):
    return [least, 2.0]

def quiet(received):
    return 1 - received[1, 0]

def merit(user_se):
    return user_se

def constant(snr):
    return 1
"""


@pytest.fixture
def run(tmp_path, client):
    (tmp_path / "mine.py").write_text(MINE)

    def run(methods, solver, redo=(), sweep=None, **more):
        run.config = {"folder": str(tmp_path), "realizations": 2, "methods": methods, "network": NETWORK}
        run.config |= {
            "solver": {"starts": 1, "max_iterations": 10} | solver,
            "sweep": {"mu": 0} | (sweep or {}),
        }
        run.config |= more
        return rissweep.run(run.config, run.store, client, redo=redo).load().squeeze()

    run.store, run.file = tmp_path / "out.zarr", tmp_path / "mine.py"
    return run


def secrecy_of(cell):
    """From the true channel, by hand."""
    h = np.einsum("klnm,lm->kn", cell.channel.cascaded, cell.design.reflection) + cell.channel.direct
    rates = np.log2(1 + cell.snr * abs(h.conj() @ cell.design.precoder[:, 0]) ** 2)
    return rates[0] - rates[1]


def test_the_objective_is_designed_for_stored_for_every_entry_summarised_and_replayed(run):
    bound = {"method": "mine:bound", "label": "Bound", "score": "mine:flat"}
    methods = ["random-phases", "mine:mrt", "mine:wrapped", bound]
    solver = {"objective": "mine:secrecy", "beams": 1}
    results = run(methods, solver, network=NETWORK | {"estimator": "ls"}, keep=["design"])
    values = {label: results.secrecy.sel({"method": label}) for label in results["method"].values}
    for label in methods[:2]:
        cell = rissweep.replay(run.store, method=label, realization=1)
        assert cell.design.precoder.shape == (2, 1)
        np.testing.assert_allclose([values[label][1], cell.metrics["secrecy"]], secrecy_of(cell), rtol=1e-6)
    assert (values["random-phases"] > values["mine:mrt"]).all() and (values["Bound"] == 99).all()
    np.testing.assert_allclose(values["mine:wrapped"], values["random-phases"])
    assert rissweep.summarize(run.store, None).attrs["variable"] == "secrecy"
    assert load_config(rissweep.store.read_config(run.store)) == load_config(run.config)


@pytest.mark.slow
def test_an_edited_objective_is_refused_and_redone_and_other_designs_are_only_scored_anew(run):
    methods = ["random-phases", {"method": "mine:mrt", "label": "MRT", "objective": "sum-rate"}]
    before = run(methods, solver := {"objective": "mine:secrecy", "beams": 1})
    run.file.write_text(MINE.replace("return rates[0] - leak * rates[1:]", "return rates[0]"))
    with pytest.raises(InputError, match=r"objective 'mine:secrecy' has changed.*--redo mine:secrecy "):
        run(methods, solver)
    after = run(methods, solver, redo="secrecy")
    np.testing.assert_allclose(after.secrecy, after.sum_se)
    np.testing.assert_allclose(after.sum_se[0], after.sum_se[1], rtol=1e-4)  # both are now maximum ratio
    np.testing.assert_array_equal(*(each.seconds.sel({"method": "MRT"}) for each in (before, after)))
    run(methods, solver)


@pytest.mark.slow
def test_parameters_and_constraints_on_axes_and_unserved_draws_in_summaries(run):
    solver, methods = {"objective": "mine:efficiency"}, ["random-phases", "mine:mrt"]
    sweep = {"circuit": [1, 100], "least": [0.1, 60], "constraints": ["none", "mine:enough"]}
    results = run(methods, solver | {"beams": 2}, sweep=sweep, keep=["user_se"])
    limited = results.sel(constraints="mine:enough")
    np.testing.assert_array_equal(limited.feasible, (limited.min_user_se >= limited.least * (1 - 1e-3)))
    assert results.feasible.sel(constraints="none").isnull().all()
    np.testing.assert_allclose(
        limited.efficiency, limited.sum_se / (limited.transmit_power + limited.circuit)
    )
    designed = limited.sel({"method": "random-phases", "least": 0.1})
    assert designed.feasible.all() and (designed.transmit_power[0] < designed.transmit_power[1]).all()
    summary = rissweep.summarize(run.store, None).squeeze().sel(least=60)
    assert summary["mean"].sel(constraints="mine:enough").isnull().all()
    assert summary["mean"].sel(constraints="none").notnull().all()


def test_functions_from_python_in_an_entry_and_beside_a_score(run):
    def weakest(user_se, scale):
        return scale * user_se

    entry = {"method": "random-phases", "label": "own", "objective": partial(weakest, scale=2)}
    bound = {"method": "mine:relay", "label": "Bound", "score": "mine:flat", "least": 0.5}
    run.file.write_text(MINE + "def relay(channel): return None")
    results = run([entry, bound], {"constraints": lambda user_se: user_se - 1}, realizations=1)
    np.testing.assert_allclose(results.weakest_own, 2 * results.min_user_se)
    assert results.feasible.sel({"method": ["own", "Bound"]}).values.tolist() == [1, 0]


@pytest.mark.parametrize("option", ["objective", "constraints"])
@pytest.mark.parametrize(
    ("body", "reason"),
    [("{}[power]", "KeyError"), ("np.nan * power", "NaN"), ("np.ones(next(SIZES)) * power", "shape")],
)
@pytest.mark.slow
def test_a_faulty_function_fails_its_cell_with_its_file_and_line(run, option, body, reason):
    run.file.write_text(f"def faulty(power): return {body}\nSIZES = iter(range(1, 10**6)){MINE}")
    with pytest.warns(RuntimeWarning, match="failed"):
        run(["random-phases"], {option: "mine:faulty"}, realizations=1)
    [failure] = rissweep.inspect_store(run.store).failures
    assert reason in failure.reason and "(mine.py, line 1)" in failure.reason


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"solver": {"objective": "mine:merit"}}, "that name is taken"),
        ({"solver": {"objective": "mine:constant"}}, "depends on no design"),
        ({"solver": {"objective": "mine:enough"}}, "missing a required argument: 'least'"),
        ({"solver": {"objective": "mine:quiet"}, "metrics": ["mine:quiet"]}, "Remove it from metrics"),
        ({"solver": {"constraints": "enough"}}, "module:function"),
        (
            {"solver": {"constraints": "mine:quiet"}, "score": "mine:flat", "methods": ["mine:bound"]},
            '= "none"',
        ),
        (
            {
                "solver": {"objective": "mine:secrecy", "beams": 1, "constraints": "mine:quiet"},
                "methods": ["fp-se"],
            },
            'mine:secrecy with.*objective = "sum-rate", beams = 2, constraints = "none" }',
        ),
    ],
)
def test_a_slip_is_refused_before_any_work(run, changes, message):
    config = {"folder": str(run.file.parent), "methods": ["random-phases"], "network": NETWORK}
    with pytest.raises(InputError, match=message):
        rissweep.run(config | changes, run.store)
    assert not run.store.exists()
