"""Compiling and caching the kernels, which only a new process shows."""

import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import risbeam as rb


def printed_by(script, cache, cwd=None, **variables):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache), **variables}
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, env=environment, cwd=cwd, text=True).split()


def test_the_register_width_of_other_processors(tmp_path):
    """LLVM splits or joins registers as this processor needs, so either width runs anywhere."""
    script = """
from risbeam.kernels import jit
width = 2 if "+avx512f" in jit.TARGET else 4
jit.TARGET = "+avx512f" if width == 4 else ""
from tests.risbeam import test_kernels
assert test_kernels.vectors.WIDTH == width
test_kernels.test_vector_products()
test_kernels.test_soft_extremes()
"""
    printed_by(script, cache=tmp_path, cwd=Path(__file__).parents[2])


def test_unlike_cpus_share_a_cache_without_sharing_code(tmp_path):
    script = """
import numpy as np
from risbeam.kernels.vectors import inner
x = np.arange(7) * (1 + 1j)
print(inner(x, x), sum(inner.stats.cache_hits.values()))
"""
    run = partial(printed_by, script, cache=tmp_path)
    assert [run(), run(NUMBA_CPU_NAME="generic"), run()] == [["182.0", "0"], ["182.0", "0"], ["182.0", "1"]]
    assert len(list(tmp_path.rglob("*.nbi"))) == 2


def test_a_cached_kernel_gives_the_bits_of_a_fresh_one(tmp_path):
    """In a first sweep, one worker compiles what the others load."""
    script = """
import risbeam as rb
from risbeam.kernels.gpi_precoder import gpi_precoder
design = rb.solve(rb.Scenario().draw(1, 0).estimate, 100.0, "gpi-random")
print(design.precoder.tobytes().hex(), sum(gpi_precoder.stats.cache_hits.values()))
"""
    fresh, cached = (printed_by(script, cache=tmp_path) for _ in range(2))
    assert (fresh[1], cached[1]) == ("0", "1")
    assert fresh[0] == cached[0]


def test_an_installation_that_cannot_be_written_uses_the_users_cache_or_none(tmp_path):
    """A file in a folder's place refuses root too."""
    shutil.copytree(Path(rb.__file__).parent, tmp_path / "risbeam", ignore=lambda *_: ["__pycache__"])
    (tmp_path / "risbeam/kernels/__pycache__").touch()
    (tmp_path / "blocked").touch()
    script = "from risbeam.kernels.vectors import power; print(power(3 + 4j), sum(power.stats.cache_hits.values()))"

    def run(home):
        return printed_by(script, cache="", cwd=tmp_path, HOME=home, XDG_CACHE_HOME=home)

    homes = [str(tmp_path / name) for name in ("home", "home", "blocked")]
    assert list(map(run, homes)) == [["25.0", "0"], ["25.0", "1"], ["25.0", "0"]]
