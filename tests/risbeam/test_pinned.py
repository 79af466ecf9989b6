"""Resuming a store needs the same draws and the same designs. Never make pinned.json anew.

A method that is meant to change gets a revision in its record, and new numbers for its own entry alone.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.risbeam import pins

PINNED = json.loads(Path(__file__).with_name("pinned.json").read_text())


def test_the_random_streams():
    np.testing.assert_allclose(pins.streams(), PINNED["streams"], rtol=1e-13)


@pytest.mark.parametrize("name", pins.SCENARIOS)
def test_the_draws(name):
    np.testing.assert_allclose(pins.draws(name), PINNED["draws"][name], rtol=1e-8)


@pytest.mark.parametrize("method", pins.METHODS)
def test_the_designs(method):
    # Processors round differently, and an iteration magnifies that.
    np.testing.assert_allclose(pins.solves(method), PINNED["solves"][method], rtol=1e-4)
