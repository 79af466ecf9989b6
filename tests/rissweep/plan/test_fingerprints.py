"""An edit that can change a result changes the fingerprint, wherever it is."""

import pickle
import re
import sys
from functools import partial, update_wrapper
from types import ModuleType

import numpy as np
import pytest

from rissweep import InputError
from rissweep.user_code.calls import LOADED
from rissweep.user_code.functions import find_function, loaded
from rissweep.user_code.live_hash import Reach
from rissweep.user_code.roles import METHOD

SOURCE = """
import functools
import numpy as np
SCALE = 2
TABLE = np.arange(3)
STEPS = {}
def register(function):
    STEPS[function.__name__] = function
    return function
@register
def registered(x):
    return x + 10
@functools.lru_cache
def cached(x):
    return x + 20
def timed(function):
    @functools.wraps(function)
    def wrapper(x):
        return function(x) + 30
    return wrapper
@timed
def wrapped(x):
    return x + 40
class Gain:
    def __init__(self, size):
        self.size = size
    def of(self, x):
        return x * self.size + 50
    @functools.cached_property
    def twice(self):
        return 2 * self.size
GAIN = Gain(60)
def helper(x, shift=70):
    return SCALE * x + shift + TABLE[1]
def base(channel, snr, step):
    return helper(step) + cached(1) + wrapped(1) + GAIN.of(1) + STEPS["registered"](1)
design = functools.partial(base, step=80)
def unrelated():
    return 90
"""


def fingerprint(text, where, tmp_path, monkeypatch, use=False):
    if where == "file":
        (tmp_path / "ours.py").write_text(text)
        return find_function("ours:design", METHOD, (), tmp_path).fingerprint
    monkeypatch.setitem(sys.modules, "__main__", main := ModuleType("__main__"))
    exec(text, vars(main))
    if use:
        main.design(None, None)
    return find_function("__main__:design", METHOD, (), tmp_path).fingerprint


@pytest.mark.parametrize("where", ["file", "notebook"])
@pytest.mark.parametrize(
    "old", ["SCALE = 2", "arange(3", "+ 10", "+ 20", "+ 30", "+ 40", "+ 50", "(60", "=70", "=80"]
)
def test_an_edit_of_anything_that_the_function_reaches_counts(old, where, tmp_path, monkeypatch):
    edited = SOURCE.replace(old, old + "1")
    assert fingerprint(SOURCE, where, tmp_path, monkeypatch) != fingerprint(
        edited, where, tmp_path, monkeypatch
    )


@pytest.mark.parametrize("where", ["file", "notebook"])
def test_layout_use_and_unrelated_code_do_not(where, tmp_path, monkeypatch):
    edited = "# a comment\n\n" + SOURCE.replace("return 90", "return 91")
    before = fingerprint(SOURCE, where, tmp_path, monkeypatch)
    assert before == fingerprint(edited, where, tmp_path, monkeypatch, use=True)


@pytest.mark.parametrize("kind", ["", ".tolist()"])
def test_data_that_a_file_loads_counts(kind, tmp_path, monkeypatch):
    text = f"import numpy as np\nW = np.loadtxt({str(tmp_path / 'w.txt')!r}){kind}\ndef design(channel, snr): return W"
    marks = set()
    for weights in ("1 2", "1 3"):
        (tmp_path / "w.txt").write_text(weights)
        marks.add(fingerprint(text, "file", tmp_path, monkeypatch))
    assert len(marks) == 2


@pytest.mark.parametrize("where", ["file", "notebook"])
def test_chance_that_a_module_holds_does_not_stop_a_resume_but_its_seed_counts(where, tmp_path, monkeypatch):
    text = """
import numpy as np
from random import gauss
from numpy.random import rand
LOOSE, SEEDED = np.random.default_rng(), np.random.default_rng(5)
def design(channel, snr): return gauss(0, 1), rand(), LOOSE.random(), SEEDED.random()
"""
    first, again, edited = (
        fingerprint(each, where, tmp_path, monkeypatch, use=True)
        for each in (text, text, text.replace("5", "6"))
    )
    assert first == again != edited


def test_a_local_name_is_not_the_function_of_that_name(tmp_path, monkeypatch):
    text = """
def draw(rng): return 1
def design(channel, snr, draw=None): return draw, channel.draw, [other(x) for x in snr]
def other(x): return 2
"""
    first, unrelated, edited = (
        fingerprint(each, "file", tmp_path, monkeypatch)
        for each in (text, text.replace("1", "3"), text.replace("2", "3"))
    )
    assert first == unrelated != edited


def test_a_function_that_a_neighbour_calls_back_counts(tmp_path, monkeypatch):
    (tmp_path / "near.py").write_text("def go():\n    import ours\n    return ours.other()")
    text = "import near\ndef design(channel, snr): return near.go()\ndef other(): return {}"
    assert len({fingerprint(text.format(each), "file", tmp_path, monkeypatch) for each in (1, 2)}) == 2


@pytest.mark.parametrize(
    ("where", "text"),
    [
        ("file", "from far import STEP\ndef design(channel, snr): return STEP"),
        (
            "notebook",
            "import runpy\nstep = runpy.run_path(FAR)['step']\ndef design(channel, snr): return step()",
        ),
    ],
)
def test_a_file_in_another_folder_counts(where, text, tmp_path, monkeypatch):
    (far := tmp_path / "library" / "far.py").parent.mkdir()
    monkeypatch.syspath_prepend(far.parent)
    marks = set()
    for step in (1, 20):
        far.write_text(f"STEP = {step}\ndef step(): return {step}")
        marks.add(fingerprint(text.replace("FAR", repr(str(far))), where, tmp_path, monkeypatch))
        sys.modules.pop("far", None)
    assert len(marks) == 2


def test_a_partial_that_took_its_functions_name_keeps_its_arguments():
    one, other = (update_wrapper(partial(round, ndigits=digits), round) for digits in (1, 2))
    assert Reach(one).digest != Reach(other).digest


def test_the_order_of_a_set_and_the_sharing_of_a_tuple_do_not_count():
    one, other = complex(0), complex(8)  # they collide, so the first to come is the first in the set
    pair = (1, 2)
    assert list({one, other}) != list({other, one})
    first = [{np.complex128(one), np.complex128(other)}, pair, pair]
    second = [{np.complex128(other), np.complex128(one)}, pair, tuple([1, 2])]  # noqa: C409
    assert Reach(first).digest == Reach(second).digest


def test_a_tensor_counts_by_its_values():
    class Tensor(list):
        __dlpack__ = None

        def tolist(self):
            return list(self)

        def __reduce_ex__(self, protocol):
            return int, (id(self),)

    tensors = [Tensor([1.0]), Tensor([1.0]), Tensor([2.0])]
    first, again, other = (Reach(each).digest for each in tensors)
    assert first == again != other


def test_a_cached_helper_of_a_script_reaches_a_worker(tmp_path, monkeypatch):
    fingerprint(SOURCE, "notebook", tmp_path, monkeypatch)
    function, expected = (
        find_function("__main__:design", METHOD, (), tmp_path),
        sys.modules["__main__"].design(0, 0),
    )
    monkeypatch.setitem(sys.modules, "__main__", ModuleType("__main__"))
    assert pickle.loads(function.pickled)(0, 0) == expected


def test_what_cannot_reach_a_worker_is_said(tmp_path, monkeypatch):
    text = "import threading\nLOCK = threading.Lock()\ndef design(channel, snr): return LOCK"
    with pytest.raises(InputError, match=r"cannot be sent to the workers.*lock"):
        fingerprint(text, "notebook", tmp_path, monkeypatch)


def test_a_ufunc_counts_by_its_name_and_a_pattern_by_its_text(monkeypatch):
    before = Reach(np.cbrt).digest
    monkeypatch.setitem(getattr(np.cbrt, "__dict__", {}), "cached", 1)  # as NumPy keeps a signature there
    assert before == Reach(np.cbrt).digest != Reach(np.exp).digest
    assert Reach(re.compile("a")).digest != Reach(re.compile("b")).digest


def test_a_worker_does_not_keep_its_old_copy_of_a_file_in_another_folder(tmp_path, monkeypatch):
    (far := tmp_path / "library" / "far.py").parent.mkdir()
    monkeypatch.syspath_prepend(far.parent)
    monkeypatch.setitem(sys.modules, "far", old := ModuleType("far"))
    vars(old).update(STEP=1, __file__=str(far))
    far.write_text("STEP = 2")
    (tmp_path / "ours.py").write_text("import far\ndef design(channel, snr): return far.STEP")
    with loaded([find_function("ours:design", METHOD, (), tmp_path)]):
        assert LOADED["ours:design"](0, 0) == 2
