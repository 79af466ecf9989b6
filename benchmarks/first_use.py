"""The time to a first result with an empty cache, against the first release. It needs the git history."""

import compileall
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.timing import Row, python, timed

RELEASE = "51c5268"
ROOT = Path(__file__).parents[1]
SOLVE = "import risbeam as rb; rb.solve(rb.Scenario().draw().estimate, 100.0, {!r})"
# The commands of `make demo`.
DEMO = (
    ["-m", "rissweep", "run", "configs/demo.toml", "-o", "demo.zarr"],
    ["-m", "rissweep", "summary", "demo.zarr"],
    ["-m", "rissweep", "plot", "demo.zarr", "-o", "demo.png"],
)
FIRST_USES = {
    "First call of joint-lbfgs": [["-c", SOLVE.format("joint-lbfgs")]],
    "First call of gpi-pris": [["-c", SOLVE.format("gpi-pris")]],
    "make demo after installation": DEMO,
}
_PARTS = ("solver", "workflow", "configs")


def measure(quick: bool) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        now, then = Path(name, "now"), Path(name, "then")
        for part in _PARTS:
            shutil.copytree(ROOT / part, now / part, ignore=shutil.ignore_patterns("__pycache__"))
        then.mkdir()
        archive = subprocess.check_output(["git", "archive", RELEASE, *_PARTS], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=then, check=True)
        compileall.compile_dir(name, quiet=1)  # as pip does
        for title, commands in list(FIRST_USES.items())[: 2 if quick else None]:
            ours, theirs = (_seconds(tree, commands) for tree in (now, then))
            yield f"{title}, × commit {RELEASE}", ours / theirs, f"{ours:.1f} s against {theirs:.1f} s"


def _seconds(tree: Path, commands: list[list[str]]) -> float:
    variables = {
        "PYTHONPATH": f"{tree}/solver:{tree}/workflow",
        "NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=tree),
    }
    return sum(timed(partial(python, command, tree, variables))[0] for command in commands)
