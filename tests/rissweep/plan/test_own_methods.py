import pickle
import shutil
import sys

import pytest

import rissweep
from rissweep import InputError
from rissweep.config import load_config, shipped_configs
from rissweep.plan.grid import SweepGrid
from rissweep.user_code.calls import LOADED
from rissweep.user_code.functions import find_function, loaded
from rissweep.user_code.roles import METHOD
from tests.rissweep.toy_sweeps import write_config

SOURCE = '''
import math
SCALE = 2
OTHER = 3
def helper(x):
    return SCALE * x
def design(channel, snr, mu, colour="red"):
    """Words."""
    return helper(math.pi)
def unrelated():
    return OTHER
'''


def find_own_method(name, folder):
    return find_function(name, METHOD, ["mu"], folder)


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def test_a_method_travels_with_the_files_that_it_imports(tmp_path):
    files = {
        "lab/ours.py": "from . import sizes\ndef design(channel, snr):\n"
        "    import late\n    return sizes.N + late.M",
        "lab/sizes.py": "from beside import N",
        "beside.py": "N = 40",
        "late.py": "M = 2",
        "private.py": "raise SystemExit",
    }
    write(tmp_path / "here", files)
    packed = pickle.dumps(find_own_method("lab.ours:design", tmp_path / "here"))
    shutil.rmtree(tmp_path / "here")
    method = pickle.loads(packed)
    with loaded([method]):
        assert LOADED[method.name](None, None) == 42
    assert set(method.sources) == {"lab", "lab.ours", "lab.sizes", "beside", "late"}
    assert not set(method.sources) & set(sys.modules)


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("SCALE = 2", "SCALE = 4", True),
        ("SCALE * x", "SCALE + x", True),
        ("import math", "import cmath as math", True),
        ("OTHER = 3", "OTHER = 3\nSCALE += 1", True),
        ("OTHER = 3", "OTHER = 4\nimport json  # why not", False),
        ("return OTHER", "return 0", False),
        ("Words.", "Better words.", False),
    ],
)
def test_the_fingerprint_follows_the_code_that_can_run(tmp_path, old, new, matters):
    marks = set()
    for text in (SOURCE, SOURCE.replace(old, new)):
        write(tmp_path, {"ours.py": text})
        method = find_own_method("ours:design", tmp_path)
        marks.add(method.fingerprint)
    assert len(marks) == 1 + matters
    assert method.signature.named == {"mu"}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("absent:design", "", "there is no absent.py in"),
        ("ours:desing", SOURCE, "Did you mean 'design'"),
        ("ours:design", "def design(:", "SyntaxError.*line 1"),
        ("ours:design", "\nimport nothing_like_it", r"No module named 'nothing_like_it' \(ours.py, line 2\)"),
        ("ours:design", "def design(channel, snr, alpha): ...", "'alpha'.*needs a default"),
        ("ours:design", "import rissweep\nrissweep.run({'methods': ['ours:design']})", "starts a sweep"),
        ("random:design", "", "Rename your file"),
    ],
)
def test_a_method_that_cannot_be_used_is_explained(tmp_path, name, text, message):
    write(tmp_path, {"ours.py": text})
    with pytest.raises(InputError, match=message):
        find_own_method(name, tmp_path)


def test_a_wrapper_that_passes_its_kwargs_on_equals_the_wrapped_method(tmp_path, client):
    wrapper = "import risbeam\ndef wrap(h, snr, **rest): return risbeam.solve(h, snr, 'gpi-random', **rest)"
    write(tmp_path, {"ours.py": wrapper})
    config = {
        "folder": str(tmp_path),
        "realizations": 2,
        "weights": [1, 2, 3, 4],
        "methods": ["gpi-random", "ours:wrap"],
    }
    results = rissweep.run(config, tmp_path / "wrapped.zarr", client)
    assert results.attrs["methods_with_mu"] == []
    assert (results.sum_se[0] == results.sum_se[1]).all()


def test_discrete_phases_need_a_method_that_knows_of_them(folder):
    with pytest.raises(InputError, match="'toy:twisted' has no parameter phase_bits"):
        SweepGrid(load_config(write_config(folder, sweep={"phase_bits": [0, 2]})))


def test_the_example_beats_random_phases_and_a_method_may_call_solve(client, folder):
    shutil.copy(shipped_configs() / "own_method.py", folder)
    (folder / "wrap.py").write_text(
        "import risbeam\ndef same(channel, snr, initial_reflection):\n"
        "    return risbeam.solve(channel, snr, 'gpi-random', initial_reflection=initial_reflection)"
    )
    methods = ["own_method:aligned_rzf", "gpi-random", "wrap:same"]
    config = write_config(
        folder, methods, 10, {"power_dbm": [-20]}, {"ris_elements": 16, "error_model": "kronecker"}
    )
    results = rissweep.run(config, folder / "out.zarr", client)
    means = results["sum_se"].mean("realization").isel(mu=0).squeeze()
    assert means.sel({"method": methods[0]}) > 1.5 * means.sel({"method": "gpi-random"})
    for name in ("sum_se", "sum_se_bound", "iterations", "status"):
        assert results[name].sel({"method": "wrap:same"}).values == pytest.approx(
            results[name].sel({"method": "gpi-random"}).values
        )
