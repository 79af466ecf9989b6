"""Designs for every draw of a user's channel file, written in that file's own convention."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat
from threadpoolctl import threadpool_limits

from risbeam import Solution, user_se, user_se_bound
from rissweep.channel_files import ChannelSet, ChannelSpec
from rissweep.cluster.resources import usable_memory
from rissweep.config import Config
from rissweep.errors import InputError
from rissweep.output_file import output_path, replacing
from rissweep.own.calls import reason_for
from rissweep.own.functions import loaded
from rissweep.plan.grid import Grid
from rissweep.plan.memory import largest_need
from rissweep.tasks.designs import Instance, Search
from rissweep.tasks.training import train

_SCORES = ("sum_se", "sum_se_bound", "iterations", "converged", "mu")


def design_file(
    config: Config, output: Path, progress: Callable[[int], None]
) -> tuple[dict[str, np.ndarray], dict[int, str]]:
    """Solve in this process and write a MAT or NPZ file. `progress` is told the number of draws done.

    Returns the results, draws first, and the reason why each failed draw is NaN.
    """
    spec, channels = config.channels, config.channel_set
    if spec is None or channels is None:
        raise InputError(f"{config.name} has no [channels]. For a scenario, use `rissweep run`.")
    grid, path = Grid(config), _checked_output(output, spec)
    point = _only_point(config)
    channels = channels.cut(config.scenario_at(point))
    largest_need(grid).require(usable_memory(), "use a machine with more memory")
    results, failures = _empty_results(config.realizations, channels), {}
    # Entered before the work, so that an unwritable output is found at once.
    with replacing(path) as draft, threadpool_limits(1):
        for number, outcome in enumerate(_outcomes(grid, point, channels)):
            if isinstance(outcome, str):
                failures[number] = outcome
            else:
                for name, value in outcome.items():
                    results[name][number] = value
            progress(number + 1)
        _save(draft, _in_file_order(results, spec) | _description(config, point, spec, channels))
    return results, failures


def _checked_output(output: Path, spec: ChannelSpec) -> Path:
    path = output_path(output, (".mat", ".npz"))
    if path.is_dir() or (path.exists() and any(map(path.samefile, spec.paths))):
        what = "a folder" if path.is_dir() else "the channel file itself"
        raise InputError(f"{path} is {what}. Choose another output.")
    return path


def _only_point(config: Config) -> dict[str, Any]:
    for name, values in config.axes.items():
        if name != "mu" and len(values) > 1:
            flag = f"--{name.replace('_', '-')} " if name in ("method", "power_dbm") else f"--set {name}="
            raise InputError(
                f"{name} has {len(values)} values, but solve makes one design for each draw. "
                f"Choose one, as in {flag}{values[0]}, or sweep them with `rissweep run`."
            )
    return {name: values[0] for name, values in config.axes.items()}


def _empty_results(draws: int, channels: ChannelSet) -> dict[str, np.ndarray]:
    users, surfaces, antennas, elements = channels.shape
    return {
        "precoder": np.full((draws, antennas, users), np.nan, complex),
        "phases": np.full((draws, surfaces, elements), np.nan, complex),
        **{name: np.full((draws, users), np.nan) for name in ("user_se", "user_se_bound")},
        **{name: np.full(draws, np.nan) for name in _SCORES},
    }


def _outcomes(grid: Grid, point: Mapping[str, Any], channels: ChannelSet) -> Iterator[dict[str, Any] | str]:
    """For each draw, the design that a sweep's line search picks, or the reason why there is none."""
    config, recipe = grid.config, grid.recipe
    setup, source = recipe.setup_at(point), recipe.source_at(point, range(config.realizations))
    mus = config.axes["mu"][: None if "mu" in recipe.reads(point["method"]) else 1]
    try:
        trained = train(recipe.training_at(point)) if setup.training else None
    except ValueError as error:
        raise InputError(f"{setup.method} cannot be trained on this file: {error}") from None
    with loaded(recipe.functions):
        for number in range(config.realizations):
            instance = Instance.of(source.draw(config.seed, number), config.seed, number, config.weights)
            try:
                best = _line_search(Search(instance, setup, trained), mus)
                yield _scored(best, channels, number, setup.snr, instance.weights)
            except Exception as error:
                yield reason_for(error)


def _line_search(search: Search, mus: Sequence[float]) -> Solution:
    """As in a sweep, a μ that fails costs only itself."""
    designs, errors = [], []
    for mu in mus:
        try:
            designs.append(search.solve(mu).design)
        except Exception as error:
            errors.append(error)
    if not designs:
        raise errors[0]
    return max(designs, key=lambda design: design.sum_se_bound)


def _scored(
    design: Solution, channels: ChannelSet, number: int, snr: float, weights: np.ndarray
) -> dict[str, Any]:
    """The rates are on the file's own arrays, so that the user can check them."""
    channel, estimate = channels.as_stored(number)
    rates = user_se(channel, design.precoder, design.reflection, snr)
    bounds = user_se_bound(estimate, design.precoder, design.reflection, snr)
    return {
        "precoder": design.precoder,
        "phases": design.reflection.conj(),
        "user_se": rates,
        "user_se_bound": bounds,
        "sum_se": weights @ rates,
        "sum_se_bound": weights @ bounds,
        "iterations": design.iterations if design.iterations >= 0 else np.nan,
        "converged": design.converged,
        "mu": np.nan if design.mu is None else design.mu,
    }


def _in_file_order(results: Mapping[str, np.ndarray], spec: ChannelSpec) -> dict[str, Any]:
    """Draws stand first or last, as in the file, and an axis that the file lacks is left out."""
    named = [array.named_axes for array in spec.arrays.values()]
    with_draws = next((axes for axes in named if "draw" in axes), None)
    surface_axes = spec.truth.get("ris_user", spec.truth.get("cascaded")).axes  # type: ignore[union-attr]
    held = {"precoder": ["antenna", "user"], "phases": ["ris", "element"]}
    held |= {name: ["user"] for name in ("user_se", "user_se_bound")}
    written: dict[str, Any] = {}
    for name, array in results.items():
        axes = ["draw", *held.get(name, [])]
        wanted = [axis for axis in surface_axes if axis in axes[1:]] if name == "phases" else axes[1:]
        if with_draws:
            wanted.insert(0 if with_draws[0] == "draw" else len(wanted), "draw")
        order = [axes.index(axis) for axis in wanted + [axis for axis in axes if axis not in wanted]]
        written[name] = array.transpose(order).reshape([array.shape[place] for place in order[: len(wanted)]])
        if name in held:
            written[f"{name}_axes"] = ",".join(wanted)
    return written


def _description(
    config: Config, point: Mapping[str, Any], spec: ChannelSpec, channels: ChannelSet
) -> dict[str, Any]:
    return {
        "method": point["method"],
        "power_dbm": point["power_dbm"],
        "noise_dbm": spec.noise_dbm,
        "weights": np.array(config.weights or np.ones(channels.shape[0])),
        "config": json.dumps(config.to_dict()),
    }


def _save(path: Path, variables: dict[str, Any]) -> None:
    with path.open("wb") as file:
        if path.suffix.lower() == ".npz":
            np.savez(file, **variables)
        else:
            savemat(file, variables, oned_as="column")
