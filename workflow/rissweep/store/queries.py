"""Questions to a store that change nothing, need no lock, and may be asked while a sweep runs."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from rissweep.errors import InputError
from rissweep.status import Status, has_result
from rissweep.store import files
from rissweep.store.blocks import Block, blank, gather, read_block, written_blocks
from rissweep.store.failures import Failure, explain_failures
from rissweep.store.layout import Key, Layout
from rissweep.store.lifecycle import is_vacant
from rissweep.store.merge import layout_of, merged
from rissweep.store.metadata import read_layout, stale_coordinates
from rissweep.store.window import Window, fixed_values, gather_grown

if TYPE_CHECKING:
    from rissweep.config import Config

Answer = TypeVar("Answer")


class DamageWarning(UserWarning):
    """A chunk of a store is damaged, and its cells were read as pending."""


@dataclass(frozen=True)
class Report:
    """The state of a store. Counts are of cells, so a method without μ counts at every μ."""

    axes: dict[str, Sequence[Any]]
    counts: dict[Status, int]
    failures: list[Failure]
    damage: list[str]
    writer_is_live: bool


def inspect_store(path: str | Path, limit: int | None = 3) -> Report:
    """Read every chunk of a store. Each failure lists at most `limit` of its cells."""
    store = files.absolute(path)
    return _consistently(store, partial(_inspect, store, limit))


def read_failures(path: str | Path, limit: int | None = None) -> list[Failure]:
    """The failed cells by reason, the commonest first, each with at most `limit` of its cells."""
    return inspect_store(path, limit).failures


def read_config(path: str | Path) -> dict[str, Any]:
    """The resolved config of the latest run. Earlier runs may have swept other values."""
    return read_layout(files.absolute(path)).config


def read_trained(path: str | Path, key: str) -> NDArray[np.float64] | None:
    values = read_layout(files.absolute(path)).trained.get(key)
    return None if values is None else np.array(values)


def read_note(path: str | Path, key: str) -> str | None:
    """What a writer noted under `key`. A store that is yet to be made has no notes."""
    store = files.absolute(path)
    with files.explained(store, "read"):
        return None if is_vacant(store) else read_layout(store).notes.get(key)


def peek_status(path: str | Path, config: "Config", *, methods_with_mu: Iterable[str]) -> NDArray[np.int8]:
    """The status that a writer would find for the cells of `config`, or the refusal that it would get."""
    store = files.absolute(path)
    asked = layout_of(config, methods_with_mu)
    shape = [*map(len, config.axes.values()), config.realizations]
    with files.explained(store, "read"):
        if is_vacant(store):
            return blank("status", shape)

    def peek(layout: Layout) -> NDArray[np.int8]:
        grown = merged(store, layout, asked)
        fetch = partial(gather_grown, partial(read_block, store, layout), layout, grown)
        return Window(grown, config.axes, fixed_values(asked.settings)).read(fetch, "status", shape)

    return _consistently(store, peek)


def holds_results_of(path: str | Path, method: str) -> bool:
    """Whether any cell of `method` has a result, at whatever values earlier runs swept."""
    store = files.absolute(path)

    def search(layout: Layout) -> bool:
        if method not in layout.axes["method"]:
            return False
        chunk, inside = divmod(layout.axes["method"].index(method), layout.chunks[0])
        blocks = (read_block(store, layout, key) for key in layout.block_keys() if key[0] == chunk)
        return any(has_result(block.arrays["status"][inside]).any() for block in blocks if block)

    return _consistently(store, search)


def read_cells(store: Path, opened: Layout, variable: str, selection: Any) -> NDArray[Any]:
    """Part of a variable as it is indexed in the layout `opened`, however the store has grown since."""

    def read(layout: Layout) -> tuple[NDArray[Any], list[str]]:
        _check_same_store(store, opened, layout)
        damage = []

        def load(key: Key) -> Block | None:
            block = read_block(store, layout, key)
            damage.extend(block.damage if block else [])
            return block

        window = Window(layout, opened.axes, fixed_values(opened.settings))
        shape = list(opened.dimensions(variable).values())
        return window.read(partial(gather, load, layout), variable, shape, selection), damage

    values, damage = _consistently(store, read)
    for fault in damage:
        message = f"{store}: {fault}; its cells are left out. Run the sweep again to compute them."
        warnings.warn(message, DamageWarning, stacklevel=1)
    return values


def _check_same_store(store: Path, opened: Layout, current: Layout) -> None:
    try:
        grown = merged(store, current, opened)
        if (grown.generation, grown.realizations) == (current.generation, current.realizations):
            return
    except InputError:
        pass
    raise InputError(f"{store}: the store was replaced by another after it was opened. Open it again.")


def _consistently(store: Path, question: Callable[[Layout], Answer]) -> Answer:
    """Ask again if a writer cut the cells anew, and so removed the old chunks, in the meantime."""
    layout = read_layout(store)
    while True:
        with files.explained(store, "read"):
            answer = question(layout)
        asked_of, layout = layout, read_layout(store)
        if layout.generation == asked_of.generation:
            return answer


def _inspect(store: Path, limit: int | None, layout: Layout) -> Report:
    damage = [f"{name} is missing or corrupt" for name, _ in stale_coordinates(store, layout)]
    counts = dict.fromkeys(Status, 0)
    failed = [np.empty(0, dtype=np.intp)]
    for key, block in written_blocks(store, layout):
        extent = layout.extent(key)
        status = block.arrays["status"][tuple(slice(part.stop - part.start) for part in extent)]
        for state in Status:
            counts[state] += int(np.count_nonzero(status == state.value))
        inside = np.nonzero(status == Status.FAILED.value)
        cells = [along + part.start for along, part in zip(inside, extent, strict=True)]
        failed.append(np.asarray(np.ravel_multi_index(cells, layout.shape)))
        damage += block.damage
    counts[Status.PENDING] += int(np.prod(layout.shape)) - sum(counts.values())
    failures = explain_failures(store, layout, np.concatenate(failed), limit)
    return Report(layout.all_axes, counts, failures, damage, files.writer_is_live(store))
