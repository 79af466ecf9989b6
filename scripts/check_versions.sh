#!/bin/sh
# Run the suite in a fresh venv, on the last commit, with other dependencies than those of constraints.txt.
#
#     scripts/check_versions.sh newest    # whatever pip picks; PYTHON chooses the interpreter
#     scripts/check_versions.sh lowest    # the lower bounds of pyproject.toml
set -eu

case ${1:-} in
    newest | lowest) ;;
    *) echo "usage: $0 newest|lowest" >&2; exit 2 ;;
esac
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
trap 'exit 130' INT TERM
git clone --quiet "$(dirname "$0")/.." "$scratch/rissweep"
cd "$scratch/rissweep"

if [ "$1" = lowest ]; then
    sed -n 's/^[^#]*"\([a-z][a-z0-9-]*\)>=\([0-9.]*\)".*/\1==\2/p' pyproject.toml >constraints.txt
else
    : >constraints.txt
fi
make install
.venv/bin/python --version
.venv/bin/python -m pip freeze --exclude-editable | tr '\n' ' '
make test
