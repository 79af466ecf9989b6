"""The tutorial runs in a real kernel, in an empty folder."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import rissweep
from risbeam.solving import warm_up

TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial.ipynb"


@pytest.mark.slow
def test_the_tutorial_ends_in_a_figure_of_the_edited_method(tmp_path):
    warm_up(["joint-lbfgs", "no-ris"])  # or the notebook would say that it compiles
    notebook = nbformat.read(TUTORIAL, 4)
    mistake = nbformat.v4.new_code_cell('rissweep.run({"methods": ["gpi-prs"]})')
    mistake.metadata.tags = ["raises-exception"]
    notebook.cells.append(mistake)
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.get("data", {}) for output in outputs]
    bars = [data["text/html"] for data in shown if "<progress" in data.get("text/html", "")]
    assert [bar.endswith("320/320 solves, done") for bar in bars] == [True, True]
    assert sum("image/png" in data for data in shown) == 3
    assert any("redo" in output.get("text", "") for output in outputs)
    errors = [output["text"] for output in outputs if output.get("name") == "stderr"]
    assert not errors, "".join(errors)
    (message,) = mistake.outputs[0].traceback
    assert "gpi-pris" in message

    assert all((tmp_path / name).stat().st_size for name in ("rate.pdf", "users.pdf", "rate.tex"))
    gain = rissweep.summarize(tmp_path / "study.zarr", against="no-ris", select={"method": "Proposed"})
    assert (gain["mean"] > 0).all()  # Before the edit it is far behind at high power.
