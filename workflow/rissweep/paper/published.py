"""This project's results beside the figures that other papers publish for the same network."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np
import xarray as xr

from rissweep.figures.canvas import add_legend, new_figure
from rissweep.figures.style import house_style
from rissweep.paper.claims import Claim
from rissweep.paper.estimates import Estimate, mean_of
from rissweep.paper.findings import Findings
from rissweep.paper.plates import Plate, Record
from rissweep.paper.sweeps import Sweeps
from rissweep.paper.wording import interval_text

# Ranges for the difference from a published figure, in percent of it.
PASSES = (0.0, inf)
# A run with few realizations takes few seeds too.
_DRAWS_FOR_A_SEED = 12


def within(percent: float) -> tuple[float, float]:
    return -percent, percent


@dataclass(frozen=True)
class Row:
    """A published mean sum rate, and the sweep of one point that answers it.

    case: what both did, in a few words. method, changes: what is run here, as for `--set`.
    expected: `PASSES` or `within(percent)`; without it the difference is shown and not judged.
    times: how many times the config's realizations it takes to decide that.
    seeds: how many to repeat it with, where the seed also fixes something that all realizations share.
    theirs: what they ran, where the case names only what is run here.
    store: a word to add to its store's name, where stores of an earlier release have other settings.
    """

    case: str
    published: float
    method: str
    changes: tuple[str, ...] = ()
    expected: tuple[float, float] | None = None
    times: int = 1
    seeds: int = 1
    theirs: str = ""
    store: str = ""


def beside_published(
    sweeps: Sweeps, config: str, point: Sequence[str], rows: Sequence[Row], *, title: str, setting: str
) -> Findings:
    """Run each row at `point` of a config, as for `--set`. Rows share their draws, as far as they go."""
    results = [(row, _measured(sweeps, config, point, row)) for row in rows]
    table = [["Case", "Published (bit/s/Hz)", "Here (bit/s/Hz)", "Difference", "Draws, or seeds"]]
    probes = []
    for row, ours in results:
        difference = _difference(ours, row.published)
        table.append(
            [row.case, f"{row.published:.3f}", _text(ours), _text(difference), str(int(ours.samples))]
        )
        if row.expected is not None:
            verb = "passes" if row.expected == PASSES else "matches"
            statement = f"{row.case}: `{row.method}` {verb} the published {row.published:.3f}"
            probes.append(Claim(statement, "Difference", difference, *row.expected))
    caveat = "The draws are not the authors', and the intervals leave out the published figures' own error."
    pairs = "; ".join(f"{row.case}: {float(ours.value):.3f} ({row.published:.3f})" for row, ours in results)
    outcome = f"In bit/s/Hz, with the published figure in brackets. {pairs}."
    return Findings(
        title, f"{setting} {caveat}", _plate(results), probes=probes, table=table, outcome=outcome
    )


def _measured(sweeps: Sweeps, config: str, point: Sequence[str], row: Row) -> Estimate:
    store = "-".join([config, *re.findall(r"\w+", f"{row.case} {row.store}".lower())])
    changes = *point, f"methods={row.method}", *row.changes

    def rates(store: str, *more: str) -> xr.DataArray:
        best = sweeps.best(config, *changes, *more, store=store, times=row.times)
        return best["sum_se"].squeeze("method", drop=True)

    runs = [rates(store)]
    first_seed, realizations = sweeps.records[-1].seed, sweeps.records[-1].realizations
    for step in range(1, min(row.seeds, realizations // _DRAWS_FOR_A_SEED)):
        runs.append(rates(f"{store}-{step}", f"seed={first_seed + step}"))
    if len(runs) == 1:
        return mean_of(runs[0])
    # Draws of one seed are not independent, so the interval is that of the seeds' means.
    return mean_of(xr.DataArray([float(run.mean()) for run in runs], dims="realization"))


def _difference(ours: Estimate, published: float) -> Estimate:
    return replace(
        ours, value=100 * (ours.value / published - 1), error=100 * ours.error / published, units="%"
    )


def _text(estimate: Estimate) -> str:
    return interval_text(float(estimate.value), float(estimate.half_width(0.95)), estimate.units)


def _plate(results: Sequence[tuple[Row, Estimate]]) -> Plate:
    records: list[Record] = [
        {
            "case": row.case,
            "method": row.method,
            "published": row.published,
            "mean": float(ours.value),
            "ci95": float(ours.half_width(0.95)),
            "count": int(ours.samples),
        }
        for row, ours in results
    ]
    published, means, intervals = (
        np.array([each[key] for each in records]) for key in ("published", "mean", "ci95")
    )
    places = np.arange(len(records))
    with house_style():
        figure, (panel,) = new_figure(panel_height=0.6 + 0.34 * len(records))
        theirs = panel.barh(places - 0.19, published, 0.36, color="0.72")
        here = panel.barh(places + 0.19, means, 0.36, xerr=intervals, color="#004488", error_kw={"lw": 0.7})
        for bars, label in ((theirs, "Published"), (here, "Here")):
            bars[0].set_label(label)
            panel.bar_label(bars, fmt="%.3f", padding=2, fontsize=7)
        panel.bar_label(theirs, [row.theirs for row, _ in results], label_type="center", fontsize=7)
        panel.set_yticks(places, [row.case.replace(", ", ",\n", 1) for row, _ in results])
        panel.set(xlabel="Sum SE (bit/s/Hz)", ylim=(len(records) - 0.4, -0.6))
        panel.margins(x=0.18)
        panel.grid(False, axis="y")
        add_legend(figure)
    return Plate(figure, records)
