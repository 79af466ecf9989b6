"""The benchmarks reach into the kernels, so a change there can break them. No time is judged here."""

import math
from pathlib import Path

import pytest

from benchmarks.timing import python


@pytest.mark.slow
def test_the_solver_benchmark_runs_to_its_last_figure():
    command = ["-m", "benchmarks", "--quick", "--cpu-time", "--only", "solver"]
    printed = python(command, Path(__file__).parents[1])
    rows = [line.split(" | ") for line in printed.partition("|---|\n")[2].splitlines()]
    assert rows[-1][0].startswith("| Peak memory")
    assert all(0 < float(figure) < math.inf for _, figure, _ in rows)
