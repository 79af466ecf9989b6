"""A store as a writer would find it, for a dry run."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rissweep.cube.request import Request
from rissweep.store import files
from rissweep.store.grown import GrownCells
from rissweep.store.growth import Growth, grow, layout_of
from rissweep.store.layout import Layout
from rissweep.store.lifecycle import is_vacant
from rissweep.store.queries import Answer, consistently, has_results
from rissweep.store.window import Gather, Window


class Preview:
    """The reading half of a `Writer`. It takes no lock, writes nothing, and keeps no cells."""

    def __init__(self, store: Path, request: Request) -> None:
        self._store, self._request = store, request
        self._axes = {**request.axes, "realization": range(request.realizations)}
        self._asked = layout_of(store, request)
        self._latest: tuple[Layout, Growth] | None = None
        self.reads = self._ask(
            lambda layout, *_: {name: frozenset(read) for name, read in layout.reads.items()}
        )

    def read(self, variable: str, selection: Any = ()) -> NDArray[Any]:
        return self._ask(
            lambda layout, window, gather: window.read(
                gather, variable, selection, layout.own_shape(variable)
            )
        )

    def lacking(self, variable: str, selection: Any = ()) -> NDArray[np.bool_]:
        return self._ask(lambda _, window, gather: window.lacking(gather, variable, selection))

    def _ask(self, question: Callable[[Layout, Window, Gather], Answer]) -> Answer:
        def answer(growth: Growth) -> Answer:
            window = Window(growth.new, self._axes, self._request.settings)
            return question(growth.new, window, GrownCells(self._store, growth).gather)

        with files.explained(self._store, "read"):
            if is_vacant(self._store):
                return answer(self._growth(self._asked))
        return consistently(self._store, lambda layout: answer(self._growth(layout)))

    def _growth(self, stored: Layout) -> Growth:
        if self._latest is None or self._latest[0] != stored:
            holds = partial(has_results, self._store, stored)
            self._latest = stored, grow(self._store, stored, self._asked, self._request.redo, holds)
        return self._latest[1]


def peek(path: str | Path, request: Request) -> Preview:
    """What `Writer.open` would find for this request, or the refusal that it would get."""
    return Preview(files.to_write(path), request)
