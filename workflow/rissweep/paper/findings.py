"""What an experiment hands to the report: its claims, a table, and a figure with the numbers in it."""

from collections.abc import Sequence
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
from rissweep.paper.claims import Claim

CsvRow = dict[str, object]

_SHORT_LABELS = {
    "sum_se": "Sum SE (bit/s/Hz)",
    "sum_se_bound": "Sum SE (bit/s/Hz)",
    "trace": "Sum SE bound (bit/s/Hz)",
    "modulus_nmse": "Modulus NMSE",
    "seconds": "Time (s)",
}


@dataclass(frozen=True)
class ReportFigure:
    """A figure, and the numbers that it draws as the rows of a CSV file."""

    figure: Figure
    records: list[CsvRow]


@dataclass(frozen=True)
class CurvePanel:
    """One panel of curves: a result of `summarize`, drawn against its axis `x`."""

    title: str
    summary: xr.Dataset
    x: str
    log_y: bool = False


def rate_panels(results: xr.Dataset, x: str, *, log_y: bool = False) -> list[CurvePanel]:
    """Two panels of the sum SE against `x`: the lower bound, and the rate on the true channel."""
    return [
        CurvePanel("Lower bound, on the estimate", summarize(results, "sum_se_bound", by_mu=True), x, log_y),
        CurvePanel("On the true channel", summarize(results, "sum_se", by_mu=True), x, log_y),
    ]


def stacked(panels: list[CurvePanel], hue: str = "method") -> ReportFigure:
    """Panels one above another, a column wide, under one legend."""
    records: list[CsvRow] = []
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
    return ReportFigure(figure, records)


@dataclass(frozen=True)
class Findings:
    """One section of the report.

    setting: what was run, in words that hold whatever came out.
    claims: what the paper says. probes: this project's own hypotheses, judged by the same rule.
    table: rows of text, the first being the header.
    outcome: what came out, in a few computed sentences for the report's opening. By default, the verdicts.
    """

    title: str
    setting: str
    picture: ReportFigure
    claims: Sequence[Claim] = ()
    probes: Sequence[Claim] = ()
    table: Sequence[Sequence[str]] = ()
    outcome: str = ""
