"""The two figures that need no sweep."""

import numpy as np
from scipy.special import logsumexp

from risbeam import Scenario
from rissweep.figures.canvas import add_legend, new_figure
from rissweep.figures.nodes import Nodes, plot_layout
from rissweep.figures.style import house_style
from rissweep.paper.findings import Findings
from rissweep.paper.plates import Plate, Record
from rissweep.paper.sweeps import Sweeps


def smooth_minimum(_: Sweeps) -> Findings:
    x = np.linspace(-2, 2, 201)
    exact = np.minimum(x, -x)
    records: list[Record] = []
    with house_style():
        figure, panels = new_figure(2, panel_height=1.8)
        for letter, smoothing, panel in zip("ab", (1.0, 0.01), panels, strict=True):
            smooth = -smoothing * logsumexp(np.array([x, -x]) / -smoothing, axis=0)
            panel.plot(x, exact, color="0.7", linewidth=2, label="min($x$, $-x$)")
            panel.plot(x, smooth, "--", color="#004488", label="LogSumExp")
            panel.set_title(f"({letter}) α = {smoothing:g}", loc="left")
            panel.set(xlabel="$x$", ylabel="Value", ylim=(-2.1, 0.1))
            records += [
                {"panel": letter, "smoothing": smoothing, "x": point, "minimum": low, "logsumexp": value}
                for point, low, value in zip(x, exact, smooth, strict=True)
            ]
        add_legend(figure)
    setting = "min(x, −x) and its smooth stand-in in Algorithm 2, −α ln(exp(−x/α) + exp(x/α))."
    return Findings("The LogSumExp approximation", setting, Plate(figure, records))


def layout(_: Sweeps) -> Findings:
    nodes = Nodes.placed(Scenario()).by_kind
    records: list[Record] = [
        {"node": label, "x_m": x, "y_m": y} for label, points in nodes.items() for x, y, _ in points
    ]
    setting = "The default scenario, with one draw of the users. There is no direct link."
    return Findings("The network", setting, Plate(plot_layout(Scenario()), records))
