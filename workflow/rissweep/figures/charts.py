"""What goes on a panel: means along an axis, or distributions."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from textwrap import fill

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from rissweep.analysis.axes import default_x
from rissweep.analysis.names import name_of, quantity_name
from rissweep.analysis.notes import left_out_note, missing_note, power_note
from rissweep.analysis.samples import Samples
from rissweep.common.errors import InputError
from rissweep.figures.curves import draw_curves, literal, use_log_y, value_label
from rissweep.figures.distribution import draw_distributions
from rissweep.figures.layout import lay_out
from rissweep.figures.style import looks_for

Point = dict[str, object]


class Chart(ABC):
    """A summary's curves. `used` are the axes that each runs along or pools."""

    def __init__(self, cube: xr.Dataset, summary: xr.Dataset, hue: str | None, used: Sequence[str]) -> None:
        self.summary, self.layout = summary, lay_out(summary, hue, used)
        hue = self.layout.hue
        shown = summary[hue].values.tolist()
        # Chosen among all of the cube's methods, so that a selection changes no curve's look.
        looks = looks_for(hue, cube[hue].values.tolist() if hue == "method" else shown)
        self.looks = {value: looks[value] for value in shown}
        self.has_legend = hue not in used
        self.legend_title = None if hue == "method" else literal(name_of(summary[hue]))
        self.notes = [note for note in (missing_note(summary), left_out_note(summary)) if note]

    def draw(self, panel: Axes, point: Point) -> None:
        self._draw_curves(panel, point)
        if title := self.layout.title(point):
            panel.set_title(title)
        if not self.summary["count"].sel(point).any():
            unserved = "served" in self.summary and self.summary["served"].sel(point).notnull().any()
            text = "No draw was served" if unserved else "No results"
            panel.text(0.5, 0.5, text, ha="center", va="center", transform=panel.transAxes)

    @abstractmethod
    def use_log_y(self, panel: Axes) -> None: ...

    @abstractmethod
    def _draw_curves(self, panel: Axes, point: Point) -> None: ...

    def _quantity(self, letters: int) -> str:
        label = literal(fill(quantity_name(self.summary), letters))
        if "against" not in self.summary.attrs:
            return label
        return (
            f"{label},\ndifference from {value_label(self.summary['method'], self.summary.attrs['against'])}"
        )


class Means(Chart):
    def __init__(self, cube: xr.Dataset, summary: xr.Dataset, x: str | None, hue: str | None) -> None:
        self._x = x or default_x(summary, hue)
        super().__init__(cube, summary, hue, [self._x])
        self.has_unserved_draws = "served" in summary and bool((summary["served"] < 1).any())
        if self.has_unserved_draws:
            self.notes.insert(0, power_note(summary))

    def draw_share_served(self, strip: Axes, panel: Axes, point: Point) -> None:
        served = 100 * self.summary["served"].sel(point)
        shares = xr.Dataset({"mean": served, "ci95": xr.full_like(served, np.nan)})
        draw_curves(strip, shares, self._x, self.layout.hue, self.looks)
        strip.set(ylabel="Served (%)", ylim=(-10, 110))
        panel.sharex(strip)
        panel.set_xlabel("")
        panel.tick_params(labelbottom=False)

    def use_log_y(self, panel: Axes) -> None:
        use_log_y(panel, self.summary["mean"])

    def _draw_curves(self, panel: Axes, point: Point) -> None:
        draw_curves(panel, self.summary.sel(point), self._x, self.layout.hue, self.looks)
        panel.set_ylabel(self._quantity(38))
        if "against" in self.summary.attrs:
            panel.axhline(0, color="0.3", linewidth=0.6)


class Distributions(Chart):
    def __init__(self, cube: xr.Dataset, summary: xr.Dataset, samples: Samples, hue: str | None) -> None:
        pooled = [axis for axis in samples.own_axes if axis not in (hue, "iteration")]
        if "iteration" in samples.own_axes and hue != "iteration" and summary.sizes["iteration"] > 1:
            raise InputError(
                f"A CDF of {samples.variable} is for one iteration. Choose it, as in --select iteration=1."
            )
        super().__init__(cube, summary, hue, pooled)
        self._values = samples.load()

    def use_log_y(self, panel: Axes) -> None:
        panel.set_yscale("log", nonpositive="mask")
        panel.autoscale(axis="y")

    def _draw_curves(self, panel: Axes, point: Point) -> None:
        # The values also hold the baseline, and any method that lacks the variable.
        values = self._values.sel({"method": self.summary["method"].values}).sel(point)
        draw_distributions(panel, values, self.summary[self.layout.hue], self.looks)
        panel.set(xlabel=self._quantity(44), ylabel="Empirical CDF", ylim=(0, 1))
