"""`plot`: any sweep's results as panels of curves."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from os import PathLike
from textwrap import fill

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rissweep.analysis.cube import Results, Selection, as_cube, known_axis
from rissweep.analysis.names import Labels, labelled, units_of
from rissweep.analysis.notes import lacks_variable
from rissweep.analysis.samples import Samples
from rissweep.analysis.summary import summarize_samples
from rissweep.common.errors import InputError
from rissweep.common.paths import output_path
from rissweep.cube.mu_search import MU
from rissweep.figures.canvas import SUFFIXES, add_legend, legend_entries, new_figure, save_figure
from rissweep.figures.charts import Chart, Distributions, Means, PanelContent
from rissweep.figures.style import COLUMN_INCHES, PAGE_INCHES, house_style
from rissweep.figures.text import literal, set_fonts, warn_of_faulty_formulas, warn_of_missing_letters

# Of the strip that shows the share of draws served, in panels.
_STRIP_HEIGHT = 0.4
_NOTE_LINE_INCHES = 0.13


@dataclass(frozen=True)
class _Finish:
    """The arguments of `plot` that say how a chart is drawn."""

    log_y: bool
    notes: bool
    titles: bool
    served: bool


def plot(
    results: Results,
    variable: str | Sequence[str] | None = None,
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
    notes: bool = True,
    titles: bool = True,
    served: bool = True,
) -> Figure:
    r"""Draw a sweep's means with their 95% intervals. `results`, `against` and `select` are as in `summarize`.

    variable: by default what the sweep's objective optimises, and "trace" against x="iteration". Several
        variables share a panel if they share a unit.
    x: any axis. By default `power_dbm` if it is swept, else another swept axis.
    hue: the axis that gets a curve for each value; by default `method`, or with one method another swept
        axis. Every further swept axis makes panels. A method that does not depend on `hue` is one more curve
        in the others' panels.
    output: a .png, .pdf, .svg or .eps file to write.
    cdf: draw the distribution over realizations instead. A variable's own axes, such as `user`, are pooled.
    labels: what to call methods, axes or variables, as in `{"mine:design": "Proposed", "step": "Step (rad)"}`.
        They may hold mathematics, as in r"$P_{\max}$ (dBm)", which is drawn without TeX.
    width: 1 or 2 columns of a journal.
    ax: your own Matplotlib axes to draw on, one for each panel, in your own style.
    notes, titles, served: False leaves out the notes under the figure (they become warnings), the panels'
        titles, or the strip with the share of draws whose targets were met.

    pyplot and Matplotlib's settings are left alone.
    """
    path = None if output is None else output_path(output, SUFFIXES)
    _check_choices(x, cdf, width, ax)
    cube = as_cube(results)
    axes = [str(axis) for axis in dict.fromkeys([*cube["status"].dims, *cube.dims]) if axis != "realization"]
    x = (
        None
        if x is None
        else known_axis(cube, x, dict.fromkeys([*axes, "iteration"]), "axis to plot against")
    )
    hue = None if hue is None else known_axis(cube, hue, axes, "axis for curves")
    names: Sequence[str | None] = [variable] if isinstance(variable, str) else variable or []
    default = "trace" if x == "iteration" else None
    every = (Samples(cube, name, against, select, MU in (x, hue)) for name in names or [default])
    samples = list({each.variable: each for each in every}.values())
    summaries = _summaries(samples, cube, labels, [axis for axis in (x, hue) if axis])
    methods = cube["method"].values.tolist()
    warn_of_faulty_formulas((labels or {}).values())
    warn_of_missing_letters(summaries)
    chart = (
        Distributions(summaries, methods, samples, hue) if cdf else Means(summaries, methods, x, hue, log_y)
    )
    finish = _Finish(log_y, notes, titles, served)
    if ax is None:
        with house_style():
            figure = _draw_figure(chart, finish, width)
    else:
        figure = _draw_on(list(np.ravel(np.array(ax, object))), chart, finish)
    for note in chart.notes if ax is not None or not notes else ():
        warnings.warn(note, stacklevel=2)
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


def _summaries(
    samples: list[Samples], cube: xr.Dataset, labels: Labels | None, needed_axes: list[str]
) -> list[xr.Dataset]:
    """A labelled summary of each variable, without the methods that have none of the variables."""
    summaries = []
    for each in samples:
        summary = summarize_samples(each)
        for axis in needed_axes:
            if axis not in summary.dims:
                raise InputError(
                    f"Cannot plot {each.variable} along {axis}: a variable and an axis of its own, such as trace "
                    "and iteration, go only with each other."
                )
        # A label takes the place of the mean's units, which still decide what shares a panel.
        others = {other.variable for other in samples} - {each.variable}
        own = {name: label for name, label in (labels or {}).items() if name not in others}
        summaries.append(labelled(summary, cube, own).assign_attrs(units=units_of(summary["mean"])))
    lacks = np.all([lacks_variable(summary).values for summary in summaries], axis=0)
    return summaries if lacks.all() else [summary.isel({"method": ~lacks}) for summary in summaries]


def _columns(chart: Chart, width: int | None) -> int:
    """How many panels stand side by side, in a figure so many journal columns wide."""
    count, most = len(chart.rows[0]), {1: 1, 2: 4, None: 6}[width]
    sizes = [size for axis in chart.facets if (size := len(chart.values(axis))) > 1]
    if len(sizes) > 1 and sizes[-1] <= most:
        return sizes[-1]
    return min(count if count <= 3 else ceil(count**0.5), 2 if width == 1 and count > 3 else most)


def _draw_figure(chart: Chart, finish: _Finish, width: int | None) -> Figure:
    columns = _columns(chart, width)
    inches = (
        COLUMN_INCHES if (width or columns) == 1 else PAGE_INCHES if width or columns < 4 else 2.2 * columns
    )
    rows = [row[first : first + columns] for row in chart.rows for first in range(0, len(row), columns)]
    strips = chart if isinstance(chart, Means) and finish.served else None
    heights = [[1, _STRIP_HEIGHT] if strips and strips.has_strip(row[0]) else [1] for row in rows]
    flat = [height for each in heights for height in each]
    figure, made = new_figure(len(flat), columns, min(max(0.68 * inches / columns, 1.9), 3.2), inches, flat)
    first_of_unit: dict[str, Axes] = {}
    for row, stack in zip(rows, heights, strict=True):
        for column in range(columns):
            axes, *below = stacked = made[column : columns * len(stack) : columns]
            if column >= len(row):
                for unused in stacked:
                    unused.remove()
                continue
            if (first := first_of_unit.setdefault(row[column].summaries[0].attrs["units"], axes)) is not axes:
                axes.sharey(first)
            _draw_panel(axes, chart, row[column], finish)
            if strips and below:
                strips.draw_strip(below[0], axes, row[column])
            for each in stacked if column else ():
                each.set_ylabel("")
        del made[: columns * len(stack)]
    for axes, row in zip(first_of_unit.values(), chart.rows, strict=True) if finish.log_y else ():
        chart.use_log_y(axes, row[0])
    if chart.notes and finish.notes:
        lines = "\n".join(literal(fill(note, int(20 * inches))) for note in chart.notes)
        figure.supxlabel(lines, fontsize=7)
        figure.set_figheight(figure.get_figheight() + _NOTE_LINE_INCHES * len(lines.splitlines()))
    figure.align_ylabels()
    set_fonts(figure)
    add_legend(figure, chart.legend_title)
    return figure


def _draw_on(given: list[Axes], chart: Chart, finish: _Finish) -> Figure:
    if len(given) > sum(map(len, chart.rows)):
        chart.baselines = []  # there may be axes for their own panels
    panels = [panel for row in chart.rows for panel in row]
    if len(given) != len(panels) or not all(isinstance(axes, Axes) for axes in given):
        facets = [axis for axis in chart.facets if len(chart.values(axis)) > 1]
        remedy = f", or select one value of {' and '.join(facets)}" if facets else ""
        raise InputError(
            f"ax must be {len(panels)} of Matplotlib's axes, one for each panel. Give that many{remedy}."
        )
    for axes, panel in zip(given, panels, strict=True):
        _draw_panel(axes, chart, panel, finish)
        if finish.log_y:
            chart.use_log_y(axes, panel)
    entries, names = legend_entries(given)
    if entries:
        set_fonts(given[0].legend(entries, names, title=chart.legend_title))
    for axes in given:
        for text in (axes.title, axes.xaxis.label, axes.yaxis.label, *axes.get_xticklabels()):
            set_fonts(text)
    return given[0].figure.figure


def _draw_panel(axes: Axes, chart: Chart, panel: PanelContent, finish: _Finish) -> None:
    chart.draw(axes, panel)
    if finish.titles and (title := chart.title(panel)):
        axes.set_title(title)
