"""What an experiment hands to the report."""

from collections.abc import Sequence
from dataclasses import dataclass

from rissweep.paper.claims import Claim
from rissweep.paper.plates import Plate


@dataclass(frozen=True)
class Findings:
    """setting: what was run, in words that hold whatever came out.

    claims: the paper's. probes: this project's hypotheses, judged by the same rule.
    table: rows of text, the first being the header.
    outcome: what came out, in a few computed sentences for the report's opening. By default, the verdicts.
    """

    title: str
    setting: str
    plate: Plate
    claims: Sequence[Claim] = ()
    probes: Sequence[Claim] = ()
    table: Sequence[Sequence[str]] = ()
    outcome: str = ""
