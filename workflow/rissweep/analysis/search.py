"""The search over μ, made on a dataset. The rule itself is in `cube/mu_search.py`.

The search must know which methods have a μ, and which values were asked of each. A store records that on its
`method` axis. Renaming the methods or joining two cubes outdates the record, and only then is it inferred from
the cells. Within the analysis it travels as the coordinate `searched_mu`: the values as text, or "" for none.
"""

import json

import numpy as np
import xarray as xr

from rissweep.analysis.cube import Results, as_cube, gather, read_blocks
from rissweep.common.errors import InputError
from rissweep.cube.mu_search import MU, RECORD, SCORE, line_search, scores
from rissweep.cube.request import Status, has_result

BEST_MU = "best_mu"
BEST_MU_ATTRS = {"long_name": "best μ", "units": "1"}
_SEARCHED_MU = "searched_mu"


def best_over_mu(results: Results) -> xr.Dataset:
    """For each realization, the cell with the highest `sum_se_bound` along `mu`, or `merit` if it has one.

    `results` is a dataset or a store's path. The result is in memory, has no `mu` axis, and has `best_mu`
    (NaN for a method without μ). `seconds` is that of the whole search.

    Each method is searched over the values that were asked of it. A search with a pending or skipped μ has no
    result and takes that status, since the best of a part of the grid would bias the mean. A failed μ is passed
    over; the search fails only if every μ did.
    """
    cube = with_searched_mu(as_cube(results))
    if MU not in cube.dims:
        return cube
    parts = ((region, search_block(block)) for region, block in read_blocks(cube, whole=[MU]))
    return gather(parts, cube.drop_vars(_SEARCHED_MU).drop_dims(MU))


def search_block(block: xr.Dataset) -> xr.Dataset:
    """`best_over_mu` of a loaded block that holds the whole axis of μ."""
    if SCORE not in block:
        raise InputError(f"The search over μ picks by {SCORE!r}. Keep that variable in the dataset.")
    cells = block["status"].variable
    points = [axis for axis in cells.dims if axis != MU]

    def mu_last(array: xr.DataArray) -> np.ndarray:
        return array.variable.set_dims(cells.sizes).transpose(*points, MU).values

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
    best_mu = np.where(searched, block[MU].values[winner], np.nan)
    best[BEST_MU] = xr.Variable(points, best_mu, BEST_MU_ATTRS)
    found = xr.Variable(points, has_result(outcome))
    masked = {name: values.where(found) for name, values in best.items()}
    coords = {axis: block[axis].variable for axis in block.indexes if axis != MU}
    return xr.Dataset(masked | {"status": xr.Variable(points, outcome, cells.attrs)}, coords)


def solves_with(status: Status, block: xr.Dataset, searched: xr.Dataset | None) -> xr.DataArray:
    """How many solves of each realization have a status other than a result.

    searched: the block after `search_block`, or None to keep each μ apart. A method without μ counts once.
    """
    cells = block["status"] == status
    if MU not in block.dims:
        return cells
    if status == Status.PENDING and cells.any():
        cells &= is_asked(block)
    return cells if searched is None else cells.sum(MU).where(has_mu(block), searched["status"] == status)


def has_choice_of_mu(cube: xr.Dataset) -> bool:
    """Whether any method has more than one value of μ to choose from. If not, users hear nothing of a search."""
    return MU in cube.dims and bool(((is_asked(cube) & has_mu(cube)).sum(MU) > 1).any())


def has_mu(cube: xr.Dataset) -> xr.DataArray:
    """Along `method`: whether it has a μ."""
    return cube[_SEARCHED_MU].reset_coords(drop=True) != ""


def is_asked(cube: xr.Dataset) -> xr.DataArray:
    """Along `method` and μ: whether a run asked for that pair. A method without μ stands at every value."""
    listed = np.vectorize(lambda text, mu: not text or mu in map(float, text.split()), [bool])
    return xr.apply_ufunc(listed, cube[_SEARCHED_MU].reset_coords(drop=True), cube[MU].variable)


def with_searched_mu(cube: xr.Dataset) -> xr.Dataset:
    """The cube with the coordinate that the functions above read, in place of the store's record."""
    attributes = {key: value for key, value in cube["method"].attrs.items() if key != RECORD}
    coords = {"method": ("method", cube["method"].values, attributes)}
    if MU in cube.dims:
        texts = [" ".join(map(repr, values)) for values in _recorded(cube) or _inferred(cube)]
        coords[_SEARCHED_MU] = ("method", np.array(texts, object), {})
    return cube.assign_coords(coords)


def _take(cells: xr.Variable, winner: xr.Variable) -> xr.Variable:
    axis = cells.dims.index(MU)
    chosen = np.take_along_axis(cells.values, winner.set_dims(cells.dims).values, axis).squeeze(axis)
    return cells.isel({MU: 0}).copy(data=chosen.astype(float) if chosen.dtype.kind == "b" else chosen)


def _recorded(cube: xr.Dataset) -> list[list[float]] | None:
    """The values of μ that the store lists for each method, or None if its record is not about this cube.

    xarray drops the record when the methods are renamed. A join keeps that of its first cube, but shows in names
    or values that the record lacks, or in a status that holds NaN.
    """
    if RECORD not in cube["method"].attrs or _was_padded(cube):
        return None
    record, names = json.loads(cube["method"].attrs[RECORD]), cube["method"].values.tolist()
    knows_all = set(names) <= set(record["asked"]) and set(cube[MU].values.tolist()) <= set(record["values"])
    return [record["asked"][name] for name in names] if knows_all and len(set(names)) == len(names) else None


def _inferred(cube: xr.Dataset) -> list[list[float]]:
    """The values of μ of each method, as far as the cells tell."""
    with_mu, names = _depends_on_mu(cube), cube["method"].values
    return [
        _asked_of(name, cube, begun) if has else []
        for name, has, begun in zip(names, with_mu, _begun(cube, with_mu), strict=True)
    ]


def _depends_on_mu(cube: xr.Dataset) -> np.ndarray:
    """Along `method`: whether its designs differ along μ. Where no realization has two, its name tells."""
    names = cube["method"].values.tolist()
    differs, has_two = np.zeros((2, len(names)), bool)
    can_compare = SCORE in cube and cube.sizes[MU] > 1
    for _, block in read_blocks(cube[["status", SCORE]], whole=["method", MU]) if can_compare else ():
        solved = has_result(_by_method_and_mu(block["status"]))
        values = np.where(solved, _by_method_and_mu(block[SCORE]), np.nan)
        differs |= (np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)).any(-1)
        has_two |= (solved.sum(1) > 1).any(-1)
        if differs.all():
            break
    return np.where(has_two, differs, np.isin(names, cube.attrs.get("methods_with_mu", names)))


def _begun(cube: xr.Dataset, with_mu: np.ndarray) -> np.ndarray:
    """Along `method` and μ: whether any cell is no longer pending."""
    begun = np.outer(~with_mu, np.ones(cube.sizes[MU], bool))
    for _, block in read_blocks(cube[["status"]], whole=["method", MU]) if with_mu.any() else ():
        begun |= (_by_method_and_mu(block["status"]) != Status.PENDING).any(-1)
        if begun.all():
            break
    return begun


def _asked_of(name: str, cube: xr.Dataset, begun: np.ndarray) -> list[float]:
    """The values that a method has begun; or those listed under its name, if they include all of these."""
    every = cube[MU].values
    if _SEARCHED_MU in cube.attrs:
        listed = json.loads(cube.attrs[_SEARCHED_MU]).get(name, [])
    else:  # A cube from elsewhere has one grid for all its methods, unless it was joined.
        has_all = not _was_padded(cube) and name in cube.attrs.get("methods_with_mu", [name])
        listed = every.tolist() * has_all
    seen = every[begun].tolist()
    return (listed if set(seen) <= set(listed) else seen) or every.tolist()


def _was_padded(cube: xr.Dataset) -> bool:
    """Whether cubes with different axes were joined, which leaves NaN in `status`."""
    return cube["status"].dtype.kind == "f"


def _by_method_and_mu(cells: xr.DataArray) -> np.ndarray:
    return cells.transpose("method", MU, ...).values.reshape(cells.sizes["method"], cells.sizes[MU], -1)
