"""The search over μ: of one realization's solves at several μ, which one counts.

μ is the weight of the unit-modulus penalty in the paper's methods. Every cube has an axis of μ, and a method
without one is solved once and repeated along it. The rule is here, on plain arrays with μ as their last axis, and
`analysis/search.py` applies it to a dataset.
"""

from collections.abc import Callable, Container
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rissweep.cube.request import Status, has_result

# The name of μ as a setting, as an argument of a user's method, and as an axis of every cube.
MU = "mu"
# The attribute of the `method` axis in which a store records the search. It is JSON text with "values", the whole
# axis of μ, and "asked", the values that runs asked of each method; none of a method without μ.
RECORD = "mu_search"
# The bound needs only the estimate, so the true channel has no say in the choice.
SCORE = "sum_se_bound"
MERIT = "merit"


def scores(read: Callable[[str], np.ndarray], variables: Container[Any]) -> np.ndarray:
    """What the search maximises in each cell: its `merit` if it has one, else the bound on its sum rate.

    read: gives the values of one of the cube's `variables`.
    """
    if MERIT not in variables:
        return read(SCORE)
    merit = read(MERIT)
    return np.where(np.isnan(merit), read(SCORE), merit)


def line_search(
    status: np.ndarray, score: np.ndarray, asked: ArrayLike = True, has_mu: ArrayLike = True
) -> tuple[np.ndarray, np.ndarray]:
    """The index of the highest score along the last axis, and the status of that search.

    A search with a pending or skipped μ takes that status, since the best of a part of the grid would bias a
    mean. A failed μ is passed over. A method without μ needs only one of its copies.

    asked, has_mu: for each cell, whether its μ was asked of its method, and whether that has a μ at all.
    """
    # A chunk found damaged after `status` was read shows only as NaN.
    status = np.where(has_result(status) & np.isnan(score), np.int8(Status.PENDING), status)
    solved, failed = has_result(status), (status == Status.FAILED).any(-1)
    winner = np.where(solved, np.nan_to_num(score), -np.inf).argmax(-1)
    outcome = np.where(failed, np.int8(Status.FAILED), np.int8(Status.PENDING))
    outcome = np.where(solved.any(-1), np.take_along_axis(status, winner[..., None], -1)[..., 0], outcome)
    awaited = has_mu | ~(solved.any(-1) | failed)[..., None]
    outcome[(awaited & (status == Status.SKIPPED)).any(-1)] = Status.SKIPPED
    outcome[(awaited & asked & (status == Status.PENDING)).any(-1)] = Status.PENDING
    return winner, outcome
