"""MATLAB files: an array for each variable, a vector for each axis."""

import json
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.io import savemat

from rissweep.common.errors import InputError
from rissweep.common.paths import replacing
from rissweep.export.spelling import distinct, matlab_name

LARGEST_ARRAY_BYTES = 2**31
_HEADER = ("dimensions", "dimensions_of", "units", "attributes")


def write_mat(path: Path, data: xr.Dataset) -> None:
    """Write a summary or a cube as a MAT file of version 5, with one variable in memory at a time."""
    for name, array in data.data_vars.items():
        if max(array.dtype.itemsize, 8) * array.size >= LARGEST_ARRAY_BYTES:
            raise InputError(
                f"{path}: {name} has {array.size:,} values, and a MAT file holds under 2 GB a variable. "
                "Select fewer values, or write CSV."
            )
    # A running sweep writes status last, so values read after it are at least as new.
    variables = sorted(data.data_vars, key=lambda name: name != "status")
    every = [*data.dims, *variables]
    names = dict(zip(every, distinct(map(matlab_name, every), taken=_HEADER), strict=True))

    def dimensions(variable: object) -> np.ndarray:
        return _vector(np.array([names[axis] for axis in data[variable].dims]))

    header = {
        "dimensions": dimensions(next(name for name in ("mean", "trace", "status") if name in data)),
        "dimensions_of": {names[name]: dimensions(name) for name in variables},
        **{names[axis]: _vector(data[axis].values) for axis in data.dims},
        "units": {names[name]: data[name].attrs.get("units", "1") for name in variables},
        "attributes": json.dumps(data.attrs, default=str),
    }
    with replacing(path) as draft, draft.open("wb") as file:
        savemat(file, header, oned_as="column", long_field_names=True)
        for name in variables:
            values = data[name].compute(scheduler="synchronous").values
            values = values.astype(complex if values.dtype.kind == "c" else float, copy=False)
            savemat(file, {names[name]: values}, do_compression=True, oned_as="column")


def _vector(values: np.ndarray) -> np.ndarray:
    """Doubles, as MATLAB's integer arithmetic rounds; or a cell array of text."""
    return values.astype(float) if values.dtype.kind in "biuf" else np.array(values.tolist(), dtype=object)
