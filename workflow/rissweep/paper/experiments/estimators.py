"""What better estimators gain from the paper's own pilots."""

import xarray as xr

from rissweep.analysis import summarize
from rissweep.paper.claims import Claim
from rissweep.paper.estimates import Estimate, at, gain_of
from rissweep.paper.findings import Findings
from rissweep.paper.plates import Panel, stacked
from rissweep.paper.sweeps import Sweeps
from rissweep.paper.wording import span

# The labels of configs/paper/estimators.toml.
_PAPER = "LMMSE, GPI-PRIS (the paper)"
_SPARSE = "Sparse, Joint-LBFGS"
_SHARED = "Shared-link, Joint-LBFGS"


def estimators(sweeps: Sweeps) -> Findings:
    by_power = sweeps.best("estimators")
    by_pilots = sweeps.best(
        "estimators", "power_dbm=20", "training_power_dbm=-20,-10,0", store="estimators-pilots"
    )
    changes = "methods=joint-lbfgs", "estimator=shared-link,sparse", "ris_count=1,2,4", "power_dbm=20,40"
    bounded = sweeps.best("estimators", *changes, store="estimators-bound").squeeze("method", drop=True)
    gains = {
        "at 20 dBm": (27, _gain(by_power, _SPARSE, power_dbm=20)),
        "at 40 dBm": (45, _gain(by_power, _SPARSE, power_dbm=40)),
        "at 20 dBm with pilots at −20 dBm": (100, _gain(by_pilots, _SPARSE, training_power_dbm=-20)),
    }
    probes = [
        *(
            Claim(f"`sparse` with Joint-LBFGS is {least}% ahead of the paper {where}", "Gain", gain, least)
            for where, (least, gain) in gains.items()
        ),
        Claim(
            "`shared-link` with Joint-LBFGS is 38% ahead of the paper at 40 dBm",
            "Gain",
            _gain(by_power, _SHARED, power_dbm=40),
            38,
        ),
        Claim(
            "With either, the bound is at most 3% above the true SE and 10% below it, for 1, 2 and 4 surfaces",
            "Bound over true SE",
            gain_of(bounded["sum_se_bound"], bounded["sum_se"]),
            -10,
            3,
        ),
    ]
    setting = (
        "The draws and the pilots of the first experiment, scored on the true channel. The paper estimates each "
        "cascade alone. `shared-link` uses that all users share the first hop, and `sparse` also that each hop is "
        "a few plane waves."
    )
    spans = [f"{span(gain)} {where}" for where, (_, gain) in gains.items()]
    outcome = (
        "From the same pilots, the `sparse` estimator with Joint-LBFGS gains over the paper's LMMSE with GPI-PRIS "
        f"{', '.join(spans[:-1])}, and {spans[-1]}."
    )
    panels = [
        Panel("Pilots at 0 dBm", summarize(by_power, "sum_se", by_mu=True), "power_dbm"),
        Panel("Data at 20 dBm", summarize(by_pilots, "sum_se", by_mu=True), "training_power_dbm"),
    ]
    return Findings("Estimators", setting, stacked(panels), probes=probes, outcome=outcome)


def _gain(best: xr.Dataset, label: str, **point: float) -> Estimate:
    se = at(best["sum_se"], **point)
    return gain_of(at(se, method=label), at(se, method=_PAPER))
