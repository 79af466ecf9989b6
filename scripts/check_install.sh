#!/bin/sh
# Install rissweep as a stranger would, from a wheel and from a git URL, and use it outside the checkout.
# The wheel is built from the sdist, so that is checked too. The git URL gives the last commit.
#
#     scripts/check_install.sh        # PYTHON chooses the interpreter
set -eu

checkout=$(cd "$(dirname "$0")/.." && pwd)
python=${PYTHON:-python3}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
trap 'exit 130' INT TERM
unset PYTHONPATH
export PIP_DISABLE_PIP_VERSION_CHECK=1
cd "$scratch"

# check NAME REQUIREMENT
check() (
    echo "== $1"
    "$python" -m venv "$scratch/$1"
    bin=$scratch/$1/bin
    "$bin/pip" install --quiet --no-compile "$2"
    "$bin/pip" check
    mkdir "$scratch/$1 work"
    cd "$scratch/$1 work"
    "$bin/python" - <<'PYTHON'
import sys
from importlib.metadata import files
from pathlib import Path

import risbeam
import rissweep

for package in (risbeam, rissweep):
    folder = Path(package.__file__).parent
    assert folder.is_relative_to(sys.prefix), f"{folder} is not the installed package"
    assert (folder / "py.typed").is_file(), f"{package.__name__} ships no py.typed"
assert any(file.name == "LICENSE" for file in files("rissweep")), "the licence is not shipped"
PYTHON
    "$bin/rissweep" init
    "$bin/rissweep" run demo.toml --realizations 2 --set methods=gpi-pris --set ris_count=2
    "$bin/rissweep" status outputs/demo.zarr
    "$bin/rissweep" plot outputs/demo.zarr -o demo.png
    test -s demo.png
)

"$python" -m venv builder
builder/bin/pip install --quiet build
builder/bin/python -m build --outdir dist "$checkout" >build.log 2>&1 || { cat build.log; exit 1; }
wc -c dist/*

check wheel dist/*.whl
check git "git+$("$python" -c 'import pathlib, sys; print(pathlib.Path(sys.argv[1]).as_uri())' "$checkout")"
echo "Both installations work."
