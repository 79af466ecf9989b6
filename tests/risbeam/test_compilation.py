"""Compiling and caching the kernels, which only a new process shows."""

import operator
import os
import re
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
from risbeam.kernels.compiler import jit
from risbeam.kernels.compiler.records import Record

INNER = """
import numpy as np
from risbeam.kernels.vectors import inner
x = np.arange(7) * (1 + 1j)
print(inner(x, x), sum(inner.stats.cache_hits.values()))
"""
# Kernels that use all of the plumbing: a Record, a call by class, and a kernel of another file.
PARTS = """
import numpy as np
from risbeam.kernels.compiler.jit import by_class, kernel
from risbeam.kernels.compiler.records import Record
from risbeam.kernels.vectors import inner

class Part(Record):
    values: np.ndarray

    def total(self):
        return inner(self.values, self.values)

@by_class
def total(part):
    return part.total()

@kernel
def twice(part):
    return 2 * total(part)
"""
USE_PARTS = """
import logging, sys
logging.basicConfig(stream=sys.stdout)
import numpy as np, parts
from risbeam import notice
with notice.running("parts"):
    print(parts.twice(parts.Part(np.array([3 + 4j, 1j]))), sum(parts.twice.stats.cache_hits.values()))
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
from risbeam.kernels.compiler import jit
width = 2 if "+avx512f" in jit.TARGET else 4
jit.TARGET = "+avx512f" if width == 4 else ""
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
    script = (
        "from risbeam.kernels.vectors import abs2; print(abs2(3 + 4j), sum(abs2.stats.cache_hits.values()))"
    )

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
from risbeam.kernels.vectors import abs2
here, value, replace = pathlib.Path(os.environ["MEETING"]), eval(os.environ["VALUE"]), os.replace
delays = iter(eval(os.environ["DELAYS"]))
def together(*paths):
    (here / f"{value}.ready").touch()
    while len(list(here.glob("*.ready"))) < 2:
        time.sleep(0.01)
    time.sleep(next(delays, 0))
    replace(*paths)
os.replace = together
print(abs2(value), sum(abs2.stats.cache_hits.values()))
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
    for name, expected in {"joint": LOADED, "compiler/lanes": COMPILED}.items():
        with (tmp_path / f"other/risbeam/kernels/{name}.py").open("a") as file:
            file.write("EDITED = True\n")
        assert run() == expected


@pytest.mark.slow
def test_kernels_are_compiled_even_where_the_user_turns_numba_off(tmp_path):
    script = """
import numba, numpy as np
from risbeam.kernels.matrices import factor
matrix = np.array([[4 + 0j]])
factor(matrix)
print(matrix[0, 0].real, type(numba.njit(lambda: 0)).__name__)
"""
    assert printed_by(script, tmp_path, NUMBA_DISABLE_JIT="1") == ["0.25", "function"]


def test_the_pinned_numba_is_one_that_compiles_fast():
    pins = (Path(__file__).parents[2] / "constraints.txt").read_text().split()
    assert {f"numba=={release}" for release in jit.TESTED_NUMBA} & set(pins)


@pytest.mark.slow
def test_an_untested_numba_compiles_and_caches_with_none_of_its_private_names(tmp_path):
    script = """
import numba
numba.__version__ = "7.0.0"
from risbeam.kernels.compiler import numba_internals
vars(numba_internals).clear()
numba_internals.speed_up = numba_internals.define_attributes = numba_internals.define_call = exit
"""
    (tmp_path / "parts.py").write_text(PARTS)
    run = partial(printed_by, script + USE_PARTS, tmp_path, tmp_path)
    first, second = run(), run()
    assert (" ".join(first).count("Compiling parts"), first[-2:], second) == (1, ["52.0", "0"], ["52.0", "1"])
    for index in tmp_path.rglob("*.nbi"):
        index.write_bytes(b"")
    assert [run(), run()] == [["52.0", "0"], ["52.0", "1"]]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["_reduce", "_nrt", "generic_resolve", "_linking_libraries", "pysig"])
def test_after_a_failed_compilation_plain_numba_takes_over_and_says_so(tmp_path, name):
    """To rename it here is as good as to rename it in Numba. These fail at set-up, typing, lowering and linking."""
    internals = copy_package(tmp_path) / "risbeam/kernels/compiler/numba_internals.py"
    internals.write_text(re.sub(rf"\b{name}\b", f"{name}_moved", internals.read_text()))
    (tmp_path / "parts.py").write_text(PARTS)
    printed = printed_by(USE_PARTS, tmp_path / "cache", tmp_path)
    assert (" ".join(printed).count("compiles with plain Numba"), printed[-2]) == (1, "52.0")


@pytest.mark.slow
def test_plain_numba_solves_each_kind_of_problem(tmp_path):
    """LLVM optimises little, which saves time. Numba would warn of a kernel that it cannot keep."""
    script = """
import warnings
warnings.filterwarnings("error", "Cannot cache")
import numpy as np
import risbeam as rb
from risbeam.kernels.mimo import MimoPrecoder
estimate = rb.Scenario(bs_antennas=3, users=2, ris_elements=4, path_loss="none").draw(1).estimate
for method, options in [
    ("gpi-pris", {"mu": 14, "max_iterations": 1, "max_phase_iterations": 5}),  # more would amplify rounding
    ("wmmse-mo", {}),
    ("joint-lbfgs", {"phase_bits": 2}),
    ("joint-lbfgs", {"objective": "max-min"}),
    ("joint-lbfgs", {"objective": "min-power", "target_se": 0.1}),
    ("joint-lbfgs", {"surface": "lossy"}),
]:
    print(rb.solve(estimate, 10.0, method, starts=1, **options).sum_se_bound)
channel = np.exp(1j * np.arange(32) ** 2).reshape(2, 2, 2, 4)
print(MimoPrecoder(channel.shape, 2, [1, 2]).solve(channel, 0.1)[0])
"""
    plain = printed_by(script, tmp_path, RISBEAM_PLAIN_NUMBA="1", NUMBA_OPT="1")
    assert not list(tmp_path.rglob("*.kernel"))
    usual = printed_by(script, os.environ.get("NUMBA_CACHE_DIR", ""))
    np.testing.assert_allclose(np.array(plain, float), np.array(usual, float), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("plain", ["0", "1"])
def test_a_run_with_bounds_checks_leaves_later_runs_their_own_kernels(tmp_path, plain):
    run = partial(printed_by, INNER, tmp_path, RISBEAM_PLAIN_NUMBA=plain)
    assert [run(NUMBA_BOUNDSCHECK="1"), run(), run(NUMBA_NUM_THREADS="1")] == [COMPILED, COMPILED, LOADED]


@pytest.fixture
def kept(tmp_path):
    """A cache that holds the file `a`, and a function that reads it in a new process, with no other place to look."""
    copy_package(tmp_path)
    variables = {"cwd": tmp_path, "XDG_CACHE_HOME": str(tmp_path / "home")}

    def run(script="print(cache.read('a'))", **more):
        start = "import logging, os, sys; from risbeam.kernels.compiler import cache; "
        return " ".join(printed_by(start + script, tmp_path / "cache", **variables, **more))

    assert run("os.umask(0); cache.write('a', b'code'); print(cache.read('a'))") == "b'code'"
    return tmp_path / "cache/risbeam", run


@pytest.mark.slow
@pytest.mark.parametrize(("name", "mode"), [(".", 0o777), (".", 0o1777), (".", 0o775), ("a", 0o666)])
def test_what_others_can_write_is_loaded_only_on_trust(kept, name, mode):
    folder, run = kept
    (folder / name).chmod(mode)
    assert [run(), run(RISBEAM_TRUST_CACHE="1")] == ["None", "b'code'"]


@pytest.mark.slow
@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
@pytest.mark.parametrize("name", [".", "a"])
def test_what_another_user_owns_is_loaded_only_on_trust(kept, name):
    folder, run = kept
    os.chown(folder / name, 4321, -1)
    assert [run(), run(RISBEAM_TRUST_CACHE="1")] == ["None", "b'code'"]


@pytest.mark.slow
@pytest.mark.parametrize("plain", ["0", "1"])
def test_a_cache_that_others_can_write_is_named_once_and_left_for_the_next_place(kept, plain):
    folder, run = kept
    folder.chmod(0o777)
    script = "logging.basicConfig(stream=sys.stdout)" + INNER
    first, second = (run(script, RISBEAM_PLAIN_NUMBA=plain) for _ in range(2))
    assert first.count(f"The kernel cache {folder} is not used") == 1
    assert (first.split()[-2:], second.split()) == (COMPILED, LOADED)
    assert [file.name for file in folder.iterdir()] == ["a"]


def test_a_call_that_compiles_logs_one_line(caplog):
    with notice.running("gpi-pris"):
        pass
    notice.compiling()
    assert not caplog.messages
    with notice.running("gpi-pris"):
        notice.compiling()
        notice.compiling()
    assert [message.split(" for")[0] for message in caplog.messages] == ["Compiling gpi-pris"]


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
