"""Questions to a store that change nothing, need no lock, and may be asked while a sweep runs."""

from collections.abc import Callable
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from rissweep.cube.request import has_result
from rissweep.store import files
from rissweep.store.cells import Cells
from rissweep.store.layout import Layout
from rissweep.store.lifecycle import is_vacant
from rissweep.store.metadata import read_layout

Answer = TypeVar("Answer")


class DamageWarning(UserWarning):
    """A chunk of a store is damaged, and its cells were read as pending, or as lacking that variable."""


def read_config(path: str | Path) -> dict[str, Any]:
    """The resolved config of the latest run. Earlier runs may have swept other values."""
    return deepcopy(read_layout(files.absolute(path)).config)


def read_trained(path: str | Path, key: str) -> NDArray[np.float64] | None:
    values = read_layout(files.absolute(path)).trained.get(key)
    return None if values is None else np.array(values)


def read_notes(path: str | Path) -> dict[str, str]:
    """All that writers have noted. A store that is yet to be made has no notes."""
    store = files.absolute(path)
    with files.explained(store, "read"):
        return {} if is_vacant(store) else dict(read_layout(store).notes)


def holds_results_of(path: str | Path, method: str) -> bool:
    """Whether any cell of `method` has a result, at whatever values earlier runs swept."""
    store = files.absolute(path)
    return consistently(store, partial(has_results, store, method=method))


def has_results(store: Path, layout: Layout, method: str) -> bool:
    if method not in layout.methods:
        return False
    chunk, inside = divmod(layout.methods.index(method), layout.cut.chunks[0])
    cells = Cells(store, layout)
    blocks = (cells.load("status", key) for key in layout.cut.keys(layout.shape) if key[0] == chunk)
    return any(has_result(block.arrays["status"][inside]).any() for block in blocks if block)


def consistently(store: Path, question: Callable[[Layout], Answer]) -> Answer:
    """Ask again if a writer cut the cells anew, and so removed the old chunks, in the meantime."""
    layout = read_layout(store)
    while True:
        with files.explained(store, "read"):
            answer = question(layout)
        asked_of, layout = layout, read_layout(store)
        if layout.chunking == asked_of.chunking:
            return answer
