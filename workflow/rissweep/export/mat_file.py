"""MATLAB files: an array for each variable, a vector for each axis."""

import json
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.io import savemat

from rissweep.errors import InputError
from rissweep.output_file import replacing
from rissweep.reduce.cube import is_numeric

_LARGEST_ARRAY_BYTES = 2**31
# A variable of these names would hide MATLAB's own function after `load`.
_RENAMED = {"mean": "average", "count": "samples", "trace": "traces", "seconds": "solve_seconds"}


def write_mat(path: Path, data: xr.Dataset) -> None:
    """Write version 5, with one variable in memory at a time. `dimensions` names the arrays' axes."""
    widest = max(data.data_vars.values(), key=lambda variable: variable.ndim)
    if 8 * widest.size >= _LARGEST_ARRAY_BYTES:
        raise InputError(
            f"{path}: {widest.name} has {widest.size:,} values, and a MAT file holds under 2 GB a variable. "
            "Select fewer values, or write CSV."
        )
    # A running sweep writes status last, so values read after it are at least as new.
    names = sorted(map(str, data.data_vars), key=lambda name: name != "status")
    header = {
        "dimensions": _vector(np.array(widest.dims)),
        **{str(axis): _vector(data[axis].values) for axis in widest.dims},
        "units": {_RENAMED.get(name, name): data[name].attrs.get("units", "1") for name in names},
        "attributes": json.dumps(data.attrs, default=str),
    }
    with replacing(path) as draft, draft.open("wb") as file:
        savemat(file, header, oned_as="column")
        for name in names:
            values = data[name].compute(scheduler="synchronous").values.astype(float, copy=False)
            savemat(file, {_RENAMED.get(name, name): values}, do_compression=True, oned_as="column")


def _vector(values: np.ndarray) -> np.ndarray:
    """Doubles, as MATLAB's integer arithmetic rounds; or a cell array of text."""
    return values.astype(float) if is_numeric(values) else np.array(values.tolist(), dtype=object)
