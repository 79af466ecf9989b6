"""Stores of made-up results whose digits reveal their cell, written without solving anything."""

import json
import warnings
import zlib

import numpy as np
import xarray as xr

from risbeam.channels.planar import grid
from rissweep.cube.request import Quantity, Request, Status
from rissweep.store import Writer, open_results

SE = "bit/s/Hz"
SCORES = {
    "sum_se": Quantity("sum spectral efficiency", SE, always_finite=True),
    "sum_se_bound": Quantity("lower bound on the sum spectral efficiency", SE, always_finite=True),
    "min_user_se": Quantity("spectral efficiency of the weakest user", SE, always_finite=True),
    "iterations": Quantity("outer iterations"),
    "modulus_nmse": Quantity("modulus NMSE before projection"),
    "seconds": Quantity("solve time", "s", always_finite=True),
}
EXTRAS = {
    "trace": Quantity("lower bound after each iteration", SE, dims=("iteration",)),
    "efficiency": Quantity("efficiency"),
    "precoder": Quantity("precoder", dtype="complex128", dims=("antenna", "user"), bulky=True),
}
LABELS = {
    "method": Quantity("method", ""),
    "ris_count": Quantity("number of surfaces"),
    "power_dbm": Quantity("transmit power", "dBm"),
    "mu": Quantity("regularisation weight μ"),
    "users": Quantity("number of users"),
    "initial_precoder": Quantity("initial precoder", ""),
}
SETTINGS = {
    "seed": 1,
    "weights": None,
    "scenario.users": 4,
    "scenario.bs_antennas": 16,
    "scenario.ris_elements": 64,
    "scenario.path_loss": "paper",
    "solver.tolerance": None,
}
# Every method reads the rest.
READ_BY = {"mu": {"gpi-pris", "r-gpi-pris"}, "step": {"mine"}, "phase_bits": {"gpi-pris", "mine"}}


def label(name):
    return LABELS.get(name) or Quantity(name.replace("_", " "))


def make_request(realizations=3, methods=("gpi-pris", "rzf-mo"), sweep=None, settings=None, keep=(), **rest):
    axes = {"method": list(methods), "ris_count": [2], "power_dbm": [0.0, 20.0], "mu": [0.0, 10.0, 50.0]}
    for name, values in (sweep or {}).items():
        axes[name] = list(map(float, values)) if name in ("power_dbm", "mu") else values
    settings = {
        key: value for key, value in (SETTINGS | (settings or {})).items() if name_of(key) not in axes
    }
    names = {*axes, *map(name_of, settings)} - {"method"}
    reads = {each: frozenset(name for name in names if each in READ_BY.get(name, [each])) for each in methods}
    return Request(
        axes=axes,
        realizations=realizations,
        reads=reads,
        variables=SCORES | {name: EXTRAS[name] for name in keep},
        labels={name: label(name) for name in axes},
        settings=settings,
        config={"methods": list(methods), "realizations": realizations},
        **rest,
    )


def name_of(key):
    return key.rpartition(".")[2]


def true_values(request):
    """A number for each cell that depends on its method, the settings that it reads and its realization."""
    numbers = np.empty([len(values) for values in request.axes.values()])
    for index in np.ndindex(numbers.shape):
        point = {name_of(key): value for key, value in request.settings.items()}
        point |= {name: values[at] for (name, values), at in zip(request.axes.items(), index, strict=True)}
        point |= {name: grid(name, as_size(point[name])) for name in ("bs_antennas", "ris_elements")}
        read = sorted(request.reads[point["method"]])
        identity = [point["method"], *((name, point[name]) for name in read if point[name])]
        numbers[index] = zlib.crc32(repr(identity).encode())
    return numbers[..., None] + np.arange(request.realizations) / 2**20


def as_size(value):
    return tuple(map(int, value.split("x"))) if isinstance(value, str) else value


def results(numbers, keep=(), length=3):
    """`length` is that of the variables' own dimensions."""
    extras = {
        "trace": numbers[:, None] + np.arange(length),
        "efficiency": numbers / 8,
        "precoder": numbers[:, None, None] * np.ones((2, 1)) + 1j * np.arange(length),
    }
    return {
        "status": 1 + (numbers.astype(int) % 2),
        "sum_se": numbers,
        "sum_se_bound": numbers - 1,
        "min_user_se": numbers / 4,
        "iterations": numbers // 1 % 7,
        "modulus_nmse": 1 / numbers,
        "seconds": 2 / numbers,
    } | {name: values for name, values in extras.items() if name in keep}


def add_results(writer, request, cells, length=3, fill=False):
    numbers = true_values(request)[tuple(np.transpose(cells))]
    writer.add(cells, results(numbers, request.variables, length), fill=fill)


def complete(path, request, length=3, part=(0, 1)):
    """Solve what is pending or lacks a variable, as a sweep would, and return the number of those cells."""
    with Writer.open(path, request) as writer:
        lacking = [writer.lacking(name) for name in request.variables]
        cells = np.argwhere((writer.read("status") == Status.PENDING) | np.any(lacking, axis=0))
        cells = cells[cells[:, -1] % part[1] == part[0]]
        add_results(writer, request, cells, length, fill=np.any(lacking))
    return len(cells)


def open_plainly(path, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return xr.open_zarr(path, chunks=None, **options).load()


def load(path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return open_results(path).load()


def searched_mu(cube):
    return json.loads(cube.attrs["searched_mu"])


def snapshot(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}
