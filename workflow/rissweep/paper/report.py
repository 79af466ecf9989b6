"""The Markdown report. Each experiment owns one section, and a run replaces only its own."""

import re
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from rissweep.common.paths import replacing
from rissweep.paper.claims import RULE
from rissweep.paper.estimates import MEASURES
from rissweep.paper.findings import Findings
from rissweep.paper.sweeps import SweepRecord
from rissweep.paper.wording import claim_table, markdown_table, tally, verdicts_in_words

_OPENING = """\
# The paper's results, reproduced

`rissweep reproduce` reran M. Oh and J. Choi, "Scalable Beamforming Design for Multi-RIS-Aided MU-MIMO Systems
with Imperfect CSIT" (arXiv 2501.01001), and computed every number and verdict here.

## Findings

Rates are mean sum spectral efficiencies on the true channel. Each section has the intervals."""

_SCOPE = """\
## The experiments

The claims come from the paper's text and its Table I; its plots were not available. A verdict is about this
implementation and its reading of what the paper leaves open: the error's covariance, and the baselines' details.

Unless a section says otherwise, N = 16 antennas serve K = 4 users through L = 2 surfaces of M = 64 elements,
with the paper's path gains. Bars and bands are 95% intervals of the mean. Counts such as 3 / 1 / 0 stand for
holds / does not hold / undecided."""

# A section starts with its name, its row of the overview and its finding, so that the report is its own record.
_SECTION = re.compile(
    r"^<!-- section ([\w-]+): (.*?) -->\n.*?(?=^<!-- section |\Z)", re.MULTILINE | re.DOTALL
)
_FINDING = re.compile(r"^<!-- finding: (.*) -->$", re.MULTILINE)


def section(name: str, findings: Findings, sweeps: Sequence[SweepRecord]) -> str:
    link = f"[{findings.title}](#{name})"
    outcome = findings.outcome or verdicts_in_words(findings.claims or findings.probes)
    overview = [
        link,
        str(max((sweep.realizations for sweep in sweeps), default="–")),
        *(tally(findings.claims, measure) for measure in MEASURES),
    ]
    parts = [
        f'<!-- section {name}: {" | ".join(overview)} -->\n<a id="{name}"></a>',
        f"<!-- finding: **{link}.** {outcome} -->" if outcome else "",
        f"## {findings.title}",
        findings.setting,
        f'<img src="{name}.png" width="420" alt="{findings.title}">',
        markdown_table(findings.table) if findings.table else "",
        claim_table("The paper's claim", findings.claims) if findings.claims else "",
        claim_table("This project's hypothesis", findings.probes) if findings.probes else "",
        _sources(name, findings, sweeps),
    ]
    return "\n\n".join(part for part in parts if part)


def update_report(path: Path, new_section: str, order: Sequence[str]) -> None:
    """Put a section into the report, and keep the others."""
    with replacing(path) as draft:
        old = path.read_text(encoding="utf-8", errors="replace") if path.exists() else ""
        found = {match[1]: match for text in (old, new_section) for match in _SECTION.finditer(text)}
        sections = [found[name] for name in order if name in found]
        header = ["Experiment", "Realizations", *(f"The paper's claims, by the {name}" for name in MEASURES)]
        overview = markdown_table([header, *([match[2]] for match in sections)])
        outcomes = "\n".join(f"- {text}" for match in sections for text in _FINDING.findall(match[0]))
        parts = [f"{_OPENING}\n\n{outcomes}".strip(), _SCOPE, overview, "## How verdicts are decided", RULE]
        draft.write_text(
            "\n\n".join(parts + [match[0].strip() for match in sections]) + "\n", encoding="utf-8"
        )


def _sources(name: str, findings: Findings, sweeps: Sequence[SweepRecord]) -> str:
    files = [f"[PDF]({name}.pdf)", f"[numbers]({name}.csv)"]
    if findings.claims or findings.probes:
        files.append(f"[every case of every test]({name}-claims.csv)")
    configs = [_sweep_line(command, list(runs)) for command, runs in groupby(sweeps, _command)]
    return "\n".join([f"Files: {', '.join(files)}.{' Sweeps:' if configs else ''}\n", *configs])


def _command(sweep: SweepRecord) -> str:
    """Without its seed, so that a sweep repeated over seeds takes one line."""
    changes = (change for change in sweep.overrides if not change.startswith("seed="))
    return f"`{' --set '.join([f'{sweep.config}.toml', *changes])}`: {sweep.realizations} realizations"


def _sweep_line(command: str, runs: Sequence[SweepRecord]) -> str:
    seeds, failed = ", ".join(str(run.seed) for run in runs), sum(run.failed for run in runs)
    line = f"- {command}, seed{'s' if len(runs) > 1 else ''} {seeds}"
    return f"{line}, **{failed} failed cells left out**" if failed else line
