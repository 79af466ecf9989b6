"""Cubes and stores of made-up results, for the tests of the analysis."""

import numpy as np
import xarray as xr

from rissweep.cube.request import Status
from rissweep.store import Writer
from tests.rissweep.store import sweeps

SCORES = ("sum_se", "sum_se_bound", "min_user_se", "iterations", "modulus_nmse", "seconds")


def make_cube(
    methods=("gpi-mo", "gpi-pris"),
    with_mu=("gpi-pris",),
    realizations=12,
    trace=False,
    per_user=False,
    **swept,
):
    """Random scores, all converged. A method without μ is repeated along it."""
    axes = {"method": list(methods), "ris_count": [2], "power_dbm": [0.0, 20.0], "mu": [0.0, 50 / 7, 100.0]}
    axes |= swept | {"realization": np.arange(realizations)}
    shape = [len(values) for values in axes.values()]
    rng = np.random.default_rng(1)
    cube = xr.Dataset(coords=axes, attrs={"methods_with_mu": list(with_mu)})
    for name in SCORES:
        values = rng.uniform(1, 10, shape)
        for index, method in enumerate(methods):
            if method not in with_mu:
                values[index] = values[index, :, :, :1]
        cube[name] = (list(axes), values)
    cube["status"] = (list(axes), np.full(shape, Status.CONVERGED, np.int8))
    if trace:
        cube["trace"] = cube["sum_se_bound"] * xr.DataArray([0.5, 1, np.nan, np.nan], {"iteration": range(4)})
    for name in cube.variables:
        described = (sweeps.SCORES | sweeps.EXTRAS).get(name) or sweeps.label(name)
        cube[name].attrs = {"units": described.units, "long_name": described.long_name}
    if per_user:
        users = cube["users"] if "users" in cube.dims else 3
        user = xr.DataArray(range(3), {"user": range(3)})
        cube["user_se"] = (cube["sum_se"] * (1 + user) / 6).where(user < users)
        cube["user_se"].attrs = {"long_name": "spectral efficiency of a user", "units": "bit/s/Hz"}
        cube["precoder"] = cube["sum_se"] * xr.DataArray([1, 1j], dims="antenna") * (1 + user)
    return cube


def mark(cube, status, **where):
    """Take the results away from some cells, given by position."""
    for name in cube.data_vars:
        cube[name][where] = status if name == "status" else np.nan


def open_writer(path, realizations, **sweep):
    sweep = {"mu": np.linspace(0, 100, 30)} | sweep
    return Writer.open(path, sweeps.make_request(realizations, ["gpi-pris", "gpi-mo"], sweep))


def fill(writer, realizations):
    """Give the first realizations the score 100 × (method's place) + 10 × (power's place) + number."""
    cells = np.indices((*writer.shape[:-1], realizations)).reshape(len(writer.shape), -1).T
    cells = cells[(cells[:, 0] == 0) | (cells[:, 3] == 0)]
    score = 100.0 * cells[:, 0] + 10 * cells[:, 2] + cells[:, -1]
    writer.add(cells, dict.fromkeys(SCORES, score) | {"status": np.ones(len(cells), np.int8)}, None)
    writer.flush()


def with_powers(cube):
    """A min-power sweep: 1, 2, 3, ... mW along the draws, of which gpi-mo cannot serve the last three."""
    number = cube["realization"] + xr.zeros_like(cube["sum_se"])
    served = (cube["method"] != "gpi-mo") | (number < cube.sizes["realization"] - 3)
    cube["transmit_power"] = (number + 1).where(served, 1000).assign_attrs(long_name="power", units="mW")
    cube["feasible"] = served.astype(float)
    return cube.assign_attrs(settings='{"solver.objective": "min-power"}')
