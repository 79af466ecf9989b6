"""The layout that a request asks for: of a new store, or of an old one grown to hold both."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from pathlib import Path

from rissweep.common.machine import software_versions
from rissweep.cube.mu_search import MU
from rissweep.cube.request import PARAMETER, Quantity, Request
from rissweep.store import agreement
from rissweep.store.agreement import (
    parameters_of,
    readers,
    refuse_clashes,
    refuse_conflicts,
    refuse_unknown,
    values_of,
    without_shadowed,
)
from rissweep.store.layout import FORMAT, Box, Layout, as_stored, setting_name, sorted_axes


@dataclass(frozen=True)
class Growth:
    """The change from a store's layout, `old`, to the one that has room for a run, `new`.

    forgotten: the methods and variables whose values are not carried over.
    moves: whether any cell changes its place or its content, so that the chunks must be written anew.
    """

    old: Layout
    new: Layout
    forgotten: frozenset[str] = frozenset()
    moves: bool = False


def layout_of(store: Path, request: Request) -> Layout:
    """The layout of a store that holds just this request."""
    axes = sorted_axes(request.axes)
    layout = Layout(
        axes=axes,
        realizations=request.realizations,
        reads={method: sorted(request.reads[method]) for method in axes["method"]},
        asked=[{**axes, "realization": request.realizations}],
        labels=dict(request.labels),
        settings=as_stored(dict(request.settings)),
        defaults=as_stored(dict(request.defaults)),
        config=as_stored(dict(request.config)),
        versions=[software_versions()],
        variables={},
    )
    return with_variables(store, layout.cut_anew(), dict(request.variables))


def with_variables(store: Path, layout: Layout, variables: dict[str, Quantity]) -> Layout:
    """A layout with more variables. Only narrow ones stay `always_finite`, since they are read with `status`."""
    refuse_clashes(store, layout, (), variables)
    checked = {
        name: replace(
            quantity, always_finite=quantity.always_finite and not (quantity.dims or quantity.bulky)
        )
        for name, quantity in variables.items()
    }
    return layout.holding(checked, {})


def grow(
    store: Path, stored: Layout, asked: Layout, redo: Collection[str], has_results: Callable[[str], bool]
) -> Growth:
    """What a run does to a store before it solves anything, or its refusal."""
    asked = without_shadowed(asked, stored)
    old = as_seen_by(stored, asked)
    refuse_unknown(store, redo, [*old.methods, *asked.methods, *old.variables, *asked.variables])
    refuse_clashes(store, old, asked.axes, asked.variables)
    refuse_conflicts(store, old, asked, lambda method: method not in redo and has_results(method))
    forgotten = {name for name in redo if name in old.methods or name in old.variables}
    return joined(stored, old, asked, frozenset(forgotten | agreement.outdated(old, asked)))


def growth_into(stored: Layout, larger: Layout) -> Growth:
    """How the cells of a store stand in a layout that has room for them."""
    old = as_seen_by(stored, larger)
    return Growth(old, larger, moves=_regrids(old, larger) or _repeats_more(stored, old))


def as_seen_by(stored: Layout, asked: Layout) -> Layout:
    """A store's layout, brought up to date for comparing it with a newer request.

    Settings that did not yet exist get their defaults, and the request says which of them each method
    reads.
    """
    stored = without_shadowed(stored, asked)
    tables = {key.rpartition(".")[0] for key in [*stored.settings, *asked.settings]}
    known = {*stored.axes, *parameters_of(stored)}
    unknown = {
        key: value
        for key, value in asked.defaults.items()
        if key not in stored.settings and setting_name(key) not in known
        if key in asked.settings or (setting_name(key) in asked.axes and key.rpartition(".")[0] in tables)
    }
    # Nobody can have declared that an old method ignores a new setting, unless this request does.
    new_names = {setting_name(key) for key in unknown if not key.startswith(PARAMETER)}
    reads = {}
    for method, names in stored.reads.items():
        declared = set(asked.reads.get(method, new_names))
        if method in stored.assumed and method in asked.methods and method not in asked.assumed:
            reads[method] = sorted(declared - {MU} | {MU} & set(names))
        else:
            reads[method] = sorted({*names, *new_names & declared})
    return replace(stored, settings=stored.settings | unknown, reads=reads)


def joined(stored: Layout, old: Layout, asked: Layout, forgotten: frozenset[str]) -> Growth:
    """The growth that makes room for `asked`, once it is known not to conflict.

    old: `as_seen_by(stored, asked)`.
    """
    kept = [method for method in old.methods if method not in forgotten]
    # A user's parameter that no result depends on may simply change.
    loose = {
        setting_name(key)
        for key in old.settings
        if key.startswith(PARAMETER) and not readers(old, setting_name(key), kept)
    }
    before = {name: [] if name in loose else values_of(old, name) for name in {*old.axes, *asked.axes}}
    axes = sorted_axes({name: [*values, *values_of(asked, name)] for name, values in before.items()})
    settings = {key: value for key, value in old.settings.items() if setting_name(key) not in loose}
    new = replace(
        old,
        format=FORMAT,
        axes=axes,
        realizations=max(old.realizations, asked.realizations),
        **_joined_reads(old, asked, forgotten),
        labels=old.labels | asked.labels,
        settings={
            key: value for key, value in (settings | asked.settings).items() if setting_name(key) not in axes
        },
        defaults=old.defaults | asked.defaults,
        config=asked.config,
        versions=old.versions + [entry for entry in asked.versions if entry not in old.versions],
        once_fixed=old.once_fixed
        | {name: before[name][0] for name in axes if name not in old.axes and before[name]},
    )
    new = replace(new, asked=_joined_boxes(new, asked, forgotten))
    regrids = _regrids(old, new)
    moves = regrids or bool(forgotten) or _repeats_more(stored, old)
    if regrids:
        new = new.cut_anew()
    elif moves:
        new = new.renewed()
    return Growth(old, new.holding(_joined_variables(old, asked, forgotten), asked.lengths), forgotten, moves)


def _joined_reads(old: Layout, asked: Layout, forgotten: frozenset[str]) -> dict:
    reads, assumed = dict(old.reads), {*old.assumed, *forgotten.intersection(old.methods)}
    for method, names in asked.reads.items():
        if method not in old.methods or method in forgotten:
            reads[method] = names
            assumed = assumed - {method} | {method}.intersection(asked.assumed)
        elif method not in asked.assumed or method in assumed:
            reads[method] = sorted({*old.reads[method], *names})
            assumed -= {method}.difference(asked.assumed)
    return {"reads": dict(sorted(reads.items())), "assumed": sorted(assumed)}


def _joined_variables(old: Layout, asked: Layout, forgotten: frozenset[str]) -> dict[str, Quantity]:
    """The variables of both layouts. One stays `always_finite` only while no cell can lack it."""

    def is_complete(name: str) -> bool:
        return all(name in each.variables and name not in each.optional for each in (old, asked))

    return {
        name: replace(quantity, always_finite=is_complete(name) and name not in forgotten)
        for name, quantity in (old.variables | asked.variables).items()
    }


def _joined_boxes(new: Layout, asked: Layout, forgotten: frozenset[str]) -> list[Box]:
    """The cells that runs have asked for, this one included, without any box that another covers."""

    def covers(outer: Box, inner: Box) -> bool:
        return outer["realization"] >= inner["realization"] and all(
            set(new.places(name, outer)) >= set(new.places(name, inner)) for name in new.axes
        )

    boxes = [box | {"method": [name for name in box["method"] if name not in forgotten]} for box in new.asked]
    boxes = [box for box in boxes if box["method"]]
    fixed = {
        name: values for name in new.axes if (values := values_of(asked, name)) and name not in asked.axes
    }
    once = {name: [value] for name, value in asked.once_fixed.items()}
    for box in (fixed | once | box for box in asked.asked):
        if not any(covers(other, box) for other in boxes):
            boxes = [*(other for other in boxes if not covers(box, other)), box]
    return boxes


def _regrids(old: Layout, new: Layout) -> bool:
    """Whether an axis has other values, so that the cells change their places."""
    # Compared as text, since True == 1 and 1 == 1.0 but their coordinates differ.
    return repr(new.axes) != repr(old.axes)


def _repeats_more(stored: Layout, old: Layout) -> bool:
    """Whether a method proves not to read an axis, so that its cells must be spread along it."""
    return any(
        old.shape[place] > 1 and place not in stored.unread(method)
        for method in old.methods
        for place in old.unread(method)
    )
