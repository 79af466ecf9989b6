"""The examples of the README and of each page run, in order, in an empty folder; and the links lead somewhere."""

import inspect
import os
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from risbeam.combinations import markdown_table
from risbeam.methods import METHODS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|toml)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# (\w+\.(?:toml|py))\n")


def pages(matching):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if matching(page.read_text())], ids=lambda page: page.name
    )


@pytest.mark.slow
@pages(BLOCK.search)
def test_examples_run(page, tmp_path):
    steps = ["import pathlib, subprocess"]
    for language, text in BLOCK.findall(page.read_text()):
        if named := FILE_NAME.match(text):
            steps.append(f"pathlib.Path({named[1]!r}).write_text({text!r})")
        elif language == "sh":
            steps.append(f"subprocess.run(['sh', '-ec', {text!r}], check=True)")
        else:
            assert language == "python", f"a TOML example needs its file name as a first line:\n{text}"
            steps.append(text)
    (tmp_path / "page.py").write_text("\n".join(steps))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [sys.executable, "page.py"],
        cwd=tmp_path,
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr


@pages(lambda text: "](" in text)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_table_of_methods_has_their_labels_and_twins():
    section = (ROOT / "docs" / "methods.md").read_text().partition("## Names")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| `(.*?)` \| (.*?) \|(.*)", section, re.MULTILINE)
    assert {name: label for name, label, _ in rows} == {name: each.label for name, each in METHODS.items()}
    for name, _, text in rows:
        twins = re.findall(r"`(\w+)\.(\w+)`(?: with `(\w+)`)?", text)
        assert twins, name
        for module, function, argument in twins:
            signature = inspect.signature(getattr(import_module(f"risbeam.reference.{module}"), function))
            assert not argument or argument in signature.parameters


def test_the_table_of_combinations_is_the_one_in_the_code():
    assert markdown_table() in (ROOT / "docs" / "architecture.md").read_text(), (
        "run: python scripts/refresh.py"
    )
