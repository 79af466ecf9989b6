import numpy as np
import pytest
import xarray as xr
from scipy import stats

from rissweep.paper.claims import (
    Claim,
    Verdict,
    at,
    count_of,
    gain_of,
    least_favourable,
    mean_of,
    ratio_of,
    steps,
    verdict_of,
)
from rissweep.paper.wording import claim_table, interval_text


def samples(*means):
    """Cases with these means, and a 95% interval of ±1 each."""
    noise = np.random.default_rng(0).standard_normal(30)
    noise = (noise - noise.mean()) / (stats.sem(noise) * stats.t.ppf(0.975, 29))
    coords = {"power_dbm": np.arange(len(means)), "realization": np.arange(30)}
    return xr.DataArray(np.add.outer(means, noise), coords)


@pytest.mark.parametrize(
    ("means", "verdict"),
    [
        ([1.01, 8.99], Verdict.HOLDS),
        ([0.99, 5], Verdict.UNDECIDED),
        ([9.01], Verdict.UNDECIDED),
        ([-0.99], Verdict.UNDECIDED),
        ([-1.01], Verdict.FAILS),
        ([11.01], Verdict.FAILS),
        ([-1.01, 5, 5, 5], Verdict.UNDECIDED),
        ([-1.4, 0, 5, 5], Verdict.FAILS),
        ([np.nan, 5], Verdict.UNDECIDED),
    ],
)
def test_the_rule(means, verdict):
    assert verdict_of(Claim("", "", mean_of(samples(*means)), 0, 10).checks()[""]) == verdict


def test_a_count_is_exact():
    events = samples(-100, 100) > 0
    assert [check.verdict for check in Claim("", "", count_of(events), 1).checks()[""]] == [
        Verdict.FAILS,
        Verdict.HOLDS,
    ]


def test_ratio_intervals_cover_the_truth_95_times_in_100():
    rng = np.random.default_rng(0)
    shared = rng.gamma(9, 3, (4000, 50))
    first, second = (
        xr.DataArray(scale * shared + rng.normal(0, 2, shared.shape), dims=["trial", "realization"])
        for scale in (1.28, 1)
    )
    gain = gain_of(first, second)
    assert (abs(gain.value - 28) < gain.half_width(0.95)).mean() == pytest.approx(0.95, abs=0.012)


def test_a_ratio_uses_only_draws_that_both_have():
    first, second = (
        xr.DataArray(values, dims="realization") for values in ([2, 4, np.nan, 9], [1, 2, 7, np.nan])
    )
    ratio = ratio_of(first, second)
    assert (ratio.value, ratio.error, ratio.samples) == (200, 0, 2)


def test_steps_pair_each_value_with_the_one_before():
    later, earlier = steps(samples(1, 3, 7), "power_dbm")
    assert at(mean_of(later - earlier).value, power_dbm=2) == pytest.approx(4)


def test_each_measure_gets_its_own_verdict_and_worst_case():
    both = xr.concat([samples(5, 3), samples(-4, 3)], xr.DataArray(["bound", "true SE"], dims="measure"))
    claim = Claim("It gains", "Gain", mean_of(both * 2, "%"), 0)
    assert least_favourable(claim.checks()["bound"]).case == {"power_dbm": 1}
    assert claim_table("Claim", [claim]).splitlines()[2:] == [
        "| It gains | Gain: at least 0% | bound: 6.0 ± 2.0% (1 dBm) | **holds** |",
        "|  |  | true SE: −8.0 ± 2.0% (0 dBm) | **does not hold** (cases: 1 / 1 / 0) |",
    ]


def test_numbers_are_rounded_to_their_interval():
    assert interval_text(26.3912, 0.456) == "26.39 ± 0.46"
    assert interval_text(-0.2, 11.0) == "0 ± 11"
    assert interval_text(np.nan, np.nan) == "no result"
