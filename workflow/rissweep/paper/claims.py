"""A claim as a range for an estimate, and the rule that gives its verdict."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import product
from math import inf, isnan

from rissweep.paper.estimates import Estimate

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


class Verdict(StrEnum):
    HOLDS = "holds"
    FAILS = "does not hold"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Check:
    """One case of a claim. `measure` is "" where the claim is not about rates."""

    measure: str
    case: dict[str, object]
    value: float
    half_width: float
    samples: int
    margin: float
    verdict: Verdict


@dataclass(frozen=True)
class Claim:
    """`statement` is true if `quantity`, measured as `estimate`, lies from `low` to `high` in every case."""

    statement: str
    quantity: str
    estimate: Estimate
    low: float = -inf
    high: float = inf

    def checks(self) -> dict[str, list[Check]]:
        """The cases, for each measure."""
        grouped: dict[str, list[Check]] = {}
        for check in self._each_check():
            grouped.setdefault(check.measure, []).append(check)
        return grouped

    def _each_check(self) -> Iterator[Check]:
        estimate, values = self.estimate, self.estimate.value
        cases = values.size // values.sizes.get("measure", 1)
        columns = values, estimate.half_width(0.95), estimate.half_width(1 - 0.05 / cases), estimate.samples
        rows = zip(
            *(column.transpose(*values.dims).values.ravel().tolist() for column in columns), strict=True
        )
        points = product(*(values[axis].values.tolist() for axis in values.dims))
        for point, (value, half_width, widened, samples) in zip(points, rows, strict=True):
            case = dict(zip(map(str, values.dims), point, strict=True))
            margin = min(value - self.low, self.high - value)
            verdict = _judge(margin, half_width, widened)
            yield Check(case.pop("measure", ""), case, value, half_width, samples, margin, verdict)


def verdict_of(checks: Sequence[Check]) -> Verdict:
    verdicts = {check.verdict for check in checks}
    if Verdict.FAILS in verdicts:
        return Verdict.FAILS
    return Verdict.HOLDS if verdicts == {Verdict.HOLDS} else Verdict.UNDECIDED


def least_favourable(checks: Sequence[Check]) -> Check:
    """Of the cases that decided the verdict, the one least far inside the range."""
    deciding = [check for check in checks if check.verdict == verdict_of(checks)]
    return min(deciding, key=lambda check: -inf if isnan(check.margin) else check.margin)


def _judge(margin: float, half_width: float, widened: float) -> Verdict:
    """`margin` is how far the value lies inside the range. NaN decides nothing."""
    if margin >= half_width:
        return Verdict.HOLDS
    return Verdict.FAILS if -margin > widened else Verdict.UNDECIDED
