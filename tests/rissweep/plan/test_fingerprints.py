"""An edit that can change a result changes the fingerprint, wherever it is."""

import sys
from types import ModuleType

import pytest

from rissweep.own.functions import find_function
from rissweep.own.roles import METHOD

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


def test_an_array_that_a_file_loads_counts(tmp_path, monkeypatch):
    text = (
        f"import numpy as np\nW = np.loadtxt({str(tmp_path / 'w.txt')!r})\ndef design(channel, snr): return W"
    )
    marks = set()
    for weights in ("1 2", "1 3"):
        (tmp_path / "w.txt").write_text(weights)
        marks.add(fingerprint(text, "file", tmp_path, monkeypatch))
    assert len(marks) == 2
