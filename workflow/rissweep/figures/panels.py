"""Lay any sweep out as panels of curves."""

from itertools import product
from math import ceil, prod
from os import PathLike
from textwrap import fill

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rissweep.errors import InputError
from rissweep.figures.canvas import SUFFIXES, add_legend, new_figure, save_figure
from rissweep.figures.curves import axis_label, draw_curves, use_log_y, value_label
from rissweep.figures.style import house_style
from rissweep.output_file import output_path
from rissweep.reduce import summarize
from rissweep.reduce.cube import Results, Selection, as_cube, is_numeric, known_name
from rissweep.reduce.text import left_out_note, name_of

MOST_PANELS = 36
MOST_CURVES = 24


def plot(
    results: Results,
    variable: str | None = None,
    *,
    x: str | None = None,
    hue: str | None = None,
    against: str | None = None,
    select: Selection | None = None,
    log_y: bool = False,
    output: str | PathLike[str] | None = None,
) -> Figure:
    """Draw the means and 95% intervals of `summarize`, whose arguments these are too.

    variable: "sum_se" by default, and "trace" against x="iteration".
    x: any axis. By default `power_dbm` if it is swept, else another swept axis.
    hue: the axis that gets a curve for each value; by default `method`, or with one method another swept
        axis. Every further swept axis makes panels. `mu` is searched unless it is `x` or `hue`.
    output: a .png, .pdf or .svg file to write.

    pyplot and Matplotlib's settings are left alone.
    """
    path = None if output is None else output_path(output, SUFFIXES)
    cube = as_cube(results)
    axes = [str(axis) for axis in cube["status"].dims if axis != "realization"]
    x = None if x is None else known_name("axis to plot against", x, [*axes, "iteration"])
    hue = None if hue is None else known_name("axis for curves", hue, axes)
    variable = variable or ("trace" if x == "iteration" else "sum_se")
    summary = summarize(cube, variable, against=against, select=select, by_mu="mu" in (x, hue))
    x = x or _default_x(summary, hue)
    if (x == "iteration") != ("iteration" in summary.dims):
        raise InputError(f"Cannot plot {variable} against {x}: trace and iteration go only with each other.")
    with house_style():
        figure = _draw(summary, x, hue or _default_hue(summary, x), log_y)
    if path is not None:
        save_figure(figure, path)
    return figure


def _swept(summary: xr.Dataset, *taken: str | None) -> list[str]:
    return [str(axis) for axis, size in summary["mean"].sizes.items() if size > 1 and axis not in taken]


def _default_x(summary: xr.Dataset, hue: str | None) -> str:
    if "iteration" in summary.dims:
        return "iteration"
    swept = _swept(summary, hue, "method")
    if "power_dbm" in swept:
        return "power_dbm"
    return max(
        swept, key=lambda axis: (is_numeric(summary[axis].values), summary.sizes[axis]), default="method"
    )


def _default_hue(summary: xr.Dataset, x: str) -> str:
    return next((axis for axis in _swept(summary, x) if summary.sizes[axis] <= MOST_CURVES), "method")


def _draw(summary: xr.Dataset, x: str, hue: str, log_y: bool) -> Figure:
    facets = _swept(summary, x, hue)
    rows, columns = _grid(summary, facets, hue)
    figure, panels = new_figure(rows, columns)
    points = list(product(*(summary[axis].values.tolist() for axis in facets)))
    for panel, values in zip(panels, points, strict=False):
        point = dict(zip(facets, values, strict=True))
        if panel is not panels[0]:
            panel.sharey(panels[0])
        _draw_panel(panel, summary.sel(point), x, hue)
        panel.set_title(_title(summary, point, x, hue))
    for unused in panels[len(points) :]:
        unused.remove()
    for first_of_row in panels[::columns]:
        first_of_row.set_ylabel(_y_label(summary))
    if log_y:
        use_log_y(panels[0], summary["mean"])
    if note := left_out_note(summary):
        figure.supxlabel(note, fontsize=7)
    if hue != x:
        add_legend(figure, None if hue == "method" else name_of(summary[hue]))
    return figure


def _grid(summary: xr.Dataset, facets: list[str], hue: str) -> tuple[int, int]:
    count = prod(summary.sizes[axis] for axis in facets)
    if count > MOST_PANELS or summary.sizes[hue] > MOST_CURVES:
        crowded = facets if count > MOST_PANELS else [hue]
        example = f"{crowded[0]}={summary[crowded[0]].values[0]}"
        raise InputError(
            f"That is {count} panels of {summary.sizes[hue]} curves; a figure holds {MOST_PANELS} of "
            f"{MOST_CURVES}. Select fewer values of {' or '.join(crowded)}, as in --select {example}."
        )
    if len(facets) > 1 and summary.sizes[facets[-1]] <= 6:
        columns = summary.sizes[facets[-1]]
    else:
        columns = count if count <= 3 else ceil(count**0.5)
    return ceil(count / columns), columns


def _draw_panel(panel: Axes, summary: xr.Dataset, x: str, hue: str) -> None:
    draw_curves(panel, summary, x, hue)
    if "against" in summary.attrs:
        panel.axhline(0, color="0.3", linewidth=0.6)
    if not summary["count"].any():
        panel.text(0.5, 0.5, "No results", ha="center", va="center", transform=panel.transAxes)


def _title(summary: xr.Dataset, point: dict[str, object], x: str, hue: str) -> str:
    """The panel's own values, and any of the main axes that the figure would not otherwise show."""
    main = [axis for axis in ("method", "power_dbm") if axis in summary.dims and axis not in (x, hue, *point)]
    shown = {axis: summary[axis].item() for axis in main} | point
    parts = [
        value_label(summary[axis], value)
        if axis in ("method", "power_dbm")
        else f"{name_of(summary[axis])}: {value_label(summary[axis], value)}"
        for axis, value in shown.items()
    ]
    return ("\n" if sum(map(len, parts)) > 36 else ", ").join(parts)


def _y_label(summary: xr.Dataset) -> str:
    label = fill(axis_label(summary["mean"]), 38)
    if "against" not in summary.attrs:
        return label
    return f"{label},\ndifference from {value_label(summary['method'], summary.attrs['against'])}"
