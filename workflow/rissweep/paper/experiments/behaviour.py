"""How GPI-PRIS itself behaves: its convergence, its initial precoder and its unit-modulus penalty."""

import xarray as xr

from rissweep.analysis import best_over_mu, summarize
from rissweep.analysis.samples import hold_last_value
from rissweep.cube.mu_search import MU
from rissweep.paper.claims import MARGINAL, Claim, Statistic, at, gain_of, mean_of, rates, steps
from rissweep.paper.findings import CurvePanel, Findings, rate_panels, stacked
from rissweep.paper.sweeps import Sweeps

_CLAIMED_ITERATIONS = {32: 11, 64: 13}
_OUTER_TOLERANCE_PERCENT = 1
_A_FEW_ITERATIONS = 5


def convergence(sweeps: Sweeps) -> Findings:
    best = sweeps.best("convergence")
    runs = at(best, method="gpi-pris")
    trace, counts = runs["trace"], runs["iterations"]
    claims = [
        *(
            _settled(
                f"At M = {size} it converges within {limit} iterations",
                at(trace, ris_elements=size),
                limit,
                _OUTER_TOLERANCE_PERCENT,
            )
            for size, limit in _CLAIMED_ITERATIONS.items()
        ),
        Claim(
            "The larger surface takes more iterations",
            "Difference in the mean count",
            mean_of(at(counts, ris_elements=64) - at(counts, ris_elements=32)),
            0,
        ),
    ]
    later, earlier = steps(counts, "power_dbm")
    probes = [
        *(
            Claim(
                f"At M = {size} a solve stops within {limit} iterations on average",
                "Mean count",
                mean_of(at(counts, ris_elements=size)),
                high=limit,
            )
            for size, limit in _CLAIMED_ITERATIONS.items()
        ),
        Claim("Higher power takes more iterations", "Rise in the mean count", mean_of(later - earlier), 0),
        _settled(
            "At 0 dBm it settles within a few iterations", at(trace, power_dbm=0), _A_FEW_ITERATIONS, MARGINAL
        ),
    ]
    panels = [
        CurvePanel(f"$M$ = {size}", summarize(at(best, ris_elements=size), "trace"), "iteration")
        for size in _CLAIMED_ITERATIONS
    ]
    setting = (
        "The bound after each outer iteration, which ends on the phase step, at each draw's best μ. A "
        f"solve that has stopped keeps its value. Converged means within {_OUTER_TOLERANCE_PERCENT}%, the "
        "paper's own tolerance."
    )
    return Findings("Convergence", setting, stacked(panels, "power_dbm"), claims, probes)


def starts(sweeps: Sweeps) -> Findings:
    best = sweeps.best("starts")
    best = best.assign_coords(initial_precoder=[name.upper() for name in best["initial_precoder"].values])
    se, usual_size = rates(at(best, method="gpi-pris")), at(best, bs_antennas=16)
    claims = [
        Claim("The sum SE rises with N", "Gain over the N before", gain_of(*steps(se, "bs_antennas")), 0),
        Claim(
            "The initial precoder makes a negligible difference",
            "Gain over the RZF start",
            gain_of(at(se, initial_precoder=["ZF", "MRT"]), at(se, initial_precoder="RZF")),
            -MARGINAL,
            MARGINAL,
        ),
        _settled(
            "Every start settles within a few iterations",
            at(usual_size["trace"], method="gpi-pris"),
            _A_FEW_ITERATIONS,
            MARGINAL,
        ),
    ]
    panels = [
        *rate_panels(best, "bs_antennas"),
        CurvePanel("$N$ = 16", summarize(usual_size, "trace"), "iteration"),
    ]
    setting = "GPI-PRIS at M = 32 and 40 dBm. The paper gives no power for its convergence plot."
    return Findings("Initial precoders", setting, stacked(panels, "initial_precoder"), claims)


def regularisation(sweeps: Sweeps) -> Findings:
    cells = at(sweeps.cells("convergence").drop_dims("iteration"), ris_elements=64)
    fixed, searched = at(cells, method="gpi-pris"), at(best_over_mu(cells), method="gpi-pris")
    nmse = fixed["modulus_nmse"]
    later, earlier = steps(searched["best_mu"], "power_dbm")
    claims = [
        Claim(
            "The modulus NMSE falls as μ rises",
            "Change from the μ before",
            gain_of(*steps(nmse, MU)),
            high=0,
        ),
        Claim("It approaches zero", "NMSE at the largest μ", mean_of(nmse.isel(mu=-1, drop=True)), high=0.01),
        Claim(
            "The best μ is larger at higher power", "Rise from the power before", mean_of(later - earlier), 0
        ),
        Claim(
            "At low power the modulus has a marginal effect",
            "Gain of μ = 0 over the search, at 0 dBm",
            gain_of(at(rates(fixed), mu=0, power_dbm=0), at(rates(searched), power_dbm=0)),
            -MARGINAL,
        ),
        Claim(
            "One μ for each power can replace the search",
            "Gain of a μ chosen on half of the draws over the search, on the other half",
            _held_out_gain(fixed, searched),
            -MARGINAL,
        ),
    ]
    panels = [
        CurvePanel("Before the projection", summarize(cells, "modulus_nmse", by_mu=True), MU, log_y=True),
        *rate_panels(cells, MU),
    ]
    setting = "GPI-PRIS at each μ of the line search."
    return Findings("Regularisation", setting, stacked(panels, "power_dbm"), claims)


def _settled(statement: str, trace: xr.DataArray, iteration: int, percent: float) -> Claim:
    """The claim that the mean bound is within `percent` of its final value after so many iterations."""
    held = hold_last_value(trace)
    reached = held.isel(iteration=min(iteration, held.sizes["iteration"] - 1), drop=True)
    quantity = f"Mean bound after {iteration} iterations, against its final value"
    return Claim(statement, quantity, gain_of(reached, held.isel(iteration=-1, drop=True)), -percent)


def _held_out_gain(fixed: xr.Dataset, searched: xr.Dataset) -> Statistic:
    """The gain of one fixed μ over the search. It is chosen on the even draws, and scored on the odd ones."""
    choosing, scoring = {"realization": slice(0, None, 2)}, {"realization": slice(1, None, 2)}
    chosen = fixed["sum_se_bound"].isel(choosing).mean("realization").idxmax(MU)
    return gain_of(rates(fixed).isel(scoring).sel(mu=chosen), rates(searched).isel(scoring))
