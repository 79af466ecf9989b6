"""An experiment that sets this project's mean rates beside those of another paper, on that paper's network."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np
import xarray as xr

from rissweep.figures.canvas import add_legend, new_figure
from rissweep.figures.style import house_style
from rissweep.paper.claims import Claim, Statistic, at, mean_of
from rissweep.paper.findings import CsvRow, Findings, ReportFigure
from rissweep.paper.sweeps import Sweeps
from rissweep.paper.wording import statistic_text

# Ranges for the difference from a published figure, in percent of it.
PASSES = (0.0, inf)
# A run with few realizations takes few seeds too.
_DRAWS_FOR_A_SEED = 12


def within(percent: float) -> tuple[float, float]:
    return -percent, percent


@dataclass(frozen=True)
class Comparison:
    """Another paper's mean sum rate at one point, and the sweep that answers it here.

    case: what both did, in a few words. reference: their rate in bit/s/Hz, which has so many `decimals`.
    method: a method, or the label of one of the config's entries. changes: further settings, as for `--set`.
    expected: the range for our difference from them, `PASSES` or `within(percent)`. Without it, none is judged.
    least: a mean rate that ours is to reach, in bit/s/Hz.
    times: how many times the config's realizations it takes to decide those.
    seeds: how many to repeat it with, where the seed also fixes something that all realizations share.
    theirs: what they ran, where the case names only what is run here.
    entries: all that run in its sweep, if more than `method`. Comparisons with equal `changes` then share the sweep.
    store: a word to add to its store's name, where stores of an earlier release have other settings.
    """

    case: str
    reference: float
    method: str
    changes: tuple[str, ...] = ()
    expected: tuple[float, float] | None = None
    least: float | None = None
    times: int = 1
    seeds: int = 1
    theirs: str = ""
    entries: str = ""
    store: str = ""
    decimals: int = 3


def beside_published(
    sweeps: Sweeps,
    config: str,
    point: Sequence[str],
    rows: Sequence[Comparison],
    *,
    title: str,
    setting: str,
    unpublished: str = "",
) -> Findings:
    """Run each row at `point` of a config, as for `--set`. Rows share their draws, as far as they go.

    unpublished: where the references come from, if they are not published figures.
    """
    results = [(row, _measured(sweeps, config, point, row)) for row in rows]
    heading = unpublished.capitalize() or "Published"
    table = [["Case", f"{heading} (bit/s/Hz)", "Here (bit/s/Hz)", "Difference", "Draws, or seeds"]]
    probes, pairs = [], []
    for row, ours in results:
        difference = _difference(ours, row.reference)
        theirs = f"{row.reference:.{row.decimals}f}"
        table.append([row.case, theirs, *map(statistic_text, (ours, difference)), str(int(ours.samples))])
        pairs.append(f"{row.case}: {float(ours.value):.{row.decimals}f} ({theirs})")
        if row.expected is not None:
            verb = "passes" if row.expected == PASSES else "matches"
            whose = f"the {theirs} of {unpublished}" if unpublished else f"the published {theirs}"
            probes.append(
                Claim(f"{row.case}: `{row.method}` {verb} {whose}", "Difference", difference, *row.expected)
            )
        if row.least is not None:
            probes.append(
                Claim(f"{row.case}: it reaches {row.least:g} bit/s/Hz", "Mean sum SE", ours, row.least)
            )
    caveat = (
        "The draws are not the authors', and the intervals leave out the error of the figures compared with."
    )
    brackets = f"the unpublished figure of {unpublished}" if unpublished else "the published figure"
    outcome = f"In bit/s/Hz, with {brackets} in brackets. {'; '.join(pairs)}."
    picture = _bar_chart(results, heading)
    return Findings(title, f"{setting} {caveat}", picture, probes=probes, table=table, outcome=outcome)


def _measured(sweeps: Sweeps, config: str, point: Sequence[str], row: Comparison) -> Statistic:
    """The mean sum SE of one comparison's sweep, on the true channel."""
    name = " ".join(row.changes) if row.entries else row.case
    store = "-".join([config, *re.findall(r"\w+", f"{name} {row.store}".lower())])
    changes = *point, f"methods={row.entries or row.method}", *row.changes

    def rates(store: str, *more: str) -> xr.DataArray:
        best = sweeps.best(config, *changes, *more, store=store, times=row.times)
        return at(best["sum_se"], method=row.method)

    runs = [rates(store)]
    first_seed, realizations = sweeps.records[-1].seed, sweeps.records[-1].realizations
    for step in range(1, min(row.seeds, realizations // _DRAWS_FOR_A_SEED)):
        runs.append(rates(f"{store}-{step}", f"seed={first_seed + step}"))
    if len(runs) == 1:
        return mean_of(runs[0])
    # Draws of one seed are not independent, so the interval is that of the seeds' means.
    return mean_of(xr.DataArray([float(run.mean()) for run in runs], dims="realization"))


def _difference(ours: Statistic, reference: float) -> Statistic:
    """By how many percent ours exceeds the reference, which is taken to be exact."""
    return replace(
        ours, value=100 * (ours.value / reference - 1), error=100 * ours.error / reference, units="%"
    )


def _bar_chart(results: Sequence[tuple[Comparison, Statistic]], heading: str) -> ReportFigure:
    """Two bars for each case: the reference, which the legend calls `heading`, and ours."""
    records: list[CsvRow] = [
        {
            "case": row.case,
            "method": row.method,
            "reference": row.reference,
            "mean": float(ours.value),
            "ci95": float(ours.half_width(0.95)),
            "count": int(ours.samples),
        }
        for row, ours in results
    ]
    references, means, intervals = (
        np.array([each[key] for each in records]) for key in ("reference", "mean", "ci95")
    )
    places = np.arange(len(records))
    with house_style():
        figure, (panel,) = new_figure(panel_height=0.6 + 0.34 * len(records))
        theirs = panel.barh(places - 0.19, references, 0.36, color="0.72")
        here = panel.barh(places + 0.19, means, 0.36, xerr=intervals, color="#004488", error_kw={"lw": 0.7})
        for bars, label, rates in ((theirs, heading, references), (here, "Here", means)):
            bars[0].set_label(label)
            texts = [f"{rate:.{row.decimals}f}" for rate, (row, _) in zip(rates, results, strict=True)]
            panel.bar_label(bars, texts, padding=2, fontsize=7)
        panel.bar_label(theirs, [row.theirs for row, _ in results], label_type="center", fontsize=7)
        panel.set_yticks(places, [row.case.replace(", ", ",\n", 1) for row, _ in results], linespacing=0.95)
        panel.set(xlabel="Sum SE (bit/s/Hz)", ylim=(len(records) - 0.4, -0.6))
        panel.margins(x=0.18)
        panel.grid(False, axis="y")
        add_legend(figure)
    return ReportFigure(figure, records)
