"""A new surface or objective is one file: it joins a sweep, with its setting as an axis, and nothing else changes."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import risbeam
from risbeam.parts import settings_of
from risbeam.settings import setting
from risbeam.surfaces import SURFACES, Surface

SURFACE = """
from dataclasses import dataclass
from risbeam.settings import setting
from risbeam.surfaces.base import Surface

@dataclass(frozen=True, kw_only=True)
class Dim(Surface):
    name = "dim"
    dimming: float = setting(1.0, "number", "amplitude", "Of every element", low=0, high=1)

    def reflection(self, phasors):
        return self.dimming * phasors

    def chain(self, phasors, gradient):
        return self.dimming * gradient
"""
OBJECTIVE = """
from dataclasses import dataclass
from risbeam.objectives.base import Objective
from risbeam.settings import setting

@dataclass(frozen=True, kw_only=True)
class Priced(Objective):
    name = "priced"
    variable = "profit"
    price: float = setting(0.0, "number", "price", "Of a unit of power", low=0)

    def formula(self):
        return lambda user_se, power: user_se.sum() - self.price * power
"""
CONFIG = """
realizations = 1
methods = ["joint-lbfgs"]
draw = "flat:links"
solver = { surface = "dim", objective = "priced", starts = 1 }
sweep = { power_dbm = 20, dimming = [0.5, 1], price = [0.1, 0.4] }
"""
GENERATOR = """
import numpy as np
import risbeam as rb

def links(rng):
    return rb.Channel.from_links(np.ones((2, 1)), np.ones((1, 2)))
"""


@pytest.mark.slow
def test_a_new_surface_and_objective_are_swept_along_their_own_settings(tmp_path):
    package = tmp_path / "copy" / "risbeam"
    shutil.copytree(Path(risbeam.__file__).parent, package)
    (package / "surfaces" / "dim.py").write_text(SURFACE)
    (package / "objectives" / "priced.py").write_text(OBJECTIVE)
    (tmp_path / "new.toml").write_text(CONFIG)
    (tmp_path / "flat.py").write_text(GENERATOR)
    command = [sys.executable, "-m", "rissweep", "run", "new.toml", "-o", "new.zarr", "--workers", "1"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(package.parent)}, check=True)

    cube = xr.open_zarr(tmp_path / "new.zarr", consolidated=False).isel(mu=0)
    # One user with the power gain g: log2(1 + g·p) − price·p is highest at p = 1/(price·ln 2) − 1/g.
    gain = (2 * cube.dimming) ** 2
    power = 1 / (cube.price * np.log(2)) - 1 / gain
    best = np.log2(1 + gain * power) - cube.price * power
    assert cube.profit.size == 4
    np.testing.assert_allclose(cube.profit / best, 1, rtol=1e-3)


def test_two_parts_cannot_declare_the_same_setting():
    @dataclass(frozen=True, kw_only=True)
    class Tiled(Surface):
        group_size: int = setting(2, "count", "tile size", "The elements of a tile")

    with pytest.raises(TypeError, match="Two parts declare the setting group_size"):
        settings_of([*SURFACES.values(), Tiled])
