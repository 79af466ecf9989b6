"""What this project adds to the paper, in the paper's scenario: methods, estimators and discrete phases."""

import xarray as xr

from rissweep.analysis import summarize
from rissweep.paper.claims import MARGINAL, Claim, at, gain_of, rates, ratio_of
from rissweep.paper.experiments.comparisons import lead
from rissweep.paper.experiments.scalability import CLAIMED_SURFACES, LEAST_GAIN, pilot_mu, rates_and_time
from rissweep.paper.findings import CurvePanel, Findings, rate_panels, stacked
from rissweep.paper.sweeps import Sweeps, side_by_side
from rissweep.paper.wording import margin, span, statistic_text

# The labels of configs/paper/estimators.toml.
_PAPER = "LMMSE, GPI-PRIS (the paper)"
_SPARSE = "Sparse, Joint-LBFGS"
_SHARED = "Shared-link, Joint-LBFGS"
_METHOD_ALONE = "LMMSE, Joint-LBFGS"
_ESTIMATOR_ALONE = "Sparse, GPI-PRIS"
# Each gain is that of one entry over another.
_PARTS = {
    "The estimator: `sparse` over LMMSE, under GPI-PRIS": (_ESTIMATOR_ALONE, _PAPER),
    "The method: Joint-LBFGS over GPI-PRIS, under `sparse`": (_SPARSE, _ESTIMATOR_ALONE),
    "The method, under LMMSE": (_METHOD_ALONE, _PAPER),
    "Both": (_SPARSE, _PAPER),
}


def added_power(sweeps: Sweeps) -> Findings:
    published = at(sweeps.best("power"), method=["gpi-pris", "gpi-mo", "fp-se"])
    best = side_by_side(published, sweeps.best("added-power"))
    se = rates(best)
    high = at(se, power_dbm=slice(30, None))
    probes = [
        *_joint_probes(se, "at every power"),
        Claim(
            "The error model in the phase step gains substantially from 30 dBm",
            "Gain of Robust-Alg1-MO over Alg1-MO",
            lead(high, "gpi-mo", by="robust-gpi-mo"),
            MARGINAL,
        ),
        Claim(
            "GPI-PRIS is ahead of an MO that has the error model too",
            "Gain over Robust-Alg1-MO",
            lead(se, "robust-gpi-mo"),
            0,
        ),
        Claim(
            "With two surfaces, the cross terms between them matter only marginally",
            "Gain of Coupled-GPI-PRIS over GPI-PRIS",
            lead(se, "gpi-pris", by="coupled-gpi-pris"),
            -MARGINAL,
            MARGINAL,
        ),
    ]
    setting = (
        "The draws of the first experiment. Robust-Alg1-MO is Alg1-MO with the estimation error in its phase "
        "step. Coupled-GPI-PRIS keeps the cross terms between surfaces, which the paper's block-diagonal "
        "matrices drop. Joint-LBFGS solves the precoder anew at each step of the phases."
    )
    picture = stacked(rate_panels(best, "power_dbm"))
    outcome = (
        f"This project's Joint-LBFGS is {margin(lead(se, 'gpi-pris', by='joint-lbfgs'))} GPI-PRIS. It is "
        f"{margin(lead(at(se, power_dbm=0), 'fp-se', by='joint-lbfgs'))} FP-SE at 0 dBm, and "
        f"{margin(lead(high, 'fp-se', by='joint-lbfgs'))} it from 30 dBm."
    )
    return Findings("Added methods against transmit power", setting, picture, probes=probes, outcome=outcome)


def added_scalability(sweeps: Sweeps) -> Findings:
    published = at(
        sweeps.best("scalability", f"mu={pilot_mu(sweeps, 'gpi-pris')}"), method=["gpi-pris", "gpi-mo"]
    )
    mu = pilot_mu(sweeps, "coupled-gpi-pris")
    methods = "methods=joint-lbfgs,coupled-gpi-pris,robust-gpi-mo,fp-se"
    best = side_by_side(published, sweeps.best("scalability", methods, f"mu={mu}", store="added-scalability"))
    se = rates(best)
    claimed = at(se, ris_count=CLAIMED_SURFACES)
    probes = [
        Claim(
            "Dropping the cross terms costs GPI-PRIS substantially at L = 8",
            "Gain of Coupled-GPI-PRIS over GPI-PRIS",
            lead(claimed, "gpi-pris", by="coupled-gpi-pris"),
            MARGINAL,
        ),
        Claim(
            "With them, the paper's 28% at L = 8 appear",
            "Gain of Coupled-GPI-PRIS over Alg1-MO",
            lead(claimed, "gpi-mo", by="coupled-gpi-pris"),
            LEAST_GAIN,
        ),
        Claim(
            "The error model alone gives MO those 28%",
            "Gain of Robust-Alg1-MO over Alg1-MO",
            lead(claimed, "gpi-mo", by="robust-gpi-mo"),
            LEAST_GAIN,
        ),
        *_joint_probes(se, "at every L"),
    ]
    setting = f"The draws of the scalability experiment. Coupled-GPI-PRIS has its own pilot's μ = {mu:.3g}."
    gains = {name: margin(lead(claimed, "gpi-mo", by=name)) for name in claimed["method"].values}
    outcome = (
        f"With eight surfaces, GPI-PRIS is {gains['coupled-gpi-pris']} Alg1-MO if it keeps the cross terms "
        f"between them. MO with the error model is {gains['robust-gpi-mo']} it, and Joint-LBFGS "
        f"{gains['joint-lbfgs']}."
    )
    title = "Added methods against the number of surfaces"
    return Findings(title, setting, rates_and_time(best), probes=probes, outcome=outcome)


def phase_bits(sweeps: Sweeps) -> Findings:
    best = sweeps.best("phase-bits")
    joint = at(rates(best), method="joint-lbfgs")
    continuous = at(joint, phase_bits=0)
    probes = [
        Claim(
            f"With {bits}-bit phases, Joint-LBFGS keeps {share}% of its continuous rate",
            "Share",
            ratio_of(at(joint, phase_bits=bits), continuous),
            share,
        )
        for bits, share in ((1, 86), (2, 95))
    ]
    finest_last = best.roll(phase_bits=-1, roll_coords=True)
    names = [f"{bits}-bit" if bits else "Continuous" for bits in finest_last["phase_bits"].values]
    shown = finest_last.assign_coords(phase_bits=("phase_bits", names, {"long_name": "phase resolution"}))
    setting = (
        "At 20 dBm; GPI-PRIS has one fixed μ. The paper leaves discrete phases to future work. Here a "
        "design is rounded, and then searched element by element with the precoder solved anew. Continuous "
        "designs get no such search, so a discrete one can come out higher."
    )
    one_bit, two_bits = (span(probe.statistic) for probe in probes)
    outcome = f"Joint-LBFGS keeps {one_bit} of its rate with 1-bit phases, and {two_bits} with 2 bits."
    picture = stacked(rate_panels(shown, "phase_bits"))
    return Findings("Discrete phases", setting, picture, probes=probes, outcome=outcome)


def _joint_probes(se: xr.DataArray, where: str) -> list[Claim]:
    others = gain_of(at(se, method="joint-lbfgs"), se.drop_sel({"method": "joint-lbfgs"}))
    return [
        Claim(
            f"Joint-LBFGS is substantially ahead of GPI-PRIS {where}",
            "Gain",
            lead(se, "gpi-pris", by="joint-lbfgs"),
            MARGINAL,
        ),
        Claim(f"It has the highest sum SE {where}", "Gain over each other method in the figure", others, 0),
    ]


def estimators(sweeps: Sweeps) -> Findings:
    by_power = sweeps.best("estimators")
    by_pilots = sweeps.best(
        "estimators", "power_dbm=20", "training_power_dbm=-20,-10,0", store="estimators-pilots"
    )
    changes = "methods=joint-lbfgs", "estimator=shared-link,sparse", "ris_count=1,2,4", "power_dbm=20,40"
    bounded = sweeps.best("estimators", *changes, store="estimators-bound").squeeze("method", drop=True)
    cases = {
        "at 20 dBm": at(by_power["sum_se"], power_dbm=20),
        "at 40 dBm": at(by_power["sum_se"], power_dbm=40),
        "at 20 dBm with pilots at −20 dBm": at(by_pilots["sum_se"], training_power_dbm=-20),
    }
    probes = [
        *(
            Claim(
                f"`sparse` with Joint-LBFGS is {least}% ahead of the paper {where}",
                "Gain",
                lead(se, _PAPER, by=_SPARSE),
                least,
            )
            for least, (where, se) in zip((27, 45, 100), cases.items(), strict=True)
        ),
        Claim(
            "`shared-link` with Joint-LBFGS is 38% ahead of the paper at 40 dBm",
            "Gain",
            lead(cases["at 40 dBm"], _PAPER, by=_SHARED),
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
        "a few plane waves. The table changes the estimator and the method one at a time."
    )
    gains = {
        part: [lead(se, reference, by=label) for se in cases.values()]
        for part, (label, reference) in _PARTS.items()
    }
    table = [["Gain in true SE", *cases], *([part, *map(statistic_text, row)] for part, row in gains.items())]
    sentences = [
        f"{where.replace('at', 'At', 1)}: {span(estimator)} and {span(method)}, or {span(both)} together."
        for where, estimator, method, _, both in zip(cases, *gains.values(), strict=True)
    ]
    outcome = (
        "From the same pilots, the `sparse` estimator gains over the paper's LMMSE under GPI-PRIS, and Joint-LBFGS "
        f"then gains over GPI-PRIS under `sparse`. {' '.join(sentences)}"
    )
    panels = [
        CurvePanel("Pilots at 0 dBm", summarize(by_power, "sum_se", by_mu=True), "power_dbm"),
        CurvePanel("Data at 20 dBm", summarize(by_pilots, "sum_se", by_mu=True), "training_power_dbm"),
    ]
    return Findings("Estimators", setting, stacked(panels), probes=probes, table=table, outcome=outcome)
