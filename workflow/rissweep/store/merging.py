"""Joining stores into a new one. It is built beside its place and renamed, and the inputs are only read."""

import json
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rissweep.common.errors import InputError
from rissweep.cube.mu_search import SCORE
from rissweep.cube.request import DEFINITION, FOLDER, VERSION, agree, fingerprint_in, has_result
from rissweep.store import agreement, files, lifecycle, lock, metadata
from rissweep.store.agreement import SIGNATURE, is_same_solve
from rissweep.store.blocks import Arrays, blank, holds, mask_of, progress_of
from rissweep.store.failures import log_for
from rissweep.store.growth import Growth, as_seen_by, growth_into, joined
from rissweep.store.layout import FORMAT, ChunkGrid, Indices, Layout, setting_name, sorted_axes
from rissweep.store.lifecycle import GrownCells
from rissweep.store.queries import DamageWarning


def merge_stores(paths: Iterable[str | Path], path: str | Path) -> None:
    """Write the store at `path` that holds the cells of all of `paths`. `rissweep.merge` also opens it."""
    stores, output = list(dict.fromkeys(map(files.absolute, paths))), files.to_write(path)
    lock.require_locks(output)
    _require_free(output, stores)
    layouts = {store: _read(store) for store in stores}
    layout = _joint_layout(layouts)
    cells = _MergedCells(layout, {store: growth_into(each, layout) for store, each in layouts.items()})
    with files.explained(output, "write"):
        lifecycle.remove_drafts(output)
        with lifecycle.drafted(output) as disk:
            lifecycle.write_cells(disk, layout, list(layout.generations), cells.gather, layout.realizations)
            for store in reversed(stores):  # a later line overrules
                if metadata.read_layout(store).chunking != layouts[store].chunking:
                    raise InputError(f"{store}: a run reshaped this store during the merge. Merge again.")
                if log := log_for(store, cells.sources[store].old, layout):
                    disk.append(files.FAILURES, log)
            metadata.commit(disk, layout)
    for fault in cells.damage:
        warnings.warn(f"{fault}; its cells are left out.", DamageWarning, stacklevel=1)
    if cells.disputed:
        warnings.warn(
            f"The stores have different results for {cells.disputed:,} of their cells, as other machines or "
            "versions can give. Each comes whole from the first store that has it, without any variable that "
            "only a later store kept. To take the other's, name that store first.",
            RuntimeWarning,
            stacklevel=1,
        )


def _require_free(output: Path, stores: Sequence[Path]) -> None:
    if not stores:
        raise InputError("There are no stores to merge. Give the .zarr folders that `rissweep run` wrote.")
    if any(store in output.parents for store in stores):
        raise InputError(f"{output}: this is inside a store to merge. Choose another output with -o.")
    with files.explained(output, "write"):
        if not lifecycle.is_vacant(output):
            raise InputError(
                f"{output}: this exists, and a merge replaces nothing. Choose another output with -o."
            )


def _read(store: Path) -> Layout:
    with files.explained(store, "read"):
        layout = metadata.with_asked(store, metadata.read_layout(store))
    if lock.writer_is_live(store):
        warnings.warn(f"{store}: a run is still writing to it. Later results are left out.", stacklevel=1)
    return layout


class _MergedCells:
    """The cells of the new store. Each comes whole from one solve: that of the first store where it got furthest.

    Another store adds variables to a cell only if it holds the same solve.
    disputed: the number of solves for which the stores hold different designs.
    """

    def __init__(self, layout: Layout, sources: dict[Path, Growth]) -> None:
        self._layout, self._originals = layout, layout.originals()
        self._signature = [name for name in SIGNATURE if name in layout.narrow]
        self.sources = sources
        self.damage: dict[str, None] = {}
        self.disputed = 0

    def gather(self, arrays: Sequence[str], picks: Sequence[Indices]) -> Arrays:
        """As `Cells.gather`."""
        layout, shape = self._layout, tuple(map(len, picks))
        variables = [name for name in layout.variables if name in arrays]
        held = {name: np.zeros(shape, bool) for name in layout.variables if {name, mask_of(name)} & {*arrays}}
        merged = {name: blank(layout, name, shape + layout.own_shape(name)) for name in variables}
        chosen = {name: blank(layout, name, shape) for name in ["status", *self._signature]}
        disputed = np.zeros(shape, bool)
        for store, growth in self.sources.items():
            # Nothing is cached between calls, so that memory does not grow with the number of stores.
            source = GrownCells(store, growth)
            with files.explained(store, "read"):
                state = source.gather([*chosen, *map(mask_of, held)], picks)
                values = source.gather(variables, picks) if has_result(state["status"]).any() else {}
            self.damage |= dict.fromkeys(f"{store}: {fault}" for fault in source.stored.damage)
            further = progress_of(state["status"]) > progress_of(chosen["status"])
            for name, column in chosen.items():
                column[further] = state[name][further]
            agrees = is_same_solve(state, chosen)
            disputed |= ~agrees
            for name, is_held in held.items():
                adds = holds(state, name) & agrees & ~is_held
                if name in values:
                    merged[name][adds] = values[name][adds]
                is_held |= adds
        if SCORE in variables:  # once for each block
            self.disputed += int((disputed & self._originals[np.ix_(*picks[:-1])][..., None]).sum())
        merged["status"] = chosen["status"]
        merged |= {mask_of(name): has_result(merged["status"]) & ~is_held for name, is_held in held.items()}
        return {name: merged[name] for name in arrays}


def _joint_layout(layouts: Mapping[Path, Layout]) -> Layout:
    """The layout that has room for all these stores, with the config of the last; or why there is none."""
    defaults = {key: value for layout in layouts.values() for key, value in layout.defaults.items()}
    (first, union), *rest = ((store, _with_defaults(each, defaults)) for store, each in layouts.items())
    for count, (store, layout) in enumerate(rest):
        earlier = "the stores before it" if count else str(first)
        ours, theirs = as_seen_by(union, layout), as_seen_by(layout, union)
        for clash in agreement.clashes(ours, theirs.axes, theirs.variables):
            raise InputError(f"{store} cannot be merged with {earlier}: {clash}.")
        if found := {subject: states for subject, *states in _differences(ours, theirs)}:
            told = [
                f"{subject} is {new} here but {old} in {earlier}" for subject, (old, new) in found.items()
            ]
            raise InputError(
                f"{store}: {'; '.join(told)}. Results of different settings or code cannot share a store: "
                "leave one of them out, or run it again with the other's config."
            )
        if any(not np.allclose(ours.trained.get(key, kept), kept) for key, kept in theirs.trained.items()):
            warnings.warn(
                f"{store}: its trained values differ from those of {earlier}, which are kept.", stacklevel=1
            )
        union = replace(
            joined(union, ours, theirs, frozenset()).new,
            trained=theirs.trained | ours.trained,
            notes=ours.notes | theirs.notes,
        )
    uncut = replace(
        union, format=FORMAT, axes=sorted_axes(union.axes), variables={}, cut=ChunkGrid(), wide={}
    )
    return uncut.cut_anew().holding(union.variables, union.lengths)


def _with_defaults(layout: Layout, defaults: dict[str, Any]) -> Layout:
    """A layout that knows the settings of newer stores, but for those that its parameters shadow."""
    own = agreement.parameters_of(layout)
    return replace(
        layout, defaults={key: value for key, value in defaults.items() if setting_name(key) not in own}
    )


def _differences(ours: Layout, theirs: Layout) -> Iterator[tuple[str, str, str]]:
    """What two stores disagree on: each setting or note, with our value and theirs."""
    for each in agreement.conflicts(ours, theirs, lambda _: True):
        yield each.subject, each.stored, each.asked
    for each in agreement.conflicts(theirs, ours, lambda _: True):
        yield each.subject, each.asked, each.stored
    our_notes, their_notes = _notes(ours), _notes(theirs)
    for key in sorted(our_notes.keys() & their_notes.keys()):
        if not agree(our_notes[key], their_notes[key]) and not key.startswith(FOLDER.format("")):
            yield f"the {key}", fingerprint_in(our_notes[key]), fingerprint_in(their_notes[key])


def _notes(layout: Layout) -> dict[str, str]:
    """A store's notes, with the defaults spelt out: a method is version 1 of what its label names."""
    versions = {VERSION.format(method): "1" for method in layout.methods}
    definitions = {DEFINITION.format(name): json.dumps(name, ensure_ascii=False) for name in layout.methods}
    return versions | definitions | layout.notes
