"""The LogSumExp smoothing of GPI-PRIS: its illustration, and Table I of the sum SE against its parameter α."""

import numpy as np
import xarray as xr
from scipy.special import logsumexp

from rissweep.analysis import best_over_mu
from rissweep.cube.mu_search import MU
from rissweep.cube.request import Status
from rissweep.figures.canvas import add_legend, new_figure
from rissweep.figures.style import house_style
from rissweep.paper.claims import MARGINAL, MEASURES, SAME_VALUE, Claim, at, count_of, gain_of, mean_of, rates
from rissweep.paper.findings import CsvRow, Findings, ReportFigure, rate_panels, stacked
from rissweep.paper.sweeps import Sweeps
from rissweep.paper.wording import case_text, interval_text, margin, span

PUBLISHED = xr.DataArray(
    [
        [10.84, 10.98, 11.09, 11.29, 11.25],
        [np.nan, 25.98, 26.39, 25.68, 23.86],
        [np.nan, 31.01, 30.97, 29.59, 26.74],
    ],
    {"power_dbm": [0.0, 20.0, 40.0], "smoothing": [0.001, 0.01, 0.1, 1.0, 10.0]},
)
_SMALLEST, _CHOSEN = 0.001, 0.1
_NAN_POWERS = [20.0, 40.0]


def table_one(sweeps: Sweeps) -> Findings:
    cells = sweeps.cells("smoothing")
    best = best_over_mu(cells)
    se, own = rates(at(best, method="gpi-pris")), at(cells, method="gpi-pris")
    columns = {alpha: _column_claim(se, alpha) for alpha in PUBLISHED["smoothing"].values.tolist()}
    nmse = own["modulus_nmse"].isel(mu=-1, drop=True)
    claims = [
        *columns.values(),
        Claim(
            "α = 0.1 gives a reasonably high sum SE",
            "Gain over each other α",
            gain_of(at(se, smoothing=_CHOSEN), se.drop_sel(smoothing=_CHOSEN)),
            -MARGINAL,
        ),
        Claim(
            "α = 0.001 gives NaN at 20 and 40 dBm",
            "Number of draws with a failed μ",
            count_of(at(_has_failure(own), smoothing=_SMALLEST, power_dbm=_NAN_POWERS)),
            1,
        ),
        Claim(
            "α = 0.001 destabilises the iteration",
            "Modulus NMSE at the largest μ, less that with α = 0.1",
            mean_of(at(nmse, smoothing=_SMALLEST) - at(nmse, smoothing=_CHOSEN)),
            0,
        ),
    ]
    setting = (
        "GPI-PRIS over the LogSumExp parameter α. Table I gives no sizes, so these are the defaults. The "
        "solver subtracts the largest exponent before `exp`. The hypotheses run a plain NumPy version that "
        "does not (`unshifted.py`) at α = 0.001 and μ = 7.14. As |w|² ≤ 1, a larger α of the table cannot "
        "overflow."
    )
    picture = stacked(rate_panels(best, "smoothing"), "power_dbm")
    probes, table = _overflow_probes(sweeps), _table(se, columns)
    outcome = (
        f"The rates here are {margin(mean_of(100 * (se / PUBLISHED - 1)))} the paper's. Where it has NaN, "
        f"{span(probes[0].statistic)} of {cells.sizes['realization']} draws overflow if `exp` is not shifted."
    )
    return Findings("Table I: the smoothing parameter", setting, picture, claims, probes, table, outcome)


def _column_claim(se: xr.DataArray, alpha: float) -> Claim:
    published = at(PUBLISHED, smoothing=alpha).dropna("power_dbm")
    excess = 100 * (at(se, smoothing=alpha) / published - 1)
    statement = f"Table I's values at α = {alpha:g}"
    return Claim(statement, "Measured against published", mean_of(excess, "%"), -SAME_VALUE, SAME_VALUE)


def _has_failure(cells: xr.Dataset) -> xr.DataArray:
    return (cells["status"] == Status.FAILED).any(MU)


def _overflow_probes(sweeps: Sweeps) -> list[Claim]:
    failed = _has_failure(sweeps.cells("smoothing-unshifted", may_fail=True).squeeze("method", drop=True))
    high, low = at(failed, power_dbm=_NAN_POWERS), at(failed, power_dbm=0)
    quantity = "Number of draws that fail"
    return [
        Claim(
            "An unshifted exp fails at 20 and 40 dBm, where Table I has NaN",
            quantity,
            count_of(high),
            1,
        ),
        Claim("It never fails at 0 dBm, where Table I has a number", quantity, count_of(low), high=0),
        Claim(
            "It fails more often at 20 and 40 dBm than at 0 dBm",
            "Difference in the share of draws",
            mean_of(100.0 * high - 100.0 * low, "points"),
            0,
        ),
    ]


def _table(se: xr.DataArray, columns: dict[float, Claim]) -> list[list[str]]:
    """Each cell of Table I beside the measured values and their verdicts."""
    verdicts = {
        (measure, check.case["power_dbm"], alpha): f", {check.verdict}"
        for alpha, claim in columns.items()
        for measure, checks in claim.checks().items()
        for check in checks
    }
    rows = [["Cell (bit/s/Hz)", "Table I", *(f"Measured {measure}" for measure in MEASURES)]]
    for (power, alpha), published in PUBLISHED.to_series().items():
        point = {"power_dbm": power, "smoothing": alpha}
        row = [case_text(point), "NaN" if np.isnan(published) else f"{published:.2f}"]
        for measure in MEASURES:
            mean = mean_of(at(se, measure=measure, **point))
            text = interval_text(float(mean.value), float(mean.half_width(0.95)))
            row.append(text + verdicts.get((measure, power, alpha), ""))
        rows.append(row)
    return rows


def smooth_minimum(_: Sweeps) -> Findings:
    x = np.linspace(-2, 2, 201)
    exact = np.minimum(x, -x)
    records: list[CsvRow] = []
    with house_style():
        figure, panels = new_figure(2, panel_height=1.8)
        for letter, smoothing, panel in zip("ab", (1.0, 0.01), panels, strict=True):
            smooth = -smoothing * logsumexp(np.array([x, -x]) / -smoothing, axis=0)
            panel.plot(x, exact, color="0.7", linewidth=2, label="min($x$, $-x$)")
            panel.plot(x, smooth, "--", color="#004488", label="LogSumExp")
            panel.set_title(f"({letter}) α = {smoothing:g}", loc="left")
            panel.set(xlabel="$x$", ylabel="Value", ylim=(-2.1, 0.1))
            records += [
                {"panel": letter, "smoothing": smoothing, "x": point, "minimum": low, "logsumexp": value}
                for point, low, value in zip(x, exact, smooth, strict=True)
            ]
        add_legend(figure)
    setting = "min(x, −x) and its smooth stand-in in Algorithm 2, −α ln(exp(−x/α) + exp(x/α))."
    return Findings("The LogSumExp approximation", setting, ReportFigure(figure, records))
