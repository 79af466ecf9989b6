"""The networks of other papers, each run from the example that `rissweep init` writes, beside their figures."""

from dataclasses import replace
from typing import cast

from rissweep.paper.findings import Findings
from rissweep.paper.published import PASSES, Comparison, beside_published, within
from rissweep.paper.sweeps import Sweeps

# Jiang's users, and their published rates by the number of pilot symbols.
_USERS = 3
_THEIR_LMMSE = {15: 3.361, 30: 3.698}
_THEIR_NETWORK = {15: 4.861, 30: 5.242}


def _from_pilots(pilots: int) -> list[Comparison]:
    """Jiang's comparisons at this many pilot symbols."""

    def row(name: str, published: float, *changes: str) -> Comparison:
        changes = *changes, f"training_length={pilots // _USERS}"
        return Comparison(f"{pilots} pilots, {name}", published, "joint-lbfgs", changes, seeds=6)

    def against_network(name: str, *changes: str) -> Comparison:
        ours = row(name, _THEIR_NETWORK[pilots], "estimator=mixture", *changes)
        return replace(ours, expected=PASSES, theirs="their neural network")

    return [
        row("LMMSE", _THEIR_LMMSE[pilots], "estimator=lmmse"),
        against_network("mixture"),
        against_network("prior patterns", "training_patterns=prior"),
    ]


JIANG = [
    Comparison("Random phases", 2.791, "random-phases", expected=within(2), times=40, store="exact"),
    Comparison("Perfect knowledge", 5.446, "joint-lbfgs", expected=PASSES, times=5, store="exact"),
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
    return beside_published(sweeps, "jiang", ["power_dbm=20"], JIANG, title=title, setting=setting)


ABEYWICKRAMA = [
    Comparison("No surface", 0.148, "no-ris", expected=within(6), times=40),
    Comparison("Ideal surface", 3.172, "joint-lbfgs", expected=PASSES, times=5),
    Comparison("Lossy surface", 2.273, "joint-lbfgs", ("surface=lossy",), PASSES, times=10),
    Comparison(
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
    return beside_published(
        sweeps, "abeywickrama", ["user_x=498"], ABEYWICKRAMA, title=title, setting=setting
    )


def _one_antenna(case: str, published: float, entry: str) -> Comparison:
    changes = "bs_antennas=1", "user_antennas=1", "group_size=128"
    return Comparison(
        f"1 × 1, {case}", published, entry, changes, within(2.5), times=200, entries="Connected,Diagonal"
    )


def _four_antennas(case: str, published: float, entry: str, least: float | None = None) -> Comparison:
    return Comparison(
        f"4 × 4, {case}",
        published,
        entry,
        ("group_size=4",),
        least=least,
        times=40,
        entries="Connected,Diagonal,no-ris",
        decimals=2,
    )


ZHAO = [
    _one_antenna("diagonal", 6.193, "Diagonal"),
    _one_antenna("one group", 6.679, "Connected"),
    _four_antennas("no surface", 11.44, "no-ris"),
    _four_antennas("diagonal", 15.87, "Diagonal", 16.25),
    _four_antennas("groups of four", 18.30, "Connected", 19.05),
    Comparison(
        "4 × 4, one group", 20.91, "Connected", ("group_size=128",), least=20.75, times=40, decimals=2
    ),
]


def zhao(sweeps: Sweeps) -> Findings:
    setting = (
        'Zhao, Li, Franceschetti and Clerckx, "MIMO Channel Shaping and Rate Maximization Using Beyond Diagonal '
        'RIS": one user, Rayleigh links and 128 elements, at 0 dBW. The groups need not be reciprocal. The '
        "published figures are from the authors' result files, and are means of 100 draws."
    )
    title = "A beyond-diagonal surface, beside Zhao, Li, Franceschetti and Clerckx"
    return beside_published(sweeps, "beyond_diagonal", [], ZHAO, title=title, setting=setting)


LI = [Comparison("STAR, independent phases", 6.35, "Independent phases", least=6.5, times=20, decimals=2)]


def li(sweeps: Sweeps) -> Findings:
    setting = (
        "Li, Shen and Clerckx (arXiv 2205.02866): 4 antennas, 32 elements, two users on each side and no direct "
        "link, at 10 dBm. **The 6.35 is not a published figure.** It is a run of the authors' code on 20 draws, "
        "with a standard error of 0.12."
    )
    title = "A STAR surface, beside Li, Shen and Clerckx"
    return beside_published(
        sweeps, "star", ["power_dbm=10"], LI, title=title, setting=setting, unpublished="the authors' code"
    )


ZHANG = [
    Comparison("No surface", 16.4, "no-ris", times=6, decimals=1),
    Comparison("Passive surface", 20.4, "Passive", expected=PASSES, times=6, decimals=1),
    Comparison("Active surface", 39.6, "Active", expected=PASSES, least=52, times=6, decimals=1),
]


def zhang(sweeps: Sweeps) -> Findings:
    setting = (
        'Zhang, Dai and others, "Active RIS vs. Passive RIS" (arXiv 2103.15154): 4 antennas, 512 elements and 4 '
        "users, with 10 mW in all, of which an active surface sends 1%. **The set-up is a reading** of public "
        "copies of their code, since their abstract gives its gains without naming a point. **The rates compared "
        "with are not published.** They come from their algorithm written again, outside this project, with its "
        "rule that stops after three rounds, on 60 draws. The amplifiers' circuits draw no power, and their gain "
        "has no limit."
    )
    title, source = "An active surface, beside Zhang, Dai and others", "their algorithm written again"
    found = beside_published(
        sweeps, "active", ["power_dbm=10"], ZHANG, title=title, setting=setting, unpublished=source
    )
    none, passive, active = (cast(float, row["mean"]) for row in found.picture.records)
    gains = (
        f"Over no surface, the passive one gains {passive / none - 1:.0%} and the active one {active / none - 1:.0%}; "
        "they publish 22% and 130%."
    )
    return replace(found, outcome=f"{found.outcome} {gains}")
