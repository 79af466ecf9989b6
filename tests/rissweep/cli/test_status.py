import re

import pytest
from typer.testing import CliRunner

from rissweep import InputError
from rissweep.cli import app
from rissweep.cube.request import Status
from rissweep.store import Writer
from tests.rissweep.store.sweeps import add_results, complete, make_request


def status(*arguments):
    result = CliRunner().invoke(app, ["status", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0
    return re.sub(" +", " ", result.output)


def test_counts_and_the_writer_are_shown_during_a_run(tmp_path):
    request = make_request(realizations=100)
    with Writer.open(tmp_path, request) as writer:
        add_results(writer, request, [[1, 0, 0, 0, draw] for draw in range(40)])
        writer.add([[0, 0, 0, 0, 0]], {"status": Status.SKIPPED})
        writer.flush()
        output = status(tmp_path)
    assert ": a run is writing" in output
    assert "100 values from 0 to 99" in output
    assert re.search("(converged|iteration limit) 40 5.0%", output)
    assert "skipped 1 0.1%\n pending 759 94.9%\n all solves 800\n all cells 1,200" in output
    assert "Failures" not in output and "Damage" not in output
    assert "no run is writing" in status(tmp_path)


def test_failures_are_listed_as_text_and_in_full_on_request(tmp_path):
    reasons = {row: f"reason {row}" if row > 4 else "[bold]\x1b[2J\nsecond line" for row in range(16)}
    with Writer.open(tmp_path, make_request(realizations=16)) as writer:
        writer.add([[0, 0, 1, 2, row] for row in reasons], {"status": Status.FAILED}, reasons)
    short, full = status(tmp_path), status(tmp_path, "--all")
    first_cell = " at method=gpi-pris ris_count=2 power_dbm=20 mu=50 realization=0\n"
    assert "5 solves: [bold]\\x1b[2J\n second line\n" + first_cell in short
    assert "and 2 more reasons" in short
    assert (short.count(" at method="), full.count(" at method=")) == (12, 16)


def test_a_failure_counts_once_along_an_axis_that_its_method_does_not_read(tmp_path):
    with Writer.open(tmp_path, make_request()) as writer:
        writer.add([[1, 0, 0, 0, 0], [1, 0, 1, 0, 0]], {"status": Status.FAILED}, {0: "why", 1: "why"})
    output = status(tmp_path, "--all")
    assert "failed 2 " in output and "2 solves: why" in output
    assert re.findall(r"power_dbm=(\d+)", output) == ["0", "20"]


def test_damage_is_named(tmp_path):
    complete(tmp_path, make_request())
    (tmp_path / "seconds/c/0/0/0/0/0").unlink()
    output = status(tmp_path)
    assert "seconds/c/0/0/0/0/0 is missing" in output
    assert "pending 24 100.0%" in output


def test_another_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a rissweep store"):
        status(tmp_path)
