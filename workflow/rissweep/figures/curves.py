"""Draw on one panel: means with their intervals along an axis, or empirical distribution functions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.markers import CARETDOWNBASE
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from risbeam.methods.record import Look
from rissweep.analysis.axes import as_numbers
from rissweep.common.errors import value_text
from rissweep.figures.style import line_style, looks_for
from rissweep.figures.text import axis_label, signed, value_label

# Beyond this many points, a band is easier to read than error bars.
_MOST_ERROR_BARS = 16
_MOST_TICKS = 9
# More steps of a distribution than this cannot be seen, and would only swell the file.
_MOST_STEPS = 2000


def draw_curves(panel: Axes, summary: xr.Dataset, x: str, hue: str) -> None:
    """A curve of means along `x` for each value of `hue`. Any other axis of the summary has length 1."""
    positions = mark_x_axis(panel, summary[x])
    for value, look in looks_for(hue, summary[hue].values.tolist()).items():
        label = value_label(summary[hue], value)
        draw_means(panel, positions, summary.sel({hue: value}), look, label, joined=is_ordered(summary[x]))


def is_ordered(axis: xr.DataArray) -> bool:
    """Whether an axis's values have an order, so that a line may join their points. Names have none."""
    return as_numbers(axis) is not None


def mark_x_axis(panel: Axes, axis: xr.DataArray) -> np.ndarray:
    """Give the panel's x axis its label, scale and ticks. Returns the position of each of the axis's values."""
    numbers = as_numbers(_in_handy_units(axis))
    panel.set_xlabel(axis_label(axis if numbers is None else numbers))
    if numbers is not None and np.isfinite(numbers).all():
        _mark_numbers(panel, numbers.values)
        # The axis spans the whole sweep, also where no mean can be drawn.
        panel.update_datalim(np.column_stack([numbers.values] * 2), updatey=False)
        return numbers.values
    _mark_names(panel, axis)
    return np.arange(axis.size)


def draw_means(
    panel: Axes, positions: np.ndarray, curve: xr.Dataset, look: Look, label: str | None, *, joined: bool
) -> None:
    """One curve with its 95% intervals. `curve` is a summary with one mean for each position.

    label: its entry in the legend, or None for no entry. joined: whether a line joins its points.
    """
    mean = curve["mean"].values.ravel()
    low, high = (np.where(np.isnan(mean), np.nan, curve[end].values.ravel()) for end in ("ci_low", "ci_high"))
    dense = joined and len(positions) > _MOST_ERROR_BARS
    if dense:
        panel.fill_between(positions, low, high, color=look.color, alpha=0.15, lw=0)
    else:
        bars: Mapping[str, Any] = {"ecolor": look.color, "elinewidth": 0.5, "capsize": 1.5, "capthick": 0.5}
        panel.errorbar(positions, mean, np.clip([mean - low, high - mean], 0, None), fmt="none", **bars)
    style = _style(look if joined else replace(look, dash="none"), label)
    panel.plot(positions, mean, markevery=len(positions) // 8 if dense else 1, **style)


def draw_upper_limits(panel: Axes, positions: np.ndarray, limits: np.ndarray, look: Look) -> None:
    """An arrowhead that hangs from each limit, where a mean itself cannot be drawn. NaN is no limit."""
    for marker in ("_", CARETDOWNBASE):
        panel.plot(positions, limits, linestyle="none", marker=marker, color=look.color)


def draw_distribution(panel: Axes, values: np.ndarray, look: Look, label: str | None, stagger: float) -> None:
    """The empirical CDF of `values`. NaN is no value; infinity is one, so that the curve then ends below 1.

    stagger: from 0 to 1, how far its five markers are moved along, so that they hide no other curve's.
    """
    ordered = np.sort(values[~np.isnan(values)])
    ranks = _shown_ranks(len(ordered))
    ranks = ranks[np.isfinite(ordered[ranks])]
    x, y = np.r_[ordered[ranks[:1]], ordered[ranks]], np.r_[ranks[:1], ranks + 1] / max(len(ordered), 1)
    marked = np.searchsorted(y, (np.arange(5) + stagger) / 5)
    panel.plot(
        x, y, drawstyle="steps-post", markevery=marked[marked < len(y)].tolist(), **_style(look, label)
    )


def use_log_y(panel: Axes, means: xr.DataArray | np.ndarray) -> None:
    """Make the y axis logarithmic, if any of the means on it is above 0."""
    values = np.asarray(means)
    positive = values[(values > 0) & np.isfinite(values)]
    if not positive.size:
        return
    panel.set_yscale("log")
    # Over a narrow range, plain numbers at 1, 2 and 5 read better than powers of ten.
    if 3 < positive.max() / positive.min() < 200:
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.yaxis.set_major_formatter("{x:g}")
        panel.yaxis.set_minor_formatter(NullFormatter())


def _style(look: Look, label: str | None) -> dict[str, Any]:
    return line_style(look) | ({"gid": None} if label is None else {"label": label})


def _shown_ranks(count: int) -> np.ndarray:
    """Which of so many sorted values to draw: evenly spaced, with more in the tail that a log axis spreads out."""
    if count <= _MOST_STEPS:
        return np.arange(count)
    spread = np.r_[np.linspace(1, count, _MOST_STEPS), np.geomspace(1, count, _MOST_STEPS // 10)]
    return np.unique(spread.round().astype(int)) - 1


def _in_handy_units(axis: xr.DataArray) -> xr.DataArray:
    """Frequencies in the largest of GHz, MHz and kHz that they reach, so that no tick needs a power of ten."""
    if axis.attrs.get("units") == "Hz" and axis.dtype.kind in "iuf":
        for units, hertz in (("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3)):
            if axis.max() >= hertz:
                return axis.copy(data=axis.values / hertz).assign_attrs(units=units)
    return axis


def _mark_names(panel: Axes, axis: xr.DataArray) -> None:
    labels = [value_label(axis, value, with_unit=False) for value in axis.values.tolist()]
    panel.set_xticks(range(len(labels)), labels)
    if sum(map(len, labels)) > 30:
        for label in panel.get_xticklabels():
            label.set(rotation=35, ha="right", rotation_mode="anchor")
    panel.set_xlim(-0.5, len(labels) - 0.5)


def _mark_numbers(panel: Axes, values: np.ndarray) -> None:
    if _is_geometric(values):
        panel.set_xscale("log")
    if len(values) <= _MOST_TICKS and (_is_geometric(values) or _is_well_spread(values)):
        panel.set_xticks(values, [signed(value_text(value)) for value in values.tolist()])
        panel.set_xticks([], minor=True)
    elif values.dtype.kind in "iu" and not _is_geometric(values):
        panel.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))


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
