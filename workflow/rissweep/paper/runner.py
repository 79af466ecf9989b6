"""Run experiments, and write their figures, tables and sections of the report."""

from collections.abc import Iterator, Sequence
from math import isinf
from pathlib import Path

from risbeam.spelling import use_one_of
from rissweep.common.errors import InputError
from rissweep.config import shipped_configs
from rissweep.export.csv_file import write_csv
from rissweep.figures.canvas import save_figure
from rissweep.paper.experiments import EXPERIMENTS
from rissweep.paper.findings import Findings
from rissweep.paper.plates import Record
from rissweep.paper.report import section, update_report
from rissweep.paper.sweeps import RunSweep, Sweeps
from rissweep.paper.wording import case_text

REPORT = "report.md"


def reproduce(
    names: Sequence[str], folder: Path, run: RunSweep, *, quick: bool = False, configs: Path | None = None
) -> Iterator[tuple[str, int]]:
    """Run the named experiments, or all. Once each is in `folder`, yield its name and its failed cells."""
    for name in _known(names):
        sweeps = Sweeps(configs or shipped_configs() / "paper", folder / "stores", run, quick=quick)
        findings = EXPERIMENTS[name](sweeps)
        for suffix in (".png", ".pdf"):
            save_figure(findings.plate.figure, folder / f"{name}{suffix}")
            findings.plate.figure.set_layout_engine("none")  # Both files get the same layout.
        _write_records(folder / f"{name}.csv", findings.plate.records)
        if checks := list(_check_records(findings)):
            _write_records(folder / f"{name}-claims.csv", checks)
        update_report(folder / REPORT, section(name, findings, sweeps.records), list(EXPERIMENTS))
        yield name, sum(record.failed for record in sweeps.records)


def _known(names: Sequence[str]) -> list[str]:
    typed = [name.strip().lower().replace("_", "-") for name in names]
    for name in typed:
        if name not in EXPERIMENTS:
            raise InputError(f"There is no experiment {name!r}. {use_one_of(name, EXPERIMENTS, quoted=True)}")
    return [name for name in EXPERIMENTS if name in typed or not typed]


def _check_records(findings: Findings) -> Iterator[Record]:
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
                    "units": claim.estimate.units,
                    "count": check.samples,
                    "at_least": "" if isinf(claim.low) else claim.low,
                    "at_most": "" if isinf(claim.high) else claim.high,
                    "verdict": check.verdict.value,
                }


def _write_records(path: Path, records: list[Record]) -> None:
    """Six digits are far more than any interval here supports."""
    header = list(dict.fromkeys(key for record in records for key in record))
    rows = ([record.get(key, "") for key in header] for record in records)
    rounded = (
        [float(f"{value:.6g}") if isinstance(value, float) else value for value in row] for row in rows
    )
    write_csv(path, [header, *rounded])
