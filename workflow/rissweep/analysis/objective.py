"""What a sweep's objective means for its analysis."""

import json
from typing import Any

import numpy as np
import xarray as xr

from rissweep.cube.variables import MEASURES


def default_variable(cube: xr.Dataset) -> str:
    """What the sweep's objective optimises, or the one that all its entries have, and otherwise the sum rate."""
    objectives = set(cube["objective"].values if "objective" in cube.dims else [_setting(cube, "objective")])
    if objectives <= {None, "sum-rate"}:
        objectives = set(_per_method(cube, "objective"))
    variable = MEASURES.get(objectives.pop()) if len(objectives) == 1 else None
    return variable if variable and variable in cube else "sum_se"


def has_weights(cube: xr.Dataset) -> bool:
    """Whether the sweep weighs any user by other than 1."""
    return "weights" in cube.dims or bool(np.any(np.not_equal(_setting(cube, "weights") or 1, 1)))


def decibels(power: Any) -> Any:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power)


def mean_power_in_dbm(summary: xr.Dataset) -> xr.Dataset:
    """A mean in mW as a level. Its interval follows by the delta method."""
    relative = summary["ci95"] / summary["mean"]
    return summary.assign(mean=decibels(summary["mean"]), ci95=10 / np.log(10) * relative)


def _setting(cube: xr.Dataset, name: str) -> Any:
    settings = json.loads(cube.attrs.get("settings", "{}"))
    return settings.get(f"solver.{name}", settings.get(name))


def _per_method(cube: xr.Dataset, name: str) -> list[Any]:
    """The value that each method's labelled entry gives a setting, or None."""
    entries = json.loads(cube.attrs.get("config", "{}")).get("methods", [])
    fixed = {entry.get("label"): entry.get(name) for entry in entries if isinstance(entry, dict)}
    return [fixed.get(method) for method in cube["method"].values.tolist()]
