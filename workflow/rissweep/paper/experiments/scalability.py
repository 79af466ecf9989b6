"""Sum SE and computing time against the number of surfaces."""

import xarray as xr

from rissweep.analysis import summarize
from rissweep.cube.mu_search import MU
from rissweep.paper.claims import MARGINAL, Claim, at, gain_of, rates, ratio_of, steps
from rissweep.paper.experiments.comparisons import EARLY_STOP, lead
from rissweep.paper.findings import CurvePanel, Findings, ReportFigure, rate_panels, stacked
from rissweep.paper.sweeps import Sweeps
from rissweep.paper.wording import margin, span

CLAIMED_SURFACES = 8
LEAST_GAIN = 28 - MARGINAL
_MOST_TIME = 68 + MARGINAL
_MANY_PATHS = 32


def scalability(sweeps: Sweeps) -> Findings:
    mu = pilot_mu(sweeps, "gpi-pris")
    best = sweeps.best("scalability", f"mu={mu}")
    se = rates(best)
    setting = (
        "N = 32, K = 8, 200 elements in all, unit path gains and 20 dB. The paper lists neither its values "
        f"of L nor its μ. Here μ = {mu:.3g}, which gave GPI-PRIS the highest mean bound in a pilot sweep on "
        "other draws. Times are those of one solve by this project's compiled solvers, which use the "
        "matrices' structure, so they say little about the paper's MATLAB code."
    )
    claims = [*_rate_claims(se), *_time_claims(best["seconds"])]
    searched = rates(sweeps.best("scalability-search"))
    probes = [*_reading_probes(sweeps, searched, mu), *_bound_probes(sweeps, at(se, method="gpi-pris"), mu)]
    title, outcome = "Scalability in the number of surfaces", _in_words(best, searched)
    return Findings(title, setting, rates_and_time(best), claims, probes, outcome=outcome)


def pilot_mu(sweeps: Sweeps, method: str) -> float:
    """The μ with the highest mean bound, over every number of surfaces."""
    bound = sweeps.cells("scalability-pilot", f"methods={method}")["sum_se_bound"]
    return float(at(bound, method=method).mean(["ris_count", "realization"]).idxmax(MU))


def rates_and_time(best: xr.Dataset) -> ReportFigure:
    time = CurvePanel("Computing time of one solve", summarize(best, "seconds"), "ris_count", log_y=True)
    return stacked([*rate_panels(best, "ris_count"), time])


def _in_words(best: xr.Dataset, searched: xr.DataArray) -> str:
    claimed = at(best, ris_count=CLAIMED_SURFACES)
    time = ratio_of(*(at(claimed["seconds"], method=name) for name in ("gpi-pris", "gpi-mo")))
    return (
        "With eight surfaces, the paper has GPI-PRIS 28% above Alg1-MO, in 68% of its time. Here it is "
        f"{margin(lead(rates(claimed), 'gpi-mo'))} at a fixed μ, in {span(time)} of the time, and "
        f"{margin(lead(at(searched, error_model='kronecker'), 'gpi-mo'))} if μ is searched for each draw."
    )


def _rate_claims(se: xr.DataArray) -> list[Claim]:
    own = at(se, method="gpi-pris")
    return [
        Claim(
            "The sum SE of GPI-PRIS rises with L, up to L = 8",
            "Gain over the L before",
            gain_of(*steps(at(own, ris_count=slice(None, CLAIMED_SURFACES)), "ris_count")),
            0,
        ),
        Claim(
            "It is best at L = 8",
            "Gain over each other L",
            gain_of(at(own, ris_count=CLAIMED_SURFACES), own.drop_sel(ris_count=CLAIMED_SURFACES)),
            0,
        ),
        Claim("GPI-PRIS has the highest sum SE at every L", "Gain over Alg1-MO", lead(se, "gpi-mo"), 0),
        Claim(
            "At L = 8 it has about 28% more SE than Alg1-MO",
            "Gain",
            lead(at(se, ris_count=CLAIMED_SURFACES), "gpi-mo"),
            LEAST_GAIN,
        ),
        Claim(
            "R-GPI-PRIS loses only marginally",
            "Gain over GPI-PRIS",
            lead(se, "gpi-pris", by="r-gpi-pris"),
            -MARGINAL,
        ),
    ]


def _time_claims(seconds: xr.DataArray) -> list[Claim]:
    full, reduced, baseline = (at(seconds, method=name) for name in ("gpi-pris", "r-gpi-pris", "gpi-mo"))
    return [
        Claim(
            "At L = 8 GPI-PRIS takes only about 68% of Alg1-MO's time",
            "Time ratio",
            ratio_of(at(full, ris_count=CLAIMED_SURFACES), at(baseline, ris_count=CLAIMED_SURFACES)),
            high=_MOST_TIME,
        ),
        Claim(
            "Its time falls as L rises, up to L = 8",
            "Time against the L before",
            ratio_of(*steps(at(full, ris_count=slice(None, CLAIMED_SURFACES)), "ris_count")),
            high=100,
        ),
        Claim(
            "Alg1-MO's time stays nearly constant",
            "Time against its mean over L",
            ratio_of(baseline, baseline.mean("ris_count")),
            75,
            125,
        ),
        Claim("R-GPI-PRIS is faster than GPI-PRIS", "Time ratio", ratio_of(reduced, full), high=100),
        Claim(
            "At L = 4 R-GPI-PRIS is faster than Alg1-MO",
            "Time ratio",
            ratio_of(at(reduced, ris_count=4), at(baseline, ris_count=4)),
            high=100,
        ),
        Claim(
            "At L = 4 GPI-PRIS is slower than Alg1-MO",
            "Time ratio",
            ratio_of(at(full, ris_count=4), at(baseline, ris_count=4)),
            100,
        ),
    ]


def _reading_probes(sweeps: Sweeps, searched: xr.DataArray, mu: float) -> list[Claim]:
    """Whether other readings of the paper give its figures at L = 8."""
    changes = "methods=gpi-pris,gpi-mo", f"ris_count={CLAIMED_SURFACES}", f"mu={mu}", *EARLY_STOP
    early = sweeps.best("scalability", *changes, store="scalability-early-stop")
    readings = {
        "μ is searched for each draw": at(searched, error_model="kronecker"),
        "μ is searched and the errors are isotropic": at(searched, error_model="isotropic"),
        "Alg1-MO stops as early as GPI-PRIS": rates(early),
    }
    gains = [
        Claim(f"The 28% at L = 8 appear if {reading}", "Gain over Alg1-MO", lead(se, "gpi-mo"), LEAST_GAIN)
        for reading, se in readings.items()
    ]
    time = ratio_of(at(early["seconds"], method="gpi-pris"), at(early["seconds"], method="gpi-mo"))
    return [
        *gains,
        Claim("The 68% of the time appear if Alg1-MO stops that early", "Time ratio", time, high=_MOST_TIME),
    ]


def _bound_probes(sweeps: Sweeps, se: xr.DataArray, mu: float) -> list[Claim]:
    """Hypotheses on the bound, which takes the error as independent of the estimate, as in Gaussian channels."""
    changes = "methods=gpi-pris", "ris_count=1", f"mu={mu}", f"bs_ris_paths={_MANY_PATHS}"
    rich = at(rates(sweeps.best("scalability", *changes, store="scalability-paths")), method="gpi-pris")
    statements = {
        "The bound is at most marginally above the true SE of GPI-PRIS, at every L": se,
        f"That is so at L = 1 if the link to the surface has {_MANY_PATHS} paths, not 2": rich,
    }
    return [
        Claim(
            statement,
            "True SE against the bound",
            gain_of(at(both, measure="true SE"), at(both, measure="bound")),
            -MARGINAL,
        )
        for statement, both in statements.items()
    ]
