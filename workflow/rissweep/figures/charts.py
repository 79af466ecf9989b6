"""Arrange summaries as a chart: which axis makes the curves, which make panels, and what each panel shows."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from risbeam.methods.record import Look
from rissweep.analysis.axes import default_x, fixed_axes, swept_axes
from rissweep.analysis.notes import heavy_draw_note, lacks_variable, left_out_note, missing_note, power_note
from rissweep.analysis.samples import Samples
from rissweep.common.errors import InputError
from rissweep.cube.variables import POWER
from rissweep.figures.curves import (
    draw_distribution,
    draw_means,
    draw_upper_limits,
    is_ordered,
    mark_x_axis,
    use_log_y,
)
from rissweep.figures.style import line_style, look_of_variable, looks_for
from rissweep.figures.text import axis_name, literal, quantity_label, value_label

MOST_PANELS = 36
MOST_CURVES = 24
_NAMED_BY_VALUE = ("method", "power_dbm")

# One value of each of some axes.
Point = dict[str, object]


@dataclass(frozen=True, eq=False)
class PanelContent:
    """What one panel shows: the variables that share its unit, at one value of each axis that makes panels."""

    summaries: list[xr.Dataset]
    point: Point


@dataclass(frozen=True, eq=False)
class _Curve:
    """One variable of a panel at one `point`. Its `label` is None if the legend does not list it."""

    summary: xr.Dataset
    point: Point
    look: Look
    label: str | None


class Chart(ABC):
    """The panels and curves that show one summary for each variable.

    hue: the axis with a curve for each value. facets: the axes with a panel for each value.
    baselines: the methods that do not depend on `hue`. Each is one more curve in the other methods' panels.
    notes: what a reader must be told under the figure.
    """

    def __init__(
        self, summaries: list[xr.Dataset], methods: list[str], hue: str | None, used: Sequence[str]
    ) -> None:
        """methods: all of the cube's. used: the axes that each curve runs along, or pools."""
        self.summaries, self._summary, self._used = summaries, summaries[0], used
        swept = swept_axes(self._summary, *used)
        self.hue = hue or next((axis for axis in swept if self._summary.sizes[axis] <= MOST_CURVES), "method")
        self.facets = [axis for axis in swept if axis != self.hue]
        self.baselines = _flat_methods(summaries, self.hue, used) if "method" in self.facets else []
        # Chosen among all of the cube's methods, so that a selection changes no curve's look.
        self._method_looks = looks_for("method", methods)
        self._require_same_axes()
        self._require_room()
        notes = (note(summary) for summary in summaries for note in (missing_note, left_out_note))
        self.notes = list(dict.fromkeys(filter(None, notes)))

    @property
    def rows(self) -> list[list[PanelContent]]:
        """The panels of each unit among the variables. Those of one unit share their y axis."""
        by_unit: dict[object, list[xr.Dataset]] = {}
        for summary in self.summaries:
            by_unit.setdefault(summary.attrs["units"], []).append(summary)
        points = [
            dict(zip(self.facets, values, strict=True)) for values in product(*map(self.values, self.facets))
        ]
        return [[PanelContent(summaries, point) for point in points] for summaries in by_unit.values()]

    @property
    def legend_title(self) -> str | None:
        return None if self.hue in ("method", *self._used) else axis_name(self._summary[self.hue])

    def values(self, facet: str) -> list[object]:
        """The values of that axis that each get a panel."""
        values = self._summary[facet].values.tolist()
        return [value for value in values if facet != "method" or value not in self.baselines]

    def title(self, panel: PanelContent) -> str:
        """A panel's own values, and the method and the power if the figure would not otherwise show them."""
        summary = self._summary
        single = [*fixed_axes(summary, "power_dbm"), *(["method"] * (summary.sizes["method"] == 1))]
        shown = {
            axis: summary[axis].item() for axis in reversed(single) if axis not in (self.hue, *self._used)
        }
        parts = [_value_title(panel.summaries[0], *each) for each in (shown | panel.point).items()]
        return ("\n" if sum(map(len, parts)) > 36 else ", ").join(parts)

    def draw(self, axes: Axes, panel: PanelContent) -> None:
        self._draw_curves(axes, panel)
        shown = [summary.sel(panel.point) for summary in panel.summaries]
        if not any(summary["count"].any() for summary in shown):
            unserved = any("served" in summary and summary["served"].notnull().any() for summary in shown)
            text = "No draw was served" if unserved else "No results"
            axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)

    @abstractmethod
    def use_log_y(self, axes: Axes, panel: PanelContent) -> None: ...

    @abstractmethod
    def _draw_curves(self, axes: Axes, panel: PanelContent) -> None: ...

    def _curves(self, panel: PanelContent, *, joined: bool) -> Iterator[_Curve]:
        """A curve for each variable and each value of `hue`, then one for each baseline."""
        hue = self._summary[self.hue]
        values = hue.values.tolist()
        looks = self._method_looks if self.hue == "method" else looks_for(self.hue, values)
        lines = [({self.hue: value}, looks[value], value_label(hue, value)) for value in values]
        for method in self.baselines:
            label = value_label(self._summary["method"], method)
            lines.append(({self.hue: values[0], "method": method}, self._method_looks[method], label))
        is_shared = len(self.rows) < len(self.summaries)  # some panel holds several variables
        for own, look, label in lines:
            point, is_listed = panel.point | own, self.hue in self._used
            for rank, summary in enumerate(panel.summaries):
                if "method" not in point or not lacks_variable(summary).sel({"method": point["method"]}):
                    varied = look_of_variable(look, rank, joined=joined) if is_shared else look
                    yield _Curve(summary, point, varied, None if is_listed else label)
                    is_listed = True

    def _name_variables(self, axes: Axes, panel: PanelContent, letters: int, *, joined: bool) -> str:
        """The label of the axis that they are on. Several get a key in the legend, and the axis their unit."""
        first = panel.summaries[0]
        label = quantity_label(first, letters)
        if panel.summaries[1:]:
            label = literal(first.attrs["units"]) or "Value"
            for rank, summary in enumerate(panel.summaries):
                look = look_of_variable(Look("0.25", "none", "-"), rank, joined=joined)
                axes.plot([], [], label=axis_name(summary["mean"]), **line_style(look))[0].set_gid("key")
        if "against" in first.attrs:
            return f"{label},\ndifference from {value_label(first['method'], first.attrs['against'])}"
        return label

    def _require_same_axes(self) -> None:
        for summary in self.summaries[1:]:
            if odd := {*swept_axes(summary, *self._used)} ^ {*swept_axes(self._summary, *self._used)}:
                names = f"{self._summary.attrs['variable']} and {summary.attrs['variable']}"
                raise InputError(
                    f"Only one of {names} has the axis {min(odd)}, so they cannot share a figure. Draw them "
                    f"apart, or select one value, as in --select {min(odd)}=0."
                )

    def _require_room(self) -> None:
        count = len({each.attrs["units"] for each in self.summaries})
        count *= prod(len(self.values(axis)) for axis in self.facets)
        curves = self._summary.sizes[self.hue]
        if count > MOST_PANELS or curves > MOST_CURVES:
            crowded = self.facets if count > MOST_PANELS and self.facets else [self.hue]
            example = f"{crowded[0]}={self._summary[crowded[0]].values[0]}"
            raise InputError(
                f"That is {count} panels of {curves} curves; a figure holds {MOST_PANELS} of "
                f"{MOST_CURVES}. Select fewer values of {' or '.join(crowded)}, as in --select {example}."
            )


class Means(Chart):
    """Means with their 95% intervals, along the axis `x`."""

    def __init__(
        self, summaries: list[xr.Dataset], methods: list[str], x: str | None, hue: str | None, log_y: bool
    ) -> None:
        self._x = x or default_x(summaries[0], hue)
        if any(self._x not in summary.dims for summary in summaries):
            raise InputError(f"Only some of the variables have the axis {self._x}. Choose another with -x.")
        super().__init__(summaries, methods, hue, [self._x])
        self._joined = is_ordered(self._summary[self._x])
        self.notes[:0] = [
            power_note(summary) if _has_unserved_draws(summary) else heavy_draw_note(summary)
            for summary in summaries
        ]
        self.notes = list(filter(None, self.notes))
        # Where no mean of a unit is above 0, its panels stay linear.
        self._on_log_axis = {
            each.attrs["units"] for each in summaries if log_y and bool((each["mean"] > 0).any())
        }
        if any(self._is_off_axis(each).any() for each in summaries):
            lowest = min(float(each["mean"].min()) for each in summaries)
            self.notes.append(
                f"The log axis cannot show a mean of 0{' or less' * (lowest < 0)}. An arrowhead marks the upper "
                "end of its interval, if that is above 0."
            )

    def has_strip(self, panel: PanelContent) -> bool:
        """Whether its means stand for only some of the draws, which a strip under it can show."""
        return any(map(_has_unserved_draws, panel.summaries))

    def draw_strip(self, strip: Axes, axes: Axes, panel: PanelContent) -> None:
        """Draw the share of the draws whose targets were met, under the panel on `axes`."""
        for positions, curve, means in self._placed(strip, panel):
            if "served" in means:
                names = {"served": "mean", "served_low": "ci_low", "served_high": "ci_high"}
                shares = 100 * means[list(names)].rename(names)
                draw_means(strip, positions, shares, curve.look, curve.label, joined=self._joined)
        strip.set(ylabel="Served (%)", ylim=(-10, 110))
        axes.sharex(strip)
        axes.set_xlabel("")
        axes.tick_params(labelbottom=False)

    def use_log_y(self, axes: Axes, panel: PanelContent) -> None:
        shown = [each["mean"].where(~self._is_off_axis(each), each["ci_high"]) for each in panel.summaries]
        use_log_y(axes, np.concatenate([each.values.ravel() for each in shown]))

    def _draw_curves(self, axes: Axes, panel: PanelContent) -> None:
        for positions, curve, means in self._placed(axes, panel):
            if (is_off := self._is_off_axis(means)).any():
                high = means["ci_high"]
                draw_upper_limits(axes, positions, high.where(is_off & (high > 0)).values.ravel(), curve.look)
            shown = means.assign(mean=means["mean"].where(~is_off))
            draw_means(axes, positions, shown, curve.look, curve.label, joined=self._joined)
        axes.set_ylabel(self._name_variables(axes, panel, 38, joined=self._joined))
        if "against" in self._summary.attrs:
            axes.axhline(0, color="0.3", linewidth=0.6)

    def _placed(self, axes: Axes, panel: PanelContent) -> Iterator[tuple[np.ndarray, _Curve, xr.Dataset]]:
        """Each curve with its positions along x, and its part of the summary."""
        positions = mark_x_axis(axes, self._summary[self._x])
        curves = list(self._curves(panel, joined=self._joined))
        abreast = len(panel.summaries) if self.hue == self._x else len(curves)
        for rank, curve in enumerate(curves):
            means = curve.summary.sel({axis: at for axis, at in curve.point.items() if axis != self._x})
            if self.hue == self._x:
                means = means.where(means[self._x] == curve.point[self._x])
                rank = [each is curve.summary for each in panel.summaries].index(True)
            # Names have no order to join by a line, so their points stand side by side.
            yield positions + (0 if self._joined else 0.6 * ((rank + 0.5) / abreast - 0.5)), curve, means

    def _is_off_axis(self, summary: xr.Dataset) -> xr.DataArray:
        return (summary["mean"] <= 0) & (summary.attrs["units"] in self._on_log_axis)


class Distributions(Chart):
    """Empirical distribution functions over the realizations, and over a variable's own axes such as `user`."""

    def __init__(
        self, summaries: list[xr.Dataset], methods: list[str], samples: list[Samples], hue: str | None
    ) -> None:
        pooled = [axis for each in samples for axis in each.own_axes if axis not in (hue, "iteration")]
        for each, summary in zip(samples, summaries, strict=True):
            if "iteration" in each.own_axes and hue != "iteration" and summary.sizes["iteration"] > 1:
                raise InputError(
                    f"A CDF of {each.variable} is for one iteration. Choose it, as in --select iteration=1."
                )
        super().__init__(summaries, methods, hue, pooled)
        self._values = {each.variable: each.load() for each in samples}

    def use_log_y(self, axes: Axes, panel: PanelContent) -> None:
        axes.set_yscale("log", nonpositive="mask")
        axes.autoscale(axis="y")

    def _draw_curves(self, axes: Axes, panel: PanelContent) -> None:
        curves = list(self._curves(panel, joined=True))
        for rank, curve in enumerate(curves, 1):
            # The values also hold the method of `against`, and any that lacks the variable.
            values = self._values[curve.summary.attrs["variable"]]
            values = values.sel({"method": curve.summary["method"].values}).sel(curve.point)
            draw_distribution(axes, values.values, curve.look, curve.label, rank / (len(curves) + 1))
        label = self._name_variables(axes, panel, 44, joined=True)
        axes.set(xlabel=label, ylabel="Empirical CDF", ylim=(0, 1))


def _flat_methods(summaries: list[xr.Dataset], hue: str, used: Sequence[str]) -> list[str]:
    """The methods whose means are the same all along `hue`, unless every method's are."""

    def is_flat(means: xr.DataArray) -> bool:
        along = means.transpose(hue, ...).values
        return np.allclose(along, along[0], rtol=1e-6, atol=0, equal_nan=True)

    methods, flat = summaries[0]["method"].values.tolist(), []
    for method in methods if summaries[0].sizes[hue] > 1 and hue not in used else ():
        means = [summary["mean"].sel({"method": method}) for summary in summaries]
        if any(each.notnull().any() for each in means) and all(map(is_flat, means)):
            flat.append(method)
    return flat if len(flat) < len(methods) else []


def _has_unserved_draws(summary: xr.Dataset) -> bool:
    return "served" in summary and bool((summary["served"] < 1).any())


def _value_title(summary: xr.Dataset, axis: str, value: object) -> str:
    label = value_label(summary[axis], value)
    if axis == "power_dbm" and summary.attrs["variable"] == POWER:
        return f"Budget: {label}"
    return label if axis in _NAMED_BY_VALUE else f"{axis_name(summary[axis])}: {label}"
