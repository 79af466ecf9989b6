from dataclasses import replace

import numpy as np
import pytest

import risbeam as rb
from risbeam.seeding import solver_seed
from rissweep.plan.batch import CELL, Batch, Setup
from rissweep.plan.own_methods import OwnMethod
from rissweep.status import Status
from rissweep.tasks.cells import fill_table
from rissweep.tasks.table import columns, empty_table

SCENARIO = rb.Scenario(bs_antennas=3, users=2, ris_elements=4)
PRECODER, REFLECTION = np.full((3, 2), 0.4), np.ones((2, 4))


def solve(function, parameters=(), options=None, source=SCENARIO, seconds=60):
    cells = np.array(
        [(realization, setup, mu) for realization in (4, 9) for setup in (0, 1) for mu in (0, 1)], CELL
    )
    setups = {number: Setup("m:f", 10.0**number, options or {}) for number in (0, 1)}
    own = {"m:f": OwnMethod("m:f", frozenset(parameters), "", {})}
    table, reasons = empty_table(len(cells), 0), {}
    fill_table(
        table,
        Batch(source, 5, (2.0, 1.0), cells, setups, (0.5, 8.0), own),
        {"m:f": function},
        {},
        seconds,
        reasons.__setitem__,
    )
    return columns(table), reasons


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

    def method(channel, snr, tolerance="its own", **named):
        got.append(
            (channel, snr, tolerance, {**named, "initial_reflection": named["initial_reflection"].copy()})
        )
        named["initial_reflection"][:] = 0
        return PRECODER, REFLECTION

    solve(
        method,
        ["mu", "seed", "weights", "initial_reflection", "starts", "tolerance"],
        {"starts": 3, "tolerance": None},
    )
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
        (None, "it returned a NoneType"),
        ((PRECODER.T, REFLECTION), "its precoder has shape (2, 3), not (3, 2)"),
        ((PRECODER * 1.1, REFLECTION), "power limit"),
        ((PRECODER, REFLECTION * 1.01), "unit modulus"),
        ((PRECODER, REFLECTION * np.inf), "NaN or infinity"),
        ((PRECODER, REFLECTION * 1j), "not multiples of 2π/2"),
    ],
)
def test_an_infeasible_design_is_not_scored(returned, reason):
    values, reasons = solve(lambda channel, snr: returned, options={"phase_bits": 1})
    assert (values["status"] == Status.FAILED).all()
    assert np.isnan(values["sum_se"]).all()
    assert reason in reasons[7]


def test_a_task_that_overruns_leaves_the_rest_pending():
    values, _ = solve(lambda channel, snr: (PRECODER, REFLECTION), seconds=0)
    assert values["status"].tolist() == [Status.CONVERGED] + [Status.PENDING] * 7
