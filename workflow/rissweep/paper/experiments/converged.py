"""The baselines run to convergence, so that no lead is owed to their limit of rounds."""

import xarray as xr

from rissweep.analysis import summarize
from rissweep.analysis.cube import method_label
from rissweep.cube.request import Status
from rissweep.paper.claims import MARGINAL, Claim, at, count_of, gain_of, mean_of, rates
from rissweep.paper.experiments.comparisons import MO_BASELINES
from rissweep.paper.experiments.scalability import CLAIMED_SURFACES
from rissweep.paper.findings import CurvePanel, Findings, stacked
from rissweep.paper.sweeps import Sweeps
from rissweep.paper.wording import case_text, interval_text, margin

BASELINES = [*MO_BASELINES, "robust-gpi-mo", "fp-se"]
_ROUNDS = 10_000
_POWERS = (0, 20, 40)


def converged(sweeps: Sweeps) -> Findings:
    limited = _cases(sweeps, "limited", [*BASELINES, "joint-lbfgs"])
    free = _cases(sweeps, "converged", BASELINES, f"max_iterations={_ROUNDS}")
    joint = at(limited, method=["joint-lbfgs"])
    rise = gain_of(rates(free), rates(at(limited, method=BASELINES)))
    joint_lead = gain_of(rates(joint).squeeze("method", drop=True), rates(free))
    own = sweeps.best("power", "methods=gpi-pris", f"power_dbm={_POWERS[-1]}", store="power-limited-gpi-pris")
    published = rates(at(own, method="gpi-pris"))
    highest = at(rates(free), case=case_text({"power_dbm": _POWERS[-1]}), method=MO_BASELINES)
    probes = [
        Claim(
            f"Every baseline converges within {_ROUNDS:,} rounds",
            "Number of draws at the limit",
            count_of((free["status"] == Status.ITERATION_LIMIT).where(free["status"].notnull())),
            high=0,
        ),
        Claim(
            "The limit of 100 rounds costs them only marginally", "Gain from running on", rise, high=MARGINAL
        ),
        Claim("Joint-LBFGS stays ahead of them", "Gain over each", joint_lead, 0),
        Claim(
            "At 40 dBm, GPI-PRIS stays ahead of the paper's MO baselines",
            "Gain over each",
            gain_of(published, highest),
            0,
        ),
    ]
    setting = (
        f"The alternating baselines with their default of 100 rounds, and with {_ROUNDS:,}. Both stop once a round "
        "changes their objective by under 0.001%. The cases are three powers of the first experiment, eight "
        "surfaces of the scalability experiment, and i.i.d. Rayleigh links with N = 8, K = 4, M = 64 and an SNR of "
        "10 dB. A baseline that ignores the estimation error can lose true rate by running on."
    )
    outcome = (
        f"Run to convergence, the baselines are {margin(rise)} their rates after at most 100 rounds. Joint-LBFGS "
        f"is then {margin(joint_lead)} them, and at 40 dBm GPI-PRIS is {margin(probes[-1].statistic)} the paper's "
        "MO baselines."
    )
    cubes = {"at most 100 rounds": limited, "converged": xr.concat([free, joint], "method")}
    panels = [
        CurvePanel(f"True SE less Joint-LBFGS's, {title}", summarize(cube, against="joint-lbfgs"), "case")
        for title, cube in cubes.items()
    ]
    picture, table = stacked(panels), _table(limited, free)
    picture.figure.axes[1].sharey(picture.figure.axes[0])
    picture.figure.axes[0].autoscale(axis="y")
    return Findings("Baselines run to convergence", setting, picture, (), probes, table, outcome)


def _cases(sweeps: Sweeps, suffix: str, methods: list[str], *changes: str) -> xr.Dataset:
    """The methods in five settings, along the axis `case`. Sweeps with fewer draws are padded with NaN."""

    def best(name: str, *point: str) -> xr.Dataset:
        found = sweeps.best(name, f"methods={','.join(methods)}", *point, *changes, store=f"{name}-{suffix}")
        return at(found[["sum_se", "sum_se_bound", "iterations", "status"]], method=methods)

    by_power = best("power", f"power_dbm={','.join(map(str, _POWERS))}")
    cases = {case_text({"power_dbm": power}): at(by_power, power_dbm=power) for power in _POWERS}
    cases[case_text({"ris_count": CLAIMED_SURFACES})] = best("scalability", f"ris_count={CLAIMED_SURFACES}")
    cases["Rayleigh"] = best("rayleigh")
    axis = xr.DataArray(list(cases), dims="case", attrs={"long_name": "case"})
    return xr.concat(list(cases.values()), axis, join="outer", combine_attrs="override")


def _table(limited: xr.Dataset, free: xr.Dataset) -> list[list[str]]:
    rows = [["True SE (bit/s/Hz): 100 rounds → converged (mean rounds)", *free["case"].values.tolist()]]
    for method in BASELINES:
        columns = limited["sum_se"], free["sum_se"], free["iterations"]
        means = zip(*(mean_of(at(column, method=method)).value.values for column in columns), strict=True)
        rows.append([method_label(method), *(f"{old:.2f} → {new:.2f} ({n:,.0f})" for old, new, n in means)])
    joint = mean_of(at(limited["sum_se"], method="joint-lbfgs"))
    intervals = map(interval_text, joint.value.values, joint.half_width(0.95).values)
    return [*rows, [method_label("joint-lbfgs"), *intervals]]
