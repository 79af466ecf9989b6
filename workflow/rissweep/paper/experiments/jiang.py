"""The network of Jiang, Cheng and Yu."""

from rissweep.paper.findings import Findings
from rissweep.paper.published import PASSES, Row, beside_published, within
from rissweep.paper.sweeps import Sweeps

ROWS = [
    Row("Random phases", 2.791, "random-phases", expected=within(2), times=40),
    Row("Perfect knowledge", 5.446, "joint-lbfgs", expected=PASSES, times=5),
]


def jiang(sweeps: Sweeps) -> Findings:
    setting = (
        'T. Jiang, H. V. Cheng and W. Yu, "Learning to Reflect and to Beamform for Intelligent Reflecting '
        'Surface with Implicit Channel Estimation" (arXiv 2009.14404): 8 antennas, 100 elements and 3 users, at '
        "20 dBm. The published figures are from the authors' result files, and the noise of −85 dBm is inferred "
        "from their scaling. With perfect knowledge they use block coordinate descent."
    )
    title = "Beside Jiang, Cheng and Yu"
    return beside_published(sweeps, "jiang", ["power_dbm=20"], ROWS, title=title, setting=setting)
