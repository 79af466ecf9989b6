"""The paper's line search over μ, made on stored cells."""

import numpy as np
import xarray as xr

from rissweep.errors import InputError
from rissweep.reduce.blocks import place, read_blocks
from rissweep.reduce.cube import Results, as_cube
from rissweep.status import Status, has_result

BEST_MU_ATTRS = {"long_name": "best μ", "units": "1"}


def best_over_mu(results: Results) -> xr.Dataset:
    """For each realization, the cell with the highest `sum_se_bound` along `mu`.

    `results` is a dataset or a store's path. The result is in memory, has no `mu` axis, and has `best_mu`
    (NaN for a method without μ). `seconds` is that of the whole search.

    A search with a pending or skipped μ has no result and takes that status, since the best of a part of the
    grid would bias the mean. A failed μ is passed over; the search fails only if every μ did.
    """
    cube = as_cube(results)
    if "mu" not in cube.dims:
        return cube
    best: dict[object, xr.Variable] = {}
    for region, block in read_blocks(cube, whole=["mu"]):
        for name, part in search_block(block).data_vars.items():
            if name not in best:
                empty = np.empty([cube.sizes[axis] for axis in part.dims], part.dtype)
                best[name] = xr.Variable(part.dims, empty, part.attrs)
            best[name][place(region, part.dims)] = part.values
    return xr.Dataset(best, cube.drop_dims("mu").coords, cube.attrs)


def is_solved(status: xr.DataArray) -> xr.DataArray:
    return status.copy(data=has_result(status.values))


def uses_mu(cube: xr.Dataset) -> xr.DataArray:
    """Along `method`: whether it has a μ."""
    names = cube["method"].values.tolist()
    with_mu = cube.attrs.get("methods_with_mu", names)
    return xr.DataArray([name in with_mu for name in names], {"method": cube["method"]})


def search_block(block: xr.Dataset) -> xr.Dataset:
    """`best_over_mu` of a loaded block that holds the whole `mu` axis."""
    if "sum_se_bound" not in block:
        raise InputError("The search over μ picks by 'sum_se_bound'. Keep that variable in the dataset.")
    # A chunk found damaged after `status` was read shows only as NaN.
    damaged = is_solved(block["status"]) & block["sum_se_bound"].isnull()
    cells = block["status"].where(~damaged, int(Status.PENDING))
    solved, searched = is_solved(cells), uses_mu(block)
    winner = block["sum_se_bound"].where(solved).fillna(-np.inf).argmax("mu")
    assert isinstance(winner, xr.DataArray)
    status = _search_status(cells, winner, searched)
    found = is_solved(status)
    best = block.drop_vars(["mu", "status"]).map(_take, keep_attrs=True, winner=winner)
    if "seconds" in best:
        total = block["seconds"].where(solved).sum("mu")
        best["seconds"] = best["seconds"].where(~searched, total)
    best["best_mu"] = winner.copy(data=block["mu"].values[winner.values]).where(searched)
    best["best_mu"].attrs = dict(BEST_MU_ATTRS)
    return best.where(found).assign(status=status)


def _search_status(cells: xr.DataArray, winner: xr.DataArray, searched: xr.DataArray) -> xr.DataArray:
    status = _take(cells, winner)
    # One copy is all that a method without μ needs: the others are pending after `mu` has grown.
    settled = ~searched & is_solved(status)
    failed = (cells == Status.FAILED).any("mu") & ~is_solved(status)
    for unfinished in (Status.SKIPPED, Status.PENDING):
        status = status.where(settled | (cells != unfinished).all("mu"), int(unfinished))
    return status.where(searched | ~failed, int(Status.FAILED)).astype(cells.dtype)


def _take(cells: xr.DataArray, winner: xr.DataArray) -> xr.DataArray:
    index = winner.variable.set_dims(cells.dims).values
    axis = cells.dims.index("mu")
    chosen = np.take_along_axis(cells.values, index, axis).squeeze(axis)
    return cells.isel(mu=0, drop=True).copy(data=chosen)
