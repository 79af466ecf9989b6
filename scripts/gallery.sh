#!/bin/sh
# Draw the README's gallery into docs/gallery/. Each figure comes from `rissweep init NAME` in an empty folder, and
# then the commands in that example's header, up to the first that draws a result.
#
#     scripts/gallery.sh [NAME...]    # uses the `rissweep` and `python` on the PATH; wu_zhang needs CVXPY
set -eu

gallery=$(cd "$(dirname "$0")/.." && pwd)/docs/gallery
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
trap 'exit 130' INT TERM
mkdir -p "$gallery"
[ $# -gt 0 ] || set -- demo position pilots near_field lossy_surface fairness wu_zhang efficiency secrecy sensing \
    rate_splitting mimo wideband beyond_diagonal star active

for name; do
    started=$(date +%s)
    mkdir "$scratch/$name"
    cd "$scratch/$name"
    rissweep init "$name"
    awk 'sub(/^#   /, "") { print; if (/^rissweep (plot|map)/) last = 1; if (last && !/\\$/) exit }' "$name.toml" >commands
    sh -eux commands
    # A palette makes the file a third of the size, at the full resolution.
    python - "$(find . -name '*.png' ! -name '*_layout.png')" "$gallery/$name.png" <<'PYTHON'
import sys

from PIL import Image

figure = Image.open(sys.argv[1]).convert("RGB")
figure.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(sys.argv[2], optimize=True)
PYTHON
    echo "== $name took $(($(date +%s) - started)) s"
done
