"""`rissweep reproduce`: run experiments, and write their figures, their numbers and a Markdown report.

Each experiment owns one section of the report, and a run replaces only the sections of what it ran.
"""

import re
import shlex
from collections.abc import Iterator, Sequence
from itertools import groupby
from math import isinf
from pathlib import Path

from risbeam.spelling import use_one_of
from rissweep.common.errors import InputError
from rissweep.common.paths import replacing
from rissweep.config import shipped_configs
from rissweep.export.csv_file import write_csv
from rissweep.figures.canvas import save_figure
from rissweep.paper.claims import MEASURES, RULE
from rissweep.paper.experiments import EXPERIMENTS
from rissweep.paper.findings import CsvRow, Findings
from rissweep.paper.sweeps import RunSweep, SweepRecord, Sweeps
from rissweep.paper.wording import case_text, claim_table, markdown_table, tally, verdicts_in_words

REPORT = "report.md"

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


def reproduce(
    names: Sequence[str], folder: Path, run: RunSweep, *, quick: bool = False, configs: Path | None = None
) -> Iterator[tuple[str, int]]:
    """Run the named experiments, or all. Once each is in `folder`, yield its name and its failed cells."""
    for name in _known(names):
        sweeps = Sweeps(configs or shipped_configs() / "paper", folder / "stores", run, quick=quick)
        findings = EXPERIMENTS[name](sweeps)
        for suffix in (".png", ".pdf"):
            save_figure(findings.picture.figure, folder / f"{name}{suffix}")
            findings.picture.figure.set_layout_engine("none")  # Both files get the same layout.
        _write_records(folder / f"{name}.csv", findings.picture.records)
        if checks := list(_check_records(findings)):
            _write_records(folder / f"{name}-claims.csv", checks)
        update_report(folder / REPORT, section(name, findings, sweeps.records), list(EXPERIMENTS))
        yield name, sum(record.failed for record in set(sweeps.records))


def _known(names: Sequence[str]) -> list[str]:
    """The experiments that the names stand for, in the report's order; all of them if none is named."""
    typed = [name.strip().lower().replace("_", "-") for name in names]
    for name in typed:
        if name not in EXPERIMENTS:
            raise InputError(f"There is no experiment {name!r}. {use_one_of(name, EXPERIMENTS, quoted=True)}")
    return [name for name in EXPERIMENTS if name in typed or not typed]


def _check_records(findings: Findings) -> Iterator[CsvRow]:
    """A CSV row for every case of every claim."""
    for source, claims in (("paper", findings.claims), ("project", findings.probes)):
        for claim in claims:
            for check in (check for checks in claim.checks().values() for check in checks):
                yield {
                    "source": source,
                    "claim": claim.statement,
                    "quantity": claim.quantity,
                    "measure": check.measure,
                    "case": case_text(check.case),
                    "value": check.value,
                    "ci95": check.half_width,
                    "units": claim.statistic.units,
                    "count": check.samples,
                    "at_least": "" if isinf(claim.low) else claim.low,
                    "at_most": "" if isinf(claim.high) else claim.high,
                    "verdict": check.verdict.value,
                }


def _write_records(path: Path, records: list[CsvRow]) -> None:
    """Six digits are far more than any interval here supports."""
    header = list(dict.fromkeys(key for record in records for key in record))
    rows = ([record.get(key, "") for key in header] for record in records)
    rounded = (
        [float(f"{value:.6g}") if isinstance(value, float) else value for value in row] for row in rows
    )
    write_csv(path, [header, *rounded])


def section(name: str, findings: Findings, sweeps: Sequence[SweepRecord]) -> str:
    """An experiment's part of the report, as Markdown."""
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
    """The end of a section: links to its files, and the sweeps that it ran."""
    files = [f"[PDF]({name}.pdf)", f"[numbers]({name}.csv)"]
    if findings.claims or findings.probes:
        files.append(f"[every case of every test]({name}-claims.csv)")
    configs = [_sweep_line(command, list(runs)) for command, runs in groupby(dict.fromkeys(sweeps), _command)]
    return "\n".join([f"Files: {', '.join(files)}.{' Sweeps:' if configs else ''}\n", *configs])


def _command(sweep: SweepRecord) -> str:
    """Without its seed, so that a sweep repeated over seeds takes one line."""
    changes = (shlex.quote(change) for change in sweep.overrides if not change.startswith("seed="))
    return f"`{' --set '.join([f'{sweep.config}.toml', *changes])}`: {sweep.realizations} realizations"


def _sweep_line(command: str, runs: Sequence[SweepRecord]) -> str:
    seeds, failed = ", ".join(str(run.seed) for run in runs), sum(run.failed for run in runs)
    line = f"- {command}, seed{'s' if len(runs) > 1 else ''} {seeds}"
    return f"{line}, **{failed} failed cells left out**" if failed else line
