"""Solving one cell of a store again, to see its channel and its design."""

from __future__ import annotations

import json
import math
import warnings
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from risbeam import Channel, Solution
from risbeam.arrays import ComplexArray, RealArray
from rissweep.analysis.one_cell import solve_cell
from rissweep.cell.own_scores import design_of
from rissweep.common.errors import InputError
from rissweep.common.paths import expand_path
from rissweep.config import Config
from rissweep.config.entries import method_name, read_entries
from rissweep.config.in_memory import name_of
from rissweep.config.keys import Key
from rissweep.config.loading import recall
from rissweep.cube.mu_search import MU, line_search, scores
from rissweep.cube.request import DEFINITION, FOLDER, PARAMETER
from rissweep.plan.recipe import Recipe
from rissweep.store import open_results, read_config, read_notes, read_trained
from rissweep.store.agreement import parameters_of
from rissweep.store.metadata import read_layout


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """A cell in full.

    cell: its place on every axis. channel: the truth. estimate: what the method saw. snr: linear.
    design: a Solution; under a `score`, whatever that was given.
    user_se: the design's true rate for each user, bit/s/Hz. sum_se: their weighted sum.
    metrics: the user's metrics, and the extra values that the method returned.
    """

    cell: dict[str, Any]
    channel: Channel
    estimate: Channel
    initial_reflection: ComplexArray
    snr: float
    design: Solution
    user_se: RealArray
    sum_se: float
    metrics: dict[str, float] = field(default_factory=dict)

    def __repr__(self) -> str:
        cell = ", ".join(f"{axis}={value!r}" for axis, value in self.cell.items())
        return f"<Replay of {cell}: sum SE {self.sum_se:.4g} bit/s/Hz>"


def replay(store: str | Path, **cell: Any) -> Replay:
    """Solve the cell at these coordinates again, in this process, as in `replay(path, method=..., ...)`.

    An axis of length 1 may be left out. Without `mu`, it is the one that won the line search.
    What a user's method raises is raised here, with its traceback. A result that differs from the stored
    one, as after a change to that method or to a channel file, gives a warning.
    """
    if not isinstance(store, str | Path):
        raise InputError(f"store is a {type(store).__name__}. Give the path of the store.")
    results, config = open_results(store), recall(expand_path(store), read_config(store))
    point = _locate(results, cell, config.keys)
    recipe = Recipe(_for_entry(store, config, point, json.loads(results.attrs["settings"])))
    training = recipe.setup_at(point).training
    kept = None if training is None else read_trained(store, training)
    trained = None if kept is None else kept.tolist()
    solved = solve_cell(recipe, point, point["realization"], [point[MU]], trained, with_metrics=True)
    draw, sum_se = solved.draw, solved.sum_se
    stored = float(results["sum_se"].sel(point))
    if math.isfinite(stored) and not math.isclose(stored, sum_se, rel_tol=1e-6):
        message = (
            f"the replay gives sum_se = {sum_se:.7g}, but the store has {stored:.7g}. The method's code, the "
            "channel file, rissweep, a library or the kind of processor has changed since the sweep."
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return Replay(
        point,
        draw.channel,
        draw.estimate,
        draw.initial_reflection,
        solved.snr,
        design_of(solved),
        solved.user_se,
        sum_se,
        solved.extras,
    )


def _for_entry(store: str | Path, config: Config, point: dict[str, Any], settings: dict[str, Any]) -> Config:
    """The latest config, with the point's entry alone. That and its parameters may be from an earlier one."""
    own = {key.removeprefix(PARAMETER): value for key, value in settings.items() if key.startswith(PARAMETER)}
    notes, label = read_notes(store), point["method"]
    definition = json.loads(notes.get(DEFINITION.format(label), json.dumps(label)))
    shadowed = config.later.shadowed | config.unstated & parameters_of(read_layout(expand_path(store)))
    config = replace(config, later=config.later._replace(shadowed=shadowed))
    latest = {name: value for name, value in config.fixed.items() if name not in shadowed}
    [entry] = read_entries([definition], config.keys, shadowed).values()
    noted = Path(notes.get(FOLDER.format(entry.method), config.folder))
    axes = {name: (value,) for name, value in point.items() if name != "realization"}
    return replace(
        config,
        # The store may have moved to another machine.
        folder=noted if noted.is_dir() else Path.cwd(),
        axes=axes,
        fixed={name: value for name, value in (own | latest).items() if name not in axes},
        entries={label: entry},
    )


def _locate(results: xr.Dataset, cell: dict[str, Any], keys: dict[str, Key]) -> dict[str, Any]:
    axes = {str(name): results[name].values.tolist() for name in results["status"].dims}
    if unknown := [name for name in cell if name not in axes]:
        raise InputError(f"the store has no axis {unknown[0]!r}. Its axes are {', '.join(axes)}.")
    searched = MU not in cell
    point = {
        name: _value(name, values, cell, keys) for name, values in axes.items() if name != MU or not searched
    }
    if searched:
        cells = results.sel(point)
        score = scores(lambda name: cells[name].values, cells)
        winner, _ = line_search(cells["status"].values[None], score[None])
        point[MU] = axes[MU][winner[0]]
    return point


def _value(name: str, values: list[Any], cell: dict[str, Any], keys: dict[str, Key]) -> Any:
    """The value on the axis that the user means; 7.143 will do for 7.14285714286."""
    listed = ", ".join(map(repr, values if len(values) <= 15 else [*values[:3], ..., values[-1]]))
    listed = listed.replace("Ellipsis", "...")
    if name not in cell:
        if len(values) == 1:
            return values[0]
        raise InputError(f"say which {name} to replay: one of {listed}.")
    given = name_of(cell[name]) if callable(cell[name]) else np.asarray(cell[name]).tolist()
    if given in values:
        return values[values.index(given)]
    wanted = _canonical(name, given, keys)
    spelled = values if name == "realization" else [_canonical(name, value, keys) for value in values]
    if wanted in spelled:
        return values[spelled.index(wanted)]
    if isinstance(wanted, float) and isinstance(values[0], float):
        near = [value for value in values if math.isclose(value, wanted, rel_tol=1e-3)]
        if len(near) == 1:
            return near[0]
    raise InputError(f"the store has no {name} = {cell[name]!r}. Use one of {listed}.")


def _canonical(name: str, value: Any, keys: dict[str, Key]) -> Any:
    """One spelling for all that a config would take as the same: 64, [8, 8] and "8x8"."""
    with suppress(ValueError):
        if name == "method":
            return method_name(value)
        if name in keys:
            return keys[name].label(keys[name].read(value))
    return value
