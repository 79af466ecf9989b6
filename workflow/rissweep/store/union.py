"""The layout of a store that holds all of several others, or why there can be none."""

import json
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from rissweep.common.errors import InputError
from rissweep.plan.notes import DEFINITION, FOLDER, VERSION, agree, fingerprint_in
from rissweep.store import agreement
from rissweep.store.axes import sorted_axes
from rissweep.store.cut import Cut
from rissweep.store.growth import as_seen_by, joined
from rissweep.store.layout import FORMAT, Layout


def union_of(layouts: Mapping[Path, Layout]) -> Layout:
    """It has the config of the last store."""
    defaults = {key: value for layout in layouts.values() for key, value in layout.defaults.items()}
    (first, union), *rest = ((store, replace(each, defaults=defaults)) for store, each in layouts.items())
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
    uncut = replace(union, format=FORMAT, axes=sorted_axes(union.axes), variables={}, cut=Cut(), wide={})
    return uncut.cut_anew().holding(union.variables, union.lengths)


def _differences(ours: Layout, theirs: Layout) -> Iterator[tuple[str, str, str]]:
    """Each subject, with our state of it and theirs. Neither store's results may be forgotten."""
    for each in agreement.conflicts(ours, theirs, lambda _: True):
        yield each.subject, each.stored, each.asked
    for each in agreement.conflicts(theirs, ours, lambda _: True):
        yield each.subject, each.asked, each.stored
    our_notes, their_notes = _notes(ours), _notes(theirs)
    for key in sorted(our_notes.keys() & their_notes.keys()):
        if not agree(our_notes[key], their_notes[key]) and not key.startswith(FOLDER.format("")):
            yield f"the {key}", fingerprint_in(our_notes[key]), fingerprint_in(their_notes[key])


def _notes(layout: Layout) -> dict[str, str]:
    """With what goes without saying: a method is the first version of what its name says."""
    versions = {VERSION.format(method): "1" for method in layout.methods}
    definitions = {DEFINITION.format(name): json.dumps(name, ensure_ascii=False) for name in layout.methods}
    return versions | definitions | layout.notes
