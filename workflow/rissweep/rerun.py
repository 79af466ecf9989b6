"""Solving one cell of a store again, to see its channel and its design."""

from __future__ import annotations

import math
import warnings
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from risbeam import Channel, Solution, user_se
from risbeam.arrays import ComplexArray, RealArray
from rissweep.config import Config, load_config
from rissweep.config.keys import SETTINGS
from rissweep.config.methods import method_name
from rissweep.errors import InputError
from rissweep.plan.batch import Setup
from rissweep.plan.grid import setup_at, source_at, training_at
from rissweep.plan.own_methods import FOLDER_NOTE, find_own_method
from rissweep.store import open_results, read_config, read_note, read_trained
from rissweep.tasks.designs import Instance, built_in_solver, own_solver
from rissweep.tasks.training import train


@dataclass(frozen=True, eq=False)
class Replay:
    """A cell in full.

    cell: its place on every axis. channel: the truth. estimate: what the method saw. snr: linear.
    user_se: the design's true rate for each user, bit/s/Hz. sum_se: their weighted sum.
    """

    cell: dict[str, Any]
    channel: Channel
    estimate: Channel
    initial_reflection: ComplexArray
    snr: float
    design: Solution
    user_se: RealArray
    sum_se: float


def replay(store: str | Path, **cell: Any) -> Replay:
    """Solve the cell at these coordinates again, in this process, as in `replay(path, method=..., ...)`.

    An axis of length 1 may be left out. Without `mu`, it is the one that won the line search.
    What a user's method raises is raised here, with its traceback. A result that differs from the stored
    one, as after a change to that method or to a channel file, gives a warning.
    """
    if not isinstance(store, str | Path):
        raise InputError(f"store is a {type(store).__name__}. Give the path of the store.")
    results = open_results(store)
    point = _locate(results, cell)
    config = _config_of(store)
    realization, setup = point["realization"], setup_at(config, point)
    with threadpool_limits(1), ExitStack() as stack:
        draw = source_at(config, point, [realization]).draw(config.seed, realization)
        instance = Instance.of(draw, config.seed, realization, config.weights)
        if ":" in setup.method:
            own = find_own_method(setup.method, _folder_of(store, setup.method))
            solver = own_solver(own, stack.enter_context(own.loaded()), instance, setup)
        else:
            solver = built_in_solver(instance, setup, _trained(store, config, point, setup))
        design = solver(point["mu"])
        rates = user_se(draw.channel, design.precoder, design.reflection, setup.snr)
    sum_se = float(instance.weights @ rates)
    stored = float(results["sum_se"].sel(point))
    if math.isfinite(stored) and not math.isclose(stored, sum_se, rel_tol=1e-6):
        message = (
            f"the replay gives sum_se = {sum_se:.7g}, but the store has {stored:.7g}. The method's code, the "
            "channel file, a library or the kind of processor has changed since the sweep."
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return Replay(
        point, draw.channel, draw.estimate, draw.initial_reflection, setup.snr, design, rates, sum_se
    )


def _config_of(store: str | Path) -> Config:
    tables = read_config(store)
    if "channels" in tables and not Path(file := tables["channels"]["file"]).is_file():
        raise InputError(
            f"{store} was swept over {file}, which is no longer there. Put it back, or run the config once "
            "more with the file's new place: that computes nothing, and the store remembers the place."
        )
    return load_config(tables)


def _locate(results: xr.Dataset, cell: dict[str, Any]) -> dict[str, Any]:
    axes = {str(name): results[name].values.tolist() for name in results["status"].dims}
    if unknown := [name for name in cell if name not in axes]:
        raise InputError(f"the store has no axis {unknown[0]!r}. Its axes are {', '.join(axes)}.")
    searched = "mu" not in cell
    point = {
        name: _value(name, values, cell) for name, values in axes.items() if name != "mu" or not searched
    }
    if searched:
        bounds = results["sum_se_bound"].sel(point).values
        point["mu"] = axes["mu"][np.nan_to_num(bounds, nan=-np.inf).argmax()]
    return point


def _value(name: str, values: list[Any], cell: dict[str, Any]) -> Any:
    """The value on the axis that the user means; 7.143 will do for 7.14285714286."""
    listed = ", ".join(map(repr, values if len(values) <= 15 else [*values[:3], ..., values[-1]]))
    listed = listed.replace("Ellipsis", "...")
    if name not in cell:
        if len(values) == 1:
            return values[0]
        raise InputError(f"say which {name} to replay: one of {listed}.")
    wanted = _canonical(name, np.asarray(cell[name]).tolist())
    spelled = values if name == "realization" else [_canonical(name, value) for value in values]
    if wanted in spelled:
        return values[spelled.index(wanted)]
    if isinstance(wanted, float) and isinstance(values[0], float):
        near = [value for value in values if math.isclose(value, wanted, rel_tol=1e-3)]
        if len(near) == 1:
            return near[0]
    raise InputError(f"the store has no {name} = {cell[name]!r}. Use one of {listed}.")


def _canonical(name: str, value: Any) -> Any:
    """One spelling for all that a config would take as the same: 64, [8, 8] and "8x8"."""
    with suppress(ValueError):
        if name == "method":
            return method_name(value)
        if name in SETTINGS:
            return SETTINGS[name].label(SETTINGS[name].read(value))
    return value


def _folder_of(store: str | Path, method: str) -> Path:
    """Where a user's method was found; or the current folder, if the store has moved to another machine."""
    noted = read_note(store, FOLDER_NOTE.format(method))
    return Path(noted) if noted and Path(noted).is_dir() else Path.cwd()


def _trained(store: str | Path, config: Config, point: dict[str, Any], setup: Setup) -> list[float] | None:
    if setup.training is None:
        return None
    kept = read_trained(store, setup.training)
    return train(training_at(config, point)) if kept is None else kept.tolist()
