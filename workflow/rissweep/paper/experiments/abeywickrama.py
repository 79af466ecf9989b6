"""The network of Abeywickrama, Zhang and Yuen."""

from rissweep.paper.findings import Findings
from rissweep.paper.published import PASSES, Row, beside_published, within
from rissweep.paper.sweeps import Sweeps

ROWS = [
    Row("No surface", 0.148, "no-ris", expected=within(6), times=40),
    Row("Ideal surface", 3.172, "joint-lbfgs", expected=PASSES, times=5),
    Row("Lossy surface", 2.273, "joint-lbfgs", ("surface=lossy",), PASSES, times=10),
    Row(
        "Ideal design, on the lossy surface",
        1.730,
        "joint-lbfgs",
        ("surface=lossy", "assume_ideal=true"),
        times=5,
    ),
]


def abeywickrama(sweeps: Sweeps) -> Findings:
    setting = (
        'S. Abeywickrama, R. Zhang and C. Yuen, "Intelligent Reflecting Surface: Practical Phase Shift Model and '
        'Beamforming Optimization" (arXiv 1907.06002): 2 antennas, 40 elements 500 m away, and one user at '
        "(498, 2), at 36 dBm. The published figures are read from the paper's plots, which differ among "
        "themselves by 2–3%. A lossy element's amplitude follows its phase, down to 0.2. The ideal design "
        "loses less on it here than they publish, for a reason that is not known."
    )
    title = "Beside Abeywickrama, Zhang and Yuen"
    return beside_published(sweeps, "abeywickrama", ["user_x=498"], ROWS, title=title, setting=setting)
