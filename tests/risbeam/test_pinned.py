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
    found, pinned = pins.solves(method), PINNED["solves"][method]
    np.testing.assert_allclose(found[1:], pinned[1:], rtol=1e-4)
    # One unit in the last place of the snr moves FP-SE's first number by 6e-4.
    assert found[0] == pytest.approx(pinned[0], rel=2e-3 if method == "fp-se" else 1e-4)
