"""Designs for every draw of a user's channel file, written in that file's own convention."""

import hashlib
import json
import shutil
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from risbeam import user_se, user_se_bound
from rissweep.channel_files import ChannelSpec
from rissweep.channel_files.description import equation
from rissweep.common.errors import InputError
from rissweep.common.paths import output_path, replacing
from rissweep.config import Config
from rissweep.cube.request import Status, has_result
from rissweep.cube.variables import POWER, SERVED, VARIABLES
from rissweep.plan.grid import SweepGrid
from rissweep.plan.recipe import Recipe

Results = dict[str, np.ndarray]
# Of the sweep's own variables, those that hold for the file's arrays as they are.
_COPIED = ("iterations", POWER, SERVED)


class DesignFile:
    """The designs come from sweeping `grid` into `store`, which resumes like any other until it is written."""

    def __init__(self, config: Config, output: Path) -> None:
        if config.channels is None or config.channel_set is None:
            raise InputError(f"{config.name} has no [channels]. For a scenario, use `rissweep run`.")
        self.path, self.point = _checked_output(output, config.channels), _only_point(config)
        self._config, self._spec = config, config.channels
        self._channels = config.channel_set.cut(config.scenario_at(self.point))
        self._weights = np.array(config.weights_at(self.point) or np.ones(self._channels.shape[0]))
        keep = tuple(dict.fromkeys([*(word for word in config.keep if word != "trace"), "user_se", "design"]))
        has_mu = "mu" in Recipe(config).reads(self.point["method"])
        axes = config.axes | {"mu": config.axes["mu"][: None if has_mu else 1]}
        self.grid = SweepGrid(replace(config, axes=axes, keep=keep, target_ci=None, cluster=None))
        code = [function.fingerprint for function in self.grid.recipe.functions]
        key = hashlib.sha256(json.dumps([config.to_dict(), config.settings(), code]).encode()).hexdigest()
        self.store = self.path.with_name(f"{self.path.stem}.{key[:8]}.zarr")

    def write(self, sweep: Callable[[], object]) -> tuple[Results, dict[int, str]]:
        """`sweep` completes the store. Returns the results, draws first, and why each failed draw is NaN."""
        # Entered before the work, so that an unwritable output is found at once.
        with replacing(self.path) as draft:
            sweep()
            results = self._results()
            failures = self._failures(np.isnan(results["sum_se"]))
            _save(draft, _in_file_order(results, self._spec) | self._description())
        shutil.rmtree(self.store, ignore_errors=True)
        return results, failures

    def _results(self) -> Results:
        """For each draw, the design that the line search picks."""
        from rissweep.analysis import best_over_mu

        best = best_over_mu(self.store)
        best = best.squeeze([axis for axis in best["status"].dims if axis != "realization"])
        status = best["status"].values
        users, surfaces, antennas, elements = self._channels.shape
        precoders = _padded(best["precoder"].values, antennas, users)
        reflections = _padded(best["reflection"].values, surfaces, elements)
        if self._channels.is_exact:
            rates = bounds = _padded(best["user_se"].values, users)
        else:
            rates, bounds = self._rates(precoders, reflections, has_result(status))
        others = [str(name) for name in best.data_vars if name in _COPIED or name not in VARIABLES]
        return {name: best[name].values for name in others if name not in ("status", "best_mu")} | {
            "precoder": precoders,
            "phases": reflections.conj(),
            "user_se": rates,
            "user_se_bound": bounds,
            "sum_se": rates @ self._weights,
            "sum_se_bound": bounds @ self._weights,
            "converged": np.where(has_result(status), status == Status.CONVERGED, np.nan),
            "mu": self._mus(best["best_mu"].values),
        }

    def _mus(self, searched: np.ndarray) -> np.ndarray:
        fixed = self._config.entries[self.point["method"]].fixed.get("mu")
        return searched if fixed is None else np.full(len(searched), fixed)

    def _rates(self, precoders: np.ndarray, reflections: np.ndarray, solved: np.ndarray) -> np.ndarray:
        """On the file's own arrays, so that the user can check them: a sweep's may be on a drawn error."""
        rates, snr = np.full((2, len(solved), len(self._weights)), np.nan), self._config.snr_at(self.point)
        for number in np.flatnonzero(solved).tolist():
            channel, estimate = self._channels.as_stored(number)
            rates[0, number] = user_se(channel, precoders[number], reflections[number], snr)
            rates[1, number] = user_se_bound(estimate, precoders[number], reflections[number], snr)
        return rates

    def _failures(self, is_failed: np.ndarray) -> dict[int, str]:
        from rissweep.store import read_failures, read_trained

        if not is_failed.any():
            return {}
        reasons = {
            cell["realization"]: each.reason
            for each in read_failures(self.store)[::-1]
            for cell in each.cells
        }
        training = self.grid.recipe.setup_at(self.point).training
        if training and read_trained(self.store, training) is None:
            shutil.rmtree(self.store, ignore_errors=True)
            raise InputError(f"{self.point['method']} cannot be trained on this file: {reasons[0]}")
        lost = "its result was lost from the disk"
        return {number: reasons.get(number, lost) for number in np.flatnonzero(is_failed).tolist()}

    def _description(self) -> dict[str, Any]:
        return {
            "equation": equation(self._spec, self._channels),
            "method": self.point["method"],
            "power_dbm": self.point["power_dbm"],
            "noise_dbm": self._spec.noise_dbm,
            "weights": self._weights,
            "config": json.dumps(self._config.to_dict()),
        }


def _padded(values: np.ndarray, *shape: int) -> np.ndarray:
    """A store in which every draw failed has not learnt these sizes."""
    return values if values.shape[1:] == shape else np.full((len(values), *shape), np.nan, values.dtype)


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


def _save(path: Path, variables: dict[str, Any]) -> None:
    from scipy.io import savemat

    with path.open("wb") as file:
        if path.suffix.lower() == ".npz":
            np.savez(file, **variables)
        else:
            savemat(file, variables, oned_as="column")
