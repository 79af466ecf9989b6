"""Which axes of a summary make curves and panels, and where the panels stand."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from math import ceil, prod

import xarray as xr

from rissweep.analysis.axes import fixed_axes, swept_axes
from rissweep.analysis.names import name_of
from rissweep.common.errors import InputError
from rissweep.figures.curves import literal, value_label

MOST_PANELS = 36
MOST_CURVES = 24
_NAMED_BY_VALUE = ("method", "power_dbm")


@dataclass(frozen=True)
class Layout:
    """hue: the axis with a curve for each value. facets: those with a panel for each. used: the rest."""

    summary: xr.Dataset
    hue: str
    facets: list[str]
    used: Sequence[str]

    @property
    def points(self) -> list[dict[str, object]]:
        """Each panel's values of the facets."""
        values = product(*(self.summary[axis].values.tolist() for axis in self.facets))
        return [dict(zip(self.facets, point, strict=True)) for point in values]

    def grid(self, width: int | None) -> tuple[int, int]:
        """Rows and columns of panels, for a figure so many journal columns wide."""
        count, most = len(self.points), {1: 1, 2: 4, None: 6}[width]
        if len(self.facets) > 1 and self.summary.sizes[self.facets[-1]] <= most:
            columns = self.summary.sizes[self.facets[-1]]
        else:
            columns = min(count if count <= 3 else ceil(count**0.5), 2 if width == 1 and count > 3 else most)
        return ceil(count / columns), columns

    def title(self, point: dict[str, object]) -> str:
        """A panel's own values, and any of the main axes that the figure would not otherwise show."""
        summary = self.summary
        single = [*fixed_axes(summary, "power_dbm"), *(["method"] * (summary.sizes["method"] == 1))]
        shown = {
            axis: summary[axis].item() for axis in reversed(single) if axis not in (self.hue, *self.used)
        }
        parts = [self._value_title(axis, value) for axis, value in (shown | point).items()]
        return ("\n" if sum(map(len, parts)) > 36 else ", ").join(parts)

    def _value_title(self, axis: str, value: object) -> str:
        label = value_label(self.summary[axis], value)
        if axis == "power_dbm" and "served" in self.summary:
            return f"Budget: {label}"
        return label if axis in _NAMED_BY_VALUE else f"{literal(name_of(self.summary[axis]))}: {label}"


def lay_out(summary: xr.Dataset, hue: str | None, used: Sequence[str]) -> Layout:
    """`used` are the axes that a curve runs along or pools. `hue` is by default the first other swept one."""
    swept = swept_axes(summary, *used)
    hue = hue or next((axis for axis in swept if summary.sizes[axis] <= MOST_CURVES), "method")
    facets = [axis for axis in swept if axis != hue]
    count = prod(summary.sizes[axis] for axis in facets)
    if count > MOST_PANELS or summary.sizes[hue] > MOST_CURVES:
        crowded = facets if count > MOST_PANELS else [hue]
        example = f"{crowded[0]}={summary[crowded[0]].values[0]}"
        raise InputError(
            f"That is {count} panels of {summary.sizes[hue]} curves; a figure holds {MOST_PANELS} of "
            f"{MOST_CURVES}. Select fewer values of {' or '.join(crowded)}, as in --select {example}."
        )
    return Layout(summary, hue, facets, used)
