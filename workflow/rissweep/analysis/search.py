"""The line search over μ, made on a cube."""

import numpy as np
import xarray as xr

from rissweep.analysis.blocks import gather, read_blocks
from rissweep.analysis.cube import Results, as_cube
from rissweep.analysis.searched_mu import SEARCHED_MU, has_mu, is_asked, with_searched_mu
from rissweep.common.errors import InputError
from rissweep.cube.mu_search import SCORE, line_search, scores
from rissweep.cube.request import has_result

BEST_MU_ATTRS = {"long_name": "best μ", "units": "1"}


def best_over_mu(results: Results) -> xr.Dataset:
    """For each realization, the cell with the highest `sum_se_bound` along `mu`, or `merit` if it has one.

    `results` is a dataset or a store's path. The result is in memory, has no `mu` axis, and has `best_mu`
    (NaN for a method without μ). `seconds` is that of the whole search.

    Each method is searched over the values that were asked of it. A search with a pending or skipped μ has no
    result and takes that status, since the best of a part of the grid would bias the mean. A failed μ is passed
    over; the search fails only if every μ did.
    """
    cube = with_searched_mu(as_cube(results))
    if "mu" not in cube.dims:
        return cube
    parts = ((region, search_block(block)) for region, block in read_blocks(cube, whole=["mu"]))
    return gather(parts, cube.drop_vars(SEARCHED_MU).drop_dims("mu"))


def is_solved(status: xr.DataArray) -> xr.DataArray:
    return status.copy(data=has_result(status.values))


def search_block(block: xr.Dataset) -> xr.Dataset:
    """`best_over_mu` of a loaded block that holds the whole `mu` axis."""
    if SCORE not in block:
        raise InputError(f"The search over μ picks by {SCORE!r}. Keep that variable in the dataset.")
    cells = block["status"].variable
    points = [axis for axis in cells.dims if axis != "mu"]

    def mu_last(array: xr.DataArray) -> np.ndarray:
        return array.variable.set_dims(cells.sizes).transpose(*points, "mu").values

    status, with_mu = mu_last(block["status"]), mu_last(has_mu(block))
    score = scores(lambda name: mu_last(block[name]), block)
    winner, outcome = line_search(status, score, mu_last(is_asked(block)), with_mu)
    searched = with_mu.any(-1)
    best = {
        name: _take(array.variable, xr.Variable(points, winner))
        for name, array in block.data_vars.items()
        if name != "status"
    }
    if "seconds" in best:
        total = np.nansum(np.where(has_result(status), mu_last(block["seconds"]), 0), -1)
        best["seconds"] = best["seconds"].copy(data=np.where(searched, total, best["seconds"].values))
    best_mu = np.where(searched, block["mu"].values[winner], np.nan)
    best["best_mu"] = xr.Variable(points, best_mu, BEST_MU_ATTRS)
    found = xr.Variable(points, has_result(outcome))
    masked = {name: values.where(found) for name, values in best.items()}
    coords = {axis: block[axis].variable for axis in block.indexes if axis != "mu"}
    return xr.Dataset(masked | {"status": xr.Variable(points, outcome, cells.attrs)}, coords)


def _take(cells: xr.Variable, winner: xr.Variable) -> xr.Variable:
    axis = cells.dims.index("mu")
    chosen = np.take_along_axis(cells.values, winner.set_dims(cells.dims).values, axis).squeeze(axis)
    return cells.isel(mu=0).copy(data=chosen.astype(float) if chosen.dtype.kind == "b" else chosen)
