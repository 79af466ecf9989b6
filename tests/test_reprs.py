"""Every public object prints in a line or two, whatever its size."""

import inspect

import numpy as np
import pytest

import risbeam as rb
import rissweep
from rissweep.analysis.replay import Replay
from rissweep.driver.estimate import DryRun
from rissweep.driver.progress import Progress


@pytest.fixture(scope="module")
def objects():
    seen = []

    def estimator(pilots):
        seen.append(pilots)
        return rb.Channel(np.ones(pilots.shape), np.ones((4, 8)))

    network, scenario = rb.Network(estimator=estimator), rb.Scenario(ris_elements=16)
    network.draw(1, 0)
    draw = scenario.draw(1, 0)
    design = rb.solve(draw.estimate, 100.0, "gpi-pris", mu=10)
    cell = {"method": "gpi-pris", "power_dbm": 20.0, "realization": 0}
    return [
        *(network, scenario, draw, draw.links, draw.channel, draw.estimate.error, design, *seen),
        rb.IsotropicError(np.ones((40, 20))),
        rb.MimoChannel(np.ones((8, 2, 2, 1, 4, 16))),
        rb.DenseError(np.broadcast_to(np.eye(16), (4, 2, 16, 16))),
        Replay(cell, draw.channel, draw.estimate, draw.initial_reflection, 100.0, design, np.ones(4), 4.0),
        DryRun(100, 50, 10_000, {"gpi-pris": 1.5}, 3, {}),
        Progress(100, 50),
        rissweep.InputError("A message."),
    ]


def test_each_public_class_has_an_example(objects):
    public = (getattr(package, name) for package in (rb, rissweep) for name in package.__all__)
    assert set(filter(inspect.isclass, public)) <= set(map(type, objects))


def test_each_repr_is_short_and_names_its_class(objects):
    for each in objects:
        text = repr(each)
        assert type(each).__name__ in text and "object at" not in text
        assert len(text) < 200 and "\n" not in text, text
