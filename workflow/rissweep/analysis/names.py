"""What quantities, axis values and methods are called in figures and tables."""

import json
from collections.abc import Mapping

import xarray as xr

from rissweep.analysis.cube import find_values, method_label
from rissweep.common.errors import InputError, printable, value_text

Labels = Mapping[str, str]


def units_of(array: xr.DataArray) -> str:
    """The units of an axis or a variable, safe to print; "" for a pure number."""
    units = str(array.attrs.get("units", ""))
    return "" if units == "1" else printable(units)


def name_of(array: xr.DataArray) -> str:
    """What to call an axis or a variable: its long name, capitalised unless it starts with a symbol such as μ."""
    if "long_name" not in array.attrs:
        return printable(str(array.attrs.get("label", array.name)))
    name = printable(str(array.attrs["long_name"]))
    return name[:1].upper() + name[1:] if name[:1].isascii() and name[1:2] != " " else name


def with_units(name: str, array: xr.DataArray) -> str:
    """A name followed by the units of `array` in brackets, if it has any."""
    return f"{name} ({units_of(array)})" if units_of(array) else name


def quantity_name(summary: xr.Dataset) -> str:
    """What to call the quantity in a summary, with its units."""
    mean = summary["mean"]
    whole_search = summary.attrs["variable"] == "seconds" and "searched" in mean.attrs
    return with_units(name_of(mean) + (", whole search over μ" if whole_search else ""), mean)


def value_name(axis: xr.DataArray, value: object) -> str:
    """What to call a value of an axis, without units. A method goes by its label."""
    if axis.name != "method":
        return "∞" if value == float("inf") else value_text(value)
    return value_text(axis.attrs.get("labels", {}).get(value) or method_label(str(value)))


def labelled(summary: xr.Dataset, cube: xr.Dataset, labels: Labels | None = None) -> xr.Dataset:
    """The summary with its methods in the config's order, and with labels that `value_name` finds.

    Labels for all of its methods set the order instead. A label for the variable or an axis includes its units.
    """
    summary, every, given = summary.copy(), cube["method"].values.tolist(), {}
    for name, label in (labels or {}).items():
        if name not in every and (name == summary.attrs["variable"] or name in summary.dims):
            summary[name if name in summary.dims else "mean"].attrs = {"label": str(label)}
        elif name in every or name not in cube.variables:
            given[every[find_values(cube, "method", name)[0]]] = str(label)
    entries = json.loads(cube.attrs.get("config", "{}")).get("methods", [])
    configured = [entry.get("label") if isinstance(entry, dict) else entry for entry in entries]
    methods = summary["method"].values.tolist()
    if len(set(methods)) < len(methods):
        raise InputError(
            f"Two methods have one name, among {', '.join(methods)}. Rename one with assign_coords."
        )
    order = [*(given if set(methods) <= set(given) else configured), *methods]
    summary = summary.sel({"method": sorted(methods, key=order.index)})
    summary = summary.assign_coords(method=summary["method"].assign_attrs(labels=given))
    shown = [value_name(summary["method"], method) for method in methods]
    if given and (twice := {label for label in shown if shown.count(label) > 1}):
        raise InputError(f"Two methods have the label {twice.pop()!r}. Give each its own.")
    return summary
