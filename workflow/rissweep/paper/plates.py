"""A journal figure, and the numbers in it."""

from dataclasses import dataclass
from string import ascii_lowercase

import xarray as xr
from matplotlib.figure import Figure

from rissweep.analysis import summarize
from rissweep.export.csv_file import summary_rows
from rissweep.figures.canvas import add_legend, new_figure
from rissweep.figures.curves import draw_curves, use_log_y
from rissweep.figures.style import house_style
from rissweep.figures.text import axis_label

Record = dict[str, object]

_SHORT_LABELS = {
    "sum_se": "Sum SE (bit/s/Hz)",
    "sum_se_bound": "Sum SE (bit/s/Hz)",
    "trace": "Sum SE bound (bit/s/Hz)",
    "modulus_nmse": "Modulus NMSE",
    "seconds": "Time (s)",
}


@dataclass(frozen=True)
class Plate:
    figure: Figure
    records: list[Record]


@dataclass(frozen=True)
class Panel:
    title: str
    summary: xr.Dataset
    x: str
    log_y: bool = False


def rate_panels(results: xr.Dataset, x: str, *, log_y: bool = False) -> list[Panel]:
    """The bound and the true SE."""
    return [
        Panel("Lower bound, on the estimate", summarize(results, "sum_se_bound", by_mu=True), x, log_y),
        Panel("On the true channel", summarize(results, "sum_se", by_mu=True), x, log_y),
    ]


def stacked(panels: list[Panel], hue: str = "method") -> Plate:
    """Panels one above another, a column wide, under one legend."""
    records: list[Record] = []
    with house_style():
        figure, drawn = new_figure(len(panels), panel_height=2.45 if len(panels) < 3 else 2.05)
        for letter, panel, axes in zip(ascii_lowercase, panels, drawn, strict=False):
            draw_curves(axes, panel.summary, panel.x, hue)
            axes.set_title(f"({letter}) {panel.title}", loc="left")
            axes.set_ylabel(_SHORT_LABELS.get(panel.summary.variable, axis_label(panel.summary["mean"])))
            if panel.log_y:
                use_log_y(axes, panel.summary["mean"])
            header, *rows = summary_rows(panel.summary)
            records += [{"panel": letter, **dict(zip(map(str, header), row, strict=True))} for row in rows]
        figure.align_ylabels()
        add_legend(figure)
    return Plate(figure, records)
