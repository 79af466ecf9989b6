"""Which settings a method's cells depend on, and which may change."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from rissweep import InputError
from rissweep.cube.request import Status
from rissweep.store import Writer, inspect_store, peek
from tests.rissweep.store.sweeps import (
    complete,
    load,
    make_request,
    open_plainly,
    results,
    searched_mu,
    true_values,
)


def with_step(step, methods=("mine", "rzf-mo"), **rest):
    return make_request(methods=methods, settings={"parameters.step": step}, **rest)


def test_a_parameter_may_change_unless_results_depend_on_it(tmp_path):
    complete(tmp_path, with_step(0.1, ["rzf-mo"]))
    assert complete(tmp_path, with_step(0.2)) == 18
    with pytest.raises(InputError, match=r"parameters.step is 0.2 in the store but 0.3 now.*--redo mine"):
        Writer.open(tmp_path, with_step(0.3))
    assert complete(tmp_path, make_request(methods=["rzf-mo"])) == 0
    assert complete(tmp_path, with_step(0.3, redo=("mine",))) == 18
    np.testing.assert_array_equal(load(tmp_path).sum_se, true_values(with_step(0.3)))


def test_a_parameter_that_becomes_an_axis_costs_only_its_readers(tmp_path):
    complete(tmp_path, with_step(0.2))
    swept = with_step(None, sweep={"step": [0.1, 0.2]})
    assert complete(tmp_path, swept) == 18
    np.testing.assert_array_equal(load(tmp_path).sum_se, true_values(swept))


def test_a_method_that_reads_an_axis_needs_a_value_on_it_even_if_redone(tmp_path):
    swept = make_request(methods=["mine"], sweep={"step": [1, 2]})
    complete(tmp_path, swept)
    dropped = replace(make_request(methods=["mine"], redo=("mine",)), reads=swept.reads)
    with pytest.raises(
        InputError, match=r"step is swept over \[1, 2\] .* not set now.*: restore the setting"
    ):
        Writer.open(tmp_path, dropped)


def test_a_setting_that_a_store_is_too_old_for_had_its_default(tmp_path):
    complete(tmp_path, make_request())
    defaults = {"solver.phase_bits": 0}
    with pytest.raises(InputError, match=r"solver.phase_bits is 0 in the store but 2 now"):
        Writer.open(tmp_path, make_request(settings={"solver.phase_bits": 2}, defaults=defaults))
    assert not (peek(tmp_path, make_request(settings=defaults, defaults=defaults)).read("status") == 0).any()
    swept = make_request(sweep={"phase_bits": [0, 2]}, defaults=defaults)
    assert complete(tmp_path, swept) == 18
    np.testing.assert_array_equal(load(tmp_path).sum_se, true_values(swept))


def test_reads_only_grow_until_a_method_is_redone(tmp_path):
    request = make_request(sweep={"users": [2, 4]})
    complete(tmp_path, request)
    fewer = replace(request, reads={name: reads - {"users"} for name, reads in request.reads.items()})
    assert peek(tmp_path, fewer).reads == request.reads
    with Writer.open(tmp_path, replace(fewer, redo=("rzf-mo",))) as writer:
        assert ["users" in reads for reads in writer.reads.values()] == [True, False]


def test_a_copy_never_replaces_a_result(tmp_path):
    with Writer.open(tmp_path, make_request()) as writer:
        writer.add([[1, 0, 0, 0, 0]], results(np.array([5.0])))
        writer.add([[1, 0, 0, 1, 0]], {"status": Status.FAILED})
        np.testing.assert_array_equal(writer.read("sum_se", (1, 0, 0, slice(None), 0)), [5, np.nan, 5])


def test_each_method_is_searched_over_what_was_asked_of_it(tmp_path):
    complete(tmp_path, make_request())
    complete(tmp_path, make_request(methods=["r-gpi-pris"], sweep={"mu": [0.5, 10]}))
    assert searched_mu(open_plainly(tmp_path)) == {"gpi-pris": [0, 10, 50], "r-gpi-pris": [0.5, 10]}
    report = inspect_store(tmp_path)
    assert report.unasked == report.counts[Status.PENDING] == 18
    assert repr(report).startswith("<Report of 36 solves: ") and "pending" not in repr(report)
    with Writer.open(tmp_path, make_request(methods=["r-gpi-pris"], sweep={"mu": [50]})):
        assert searched_mu(load(tmp_path))["r-gpi-pris"] == [0.5, 10, 50]


@pytest.mark.parametrize(
    "ordered",
    [
        [False, True],
        [0.0, 10.0, math.inf],
        ["(-20, 5)", "(9, 0)", "(10, -1)", "(10, 0)"],
        ["((9, 1), (9, 2))", "((10, 1), (10, 2))"],
    ],
)
def test_an_axis_keeps_the_type_and_order_of_its_values(tmp_path, ordered):
    for values in (ordered[-1:], ordered[::-1]):
        complete(tmp_path, make_request(1, sweep={"other": values}))
    for cube in (load(tmp_path), open_plainly(tmp_path)):
        assert repr(cube.other.values.tolist()) == repr(ordered)
        np.testing.assert_array_equal(cube.sum_se, true_values(make_request(1, sweep={"other": ordered})))
    json.loads((tmp_path / "zarr.json").read_text(), parse_constant=pytest.fail)
