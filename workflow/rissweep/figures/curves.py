"""Draw a summary's means and intervals on one panel."""

from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from risbeam.methods.record import Look
from rissweep.analysis.axes import as_numbers
from rissweep.analysis.names import name_of, units_of, value_name, with_units
from rissweep.common.errors import value_text
from rissweep.figures.style import Looks, line_style, looks_for

# Beyond this many points, a band is easier to read than error bars.
_MOST_ERROR_BARS = 16
_MOST_TICKS = 9


def draw_curves(panel: Axes, summary: xr.Dataset, x: str, hue: str, looks: Looks | None = None) -> None:
    """A curve along `x` for each value of `hue`. Any other axis of the summary has length 1."""
    summary = summary.squeeze([axis for axis in summary.dims if axis not in (x, hue)])
    looks = looks or looks_for(hue, summary[hue].values.tolist())
    numbers = as_numbers(summary[x])
    joined = numbers is not None
    if numbers is not None and np.isfinite(numbers).all():
        positions = numbers.values
        _mark_numbers(panel, positions)
    else:
        positions = np.arange(summary.sizes[x])
        _mark_names(panel, summary[x])
    panel.set_xlabel(axis_label(summary[x] if numbers is None else numbers))
    for rank, (value, look) in enumerate(looks.items()):
        curve = summary.where(summary[hue] == value) if hue == x else summary.sel({hue: value})
        # Names have no order to join by a line, so their points stand side by side.
        offset = 0 if joined or hue == x else 0.6 * ((rank + 0.5) / len(looks) - 0.5)
        _draw_curve(panel, positions + offset, curve, look, value_label(summary[hue], value), joined=joined)


def use_log_y(panel: Axes, means: xr.DataArray) -> None:
    """Over a narrow range, plain numbers at 1, 2 and 5 read better than powers of ten."""
    positive = means.values[(means.values > 0) & np.isfinite(means.values)]
    if not positive.size:
        return
    panel.set_yscale("log")
    if 3 < positive.max() / positive.min() < 200:
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.yaxis.set_major_formatter("{x:g}")
        panel.yaxis.set_minor_formatter(NullFormatter())


def axis_label(array: xr.DataArray) -> str:
    return literal(with_units(name_of(array), array))


def value_label(axis: xr.DataArray, value: object) -> str:
    text = value_name(axis, value)
    units = "" if text == "∞" else units_of(axis)
    return literal(f"{_signed(text) if isinstance(value, int | float) else text} {units}".rstrip())


def literal(text: str) -> str:
    """Keep Matplotlib from reading a name as mathematics."""
    return text.replace("$", r"\$")


def _draw_curve(
    panel: Axes, positions: np.ndarray, curve: xr.Dataset, look: Look, label: str, *, joined: bool
) -> None:
    mean, half_width = curve["mean"].values, curve["ci95"].values
    dense = joined and len(positions) > _MOST_ERROR_BARS
    if dense:
        panel.fill_between(
            positions, mean - half_width, mean + half_width, color=look.color, alpha=0.15, lw=0
        )
    else:
        panel.errorbar(
            positions,
            mean,
            half_width,
            fmt="none",
            ecolor=look.color,
            elinewidth=0.5,
            capsize=1.5,
            capthick=0.5,
        )
    style = line_style(look if joined else replace(look, dash="none"))
    panel.plot(positions, mean, markevery=len(positions) // 8 if dense else 1, label=label, **style)


def _mark_names(panel: Axes, axis: xr.DataArray) -> None:
    labels = [literal(value_name(axis, value)) for value in axis.values.tolist()]
    panel.set_xticks(range(len(labels)), labels)
    if sum(map(len, labels)) > 30:
        for label in panel.get_xticklabels():
            label.set(rotation=35, ha="right", rotation_mode="anchor")
    panel.set_xlim(-0.5, len(labels) - 0.5)


def _mark_numbers(panel: Axes, values: np.ndarray) -> None:
    if _is_geometric(values):
        panel.set_xscale("log")
    if len(values) <= _MOST_TICKS and (_is_geometric(values) or _is_well_spread(values)):
        panel.set_xticks(values, [_signed(value_text(value)) for value in values.tolist()])
        panel.set_xticks([], minor=True)
    elif values.dtype.kind in "iu" and not _is_geometric(values):
        panel.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))


def _signed(number: str) -> str:
    return number.replace("-", "−")


def _is_geometric(values: np.ndarray) -> bool:
    """Whether the values span a factor of 16 or more, and stand more evenly on a logarithmic axis."""
    if len(values) < 3 or values.min() <= 0 or values.max() < 16 * values.min():
        return False
    return _smallest_gap(np.log(values)) > _smallest_gap(values)


def _is_well_spread(values: np.ndarray) -> bool:
    """Whether a tick at each value leaves room for its label."""
    longest = max(len(value_text(value)) for value in values.tolist())
    return len(values) == 1 or (longest <= 4 and _smallest_gap(values) > 0.08)


def _smallest_gap(values: np.ndarray) -> float:
    return float(np.diff(np.sort(values)).min() / np.ptp(values))
