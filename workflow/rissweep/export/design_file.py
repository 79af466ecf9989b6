"""Designs for every draw of a user's channel file, written in that file's own convention."""

import hashlib
import json
import math
import shutil
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from risbeam.arrays import ComplexArray
from risbeam.rates import Reception
from rissweep.channel_files import ChannelSpec
from rissweep.channel_files.description import equation
from rissweep.cluster.resources import usable_memory
from rissweep.common.errors import InputError
from rissweep.common.paths import output_path, replacing
from rissweep.config import Config
from rissweep.cube.designs import DESIGN_ARRAYS, stored_design
from rissweep.cube.mu_search import MU
from rissweep.cube.request import Status, has_result
from rissweep.cube.variables import POWER, SERVED
from rissweep.export.design_arrays import in_file_order, owners_design
from rissweep.export.mat_file import LARGEST_ARRAY_BYTES
from rissweep.plan.grid import SweepGrid
from rissweep.plan.recipe import Recipe

Results = dict[str, np.ndarray]
# A draw's precoder and reflection, or None if it has none.
Design = tuple[ComplexArray, ComplexArray] | None
# Of the sweep's own variables, those that hold for the file's arrays as they are.
_COPIED = ("iterations", POWER, SERVED)


class DesignFile:
    """The output of `rissweep solve`: a .mat or .npz file at `path`, with a design for each draw.

    The designs come from sweeping `grid`, which has the one `point`, into `store`. That store resumes like any
    other until the file is written.
    """

    def __init__(self, config: Config, output: Path) -> None:
        if config.channels is None or config.channel_set is None:
            raise InputError(f"{config.name} has no [channels]. For a scenario, use `rissweep run`.")
        self.path, self.point = _checked_output(output, config.channels), _only_point(config)
        self._config, self._spec, self._values = config, config.channels, config.values_at(self.point)
        self._channels = config.channel_set.cut(config.scenario_at(self.point))
        self._weights = np.array(config.weights_at(self.point) or np.ones(self._channels.shape[0]))
        keep = tuple(dict.fromkeys([*(word for word in config.keep if word != "trace"), "user_se", "design"]))
        is_searched = MU in Recipe(config).reads(self.point["method"])
        axes = config.axes | {MU: config.axes[MU][: None if is_searched else 1]}
        self.grid = SweepGrid(replace(config, axes=axes, keep=keep, target_ci=None, cluster=None))
        self._setup = self.grid.recipe.setup_at(self.point)
        self._require_room()
        code = [function.fingerprint for function in self.grid.recipe.functions]
        key = hashlib.sha256(json.dumps([config.to_dict(), config.settings(), code]).encode()).hexdigest()
        self.store = self.path.with_name(f"{self.path.stem}.{key[:8]}.zarr")

    def write(self, sweep: Callable[[], object]) -> tuple[Results, dict[int, str]]:
        """Call `sweep`, which completes the store, then write the file and remove the store.

        Returns the results, each with its draws first, and for each failed draw why it is NaN.
        """
        # Entered before the work, so that an unwritable output is found at once.
        with replacing(self.path) as draft:
            sweep()
            results = self._results()
            failures = self._failures(np.isnan(results["sum_se"]))
            for_numpy = self.path.suffix.lower() == ".npz"
            ordered = in_file_order(results, self._spec, self._channels.draw_axes, for_numpy=for_numpy)
            _save(draft, ordered | self._description(results))
        shutil.rmtree(self.store, ignore_errors=True)
        return results, failures

    def equation(self, results: Results) -> str:
        """The received signal, in the user's names and with what the design's arrays stand for."""
        if "surface_matrix" in results:
            return f"{equation(self._spec, self._channels, 'X')}, with X = surface_matrix"
        text = equation(self._spec, self._channels)
        if "transmission" in results:
            return f"{text}, with x = phases for a user in front and x = transmission for one behind"
        if self._setup.surface.noise:
            text += (
                ", where n includes each element's own noise, amplified by x and carried by the second hop"
            )
        return text + ", with x = 0 for a user behind" * self._channels.has_users_behind

    def _require_room(self) -> None:
        """Refuse designs that could not be written, before they are solved."""
        users, surfaces, antennas, elements = self._channels.shape
        beams = self._config.setting_at("beams", self.point) or users * self._channels.user_antennas
        shape = self._setup.surface.shape(surfaces, elements)
        applied = (
            surfaces * elements**2 if len(shape) == 4 else math.prod(shape)
        )  # groups become a whole matrix
        draws = self._channels.draws if self._channels.draw_axes[1:] else self._config.realizations
        sizes = 16 * np.array([self._channels.subcarriers * antennas * beams, applied], float)
        # The store's arrays, the results and their copy in the file's order are held at once.
        most = usable_memory() / (4 * sizes.sum())
        limit = "the memory of this machine"
        if self.path.suffix.lower() == ".mat" and (fitting := (LARGEST_ARRAY_BYTES - 1) / sizes.max()) < most:
            most, limit = fitting, "a MAT file"
        if draws > most:
            fewer = "Save fewer draws to a file" if self._channels.draw_axes[1:] else "Give --realizations"
            raise InputError(
                f"the designs for {draws:,} draws are {draws * sizes.sum() / 1e9:,.1f} GB, too much for "
                f"{limit}. {fewer}: there is room for "
                f"{int(most):,}."
            )

    def _results(self) -> Results:
        """For each draw, the design and its rates. Of several values of μ, the best one's."""
        from rissweep.analysis import best_over_mu

        best = best_over_mu(self.store)
        best = best.squeeze([axis for axis in best["status"].dims if axis != "realization"])
        status = best["status"].values
        stored = {name: best[name].values for name in DESIGN_ARRAYS if name in best}
        designs = [
            stored_design({name: each[row] for name, each in stored.items()}) for row in range(len(status))
        ]
        rates, bounds = self._rates(designs, best["user_se"].values)
        copied = {*_COPIED, *(measure.name for measure in self._setup.surface.measures)}
        others = [str(name) for name in best.data_vars if name in copied or name not in self.grid.found]
        results = {name: best[name].values for name in others if name not in ("status", "best_mu")} | {
            **self._stacked(designs, is_any_solved=has_result(status).any()),
            "user_se": rates,
            "user_se_bound": bounds,
            "sum_se": rates @ self._weights,
            "sum_se_bound": bounds @ self._weights,
            "converged": np.where(has_result(status), status == Status.CONVERGED, np.nan),
        }
        if self._setup.has_mu:
            fixed = self._setup.mu
            results[MU] = best["best_mu"].values if fixed is None else np.full(len(status), fixed)
        return results

    def _stacked(self, designs: list[Design], *, is_any_solved: bool) -> Results:
        """The designs in the owner's terms, with NaN for a draw that has none."""
        users, surfaces, antennas, elements = self._channels.shape
        # If every draw failed, the file still has the usual arrays.
        usual = {} if is_any_solved else {"precoder": (antennas, users), "phases": (surfaces, elements)}
        stacks = {name: np.full((len(designs), *shape), np.nan, complex) for name, shape in usual.items()}
        for row, design in enumerate(designs):
            for name, array in owners_design(*design).items() if design else ():
                if name not in stacks:
                    stacks[name] = np.full((len(designs), *array.shape), np.nan, complex)
                # A user's method may choose its number of beams in each draw.
                if (missing := np.subtract(array.shape, stacks[name].shape[1:]).clip(0)).any():
                    padding = [(0, 0), *((0, count) for count in missing)]
                    stacks[name] = np.pad(stacks[name], padding, constant_values=np.nan)
                stacks[name][row][tuple(map(slice, array.shape))] = array
        return stacks

    def _rates(self, designs: list[Design], swept: np.ndarray) -> np.ndarray:
        """Each user's rate on the file's channel, and its bound on the estimate: (2, draws, users).

        swept: the sweep's rates. Where a file holds only estimates they are on a drawn error, which the user
        could not check.
        """
        rates = np.full((2, len(designs), len(self._weights)), np.nan)
        rates[..., : swept.shape[1]] = swept
        if self._channels.is_exact:
            return rates
        if self._setup.score:  # the user's model has no bound
            rates[1] = np.nan
            return rates
        snr = self._config.snr_at(self.point)
        for number, design in enumerate(designs):
            if design is not None:
                channel, estimate = self._channels.as_stored(number)
                if not self._channels.has_estimate:
                    rates[0, number] = Reception(channel, *design, snr).user_se
                rates[1, number] = (
                    rates[0, number]
                    if self._values["estimator"] == "perfect"
                    else Reception(estimate, *design, snr, with_error=True).user_se
                )
        return rates

    def _failures(self, is_failed: np.ndarray) -> dict[int, str]:
        """Why each failed draw failed."""
        from rissweep.store import read_failures, read_trained

        if not is_failed.any():
            return {}
        reasons = {
            cell["realization"]: each.reason
            for each in read_failures(self.store)[::-1]
            for cell in each.cells
        }
        training = self._setup.training
        if training and read_trained(self.store, training) is None:
            shutil.rmtree(self.store, ignore_errors=True)
            raise InputError(f"{self.point['method']} cannot be trained on this file: {reasons[0]}")
        lost = "its result was lost from the disk"
        return {number: reasons.get(number, lost) for number in np.flatnonzero(is_failed).tolist()}

    def _description(self, results: Results) -> dict[str, Any]:
        """The settings that the user needs to put the design into their own equation."""
        described = {
            "equation": self.equation(results),
            "method": self.point["method"],
            "power_dbm": self.point["power_dbm"],
            "noise_dbm": self._spec.noise_dbm,
            "weights": self._weights,
            "config": json.dumps(self._config.to_dict()),
        }
        if self._setup.surface.noise:
            described["surface_noise_dbm"] = self._spec.noise_dbm + 10 * math.log10(self._setup.surface.noise)
        if self._channels.payload_share != 1:
            described["payload_share"] = self._channels.payload_share
        return described


def _checked_output(output: Path, spec: ChannelSpec) -> Path:
    path = output_path(output, (".mat", ".npz"))
    if path.is_dir() or (path.exists() and any(map(path.samefile, spec.paths))):
        what = "a folder" if path.is_dir() else "the channel file itself"
        raise InputError(f"{path} is {what}. Choose another output.")
    return path


def _only_point(config: Config) -> dict[str, Any]:
    for name, values in config.axes.items():
        if name != MU and len(values) > 1:
            flag = f"--{name.replace('_', '-')} " if name in ("method", "power_dbm") else f"--set {name}="
            raise InputError(
                f"{name} has {len(values)} values, but solve makes one design for each draw. "
                f"Choose one, as in {flag}{values[0]}, or sweep them with `rissweep run`."
            )
    return {name: values[0] for name, values in config.axes.items()}


def _save(path: Path, variables: dict[str, Any]) -> None:
    from scipy.io import savemat

    with path.open("wb") as file:
        if path.suffix.lower() == ".npz":
            np.savez(file, **variables)
        else:
            savemat(file, variables, oned_as="column")
