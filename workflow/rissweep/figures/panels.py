"""Lay any sweep out as panels of curves."""

import warnings
from collections.abc import Sequence
from os import PathLike
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rissweep.analysis.cube import Results, Selection, as_cube, known_name
from rissweep.analysis.names import Labels, labelled
from rissweep.analysis.notes import lacks_variable
from rissweep.analysis.samples import Samples
from rissweep.analysis.summary import summarize_samples
from rissweep.common.errors import InputError
from rissweep.common.paths import output_path
from rissweep.figures.canvas import SUFFIXES, add_legend, legend_entries, new_figure, save_figure
from rissweep.figures.charts import Chart, Distributions, Means
from rissweep.figures.curves import literal
from rissweep.figures.style import COLUMN_INCHES, PAGE_INCHES, house_style

_SHARE_HEIGHT = 0.4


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
    cdf: bool = False,
    labels: Labels | None = None,
    width: int | None = None,
    ax: Axes | Sequence[Axes] | None = None,
) -> Figure:
    """Draw the means and 95% intervals of `summarize`, whose arguments these are too.

    variable: by default what the sweep's objective optimises, and "trace" against x="iteration".
    x: any axis. By default `power_dbm` if it is swept, else another swept axis.
    hue: the axis that gets a curve for each value; by default `method`, or with one method another swept
        axis. Every further swept axis makes panels. `mu` is searched unless it is `x` or `hue`.
    output: a .png, .pdf, .svg or .eps file to write.
    cdf: draw the distribution over realizations instead. A variable's own axes, such as `user`, are pooled.
    labels: what to call methods, axes or the variable, as in `{"mine:design": "Proposed", "step": "Step (rad)"}`.
    width: 1 or 2 columns of a journal.
    ax: your own Matplotlib axes to draw on, one for each panel, in your own style.

    pyplot and Matplotlib's settings are left alone.
    """
    path = None if output is None else output_path(output, SUFFIXES)
    _check_choices(x, cdf, width, ax)
    cube = as_cube(results)
    axes = [str(axis) for axis in dict.fromkeys([*cube["status"].dims, *cube.dims]) if axis != "realization"]
    x = None if x is None else known_name("axis to plot against", x, dict.fromkeys([*axes, "iteration"]))
    hue = None if hue is None else known_name("axis for curves", hue, axes)
    samples = Samples(
        cube, variable or ("trace" if x == "iteration" else None), against, select, "mu" in (x, hue)
    )
    summary = labelled(summarize_samples(samples), cube, labels)
    for axis in (x, hue):
        if axis is not None and axis not in summary.dims:
            raise InputError(
                f"Cannot plot {samples.variable} along {axis}: a variable and an axis of its own, such as trace "
                "and iteration, go only with each other."
            )
    if not (lacks := lacks_variable(summary)).all():
        summary = summary.isel({"method": ~lacks.values})
    chart = Distributions(cube, summary, samples, hue) if cdf else Means(cube, summary, x, hue)
    if ax is None:
        with house_style():
            figure = _draw_figure(chart, log_y, width)
    else:
        figure = _draw_on(list(np.ravel(np.array(ax, object))), chart, log_y)
    if path is not None:
        save_figure(figure, path)
    return figure


def _check_choices(x: str | None, cdf: bool, width: int | None, ax: object) -> None:
    if cdf and x is not None:
        raise InputError(
            f"A CDF has the variable on its x axis. Leave out x, or give {x} as hue or variable."
        )
    if width not in (None, 1, 2):
        raise InputError(f"width = {width!r} is not valid. Use 1 or 2, for so many columns of a journal.")
    if width and ax is not None:
        raise InputError("Your own axes have their own width. Give either ax or width.")


def _draw_figure(chart: Chart, log_y: bool, width: int | None) -> Figure:
    rows, columns = chart.layout.grid(width)
    inches = (
        COLUMN_INCHES if (width or columns) == 1 else PAGE_INCHES if width or columns < 4 else 2.2 * columns
    )
    height = min(max(0.68 * inches / columns, 1.9), 3.2)
    # The share of draws that a mean power stands for goes in a strip under its panel.
    draw_strip = chart.draw_share_served if isinstance(chart, Means) and chart.has_unserved_draws else None
    heights = [1, _SHARE_HEIGHT] if draw_strip else [1]
    figure, made = new_figure(rows * len(heights), columns, height, inches, heights * rows)
    stacks = (
        np.reshape(np.array(made, object), (rows, -1, columns)).swapaxes(1, 2).reshape(rows * columns, -1)
    )
    points = chart.layout.points
    for index, (point, (panel, *strips)) in enumerate(zip(points, stacks, strict=False)):
        if index:
            panel.sharey(stacks[0, 0])
        chart.draw(panel, point)
        if draw_strip:
            draw_strip(strips[0], panel, point)
        for each in (panel, *strips) if index % columns else ():
            each.set_ylabel("")
    for unused in stacks[len(points) :].flat:
        unused.remove()
    if log_y:
        chart.use_log_y(stacks[0, 0])
    if chart.notes:
        figure.supxlabel("\n".join(literal(fill(note, int(20 * inches))) for note in chart.notes), fontsize=7)
    if chart.has_legend:
        add_legend(figure, chart.legend_title)
    return figure


def _draw_on(panels: list[Axes], chart: Chart, log_y: bool) -> Figure:
    points = chart.layout.points
    if len(panels) != len(points) or not all(isinstance(panel, Axes) for panel in panels):
        remedy = f", or select one value of {' and '.join(chart.layout.facets)}" if len(points) > 1 else ""
        raise InputError(
            f"ax must be {len(points)} of Matplotlib's axes, one for each panel. Give that many{remedy}."
        )
    for panel, point in zip(panels, points, strict=True):
        chart.draw(panel, point)
        if log_y:
            chart.use_log_y(panel)
    if chart.has_legend:
        panels[0].legend(*legend_entries(panels[:1]), title=chart.legend_title)
    for note in chart.notes:
        warnings.warn(note, stacklevel=3)
    return panels[0].figure.figure
