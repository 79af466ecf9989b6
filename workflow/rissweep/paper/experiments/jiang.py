"""The network of Jiang, Cheng and Yu."""

from dataclasses import replace

from rissweep.paper.findings import Findings
from rissweep.paper.published import PASSES, Row, beside_published, within
from rissweep.paper.sweeps import Sweeps

_USERS = 3
# By the number of pilot symbols.
_THEIR_LMMSE = {15: 3.361, 30: 3.698}
_THEIR_NETWORK = {15: 4.861, 30: 5.242}


def _from_pilots(pilots: int) -> list[Row]:
    def row(name: str, published: float, *changes: str) -> Row:
        changes = *changes, f"training_length={pilots // _USERS}"
        return Row(f"{pilots} pilots, {name}", published, "joint-lbfgs", changes, seeds=6)

    def against_network(name: str, *changes: str) -> Row:
        ours = row(name, _THEIR_NETWORK[pilots], "estimator=mixture", *changes)
        return replace(ours, expected=PASSES, theirs="their neural network")

    return [
        row("LMMSE", _THEIR_LMMSE[pilots], "estimator=lmmse"),
        against_network("mixture"),
        against_network("prior patterns", "training_patterns=prior"),
    ]


ROWS = [
    Row("Random phases", 2.791, "random-phases", expected=within(2), times=40, store="exact"),
    Row("Perfect knowledge", 5.446, "joint-lbfgs", expected=PASSES, times=5, store="exact"),
    *_from_pilots(15),
    *_from_pilots(30),
]


def jiang(sweeps: Sweeps) -> Findings:
    setting = (
        'T. Jiang, H. V. Cheng and W. Yu, "Learning to Reflect and to Beamform for Intelligent Reflecting '
        'Surface with Implicit Channel Estimation" (arXiv 2009.14404): 8 antennas, 100 elements and 3 users, at '
        "20 dBm. The published figures are from the authors' result files, and the noise of −85 dBm is inferred "
        "from their scaling. With perfect knowledge they use block coordinate descent. Pilots are at 15 dBm "
        "over −100 dBm. The `mixture` estimator stands beside their graph neural network, with random patterns "
        "and with patterns from the prior. A seed fixes the patterns, so those rows are means over seeds."
    )
    title = "Beside Jiang, Cheng and Yu"
    return beside_published(sweeps, "jiang", ["power_dbm=20"], ROWS, title=title, setting=setting)
