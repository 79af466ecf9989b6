"""What a method's record claims, against the method."""

import tracemalloc

import numpy as np
import pytest

import risbeam as rb
from risbeam.methods import METHODS, options_read
from risbeam.methods.memory import solve_bytes
from risbeam.options import Options
from risbeam.settings import declared
from tests.risbeam.cases import random_case

every_method = pytest.mark.parametrize(
    "method", [name for name, each in METHODS.items() if not each.needs_fadings]
)


def another_value(setting):
    return setting.choices[-1] if setting.choices else 1 if setting.kind == "count" else 0.5


@every_method
@pytest.mark.parametrize("bits", [0, 2])
def test_an_option_that_it_does_not_read_changes_nothing(method, bits):
    channel, _, _ = random_case(1, direct=True)
    read = options_read(METHODS[method])
    unread = {name: another_value(each) for name, each in declared(Options).items() if name not in read}
    assert unread
    plain, changed = (rb.solve(channel, 2.0, method, phase_bits=bits, **given) for given in ({}, unread))
    np.testing.assert_array_equal(plain.precoder, changed.precoder)
    np.testing.assert_array_equal(plain.trace, changed.trace)


@pytest.mark.slow
@every_method
@pytest.mark.parametrize(
    "sizes",
    [
        {"users": 32, "ris_count": 16, "bs_antennas": 4, "ris_elements": 32, "error_model": "isotropic"},
        {"users": 16, "ris_count": 2, "bs_antennas": 32, "ris_elements": 256},
        {"users": 2, "ris_count": 1, "bs_antennas": 2, "ris_elements": 400},
        {"users": 2, "ris_count": 2, "bs_antennas": 8, "ris_elements": 32, "error_model": "dense"},
    ],
    ids=["many-users", "large-arrays", "one-surface", "dense"],
)
def test_the_memory_estimate_bounds_a_real_solve(method, sizes):
    scenario = rb.Scenario(**sizes)
    quick = {"mu": 1, "starts": 2, "max_iterations": 1, "max_phase_iterations": 1}
    rb.solve(scenario.draw(0, 1).estimate, 1.0, method, **quick)  # compiling and importing do not count
    tracemalloc.start()
    try:
        draw = scenario.draw()
        rb.solve(draw.estimate, 1.0, method, **quick)
        used = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert used <= solve_bytes(scenario.shape, METHODS[method], scenario.error_model) <= 12 * used


@pytest.mark.slow
@every_method
def test_the_memory_estimate_bounds_a_solve_from_links(method):
    network = rb.Network(users=12, bs_antennas=64, ris_elements=1024)
    quick = {"mu": 1, "starts": 2, "max_iterations": 1, "max_phase_iterations": 1}
    rb.solve(rb.Network().draw().estimate, 1.0, method, **quick)
    tracemalloc.start()
    try:
        draw = network.draw()
        rb.solve(draw.estimate, 1.0, method, **quick)
        used = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert used <= solve_bytes(network.shape, METHODS[method], "perfect", from_links=True) <= 4 * used
