"""This project's own experiments: its added methods and discrete phases."""

import xarray as xr

from rissweep.paper.claims import MARGINAL, Claim
from rissweep.paper.estimates import at, gain_of, rates, ratio_of
from rissweep.paper.experiments.comparisons import lead
from rissweep.paper.experiments.scalability import CLAIMED_SURFACES, LEAST_GAIN, pilot_mu, rates_and_time
from rissweep.paper.findings import Findings
from rissweep.paper.plates import rate_panels, stacked
from rissweep.paper.sweeps import Sweeps, side_by_side
from rissweep.paper.wording import margin, span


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
    plate = stacked(rate_panels(best, "power_dbm"))
    outcome = (
        f"This project's Joint-LBFGS is {margin(lead(se, 'gpi-pris', by='joint-lbfgs'))} GPI-PRIS. It is "
        f"{margin(lead(at(se, power_dbm=0), 'fp-se', by='joint-lbfgs'))} FP-SE at 0 dBm, and "
        f"{margin(lead(high, 'fp-se', by='joint-lbfgs'))} it from 30 dBm."
    )
    return Findings("Added methods against transmit power", setting, plate, probes=probes, outcome=outcome)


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
    one_bit, two_bits = (span(probe.estimate) for probe in probes)
    outcome = f"Joint-LBFGS keeps {one_bit} of its rate with 1-bit phases, and {two_bits} with 2 bits."
    plate = stacked(rate_panels(shown, "phase_bits"))
    return Findings("Discrete phases", setting, plate, probes=probes, outcome=outcome)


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
