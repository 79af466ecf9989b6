"""An estimator's learning, and draws that use it. It travels as bytes, so that Dask holds no class of ours."""

from __future__ import annotations

import pickle
from functools import lru_cache
from typing import Any

from rissweep.plan.batch import Learning
from rissweep.user_code.calls import Unusable

# What `learn` gave, the reason why it failed, or None where the source is to learn for itself.
Taught = bytes | str | None

_unpacked = lru_cache(maxsize=4)(pickle.loads)


def learn(learning: Learning) -> bytes:
    return pickle.dumps(learning.source.learn(learning.seed))


def draw_arguments(taught: Taught) -> dict[str, Any]:
    """What to pass on to the source's `draw`."""
    if isinstance(taught, str):
        raise Unusable(f"its estimator could not learn: {taught}")
    return {} if taught is None else {"learned": _unpacked(taught)}
