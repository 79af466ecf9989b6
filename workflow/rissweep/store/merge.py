"""The layout that a config asks for: of a new store, or of an old one grown to hold both."""

import json
import math
import platform
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rissweep.errors import InputError
from rissweep.store.layout import FIRST_TRACE_CAPACITY, Axes, Layout
from rissweep.store.schema import LEADING_AXES
from rissweep.store.window import fixed_values, setting_name, unified

if TYPE_CHECKING:
    from rissweep.config import Config


def layout_of(config: "Config", methods_with_mu: Iterable[str]) -> Layout:
    """The layout of a store that holds just this config."""
    return Layout(
        axes=_sorted_axes(config.axes),
        realizations=config.realizations,
        methods_with_mu=sorted(set(methods_with_mu)),
        settings=_as_stored(config.settings() | {"trace": config.trace}),
        config=_as_stored(config.to_dict()),
        versions=[_versions()],
        trace_capacity=FIRST_TRACE_CAPACITY if config.trace else 0,
        trace_length=1 if config.trace else 0,
    ).next_generation()


def merged(store: Path, old: Layout, asked: Layout) -> Layout:
    """`old` with room for `asked`, in a new generation if more than the realizations grew."""
    if conflicts := [*_changed_settings(old, asked), *_changed_methods(old, asked)]:
        raise InputError(
            f"{store}: {'; '.join(conflicts)}. Results of different settings cannot share a store: "
            "restore the setting, or choose another output with -o."
        )
    names = {*old.axes, *asked.axes}
    axes = _sorted_axes({name: [*_values(old, name), *_values(asked, name)] for name in names})
    grown = replace(
        old,
        axes=axes,
        realizations=max(old.realizations, asked.realizations),
        methods_with_mu=sorted({*old.methods_with_mu, *asked.methods_with_mu}),
        settings={key: value for key, value in old.settings.items() if setting_name(key) not in names},
        config=asked.config,
        versions=old.versions + [entry for entry in asked.versions if entry not in old.versions],
        once_fixed=old.once_fixed | {name: _values(old, name)[0] for name in axes if name not in old.axes},
    )
    return grown if axes == old.axes else grown.next_generation()


def _values(layout: Layout, name: str) -> list[Any]:
    """A setting's values, whether it is swept or fixed; none if it is neither a number nor a name."""
    if name in layout.axes:
        return layout.axes[name]
    value = fixed_values(layout.settings).get(name)
    return [value] if type(value) in (int, float, str) else []


def _changed_settings(old: Layout, asked: Layout) -> list[str]:
    def show(layout: Layout, key: str) -> str:
        if setting_name(key) in layout.axes:
            return f"swept over {json.dumps(layout.axes[setting_name(key)], ensure_ascii=False)}"
        value = layout.settings.get(key)
        return "not set" if value is None else json.dumps(value, ensure_ascii=False)

    keys = {*old.settings, *asked.settings}
    swept = {*old.axes, *asked.axes}
    changed = [
        key
        for key in keys | (swept - set(map(setting_name, keys)))
        if (
            not (_values(old, setting_name(key)) and _values(asked, setting_name(key)))
            if setting_name(key) in swept
            else old.settings.get(key) != asked.settings.get(key)
        )
    ]
    return [f"{key} is {show(old, key)} in the store but {show(asked, key)} now" for key in sorted(changed)]


def _changed_methods(old: Layout, asked: Layout) -> list[str]:
    return [
        f"method {method} {'has a' if method in old.methods_with_mu else 'has no'} mu in the store "
        f"but {'has one' if method in asked.methods_with_mu else 'has none'} now"
        for method in asked.axes["method"]
        if method in old.axes["method"]
        and (method in old.methods_with_mu) != (method in asked.methods_with_mu)
    ]


def _sorted_axes(axes: Axes) -> dict[str, list[Any]]:
    """One order for every history, so that a grown store equals one that was made at once."""
    names = [*LEADING_AXES, *sorted(set(axes) - set(LEADING_AXES))]
    return {name: sorted(set(unified(_as_stored(list(axes[name])))), key=_rank) for name in names}


def _rank(value: Any) -> tuple[float, str]:
    """Numbers by value, array shapes by their count of elements, names by the alphabet."""
    if not isinstance(value, str):
        return value, ""
    sides = value.split("x")
    return math.prod(map(int, sides)) if all(side.isdecimal() for side in sides) else 0, value


def _as_stored(value: Any) -> Any:
    return json.loads(json.dumps(value))


@cache
def _versions() -> dict[str, str]:
    """The versions of all that can change a cell's numbers."""
    versions = {"python": platform.python_version()}
    for package in ("rissweep", "numpy", "scipy", "numba"):
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            versions[package] = "unknown"
    return versions
