"""A paper's claim as a statistical test: a statistic of the channel draws, a range for it, and a verdict.

Samples are xarray arrays with the axis `realization`, on which all methods share their channels. A statistic
averages that axis away. Every other axis is kept, and each of its points (each power, each baseline) is a case of
the claim.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import product
from math import inf, isnan
from typing import TypeVar

import xarray as xr

from rissweep.cube.intervals import Moments, t_factor

Data = TypeVar("Data", xr.DataArray, xr.Dataset)

# A claim about rates is judged twice: on the paper's lower bound, and on the true spectral efficiency (SE).
TRUE_SE = "true SE"
MEASURES = {"bound": "sum_se_bound", TRUE_SE: "sum_se"}

# What the paper's words are taken to mean, in percent.
MARGINAL = 5.0
SAME_VALUE = 10.0

RULE = f"""\
Each claim is turned into a range for a measured quantity, in one or more cases (each power, each baseline).
Methods are compared on the same channel draws. Intervals are 95% Student's t intervals over those draws; a
ratio of means gets its interval by the delta method, and a count is exact.

- A claim **holds** if the interval lies inside the range in every case.
- It **does not hold** if, in some case, the interval lies outside the range even when widened for the number
  of cases (Bonferroni).
- Otherwise it is **undecided**.

"Substantial" and "significant" are read as at least {MARGINAL:g}%, "marginal" and "negligible" as within
{MARGINAL:g}%, "about" a percentage as within {MARGINAL:g} points, and a value of Table I as matched within
{SAME_VALUE:g}%. The paper does not say whether it plots its lower **bound** on the estimated channel or the
**true SE** on the real one, so a claim about rates is judged on each."""


@dataclass(frozen=True)
class Statistic:
    """A mean, a ratio or a count in each case, with its standard `error` and its number of draws, `samples`."""

    value: xr.DataArray
    error: xr.DataArray
    samples: xr.DataArray
    units: str

    def half_width(self, confidence: float) -> xr.DataArray:
        """Half the width of Student's t interval at a confidence such as 0.95."""
        return self.error * self.samples.copy(data=t_factor(self.samples.values, confidence))


def rates(results: xr.Dataset) -> xr.DataArray:
    """The sum SE in bit/s/Hz along a new axis, `measure`: the lower bound, and the rate on the true channel."""
    both = results[list(MEASURES.values())].to_dataarray("measure")
    return both.assign_coords(measure=list(MEASURES))


def mean_of(samples: xr.DataArray, units: str = "") -> Statistic:
    """The mean over the realizations that have a result."""
    count = samples.count("realization")
    moments = Moments.of(samples.transpose(..., "realization").values)
    return Statistic(count.copy(data=moments.mean), count.copy(data=moments.standard_error), count, units)


def ratio_of(samples: xr.DataArray, reference: xr.DataArray) -> Statistic:
    """One mean as a percentage of another, on the realizations that both have, by the delta method."""
    paired = samples.notnull() & reference.notnull()
    samples, reference = samples.where(paired), reference.where(paired)
    scale = mean_of(reference).value
    ratio = mean_of(samples).value / scale
    residual = mean_of(samples - ratio * reference)
    return Statistic(100 * ratio, 100 * residual.error / abs(scale), residual.samples, "%")


def gain_of(samples: xr.DataArray, reference: xr.DataArray) -> Statistic:
    """By how many percent one mean exceeds another."""
    return ratio_of(samples - reference, reference)


def count_of(events: xr.DataArray) -> Statistic:
    """In how many realizations something happened. It is a fact of the run, and has no error."""
    seen = events.sum("realization")
    return Statistic(seen, xr.zeros_like(seen), events.count("realization"), "")


def steps(samples: xr.DataArray, axis: str) -> tuple[xr.DataArray, xr.DataArray]:
    """Each value along an axis, and the one before it, both labelled by the later one."""
    later = samples.isel({axis: slice(1, None)})
    return later, samples.isel({axis: slice(-1)}).assign_coords({axis: later[axis]})


def at(samples: Data, **point: object) -> Data:
    """Select, and forget the label of a single value, so that the result pairs with any other.

    Unlike `.sel`, it takes `method` as an axis.
    """
    return samples.sel(point, drop=True)


class Verdict(StrEnum):
    HOLDS = "holds"
    FAILS = "does not hold"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class CaseVerdict:
    """The verdict on one case of a claim, with the numbers that decided it.

    measure: a key of `MEASURES`, or "" where the claim is not about rates. case: its point on each other axis.
    half_width: that of the 95% interval. margin: how far `value` lies inside the claim's range; negative outside.
    """

    measure: str
    case: dict[str, object]
    value: float
    half_width: float
    samples: int
    margin: float
    verdict: Verdict


@dataclass(frozen=True)
class Claim:
    """A sentence that the draws can test. `statement` is true if `statistic` lies from `low` to `high` in every case.

    quantity: what the statistic measures, in words for the report.
    """

    statement: str
    quantity: str
    statistic: Statistic
    low: float = -inf
    high: float = inf

    def checks(self) -> dict[str, list[CaseVerdict]]:
        """The verdict on each case, grouped by measure."""
        grouped: dict[str, list[CaseVerdict]] = {}
        for check in self._each_check():
            grouped.setdefault(check.measure, []).append(check)
        return grouped

    def _each_check(self) -> Iterator[CaseVerdict]:
        statistic, values = self.statistic, self.statistic.value
        cases = values.size // values.sizes.get("measure", 1)
        columns = (
            values,
            statistic.half_width(0.95),
            statistic.half_width(1 - 0.05 / cases),
            statistic.samples,
        )
        rows = zip(
            *(column.transpose(*values.dims).values.ravel().tolist() for column in columns), strict=True
        )
        points = product(*(values[axis].values.tolist() for axis in values.dims))
        for point, (value, half_width, widened, samples) in zip(points, rows, strict=True):
            case = dict(zip(map(str, values.dims), point, strict=True))
            margin = min(value - self.low, self.high - value)
            verdict = _judge(margin, half_width, widened)
            yield CaseVerdict(case.pop("measure", ""), case, value, half_width, samples, margin, verdict)


def verdict_of(checks: Sequence[CaseVerdict]) -> Verdict:
    """A claim fails if any case does, and holds only if all do."""
    verdicts = {check.verdict for check in checks}
    if Verdict.FAILS in verdicts:
        return Verdict.FAILS
    return Verdict.HOLDS if verdicts == {Verdict.HOLDS} else Verdict.UNDECIDED


def least_favourable(checks: Sequence[CaseVerdict]) -> CaseVerdict:
    """Of the cases that decided the verdict, the one least far inside the range."""
    deciding = [check for check in checks if check.verdict == verdict_of(checks)]
    return min(deciding, key=lambda check: -inf if isnan(check.margin) else check.margin)


def _judge(margin: float, half_width: float, widened: float) -> Verdict:
    """`margin` is how far the value lies inside the range. `widened` is the Bonferroni half-width."""
    if margin >= half_width:
        return Verdict.HOLDS
    return Verdict.FAILS if -margin > widened else Verdict.UNDECIDED
