"""Which methods have a μ, and which values were asked of each.

The cells decide, so that the answer follows a method through renaming, selection and `xr.concat`. Within the
analysis it travels as the coordinate `searched_mu`: the values as text, or "" for a method without μ.
"""

import json

import numpy as np
import xarray as xr

from rissweep.analysis.blocks import read_blocks
from rissweep.cube.mu_search import SCORE
from rissweep.cube.request import Status, has_result

SEARCHED_MU = "searched_mu"


def with_searched_mu(cube: xr.Dataset) -> xr.Dataset:
    """The cube with that coordinate."""
    if "mu" not in cube.dims:
        return cube
    with_mu = _find_has_mu(cube)
    texts = [
        " ".join(map(repr, _asked_of(name, cube, touched))) if has else ""
        for name, has, touched in zip(cube["method"].values, with_mu, _touched(cube, with_mu), strict=True)
    ]
    return cube.assign_coords({SEARCHED_MU: ("method", np.array(texts, object))})


def has_mu(cube: xr.Dataset) -> xr.DataArray:
    """Along `method`: whether it has a μ."""
    return cube[SEARCHED_MU].reset_coords(drop=True) != ""


def is_asked(cube: xr.Dataset) -> xr.DataArray:
    """Along `method` and `mu`: whether a run asked for that pair. A method without μ stands at every value."""
    listed = np.vectorize(lambda text, mu: not text or mu in map(float, text.split()), [bool])
    return xr.apply_ufunc(listed, cube[SEARCHED_MU].reset_coords(drop=True), cube["mu"].variable)


def _find_has_mu(cube: xr.Dataset) -> np.ndarray:
    """Copies along `mu` are equal to the bit, and solves never take the same time. Failing both, the name tells."""
    names = cube["method"].values.tolist()
    differs, repeats = np.zeros((2, len(names)), bool)
    compared = [name for name in (SCORE, "seconds") if name in cube]
    blocks = read_blocks(cube[["status", *compared]], whole=["method", "mu"])
    for _, block in blocks if compared and cube.sizes["mu"] > 1 else ():
        solved = has_result(_by_method_and_mu(block["status"]))
        for name in compared:
            values = np.where(solved, _by_method_and_mu(block[name]), np.nan)
            differs |= (np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)).any(-1)
        repeats |= (solved.sum(1) > 1).any(-1)
        if repeats.all():
            break
    return np.where(repeats, differs, np.isin(names, cube.attrs.get("methods_with_mu", names)))


def _touched(cube: xr.Dataset, with_mu: np.ndarray) -> np.ndarray:
    """Along `method` and `mu`: whether any cell is no longer pending."""
    touched = np.outer(~with_mu, np.ones(cube.sizes["mu"], bool))
    for _, block in read_blocks(cube[["status"]], whole=["method", "mu"]) if with_mu.any() else ():
        touched |= (_by_method_and_mu(block["status"]) != Status.PENDING).any(-1)
        if touched.all():
            break
    return touched


def _asked_of(name: str, cube: xr.Dataset, touched: np.ndarray) -> list[float]:
    """The values that it has begun, and any more that the store lists, if that list can be this method's."""
    every = cube["mu"].values
    if SEARCHED_MU in cube.attrs:
        listed = json.loads(cube.attrs[SEARCHED_MU]).get(name, [])
    else:  # A cube from elsewhere has one grid for all, unless it was joined and so has NaN for a status.
        is_whole = cube["status"].dtype.kind != "f" and name in cube.attrs.get("methods_with_mu", [name])
        listed = every.tolist() * is_whole
    begun = every[touched].tolist()
    return (listed if set(begun) <= set(listed) else begun) or every.tolist()


def _by_method_and_mu(cells: xr.DataArray) -> np.ndarray:
    return cells.transpose("method", "mu", ...).values.reshape(cells.sizes["method"], cells.sizes["mu"], -1)
