"""GPI-PRIS against the paper's baselines: over power, surface size and training power."""

import xarray as xr

from rissweep.analysis.cube import method_label
from rissweep.paper.claims import (
    MARGINAL,
    TRUE_SE,
    Claim,
    Statistic,
    Verdict,
    at,
    gain_of,
    rates,
    ratio_of,
    steps,
)
from rissweep.paper.findings import Findings, rate_panels, stacked
from rissweep.paper.sweeps import Sweeps
from rissweep.paper.wording import case_text, interval_text, margin, verdict_on

MO_BASELINES = ["wmmse-mo", "rzf-mo", "gpi-mo"]
# The paper says when GPI-PRIS stops, but not when its baselines do.
EARLY_STOP = ("tolerance=0.01", "max_iterations=30")
LATE_STOP = ("tolerance=1e-5", "max_iterations=100")


def power(sweeps: Sweeps) -> Findings:
    best = sweeps.best("power")
    se = rates(best)
    claims = [
        _highest(se, "at every power"),
        Claim(
            "Its gains over all baselines are substantial",
            "Gain over each",
            lead(se, _baselines(se)),
            MARGINAL,
        ),
        Claim("It is significantly better than random phases", "Gain", lead(se, "gpi-random"), MARGINAL),
        Claim("It is significantly better than Alg1-MO", "Gain", lead(se, "gpi-mo"), MARGINAL),
        Claim("RZF limits the sum SE", "Gain of Alg1-MO over RZF-MO", lead(se, "rzf-mo", by="gpi-mo"), 0),
        Claim(
            "R-GPI-PRIS loses only marginally",
            "Gain over GPI-PRIS",
            lead(se, "gpi-pris", by="r-gpi-pris"),
            -MARGINAL,
        ),
    ]
    probes = [*_stopping_probes(se, _stopped_early(sweeps, "power")), *_power_probes(sweeps, se)]
    setting = (
        "The paper's eight methods. It does not say when its baselines stop. Here they alternate for up to "
        "100 rounds, until a round changes their objective by under 0.001%, where GPI-PRIS has the paper's "
        "30 rounds and 1%; the hypotheses test what that difference does. FP-SE here descends the true "
        "transmit power, as its source's shortcut needs as many elements as users, so it may not be the "
        "FP-SE that the paper ran."
    )
    picture = stacked(rate_panels(best, "power_dbm"))
    table, outcome = _lead_table(se, "power_dbm"), _leads_in_words(se, "the powers")
    return Findings("Sum SE against transmit power", setting, picture, claims, probes, table, outcome)


def elements(sweeps: Sweeps) -> Findings:
    best = sweeps.best("elements")
    se, early = rates(best), _stopped_early(sweeps, "elements")
    own = at(se, method="gpi-pris")
    claims = [
        _highest(se, "at every M"),
        Claim(
            "Its sum SE rises significantly with M",
            "Gain over the M before",
            gain_of(*steps(own, "ris_elements")),
            MARGINAL,
        ),
        _marginal_rise("The baselines improve only marginally with M", at(se, method=_baselines(se)), own),
    ]
    probes = [*_stopping_probes(se, early), _marginal_rise("They then improve only marginally", early, own)]
    picture, table = stacked(rate_panels(best, "ris_elements")), _lead_table(se, "ris_elements")
    setting, outcome = "Square surfaces, at 30 dBm.", _leads_in_words(se, "the sizes")
    return Findings("Sum SE against surface size", setting, picture, claims, probes, table, outcome)


def training(sweeps: Sweeps) -> Findings:
    best = sweeps.best("training")
    se = rates(best)
    claims = [
        _highest(se, "at every training power"),
        Claim(
            "The sum SE rises with the training power ρ",
            "GPI-PRIS's gain over the ρ before",
            gain_of(*steps(at(se, method="gpi-pris"), "training_power_dbm")),
            0,
        ),
        Claim(
            "Alg1-MO beats WMMSE-MO at low training power",
            "Gain, at −10 dBm and below",
            lead(at(se, training_power_dbm=slice(None, -10)), "wmmse-mo", by="gpi-mo"),
            0,
        ),
    ]
    probes = _stopping_probes(se, _stopped_early(sweeps, "training"))
    picture, table = stacked(rate_panels(best, "training_power_dbm")), _lead_table(se, "training_power_dbm")
    setting, outcome = "M = 32, at 20 dBm.", _leads_in_words(se, "the training powers")
    return Findings("Sum SE against training power", setting, picture, claims, probes, table, outcome)


def lead(se: xr.DataArray, over: str | list[str], *, by: str = "gpi-pris") -> Statistic:
    """By how many percent the mean sum SE of the method `by` exceeds that of each method in `over`."""
    return gain_of(at(se, method=by), at(se, method=over))


def _baselines(se: xr.DataArray) -> list[str]:
    return [name for name in se["method"].values.tolist() if name not in ("gpi-pris", "r-gpi-pris")]


def _highest(se: xr.DataArray, where: str) -> Claim:
    return Claim(
        f"GPI-PRIS has the highest sum SE {where}", "Gain over each baseline", lead(se, _baselines(se)), 0
    )


def _leads_in_words(se: xr.DataArray, cases: str) -> str:
    verdict = verdict_on(_highest(se, ""), TRUE_SE)
    standing = {Verdict.HOLDS: "is", Verdict.FAILS: "is not"}.get(verdict, "is not shown to be")
    return (
        f"The paper's GPI-PRIS {standing} the best method throughout. Over {cases}, its rate is "
        f"{margin(lead(se, 'gpi-random'))} that of random phases, {margin(lead(se, 'gpi-mo'))} Alg1-MO's, and "
        f"{margin(lead(se, 'fp-se'))} FP-SE's."
    )


def _marginal_rise(statement: str, baselines: xr.DataArray, own: xr.DataArray) -> Claim:
    """The claim that the baselines gain at most half as much as GPI-PRIS from the smallest surface to the largest."""
    rises = (
        se.isel(ris_elements=-1, drop=True) - se.isel(ris_elements=0, drop=True) for se in (baselines, own)
    )
    quantity = "Rise from the smallest M to the largest, as a share of GPI-PRIS's"
    return Claim(statement, quantity, ratio_of(*rises), high=50)


def _stopped_early(sweeps: Sweeps, name: str) -> xr.DataArray:
    """The MO baselines of a sweep, under the stopping rule of GPI-PRIS."""
    return rates(
        sweeps.best(name, f"methods={','.join(MO_BASELINES)}", *EARLY_STOP, store=f"{name}-early-stop")
    )


def _stopping_probes(se: xr.DataArray, early: xr.DataArray) -> list[Claim]:
    """Whether the ordering is owed to the baselines' longer runs."""
    return [
        Claim(
            "Stopped as early as GPI-PRIS, the MO baselines lose rate",
            "Change in each",
            gain_of(at(early, method=MO_BASELINES), at(se, method=MO_BASELINES)),
            high=0,
        ),
        Claim(
            "GPI-PRIS is then ahead of them", "Gain over each", gain_of(at(se, method="gpi-pris"), early), 0
        ),
    ]


def _power_probes(sweeps: Sweeps, se: xr.DataArray) -> list[Claim]:
    """Hypotheses on why GPI-PRIS does not lead: its early stop, and the strength of FP-SE."""
    late = rates(
        sweeps.best("power", "methods=gpi-pris", "power_dbm=20", *LATE_STOP, store="power-late-stop")
    )
    return [
        Claim(
            "Run as long as the MO baselines, GPI-PRIS is ahead of them at 20 dBm",
            "Gain over each",
            gain_of(at(late, method="gpi-pris"), at(se, method=MO_BASELINES, power_dbm=20)),
            0,
        ),
        Claim(
            "FP-SE is substantially ahead of GPI-PRIS from 20 dBm",
            "Gain",
            lead(at(se, power_dbm=slice(20, None)), "gpi-pris", by="fp-se"),
            MARGINAL,
        ),
    ]


def _lead_table(se: xr.DataArray, axis: str) -> list[list[str]]:
    rows = [
        ["GPI-PRIS's gain in true SE over", *(case_text({axis: value}) for value in se[axis].values.tolist())]
    ]
    for name in _baselines(se):
        gain = lead(at(se, measure="true SE"), name)
        cells = zip(gain.value.values, gain.half_width(0.95).values, strict=True)
        rows.append([method_label(name), *(interval_text(*cell, "%") for cell in cells)])
    return rows
