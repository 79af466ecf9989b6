"""Stores of made-up results whose digits reveal their cell, written without solving anything."""

import warnings
import zlib

import numpy as np
import xarray as xr

from risbeam.channels.planar import grid
from rissweep.config import load_config
from rissweep.status import Status
from rissweep.store import Writer, open_results

WITH_MU = {"gpi-pris", "r-gpi-pris"}


def make_config(realizations=3, methods=("gpi-pris", "rzf-mo"), sweep=None, **tables):
    sweep = {"power_dbm": [0, 20], "mu": [0, 10, 50]} | (sweep or {})
    return load_config({"realizations": realizations, "methods": list(methods), "sweep": sweep, **tables})


def open_writer(path, config):
    return Writer.open(path, config, methods_with_mu=WITH_MU & set(config.methods))


def true_values(config):
    """A number for each cell that depends on its method, scenario, power, μ and realization alone."""
    numbers = np.empty([len(values) for values in config.axes.values()])
    for index in np.ndindex(numbers.shape):
        point = {name: values[at] for (name, values), at in zip(config.axes.items(), index, strict=True)}
        mu = point["mu"] if point["method"] in WITH_MU else None
        scenario = config.scenario_at(point)
        grids = [grid("size", size or 64) for size in (scenario.bs_antennas, scenario.ris_elements)]
        identity = (point["method"], point["power_dbm"], mu, scenario.shape, scenario.path_loss, grids)
        numbers[index] = zlib.crc32(repr(identity).encode())
    return numbers[..., None] + np.arange(config.realizations) / 2**20


def results(numbers, trace_length=0):
    values = {
        "status": 1 + (numbers.astype(int) % 2),
        "sum_se": numbers,
        "sum_se_bound": numbers - 1,
        "min_user_se": numbers / 4,
        "iterations": numbers // 1 % 7,
        "modulus_nmse": 1 / numbers,
        "seconds": 2 / numbers,
    }
    return values | ({"trace": numbers[:, None] + np.arange(trace_length)} if trace_length else {})


def add_results(writer, config, cells, trace_length=0):
    writer.add(cells, results(true_values(config)[tuple(np.transpose(cells))], trace_length))


def complete(path, config, trace_length=0):
    """Fill what is pending, as a sweep would, and return the number of those cells."""
    with open_writer(path, config) as writer:
        cells = np.argwhere(writer.read("status") == Status.PENDING)
        add_results(writer, config, cells, trace_length)
    return len(cells)


def open_plainly(path, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return xr.open_zarr(path, chunks=None, **options).load()


def load(path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return open_results(path).load()


def snapshot(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}
