from dataclasses import replace
from tempfile import TemporaryFile

import numpy as np
import pytest

import risbeam as rb
from risbeam.seeding import solver_seed
from rissweep.config import load_config
from rissweep.cube.request import Status
from rissweep.plan.batch import CELL
from rissweep.plan.grid import SweepGrid
from rissweep.user_code.calls import LOADED
from rissweep.user_code.functions import loaded
from rissweep.worker.cells import fill_table
from rissweep.worker.table import Outcome

SCENARIO = rb.Scenario(bs_antennas=3, users=2, ris_elements=4)
PRECODER, REFLECTION = np.full((3, 2), 0.4), np.ones((2, 4))


def solve(function, options=None, source=SCENARIO, seconds=60, **more):
    """Eight cells, in this process."""
    sweep = {"power_dbm": [0, 10], "mu": [0.5, 8]}
    config = {"seed": 5, "weights": [2, 1], "methods": [function], "scenario": SCENARIO, "solver": options}
    grid = SweepGrid(load_config({**config, "sweep": sweep, **more}))
    cells = np.array(
        [(realization, setup, mu) for realization in (4, 9) for setup in (0, 1) for mu in (0, 1)], CELL
    )
    batch = replace(grid.batch(0, cells), sources={grid.setup(0, 0).view: source})
    outcome = Outcome.empty(batch.scores, len(cells))
    with TemporaryFile() as file, loaded(batch.functions):
        LOADED.update(grid.config.functions)  # not copies, so that a test sees what they record
        table = outcome.share(file.fileno())
        fill_table(table, batch, {}, seconds, outcome.reasons.__setitem__)
        outcome.collect(table)
    return outcome.columns(), outcome.reasons


def test_each_channel_is_drawn_once_for_all_its_cells():
    drawn = []

    class Counting:
        def draw(self, seed, realization):
            drawn.append(realization)
            return SCENARIO.draw(seed, realization)

    values, _ = solve(lambda channel, snr: (PRECODER, REFLECTION), source=Counting())
    assert drawn == [4, 9]
    assert (values["status"] == Status.CONVERGED).all()


def test_a_method_gets_the_estimate_and_the_arguments_that_it_names():
    got = []

    def method(channel, snr, mu, seed, weights, initial_reflection, starts, tolerance="its own"):
        named = {"mu": mu, "seed": seed, "weights": weights, "starts": starts}
        got.append((channel, snr, tolerance, {**named, "initial_reflection": initial_reflection.copy()}))
        initial_reflection[:] = 0
        return PRECODER, REFLECTION

    solve(method, {"starts": 3})
    channel, snr, tolerance, named = got[-1]
    draw = SCENARIO.draw(5, 9)
    np.testing.assert_array_equal(channel.cascaded, draw.estimate.cascaded)
    np.testing.assert_array_equal(named.pop("initial_reflection"), draw.initial_reflection)
    assert named.pop("weights").tolist() == [2, 1]
    assert (snr, tolerance, named) == (10, "its own", {"mu": 8, "seed": solver_seed(5, 9), "starts": 3})


def test_a_method_does_not_score_itself():
    boast = rb.Solution(PRECODER, REFLECTION, 1e9, 12, False, np.ones(13))
    values, _ = solve(lambda channel, snr: boast)
    draw = SCENARIO.draw(5, 4)
    assert values["sum_se_bound"][0] == pytest.approx(
        rb.user_se_bound(draw.estimate, PRECODER, REFLECTION, 1) @ [2, 1]
    )
    assert values["sum_se"][0] == pytest.approx(rb.user_se(draw.channel, PRECODER, REFLECTION, 1) @ [2, 1])
    assert (values["iterations"][0], values["status"][0]) == (12, Status.ITERATION_LIMIT)
    assert "power limit" in solve(lambda channel, snr: replace(boast, precoder=2 * PRECODER))[1][0]


@pytest.mark.parametrize(
    ("returned", "reason"),
    [
        ((PRECODER, REFLECTION, {"sum_se": 99}), "'sum_se' has a name that is taken"),
        ((PRECODER, REFLECTION, {"a/b": 1}), "'a/b' has a name"),
        ((PRECODER, REFLECTION, {"gap": [1, 2]}), "its gap is an array of shape (2,)"),
        (None, "it returned a NoneType"),
        ((PRECODER.T, REFLECTION), "its precoder has shape (2, 3), not (3, 2)"),
        ((PRECODER * 1.1, REFLECTION), "power limit"),
        ((PRECODER, REFLECTION * 1.01), "unit modulus"),
        ((PRECODER, REFLECTION * np.inf), "NaN or infinity"),
        ((PRECODER, REFLECTION * 1j), "not multiples of 2π/2"),
    ],
)
def test_an_infeasible_design_is_not_scored(returned, reason):
    values, reasons = solve(lambda channel, snr, phase_bits: returned, options={"phase_bits": 1})
    assert (values["status"] == Status.FAILED).all()
    assert np.isnan(values["sum_se"]).all()
    assert reason in reasons[7]


def test_a_task_that_overruns_leaves_the_rest_pending():
    values, _ = solve(lambda channel, snr: (PRECODER, REFLECTION), seconds=0)
    assert values["status"].tolist() == [Status.CONVERGED] + [Status.PENDING] * 7


def test_extra_values_and_arrays_are_padded_where_a_cell_has_none():
    def method(channel, snr, mu):
        design = rb.Solution(PRECODER, REFLECTION, 0, 1, True, [1.0] * int(mu))
        return design, ({"gap": mu, "iterations": 7, "converged": False} if mu > 1 else {})

    values, _ = solve(method, keep=["trace", "design"])
    np.testing.assert_array_equal(values["gap"], [np.nan, 8] * 4)
    assert values["iterations"].tolist() == [1, 7] * 4
    assert values["status"].tolist() == [Status.CONVERGED, Status.ITERATION_LIMIT] * 4
    assert np.isfinite(values["trace"]).sum(axis=1).tolist() == [0, 8] * 4
    assert (values["precoder"] == PRECODER).all()


@pytest.mark.parametrize(
    ("value", "reason"),
    [(np.ones(2), "an array of shape (2,)"), (1j, "a complex"), (None, "a NoneType"), (np.nan, "NaN")],
)
def test_a_metric_that_is_no_number_fails_its_cell_alone(value, reason):
    def odd(design, channel, snr):
        design.precoder[:] = 0
        return value if snr > 1 else 4

    values, reasons = solve(lambda channel, snr: (PRECODER, REFLECTION), metrics=[odd], keep="design")
    np.testing.assert_array_equal(values["odd"], [4, 4, np.nan, np.nan] * 2)
    assert f"the metric odd is {reason}" in reasons[2]
    assert (values["precoder"][0] == PRECODER).all()
