"""What a task is given. All of it is picklable, and none of it refers to the driver's files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from risbeam import Scenario
    from rissweep.channel_files import ChannelSet
    from rissweep.plan.own_methods import OwnMethod

# A cell within one scenario. `setup` numbers the combinations of method, power and solver options.
CELL = np.dtype([("realization", np.int64), ("setup", np.int64), ("mu", np.int64)])


@dataclass(frozen=True)
class Setup:
    """A solve but for its channel and its μ. `training` names the trained values that it needs."""

    method: str
    snr: float
    options: Mapping[str, Any]
    training: str | None = None


@dataclass(frozen=True)
class Batch:
    """Cells of one scenario, sorted so that those which share a draw, and then a setup, are neighbours."""

    source: Scenario | ChannelSet
    seed: int
    weights: tuple[float, ...] | None
    cells: np.ndarray
    setups: Mapping[int, Setup]
    mus: tuple[float, ...]
    own_methods: Mapping[str, OwnMethod]
    trace_length: int = 0
    cell_timeout: float | None = None


@dataclass(frozen=True)
class Training:
    """PINet's training for one scenario and power, on the draws `realizations` of `source`."""

    source: Scenario | ChannelSet
    seed: int
    weights: tuple[float, ...] | None
    snr: float
    realizations: tuple[int, ...]
