"""Configs as people save them, and as they get them wrong."""

import re
import shutil
import unicodedata
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rissweep import InputError
from rissweep.common.errors import printable
from rissweep.config import load_config, remedies, shipped_configs
from rissweep.config.keys import keys_of
from rissweep.config.schema import OTHER_KEYS
from tests.rissweep.channel_files.sites import save, site

KEYS = remedies.known_keys(OTHER_KEYS)
EXAMPLES = sorted(shipped_configs().glob("*.toml"))
DEMO = (shipped_configs() / "demo.toml").read_text("utf-8")
WAYS_TO_SAVE = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Western code page": lambda text: f"# café, µ\n{text}".encode("cp1252"),
    "Japanese code page": lambda text: f"# 表と反射面\n{text}".encode("cp932"),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "curly quotes": lambda text: re.sub(r'"(.*?)"', r"“\1”", text).encode(),
    "code fence": lambda text: f"```toml\n{text}```".encode(),
    "full-width letters": lambda text: (
        text.replace('"paper"', '"ｐａｐｅｒ"').replace("-pris", "－ｐｒｉｓ").encode()
    ),
    "hard spaces": lambda text: text.replace(" ", "\u00a0").encode(),
    "capitals": lambda text: re.sub(r"(?m)^\[?\w+", lambda word: word[0].upper(), text).encode(),
}
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=120)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    folder = tmp_path_factory.mktemp("configs")
    save(folder, site()).rename(folder / "site.mat")
    return folder


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_every_example_however_it_is_saved(scratch, example):
    clean = load_config(shutil.copy(example, scratch))
    for way, encode in WAYS_TO_SAVE.items():
        if way == "capitals" and (clean.parameters or clean.metrics):  # the user's names are Python's
            continue
        (scratch / "saved.toml").write_bytes(encode(example.read_text("utf-8")))
        assert load_config(scratch / "saved.toml") == clean, way


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize(
    "typed", ['"mes données/l’été.mat"', "'mes données\\l’été.mat'", '"~/mes données/l’été.mat"']
)
def test_paths_with_spaces_accents_and_a_tilde(tmp_path, monkeypatch, typed, encoding):
    monkeypatch.setenv("HOME", str(tmp_path))
    path = tmp_path / unicodedata.normalize("NFD", "mes données/l’été.mat")
    path.parent.mkdir()
    save(tmp_path, site()).rename(path)
    text = (shipped_configs() / "own_channels.toml").read_text("utf-8")
    (tmp_path / "é a.toml").write_text(text.replace('"site.mat"', typed), encoding)
    config = load_config("~/é a.toml")
    assert config.name == "é a" and config.channels.paths[0].samefile(path)
    monkeypatch.chdir(path.parent)
    assert load_config(config, ["file=l’été.mat"]).channels.paths[0].samefile(path)


FAULTS = [
    ("realisations = 3", 'has no key "realisations". Did you mean realizations?'),
    ("[senario]", "Did you mean scenario?"),
    ("[scenario]\nuser = 3", '[scenario] has no key "user". Did you mean users?'),
    ("[scenario]\nseed = 3", "It belongs at the top of the file"),
    ("[solver]\nusers = 3", "It belongs in [scenario] or [sweep]"),
    ("[solver]\nuser_radios = 3", "Did you mean user_radius? It belongs in [scenario]"),
    ("[sweep]\npower = 3", "Did you mean power_dbm?"),
    ("[scenario]\nM = 64", "Did you mean ris_elements?"),
    ("alpha = 0.1", "Did you mean smoothing? It belongs in [solver]"),
    ("workers = 2", "Give it on the command line, as --workers N"),
    ("[cluster]\nworkers = 2", "Did you mean jobs?"),
    ('[cluster]\npartition = "short"', "Did you mean queue?"),
    ("[cluster]\njob_extra_directives = []", "go under [cluster.extra]"),
    ('[channels]\npath = "a.mat"', "Did you mean file?"),
    ('[channels]\nfile = "a.mat"\nestimate = "H"', "is not a table. Write it under [channels.estimate]"),
    ('[channels]\nfile = "a.mat"\nestimate = { name = "H" }', "Write it under [channels.estimate], by link"),
    ('[channels]\nfile = "a.mat"\nerror_variance = "v"', "with axes = [] if it is a scalar"),
    ("[scenario]\nusers = 1\nUsers = 2", '"users" is given twice'),
    ("scenario = 3", "scenario = 3 is not a table"),
    ('methods = ["gpi-prs"]', '"gpi-prs" is not a method. Did you mean gpi-pris?'),
    ('methods = "Alg1-M0"', "Did you mean gpi-mo?"),
    ('methods = "my file:go"', 'is not "module:function"'),
    ("methods = []", "methods is empty"),
    (
        '[scenario]\npath_loss = "physics"',
        """[scenario] path_loss = "physics" is not known. Did you mean 'physical'""",
    ),
    ("[scenario]\nusers = 2.5", "[scenario] users = 2.5 is not a whole number"),
    ("[scenario]\nusers = true", "users = true is not a number"),
    ("[scenario]\nusers = [2, 4]", "move the key to [sweep]"),
    ("[scenario]\nris_elements = [2, 2, 2]", "is not the size of an array"),
    ("[scenario]\nuser_center = 60", "is not a position"),
    (
        "[scenario]\ntotal_elements = 200\n[sweep]\nris_count = [2, 3]",
        "[sweep] ris_count = 3 does not divide",
    ),
    (
        "[sweep]\nris_elements = [16, 64]\ntraining_length = [32, 64]",
        "[sweep] training_length = 32 is too short",
    ),
    ("[sweep]\nphase_bits = [0, 9]", "[sweep] phase_bits = 9"),
    ("weights = [1, 2]\n[sweep]\nusers = [2, 3]", "weights has 2 value(s), but there are 3 users"),
    ("weights = [0, 0, 0, 0]", "needs a weight above 0"),
    ("[sweep]\nris_elements = [8, 8]", 'is ambiguous on an axis. Write "8x8"'),
    ('[sweep]\npower_dbm = "0:10:40"', "is ambiguous"),
    ("[sweep]\npower_dbm = [0, nan]", "is not a finite number"),
    ("[sweep]\npower_dbm = []", "power_dbm is empty"),
    ("[sweep]\nmu = -1", "Use a number of at least 0"),
    ("[sweep]\nmu = {start = 0, stop = 9, step = 0}", "never reaches its stop"),
    ("[sweep]\nmu = {start = 0, stop = 9, step = -1}", "never reaches its stop"),
    ("[sweep]\nmu = {start = 0, stop = 9, num = 1}", "num of at least 2"),
    ("[sweep]\nmu = {start = 0, stop = 9, step = 1, num = 2}", "is not a range"),
    ("[sweep]\nmu = {start = 0, stop = 9, steps = 1}", "Did you mean step?"),
    ("[cluster]\njobs = 2", "[cluster] kind is missing"),
    ('[cluster]\nkind = "slurm"\nwalltime = "30:00"', "is ambiguous as a time"),
    ('[cluster]\nkind = "slurm"\nmemory = 16', "with its unit"),
    ('[cluster]\nkind = "slurm"\nqueue = "a\\nrm x"', "cannot stand in a job script"),
    # Limits
    ("realizations = 1e12", "past the limit of 10,000,000"),
    ("realizations = 1e7\n[sweep]\npower_dbm = {start=0, stop=9, step=1}", "1,500,000,000 cells"),
    ("[sweep]\nmu = {start = 0, stop = 1, step = 1e-9}", "gives 1,000,000,001 values"),
    ("[sweep]\nmu = {start = 0, stop = 1e200, step = 1e-200}", "countless values"),
    (
        "[sweep]\nusers = {start=1, stop=999, step=1}\nspacing = {start=1, stop=2, num=99}",
        "98,901 combinations",
    ),
    ('[scenario]\nris_elements = "1000x1000"', "past the limit of 65,536"),
    ("[sweep]\npower_dbm = 1e4", 'name that: "10000 W" or "10000 mW"'),
    ("#" * 2**20 + "\nseed = 1", "past the limit of 1 MiB"),
    ("a = " + "[" * 5000, "nested too deeply"),
    ("a" + ".a" * 100_000 + " = 1", "nested too deeply"),
    ("seed = " + "9" * 5000, "not TOML that can be read"),
    # Syntax
    ("# only a comment", "the config is empty"),
    ("MATLAB 5.0 MAT-file\x00\x01IM", "not a text file"),
    ("seed = 1\nseed = 2", "line 2: cannot read `seed = 2`"),
    ("[solver]\nsmoothing = 0,1", "decimal point"),
    ("[scenario]\nris_elements = 8x8", "Put text in quotes"),
    ("[sweep]\npower_dbm = 0:10:40", "Write a range as"),
    ("[sweep]\npower_dbm = [0 10 20]", "Put commas"),
    ("% a note\nseed = 1", "A comment starts with #"),
    ("seed: 1", "Write key = value"),
    ('[channels]\nfile = "C:\\data\\site.mat"', "in single quotes"),
    ('[channels]\nfile = "data\\new.mat"', "in single quotes"),
    ('seed = 1\nmethods = ["gpi-pris",\n', "line 2"),
]


@pytest.mark.parametrize(("text", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_a_fault_is_named_with_its_remedy(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=f"^{re.escape(str(tmp_path))}/bad.toml.*{re.escape(message)}"):
        load_config(tmp_path / "bad.toml")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("users", "write KEY=VALUE"),
        ("userz=3", "Did you mean users?"),
        ("K=3", "Did you mean users?"),
        ("scenario.userz=3", "Did you mean users?"),
        ("ris_elements=[8,4]", "ris_elements=8x4 for one array, or ris_elements=8,4 for two"),
        ("smoothing=0,1", "smoothing = 0 is not valid"),
        ("max_iterations=1,000", "a comma separates values"),
        ("mu={start:0}", "as in TOML"),
        ("seed=1\nrealizations=2", "is not a number"),
    ],
)
def test_faults_of_set(override, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_config({}, [override])


def test_paths_that_are_no_config(tmp_path):
    (tmp_path / "sweep.toml.txt").touch()
    for path, message in [(tmp_path / "sweep.toml", "Did you mean sweep.toml.txt"), (tmp_path, "directory")]:
        with pytest.raises(InputError, match=message):
            load_config(path)


def check_result_or_clear_error(*arguments):
    try:
        config = load_config(*arguments)
    except InputError as error:
        assert printable(str(error)) == str(error) and len(str(error)) < 1000
    else:
        assert load_config(config.to_dict()) == config


WORDS = ["8x8", "none", "gpi-pris", "a:b", "(1, 2)", "1e3", "slurm", "2h", "G:element,antenna", "~x", ""]
scalars = (
    st.integers(-2, 70)
    | st.integers()
    | st.floats()
    | st.booleans()
    | st.sampled_from(WORDS)
    | st.text(max_size=4)
)
keys = st.sampled_from([*KEYS, "start", "stop", "step", "num", "name", "axes"])
anything = st.recursive(
    scalars | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=3),
    max_leaves=5,
)


@seeded
@given(key=st.sampled_from(KEYS), value=anything, swept=st.booleans())
def test_any_value_of_any_key(scratch, key, value, swept):
    tables = {"cluster": {"kind": "slurm"}}
    if source := next((each for each in ("scenario", "network") if key in keys_of(each)), None):
        tables[source] = {}
        tables["sweep" if swept else keys_of(source)[key].table] = {key: value}
    else:
        tables = load_config(
            shutil.copy(shipped_configs() / "own_channels.toml", scratch), ["kind=slurm"]
        ).to_dict()
        next((t for t in (tables["cluster"], tables["channels"]) if key in t), tables)[key] = value
    check_result_or_clear_error(tables)


@seeded
@given(
    key=st.lists(keys, min_size=1, max_size=2),
    value=st.text("0189.,-e[]{}()x:=\"' ~\n", max_size=9) | scalars,
)
def test_any_override(key, value):
    check_result_or_clear_error({}, [f"{'.'.join(key)}={value}"])


@seeded
@given(start=st.integers(0, len(DEMO)), length=st.integers(0, 30), replacement=st.binary(max_size=4))
def test_any_damage_to_a_file(scratch, start, length, replacement):
    (scratch / "damaged.toml").write_bytes(
        DEMO.encode()[:start] + replacement + DEMO.encode()[start + length :]
    )
    check_result_or_clear_error(scratch / "damaged.toml")


def test_the_manual_has_every_key():
    docs = Path(__file__).parents[3] / "docs"
    manual = "".join(
        (docs / page).read_text("utf-8") for page in ("config.md", "settings.md", "own-channels.md")
    )
    assert [key for key in KEYS if not re.search(rf"`\[?{key}\]?`", manual)] == []
