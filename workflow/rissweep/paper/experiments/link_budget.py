"""The paper's network: its layout, and what it needs for a usable link once its path gains are physical."""

import math

import numpy as np
import xarray as xr

from risbeam import Scenario
from rissweep.analysis import summarize
from rissweep.figures.nodes import Nodes, plot_layout
from rissweep.paper.claims import Claim, at, mean_of
from rissweep.paper.findings import CsvRow, CurvePanel, Findings, ReportFigure, stacked
from rissweep.paper.sweeps import Sweeps

_USABLE_SE = 1.0
_SINGLE_TITLE = "One user, one surface, line of sight"
_SINGLE_LINK = (
    "realizations=10",
    "methods=joint-lbfgs",
    "users=1",
    "user_radius=0",
    "ris_positions=[[20, 20]]",
    "ris_facing=[0.18732, -1.15432]",
    "bs_ris_rician=inf",
    "ris_user_rician=inf",
)


def physical(sweeps: Sweeps) -> Findings:
    best = sweeps.best("physical", store="facing-link-budget")
    joint = at(best["sum_se"], method="joint-lbfgs")
    alone = sweeps.best("physical", *_SINGLE_LINK, store="facing-link-budget-single")
    single = at(alone["sum_se"], method="joint-lbfgs")
    sizes = best["ris_elements"].values
    terms = _budget(sizes.astype(float))
    snr_db = sum(terms.values())
    predicted = np.log2(1 + 10 ** (snr_db / 10))
    rows = terms | {
        "**SNR (dB)**": snr_db,
        "Rate by this budget (bit/s/Hz)": predicted,
        "Rate of Joint-LBFGS (bit/s/Hz)": single.mean("realization").values,
    }
    table = [[_SINGLE_TITLE, *(f"M = {size}" for size in sizes)]]
    table += [[name, *map(_text, np.broadcast_to(row, len(sizes)))] for name, row in rows.items()]
    # Nothing fades on that link, so an interval would show only the rounding.
    share = (100 * single / xr.DataArray(predicted, dims="ris_elements")).round(4)
    probes = [
        Claim("A single link has the rate of its budget", "Share of it", mean_of(share, "%"), 99, 101),
        Claim(
            f"Surfaces of {sizes[0]} elements give no usable link",
            "Mean sum SE",
            mean_of(joint.isel(ris_elements=0, drop=True), "bit/s/Hz"),
            high=_USABLE_SE,
        ),
        Claim(
            f"Surfaces of {sizes[-1]} elements give one",
            "Mean sum SE",
            mean_of(joint.isel(ris_elements=-1, drop=True), "bit/s/Hz"),
            _USABLE_SE,
        ),
    ]
    setting = (
        "The paper divides the gain of both hops by the noise power, which makes the cascade 79 dB stronger than "
        "it is. Here it is divided once. The layout, the losses and the noise are the paper's; both hops are "
        "Rician with a factor of 10, the channel is known, and the power is 40 dBm. The table is the budget of a "
        "user at the centre of the disc, whose power grows as M²."
    )
    cases = {"Four users, two surfaces": best, _SINGLE_TITLE: alone}
    picture = stacked(
        [CurvePanel(title, summarize(cube, "sum_se"), "ris_elements") for title, cube in cases.items()]
    )
    rates = mean_of(joint).value.values
    outcome = (
        "The paper's path gains are 79 dB above the physical ones. With physical gains and 40 dBm, surfaces of "
        f"{sizes[0]} elements give {rates[0]:.2g} bit/s/Hz, and surfaces of {sizes[-1]} give {rates[-1]:.3g}."
    )
    return Findings("A physical link budget", setting, picture, probes=probes, table=table, outcome=outcome)


def _budget(elements: np.ndarray) -> dict[str, np.ndarray | float]:
    """The terms of the SNR in dB, from the paper's numbers and not from a draw, so that they check the draws."""
    first, second = math.hypot(20, 20), math.hypot(40, 20)
    return {
        "Transmit power (dBm)": 40.0,
        "Gain of 16 antennas (dB)": 10 * math.log10(16),
        f"First hop, {first:.0f} m (dB)": -61.4 - 20 * math.log10(first),
        "Gain of the surface, M² (dB)": 20 * np.log10(elements),
        f"Second hop, {second:.0f} m (dB)": -61.4 - 20 * math.log10(second),
        "Less the noise of −79 dBm": 79.0,
    }


def _text(value: float) -> str:
    return f"{value:.2f}".replace("-", "−")


def layout(_: Sweeps) -> Findings:
    nodes = Nodes.placed(Scenario()).by_kind
    records: list[CsvRow] = [
        {"node": label, "x_m": x, "y_m": y} for label, points in nodes.items() for x, y, _ in points
    ]
    setting = "The default scenario, with one draw of the users. There is no direct link."
    return Findings("The network", setting, ReportFigure(plot_layout(Scenario()), records))
