"""Which values of μ were asked of each method.

The coordinate `searched_mu` holds them as text along `method`, so that they follow a method through renaming,
selection and `xr.concat`. It is empty for a method without μ.
"""

import warnings

import numpy as np
import xarray as xr

from rissweep.line_search import SCORE
from rissweep.reduce.blocks import read_blocks
from rissweep.status import Status, has_result

SEARCHED_MU = "searched_mu"


def with_searched_mu(cube: xr.Dataset) -> xr.Dataset:
    """The cube with that coordinate, which is worked out from its cells if it has been lost."""
    if "mu" not in cube.dims or (SEARCHED_MU in cube.coords and cube[SEARCHED_MU].notnull().all()):
        return cube
    status = cube["status"]
    others = [axis for axis in status.dims if axis not in ("method", "mu")]
    # Joining cubes leaves NaN at the values that one of them lacks.
    joined = status.dtype.kind == "f"
    present = status.notnull().any(others).values if joined else [slice(None)] * cube.sizes["method"]
    texts = [
        " ".join(map(repr, cube["mu"].values[where].tolist())) if with_mu else ""
        for where, with_mu in zip(present, _infer_has_mu(cube), strict=True)
    ]
    return cube.assign_coords({SEARCHED_MU: ("method", np.array(texts, object))})


def has_mu(cube: xr.Dataset) -> xr.DataArray:
    """Along `method`: whether it has a μ."""
    return cube[SEARCHED_MU].reset_coords(drop=True) != ""


def is_asked(cube: xr.Dataset) -> xr.DataArray:
    """Along `method` and `mu`: whether a run asked for that pair. A method without μ stands at every value."""
    listed = np.vectorize(lambda text, mu: not text or mu in map(float, text.split()), [bool])
    return xr.apply_ufunc(listed, cube[SEARCHED_MU].reset_coords(drop=True), cube["mu"].variable)


def _infer_has_mu(cube: xr.Dataset) -> np.ndarray:
    """Copies along `mu` are equal to the bit, and solves never take the same time."""
    names = cube["method"].values.tolist()
    differs, repeats, partial = np.zeros((3, len(names)), bool)
    compared = [name for name in (SCORE, "seconds") if name in cube]
    for region, block in read_blocks(cube[["status", *compared]], whole=["mu"]):
        status = block["status"]
        solved = status.copy(data=has_result(status.values))
        others = [axis for axis in status.dims if axis not in ("method", "mu")]
        for name in compared:
            values = block[name].where(solved)
            spread = values.fillna(-np.inf).max("mu") > values.fillna(np.inf).min("mu")
            differs[region["method"]] |= spread.any(others).values
        repeats[region["method"]] |= (solved.sum("mu") > 1).any(others).values
        partial[region["method"]] |= (
            (solved.any("mu") & (status == Status.PENDING).any("mu")).any(others).values
        )
    listed = np.isin(names, cube.attrs.get("methods_with_mu", names))
    if guessed := np.compress(partial & ~(differs | repeats | listed), names).tolist():
        warnings.warn(
            f"The results have lost their coordinate {SEARCHED_MU!r}, and hold one μ of {', '.join(guessed)}. "
            "That is taken as the whole search.",
            stacklevel=2,
        )
    return differs | (listed & ~repeats)
