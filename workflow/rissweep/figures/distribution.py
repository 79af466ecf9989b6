"""Draw empirical distribution functions on one panel."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from rissweep.figures.curves import value_label
from rissweep.figures.style import Looks, line_style

# More steps than this cannot be seen, and would only swell the file.
_MOST_STEPS = 2000


def draw_distributions(panel: Axes, values: xr.DataArray, hue: xr.DataArray, looks: Looks) -> None:
    """A curve for each value of `hue`, of all its values along the other axes. NaN is no value.

    Infinite values count, so that a curve with some ends below 1.
    """
    for rank, (value, look) in enumerate(looks.items()):
        pooled = values.sel({hue.name: value}).values.ravel()
        ordered = np.sort(pooled[~np.isnan(pooled)])
        ranks = _shown_ranks(len(ordered))
        ranks = ranks[np.isfinite(ordered[ranks])]
        x, y = np.r_[ordered[ranks[:1]], ordered[ranks]], np.r_[ranks[:1], ranks + 1] / max(len(ordered), 1)
        marked = np.searchsorted(y, (np.arange(5) + (rank + 1) / (len(looks) + 1)) / 5)
        panel.plot(
            x,
            y,
            drawstyle="steps-post",
            markevery=marked[marked < len(y)].tolist(),
            label=value_label(hue, value),
            **line_style(look),
        )


def _shown_ranks(count: int) -> np.ndarray:
    """Evenly spaced, but for the lower tail, which a logarithmic axis spreads out."""
    if count <= _MOST_STEPS:
        return np.arange(count)
    spread = np.r_[np.linspace(1, count, _MOST_STEPS), np.geomspace(1, count, _MOST_STEPS // 10)]
    return np.unique(spread.round().astype(int)) - 1
