"""Whether the results in a store can stand beside those that a run asks for, and the refusals if not.

Both sides are layouts: `old` is the store's, and `asked` that of a store which would hold just the run's cells.
"""

import json
import re
import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rissweep.common.errors import InputError
from rissweep.cube.mu_search import MERIT, SCORE
from rissweep.cube.request import PARAMETER, Quantity
from rissweep.cube.variables import own_quantity
from rissweep.store.layout import Layout, fixed_values, setting_name

# What tells two designs apart. The rates alone do not, where every design just meets the same targets.
SIGNATURE = ("sum_se", SCORE, MERIT)


@dataclass(frozen=True)
class Conflict:
    """A setting or a method, `subject`, that is `stored` in the store but `asked` in the run.

    redo: the methods whose results would have to be forgotten to settle it; none if that would not help.
    """

    subject: str
    stored: str
    asked: str
    redo: tuple[str, ...] = ()


def values_of(layout: Layout, name: str) -> list[Any]:
    """A setting's values, whether it is swept or fixed; none if it is unset or cannot stand on an axis."""
    if name in layout.axes:
        return layout.axes[name]
    fixed = fixed_values(layout.settings)
    return [fixed[name]] if name in fixed else []


def readers(layout: Layout, name: str, methods: Iterable[str]) -> list[str]:
    """Those of `methods` whose results depend on a setting."""
    return [method for method in methods if name in layout.reads.get(method, ())]


def parameters_of(layout: Layout) -> set[str]:
    """The names of the user's parameters that a store sweeps or fixes."""
    return _own_names(layout) & {*layout.axes, *map(setting_name, layout.settings)}


def _own_names(layout: Layout) -> set[str]:
    if not layout.defaults:  # format 1, which had no parameters and described its axes by their names
        return set()
    own = {name for name, label in layout.labels.items() if label == own_quantity(name)}
    return own - set(map(setting_name, layout.defaults))


def without_shadowed(layout: Layout, other: Layout) -> Layout:
    """A layout without the settings that it leaves at their defaults, and whose names are parameters in the other.

    Of their readers, only those remain whose functions would take the parameter.
    """
    shadowed = _own_names(other)
    keys = {
        key
        for key, default in layout.defaults.items()
        if setting_name(key) in shadowed and key in layout.settings and layout.settings[key] == default
    }
    names = set(map(setting_name, keys))
    return replace(
        layout,
        settings={key: value for key, value in layout.settings.items() if key not in keys},
        defaults={key: value for key, value in layout.defaults.items() if key not in keys},
        labels={name: label for name, label in layout.labels.items() if name not in names},
        reads={
            method: [name for name in read if name not in names or PARAMETER + name in read]
            for method, read in layout.reads.items()
        },
    )


def conflicts(old: Layout, asked: Layout, is_kept: Callable[[str], bool]) -> list[Conflict]:
    """Every difference that keeps a run from a store. `is_kept` says whether a method's results are to stay."""
    found = list(_changed_owners(old, asked))
    if found:
        return found
    for conflict in [*_changed_settings(old, asked), *_changed_methods(old, asked)]:
        kept = tuple(filter(is_kept, conflict.redo))
        if kept or not conflict.redo:
            found.append(Conflict(conflict.subject, conflict.stored, conflict.asked, kept))
    return found


def outdated(old: Layout, asked: Layout) -> set[str]:
    """The methods whose cells were solved with other parameters, or with another meaning of μ."""
    changes = [*_changed_settings(old, asked), *_changed_methods(old, asked)]
    return {method for conflict in changes for method in conflict.redo}


def _changed_owners(old: Layout, asked: Layout) -> Iterator[Conflict]:
    """The names that are a parameter on one side and a setting on the other. Equal values would hide that."""
    for name in sorted(parameters_of(old) ^ parameters_of(asked)):
        if any(name == setting_name(key) for each in (old, asked) for key in each.defaults):
            stored, now = (
                "your parameter" if name in parameters_of(each) else "the built-in setting"
                for each in (old, asked)
            )
            yield Conflict(name, stored, now)


def _changed_settings(old: Layout, asked: Layout) -> Iterator[Conflict]:
    keys = {*old.settings, *asked.settings}
    swept = {*old.axes, *asked.axes}
    for key in sorted(keys | (swept - set(map(setting_name, keys)))):
        name = setting_name(key)
        if name in swept:
            # An unset value has no place on an axis, and needs none where no stored result depends on it.
            if values_of(asked, name) and (values_of(old, name) or not readers(old, name, old.methods)):
                continue
        elif old.settings.get(key) == asked.settings.get(key):
            continue
        is_free = key.startswith(PARAMETER) or key not in keys
        is_dropped = name not in asked.axes and (name in old.axes or (is_free and key not in asked.settings))
        if (
            is_dropped
            and not values_of(asked, name)
            and not any(readers(layout, name, asked.methods) for layout in (old, asked))
        ):
            continue
        if name in old.axes and not values_of(asked, name) and readers(asked, name, asked.methods):
            is_free = False  # Even redone, the cells would have no place on the axis.
        redo = tuple(readers(old, name, old.methods)) if is_free else ()
        if redo or not is_free or (is_dropped and name in old.axes):
            yield Conflict(key, _state(old, key), _state(asked, key), redo)


def _state(layout: Layout, key: str) -> str:
    if setting_name(key) in layout.axes:
        return f"swept over {json.dumps(layout.axes[setting_name(key)], ensure_ascii=False)}"
    value = layout.settings.get(key)
    return "not set" if value is None else json.dumps(value, ensure_ascii=False)


def _changed_methods(old: Layout, asked: Layout) -> Iterator[Conflict]:
    """The methods that have gained or lost their μ. A search over copies would count one solve many times."""
    for method in asked.methods:
        states = ["with mu" if method in each.methods_with_mu else "without mu" for each in (old, asked)]
        if method in old.methods and states[0] != states[1]:
            yield Conflict(f"the method {method}", states[0], states[1], (method,))


def is_safe_name(name: str) -> bool:
    """Whether an axis or a variable can have this name, which is that of its folder."""
    return bool(re.fullmatch(r"(?!__)\w[\w-]*", name)) and len(name.encode()) <= 100


def is_same_solve(one: Mapping[str, np.ndarray], other: Mapping[str, np.ndarray]) -> np.ndarray:
    """For each cell, whether two results are of one design: they agree in all of `SIGNATURE` that both have."""
    return np.all(
        [
            np.isclose(one[name], other[name], rtol=1e-6, atol=0) | np.isnan(one[name] + other[name])
            for name in SIGNATURE
            if name in one and name in other
        ],
        axis=0,
    )


def clashes(layout: Layout, axes: Iterable[str], variables: Mapping[str, Quantity]) -> Iterator[str]:
    """Why these axes and variables cannot join a store. Each is a folder, and some systems ignore case."""
    for name, quantity in variables.items():
        stored = layout.variables.get(name, quantity)
        if (stored.dims, stored.dtype) != (quantity.dims, quantity.dtype):
            yield f"the store has a variable {name!r} of another shape or type"
    own = {name for quantity in [*layout.variables.values(), *variables.values()] for name in quantity.dims}
    kinds = {
        "part of every store": ["status", "realization"],
        "a dimension of a variable": sorted(own),
        "an axis": list(dict.fromkeys([*layout.axes, *axes])),
        "a variable": list({**layout.variables, **variables}),
    }
    taken: dict[str, str] = {}
    for kind, names in kinds.items():
        for name in names:
            if not is_safe_name(name):
                yield f"{name!r} cannot be {kind}: a name is up to 100 letters, digits, _ and -"
            elif name.casefold() in taken:
                yield f"{name!r} cannot be {kind}, since {taken[name.casefold()]}"
            taken[name.casefold()] = f"{name!r} is {kind}"


def refuse_conflicts(store: Path, old: Layout, asked: Layout, is_kept: Callable[[str], bool]) -> None:
    """Raise if a run's settings differ from the store's, naming each with both values and the remedy."""
    if not (found := conflicts(old, asked, is_kept)):
        return
    changes = "; ".join(
        f"{each.subject} is {each.stored} in the store but {each.asked} now" for each in found
    )
    remedy = "restore the setting, or choose another output with -o."
    if all(each.redo for each in found):
        methods = dict.fromkeys(method for each in found for method in each.redo)
        flags = " ".join(f"--redo {shlex.quote(name)}" for name in methods)
        remedy = f"pass {flags} to forget the old ones, {remedy}"
    raise InputError(f"{store}: {changes}. Results of different settings cannot share a store: {remedy}")


def refuse_unknown(store: Path, redo: Iterable[str], known: list[str]) -> None:
    """Raise if `--redo` names neither a method nor a variable."""
    for name in redo:
        if name not in known:
            raise InputError(
                f"{store}: cannot redo {name!r}, which is neither a method nor a variable. "
                f"Use one of {', '.join(dict.fromkeys(known))}."
            )


def refuse_clashes(store: Path, layout: Layout, axes: Iterable[str], variables: dict[str, Quantity]) -> None:
    """Raise if a new axis or variable cannot have its name in this store."""
    for clash in clashes(layout, axes, variables):
        raise InputError(f"{store}: {clash}. Choose another name.")
