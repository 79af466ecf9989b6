"""The report's wording: verdicts, intervals and gains as Markdown tables and as phrases."""

from collections import Counter
from collections.abc import Iterator, Sequence
from math import floor, inf, isnan, log10

from rissweep.analysis.cube import method_label
from rissweep.common.errors import value_text
from rissweep.cube.mu_search import MU
from rissweep.paper.claims import (
    TRUE_SE,
    CaseVerdict,
    Claim,
    Statistic,
    Verdict,
    least_favourable,
    verdict_of,
)

_CASES = {
    "power_dbm": "{} dBm",
    "training_power_dbm": "ρ = {} dBm",
    "ris_count": "L = {}",
    "ris_elements": "M = {}",
    "bs_antennas": "N = {}",
    "smoothing": "α = {}",
    MU: "μ = {}",
    "phase_bits": "{}-bit",
}


def markdown_table(rows: Sequence[Sequence[str]]) -> str:
    header, *body = rows
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *body])


def claim_table(heading: str, claims: Sequence[Claim]) -> str:
    """A row for each claim and measure, with its test, its least favourable case and its verdict."""
    header = [heading, "Test", "Measured (least favourable case)", "Verdict"]
    return markdown_table([header, *(row for claim in claims for row in _claim_rows(claim))])


def case_text(case: dict[str, object]) -> str:
    """A point of the axes in the paper's symbols, such as "20 dBm, M = 64"."""
    return ", ".join(
        method_label(str(value))
        if axis == "method"
        else _CASES.get(axis, "{}").format(
            value if isinstance(value, str) else _with_units(value_text(value), "")
        )
        for axis, value in case.items()
    )


def interval_text(value: float, half_width: float, units: str = "") -> str:
    """Such as "20.1 ± 1.3%": two digits of the half-width, and the value to the same place."""
    if isnan(value):
        return "no result"
    if not half_width > 0:
        numbers = f"{value:.4g}"
    elif (decimals := max(1 - floor(log10(half_width)), 0)) > 6:
        numbers = f"{value:.2e} ± {half_width:.1e}"
    else:
        numbers = f"{value:z.{decimals}f} ± {half_width:.{decimals}f}"
    return _with_units(numbers, units)


def statistic_text(statistic: Statistic) -> str:
    """A single value with its 95% interval, such as "20.1 ± 1.3%"."""
    return interval_text(float(statistic.value), float(statistic.half_width(0.95)), statistic.units)


def tally(claims: Sequence[Claim], measure: str) -> str:
    """How many claims hold, do not hold and are undecided, when rates are judged on one measure."""
    counts = Counter(verdict_on(claim, measure) for claim in claims)
    return " / ".join(str(counts[verdict]) for verdict in Verdict) if claims else "–"


def verdicts_in_words(claims: Sequence[Claim]) -> str:
    """The statements, sorted by their verdicts on the true SE."""
    sentences = []
    for verdict in Verdict:
        if found := [claim.statement for claim in claims if verdict_on(claim, TRUE_SE) == verdict]:
            sentences.append(f"*{verdict.capitalize()}:* {'. '.join(found)}.")
    return " ".join(sentences)


def span(statistic: Statistic) -> str:
    """The range of a statistic over its cases, such as "5.6 to 21%"."""
    return _between(*_extremes(statistic), units=statistic.units)


def margin(gain: Statistic) -> str:
    """A gain over the cases, such as "5.6 to 21% above" or "between 18% below and 3.1% above"."""
    low, high = _extremes(gain)
    if low < 0 < high:
        return f"between {_between(-low)} below and {_between(high)} above"
    return f"{_between(-high, -low)} below" if low < 0 else f"{_between(low, high)} above"


def verdict_on(claim: Claim, measure: str) -> Verdict:
    """The verdict when rates are judged on one measure. A claim that is not about rates has only one."""
    checks = claim.checks()
    return verdict_of(checks.get(measure) or next(iter(checks.values())))


def _extremes(statistic: Statistic) -> tuple[float, float]:
    """The least and the greatest value over the cases; of rates, those on the true channel."""
    values = statistic.value.sel(measure=TRUE_SE) if "measure" in statistic.value.dims else statistic.value
    return float(values.min()), float(values.max())


def _between(*ends: float, units: str = "%") -> str:
    return _with_units(
        " to ".join(dict.fromkeys(f"{end:z.{int(abs(end) < 10 and not end.is_integer())}f}" for end in ends)),
        units,
    )


def _claim_rows(claim: Claim) -> Iterator[list[str]]:
    lead = [claim.statement, f"{claim.quantity}: {_range_text(claim)}"]
    for measure, checks in claim.checks().items():
        worst = least_favourable(checks)
        measured = interval_text(worst.value, worst.half_width, claim.statistic.units)
        place = f" ({case_text(worst.case)})" if worst.case else ""
        yield [*lead, f"{measure}{': ' if measure else ''}{measured}{place}", _verdict_text(checks)]
        lead = ["", ""]


def _verdict_text(checks: Sequence[CaseVerdict]) -> str:
    verdict, counts = verdict_of(checks), Counter(check.verdict for check in checks)
    if len(checks) == 1 or verdict == Verdict.HOLDS:
        return f"**{verdict}**"
    return f"**{verdict}** (cases: {' / '.join(str(counts[each]) for each in Verdict)})"


def _range_text(claim: Claim) -> str:
    if claim.high == inf:
        ends = f"at least {claim.low:g}"
    else:
        ends = f"at most {claim.high:g}" if claim.low == -inf else f"{claim.low:g} to {claim.high:g}"
    return _with_units(ends, claim.statistic.units)


def _with_units(numbers: str, units: str) -> str:
    return f"{numbers}{'' if units in ('', '%') else ' '}{units}".replace("-", "−")
