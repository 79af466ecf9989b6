"""Compiling and caching the kernels, which only a new process shows."""

import operator
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numba
import numpy as np
import pytest

import risbeam as rb
from risbeam import notice
from risbeam.kernels.compiler.records import Record

INNER = """
import numpy as np
from risbeam.kernels.vectors import inner
x = np.arange(7) * (1 + 1j)
print(inner(x, x), sum(inner.stats.cache_hits.values()))
"""
COMPILED, LOADED = ["182.0", "0"], ["182.0", "1"]


def printed_by(script, cache, cwd=None, **variables):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache), **variables}
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, env=environment, cwd=cwd, text=True).split()


@pytest.mark.slow
def test_the_register_width_of_other_processors(tmp_path):
    """LLVM splits or joins registers as this processor needs, so either width runs anywhere."""
    script = """
from risbeam.kernels.compiler import numba_internals
width = 2 if "+avx512f" in numba_internals.TARGET else 4
numba_internals.TARGET = "+avx512f" if width == 4 else ""
from tests.risbeam import test_kernels
assert test_kernels.vectors.WIDTH == width
test_kernels.test_vector_products()
test_kernels.test_soft_extremes()
"""
    printed_by(script, cache=tmp_path, cwd=Path(__file__).parents[2])


@pytest.mark.slow
def test_unlike_cpus_share_a_cache_without_sharing_code(tmp_path):
    run = partial(printed_by, INNER, cache=tmp_path)
    assert [run(), run(NUMBA_CPU_NAME="generic"), run()] == [COMPILED, COMPILED, LOADED]
    assert len(list(tmp_path.rglob("*.kernel"))) == 2


@pytest.mark.slow
def test_a_cached_kernel_gives_the_bits_of_a_fresh_one_and_no_notice(tmp_path):
    """In a first sweep, one worker compiles what the others load."""
    script = """
import logging, sys
import risbeam as rb
logging.basicConfig(stream=sys.stdout)
from risbeam.kernels.gpi_precoder import gpi_precoder
design = rb.solve(rb.Scenario().draw(1, 0).estimate, 100.0, "gpi-random")
print(design.precoder.tobytes().hex(), sum(gpi_precoder.stats.cache_hits.values()))
"""
    fresh, cached = (printed_by(script, cache=tmp_path) for _ in range(2))
    assert (fresh[-1], cached[-1]) == ("0", "1")
    assert fresh[-2] == cached[-2]
    assert (" ".join(fresh).count("Compiling gpi-random"), len(cached)) == (1, 2)


@pytest.mark.slow
def test_an_installation_that_cannot_be_written_uses_the_users_cache_or_none(tmp_path):
    """A file in a folder's place refuses root too."""
    copy_package(tmp_path)
    (tmp_path / "risbeam/kernels/__pycache__").touch()
    (tmp_path / "blocked").touch()
    script = "from risbeam.kernels.vectors import power; print(power(3 + 4j), sum(power.stats.cache_hits.values()))"

    def run(home):
        return printed_by(script, cache="", cwd=tmp_path, HOME=home, XDG_CACHE_HOME=home)

    homes = [str(tmp_path / name) for name in ("home", "home", "blocked")]
    assert list(map(run, homes)) == [["25.0", "0"], ["25.0", "1"], ["25.0", "0"]]


def copy_package(folder):
    shutil.copytree(Path(rb.__file__).parent, folder / "risbeam", ignore=lambda *_: ["__pycache__"])
    return folder


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda whole: whole[:-900] + bytes(900)], ids=["empty", "zeros"]
)
def test_a_damaged_cache_is_a_miss_and_mends_itself(tmp_path, damage):
    printed_by(INNER, tmp_path)
    for path in tmp_path.rglob("*.*"):
        path.write_bytes(damage(path.read_bytes()))
    assert [printed_by(INNER, tmp_path) for _ in range(2)] == [COMPILED, LOADED]


@pytest.mark.slow
def test_a_full_disk_is_a_miss_and_leaves_nothing(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert printed_by(limit + INNER, tmp_path, PYTHONDONTWRITEBYTECODE="1") == COMPILED
    assert not list(tmp_path.rglob("*.*"))


@pytest.mark.slow
def test_two_processes_that_save_unlike_signatures_at_once_each_get_their_own(tmp_path):
    """Neither renames its first file until the other is about to, and the slower one's files land last."""
    script = """
import os, pathlib, time
from risbeam.kernels.vectors import power
here, value, replace = pathlib.Path(os.environ["MEETING"]), eval(os.environ["VALUE"]), os.replace
delays = iter(eval(os.environ["DELAYS"]))
def together(*paths):
    (here / f"{value}.ready").touch()
    while len(list(here.glob("*.ready"))) < 2:
        time.sleep(0.01)
    time.sleep(next(delays, 0))
    replace(*paths)
os.replace = together
print(power(value), sum(power.stats.cache_hits.values()))
"""
    run = partial(printed_by, script, tmp_path / "cache", MEETING=str(tmp_path))
    jobs = [partial(run, VALUE="3+4j", DELAYS="0, 0.6"), partial(run, VALUE="2.0", DELAYS="0.3, 0")]
    for hits in "01":
        with ThreadPoolExecutor() as pool:
            assert list(pool.map(operator.call, jobs)) == [["25.0", hits], ["4.0", hits]]


@pytest.mark.slow
def test_of_processes_that_start_together_only_one_compiles(tmp_path):
    with ThreadPoolExecutor(3) as pool:
        assert sorted(pool.map(partial(printed_by, INNER), 3 * [tmp_path])) == [COMPILED, LOADED, LOADED]


@pytest.mark.slow
def test_checkouts_share_a_kernel_until_a_file_that_it_imports_differs(tmp_path):
    run = partial(printed_by, INNER, tmp_path / "cache", copy_package(tmp_path / "other"))
    printed_by(INNER, tmp_path / "cache")
    for name, expected in {"joint": LOADED, "lanes": COMPILED}.items():
        with (tmp_path / f"other/risbeam/kernels/{name}.py").open("a") as file:
            file.write("EDITED = True\n")
        assert run() == expected


@pytest.mark.slow
def test_kernels_are_compiled_even_where_the_user_turns_numba_off(tmp_path):
    script = """
import numba, numpy as np
from risbeam.kernels.hermitian import factor
matrix = np.array([[4 + 0j]])
factor(matrix)
print(matrix[0, 0].real, type(numba.njit(lambda: 0)).__name__)
"""
    assert printed_by(script, tmp_path, NUMBA_DISABLE_JIT="1") == ["0.25", "function"]


@pytest.mark.slow
def test_a_numba_without_the_private_names_still_compiles_and_says_so(tmp_path):
    moved = """
import logging, sys
from numba.core.compiler import CompileResult
del CompileResult._reduce
logging.basicConfig(stream=sys.stdout)
"""
    printed = printed_by(moved + INNER, tmp_path)
    assert " ".join(printed).count("each process compiles them anew") == 1
    assert printed[-2:] == COMPILED


def test_a_call_that_compiles_logs_one_line(caplog):
    with notice.running("gpi-pris"):
        pass
    notice.compiling()
    assert not caplog.messages
    with notice.running("gpi-pris"):
        notice.compiling()
        notice.compiling()
    assert [message.split(" for")[0] for message in caplog.messages] == ["Compiling gpi-pris"]


@pytest.mark.slow
def test_a_numba_without_the_linkers_names_still_compiles_and_caches(tmp_path):
    script = """
from numba.core import compiler
from numba.core.registry import cpu_target
cpu_target.target_context.refresh()
del compiler.Compiler
import numpy as np
from risbeam.kernels.hermitian import factor
matrix = np.array([[4 + 0j]])
factor(matrix)
print(matrix[0, 0].real, sum(factor.stats.cache_hits.values()))
"""
    assert [printed_by(script, tmp_path) for _ in range(2)] == [["0.25", "0"], ["0.25", "1"]]


def test_a_record_reaches_a_kernel_whole():
    class Inner(Record):
        counts: np.ndarray

    class Outer(Record):
        nothing: None
        matrix: np.ndarray
        inner: Inner
        numbers: tuple

    def read(record):
        return record.nothing, record.matrix[1][2], record.inner.counts[-1], record.numbers

    record = Outer(None, np.arange(6).reshape(2, 3) * 1j, Inner(np.array([4, 7])), (0.5, 2 - 1j, 3))
    assert numba.njit(read)(record) == (None, 5j, 7, (0.5, 2 - 1j, 3))
    with pytest.raises(TypeError, match="C-contiguous"):
        record._replace(matrix=record.matrix.T)
    with pytest.raises(AttributeError, match="frozen"):
        record.matrix = np.zeros(1)
