"""Summaries for a terminal, for LaTeX and for pgfplots."""

import re
import shutil
import subprocess

import numpy as np
import pytest

from rissweep import export_results, summarize
from rissweep.analysis.notes import limit_note, missing_note
from rissweep.analysis.table import side_by_side, summary_table
from rissweep.cube.request import Status
from tests.rissweep.cubes import make_cube, with_powers

NAMES = ["mine:my_design", r"50% & $5 #1 {a}", r"\input{nothing}", "[b] ~^<>|", "μ = 0, α", "*--", "我"]
DOCUMENT = r"""\documentclass{article}
\usepackage[paperwidth=60cm]{geometry}
\usepackage{booktabs,pgfplots}
\begin{document}
\input{down.tex}\par\input{across.tex}\par
\begin{tikzpicture}\begin{axis}[nodes near coords, point meta=y]
%s
\end{axis}\end{tikzpicture}
\end{document}
"""


def test_methods_stand_side_by_side_within_the_width():
    summary = summarize(make_cube(["a:f", "b:f", "c:f"]))
    wide, narrow = side_by_side(summary, 80), side_by_side(summary, 40)
    assert ["power_dbm", "a:f", "b:f", "c:f"] in [line.split() for line in wide.splitlines()]
    assert narrow.count("power_dbm") == 2
    printed = np.array(re.findall(r"(\d\.\d) ± (\d\.\d)\b", wide), float)
    expected = [summary[name].squeeze().T.values.ravel() for name in ("mean", "ci95")]
    np.testing.assert_allclose(printed.T, expected, atol=0.05)


def test_headings_say_what_the_numbers_are():
    cube = make_cube(ris_count=[0]).assign_attrs(settings='{"solver.weights": [2, 1]}')
    assert "whole search" in summary_table(summarize(cube, "seconds")).splitlines()[0]
    assert summary_table(summarize(cube)).startswith("Weighted sum")
    assert "ris_count" not in summary_table(summarize(cube))


def test_notes_name_the_methods_whose_means_are_in_doubt():
    cube = make_cube()
    cube["status"][{"method": 0, "realization": slice(6)}] = Status.ITERATION_LIMIT
    cube["iterations"][{"method": 1, "realization": 0}] = np.nan
    assert "limit: Alg1-MO in 12 of 24." in limit_note(summarize(cube))
    assert "missing: GPI-PRIS in 2 of 24." in missing_note(summarize(cube, "iterations"))
    assert limit_note(summarize(make_cube())) == missing_note(summarize(cube)) == ""


def test_power_is_averaged_in_milliwatts_over_the_draws_served():
    summary = summarize(with_powers(make_cube()), None).isel(power_dbm=0).squeeze()
    np.testing.assert_allclose(summary["mean"], 10 * np.log10([5, 6.5]))
    np.testing.assert_allclose(summary["served"], [0.75, 1])


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs LaTeX")
def test_latex_prints_the_names_and_pgfplots_the_means(tmp_path):
    cube = make_cube(NAMES)
    export_results(cube, tmp_path / "down.tex")
    export_results(cube, tmp_path / "across.tex", x="method", variable="seconds")
    header = export_results(cube, tmp_path / "a.csv", table="wide").read_text("utf-8").splitlines()[0]
    curves = [name for name in header.split(",")[1:] if not name.endswith(("_ci95", "_count"))]
    plots = [rf"\addplot table[col sep=comma, x=power_dbm, y={{{name}}}] {{a.csv}};" for name in curves]
    (tmp_path / "a.tex").write_text(DOCUMENT % "\n".join(plots), encoding="utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout.decode(errors="replace")
    text = subprocess.check_output(["pdftotext", "a.pdf", "-"], cwd=tmp_path, encoding="utf-8")
    for name in NAMES[1:3]:
        assert text.count(name) == 2
    numbers = [float(number) for number in re.findall(r"\d+\.?\d*", text)]
    means = summarize(cube)["mean"].values.ravel()
    assert {*means.round(1), *means.round(2)} <= set(numbers)  # the table's digits, and pgfplots'


def test_short_times_are_in_milliseconds_and_labels_head_the_table(tmp_path):
    cube = make_cube(["gpi-mo"], users=[2, 4])
    cube["seconds"].values[:] = 0.0125
    labels = {"users": "K", "gpi-mo": "Baseline"}
    table = export_results(cube, tmp_path / "a.tex", variable="seconds", x="users", labels=labels).read_text()
    assert "Solve time (ms)" in table
    assert "{K}" in table
    assert (table.count(r"$12.5 \pm 0.0$"), table.count("Baseline")) == (4, 1)
    assert (
        "(ms)"
        not in export_results(
            cube, tmp_path / "a.tex", variable="seconds", labels={"seconds": "Time (s)"}
        ).read_text()
    )
    assert cube["users"].attrs["long_name"] != "K"


def test_a_wide_csv_spells_the_signs_that_tell_names_apart(tmp_path):
    cube = make_cube(["K<2", "K>2", "AO", "AO*", "μ = 0", "a#", "a&"])
    header = export_results(cube, tmp_path / "a.csv", table="wide").read_text("utf-8").splitlines()[0]
    assert header.split(",")[1::3] == ["K lt 2", "K gt 2", "AO", "AO star", "μ 0", "a number", "a ampersand"]
