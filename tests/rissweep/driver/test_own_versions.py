"""A stored number comes from the version of the user's code that the store names, on real workers and stores."""

import ast
import json
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import risbeam as rb
import rissweep
from rissweep import InputError
from rissweep.config import load_config
from rissweep.plan.grid import SweepGrid
from rissweep.store import read_notes

RELEASED = Path(__file__).parents[1] / "store" / "released"
SCENARIO = {"bs_antennas": 2, "users": 2, "ris_elements": 2, "ris_count": 1, "estimator": "perfect"}
METHOD = """
import numpy as np
{top}
def design(channel, {arguments}):
    {body}
    return np.full((2, 2), 0.1), np.ones((1, 2)), {{"seen": {seen}}}
"""


class Study:
    def __init__(self, folder, client):
        self.folder, self.client = folder / "study", client
        self.folder.mkdir()

    def write(self, seen, top="", arguments="snr", body="pass", **files):
        files["mine_py"] = METHOD.format(top=top, arguments=arguments, body=body, seen=seen)
        for name, text in files.items():
            (self.folder / ".".join(name.rsplit("_", 1))).write_text(text)

    def config(self, **changes):
        sweep = {"power_dbm": 20, "mu": 0}
        plain = {"realizations": 1, "methods": ["mine:design"], "scenario": SCENARIO, "sweep": sweep}
        return plain | {"folder": str(self.folder)} | changes

    def run(self, changes=None, **orders):
        return rissweep.run(self.config(**changes or {}), self.folder / "out.zarr", self.client, **orders)

    def seen(self, changes=None, **orders):
        return self.run(changes, **orders)["seen"].item()

    def fingerprint(self):
        return SweepGrid(load_config(self.config())).recipe.functions[0].fingerprint


@pytest.fixture
def study(tmp_path, client):
    return Study(tmp_path, client)


def test_a_settings_name_in_the_place_of_snr_gets_the_setting(study):
    study.write("power_dbm + users", arguments="power_dbm, users")
    assert study.seen() == 22


def test_an_unusual_name_there_gets_snr_with_a_warning(study):
    study.write("rho", "def cost(design, channel, p_circuit): return p_circuit", "rho")
    with pytest.warns(
        UserWarning, match="'mine:cost' gets the linear P/σ² as its argument p_circuit"
    ) as said:
        results = study.run({"metrics": ["mine:cost"]})
    assert (results["seen"].item(), results["cost"].item(), len(said)) == (100, 100, 1)


LOAD = """
import json, pathlib
HERE = pathlib.Path(__file__).parent
DATA = json.loads((HERE / "data.json").read_text())
"""
HELD = {
    "beside a slash": {"seen": "DATA['gain']", "top": LOAD},
    "in a dataclass": {
        "seen": "CONF.gain",
        "top": f"{LOAD}import dataclasses\n@dataclasses.dataclass\nclass Conf:\n    gain: float\n    at: object\n"
        "CONF = Conf(DATA['gain'], HERE / 'site')",
    },
    "in a module": {"seen": "conf.GAIN", "top": "import conf", "conf_py": f"{LOAD}GAIN = DATA['gain']"},
    "in a default": {"seen": "gain", "top": LOAD, "arguments": "snr, gain=DATA['gain']"},
    "in a late import": {
        "seen": "GAIN",
        "body": "from conf import GAIN",
        "conf_py": f"{LOAD}GAIN = DATA['gain']",
    },
    "in a seed": {"seen": "RNG.rand()", "top": f"{LOAD}RNG = np.random.RandomState(DATA['gain'])"},
}


@pytest.mark.parametrize("where", HELD)
def test_a_value_loaded_on_import_counts_and_moving_the_study_does_not(study, where):
    marks = []
    for gain in (1, 2):
        study.write(**HELD[where], data_json=json.dumps({"gain": gain, "unit": "W/m"}))
        marks.append(study.fingerprint())
    study.folder = Path(shutil.copytree(study.folder, study.folder.parent / "other" / "place"))
    assert marks[0] != marks[1] == study.fingerprint()


@pytest.mark.slow
def test_an_edit_of_such_a_value_is_refused_and_redone(study):
    study.write(**HELD["in a dataclass"], data_json='{"gain": 1}')
    assert study.seen() == 1
    (study.folder / "data.json").write_text('{"gain": 2}')
    with pytest.raises(InputError, match=r"loads or computes on import has changed.*--redo mine:design"):
        study.run()
    assert study.seen(redo="mine:design") == 2


@pytest.fixture
def library(tmp_path, monkeypatch):
    """A package in another folder. The studies put it on the workers' path, as PYTHONPATH would."""
    (folder := tmp_path / "library" / "lab_tools").mkdir(parents=True)
    (folder / "__init__.py").touch()
    monkeypatch.setattr(sys, "path", [str(folder.parent), *sys.path])
    yield folder
    for name in ("lab_tools", "lab_tools.gains"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize("place", ["top", "body"])
def test_a_standing_cluster_runs_the_edited_package_and_not_its_old_import(study, library, place):
    lines = {"top": f"import sys; sys.path.append({str(library.parent)!r})\n", "body": ""}
    lines[place] += "from lab_tools import gains"
    study.write("gains.gain()", **lines)
    (library / "gains.py").write_text("def gain(): return 1")
    many = {"realizations": 6}
    assert (study.run(many)["seen"] == 1).all()
    (library / "gains.py").write_text("def gain(): return 2")
    with pytest.raises(InputError, match="has changed"):
        study.run(many)
    assert (study.run(many, redo="mine:design")["seen"] == 2).all()


def test_a_function_in_memory_counts_the_submodule_that_it_imports_in_its_body(study, library):
    def design(channel, snr):
        from lab_tools import gains

        return np.full((2, 2), 0.1), np.ones((1, 2)), {"seen": gains.GAIN}

    (library / "gains.py").write_text("GAIN = 1")
    assert study.seen({"methods": [design]}) == 1
    (library / "gains.py").write_text("GAIN = 2")
    with pytest.raises(InputError, match="has changed"):
        study.run({"methods": [design]})


@pytest.mark.parametrize(
    ("edited", "said"), [("gains.py", "not the version of lab_tools.gains"), ("g", "gains.G ")]
)
def test_a_worker_whose_copy_differs_from_the_drivers_is_refused(study, library, edited, said, monkeypatch):
    study.write(
        "gains.G", f"import sys; sys.path.append({str(library.parent)!r})\nfrom lab_tools import gains"
    )
    (library / "gains.py").write_text(
        f"import pathlib\nG = float(pathlib.Path({str(library / 'g')!r}).read_text())"
    )
    (library / "g").write_text("1")
    grid = SweepGrid(load_config(study.config()))
    (library / edited).write_text("2" if edited == "g" else "G = 2")
    monkeypatch.setattr("rissweep.driver.SweepGrid", lambda config: grid)
    with pytest.raises(InputError, match=said):
        study.run()


def test_a_value_that_no_two_imports_share_does_not_stop_a_worker(study):
    study.write(
        "0 * (NOISE[0] + PID)", "import os\nNOISE, PID = np.random.default_rng().random(3), os.getpid()"
    )
    assert study.seen() == 0


def test_a_run_that_wrote_between_the_check_and_the_lock_is_noticed(study, monkeypatch):
    from rissweep.store import lock

    study.write(1)
    require_locks = lock.require_locks

    def after_another_run(store):
        monkeypatch.setattr(lock, "require_locks", require_locks)
        study.write(2)
        study.run()

    monkeypatch.setattr(lock, "require_locks", after_another_run)
    with pytest.raises(InputError, match="has changed"):
        study.run({"realizations": 2})
    assert rissweep.open_results(study.folder / "out.zarr")["seen"].values.ravel().tolist() == [2]


@pytest.mark.parametrize("faulty", ["method", "metric", "metric of one draw"])
@pytest.mark.slow
def test_a_mended_fault_is_said_and_its_cells_are_solved(study, faulty):
    metric = "def cost(design): return 1 / ({})"
    faults = {"method": "1", "metric": "0", "metric of one draw": "int(design.reflection[0, 0].real < 0)"}
    fix = ("np.ones((1, 2))", "initial_reflection")
    changes = {"metrics": ["mine:cost"], "realizations": 6}

    def write(seen, divisor):
        study.write(seen, metric.format(divisor), "snr, initial_reflection")
        (study.folder / "mine.py").write_text((study.folder / "mine.py").read_text().replace(*fix))

    write("1 / 0" if faulty == "method" else 1, faults[faulty])
    with pytest.warns(RuntimeWarning, match="failed"):
        study.run(changes)
    write(1, 1)
    with pytest.warns(RuntimeWarning, match="has changed since its cells failed"):
        results = study.run(changes, redo=["cost"] * (faulty == "metric of one draw"))
    assert (results["cost"] == 1).all()


@pytest.mark.slow
def test_a_cached_numba_function_runs_where_its_file_is_not_and_follows_an_edit(study, monkeypatch):
    top = "import numba\nfrom conf import GAIN\n@numba.njit(cache=True)\ndef gain(): return GAIN"
    for value in (1.0, 2.0):
        study.write("gain()", top, conf_py=f"GAIN = {value}")
        grid = SweepGrid(load_config(study.config()))
        with monkeypatch.context() as patch:
            patch.setattr("rissweep.driver.SweepGrid", lambda config, grid=grid: grid)
            (study.folder / "mine.py").unlink()
            assert study.seen(redo="mine:design") == value


@pytest.mark.filterwarnings("ignore:.*solves failed")
@pytest.mark.parametrize("name", ["format1-scenario", "format2-network", "format2-paper"])
@pytest.mark.slow
def test_a_released_store_is_given_the_new_hash(tmp_path, client, name):
    folder = shutil.copytree(RELEASED, tmp_path / "released")
    config, store = folder / f"{name}.toml", folder / f"{name}.zarr"
    rissweep.run(config, store, client)
    notes = [
        text for key, text in read_notes(store).items() if key.startswith("code of") and "risbeam" not in key
    ]
    marks = [each.fingerprint for each in SweepGrid(load_config(config)).recipe.functions if each.sources]
    assert sorted(text.partition(",")[0] for text in notes) == sorted(marks)
    if name == "format2-paper":
        rissweep.merge([store, RELEASED / f"{name}.zarr"], tmp_path / "with its old self.zarr")


@pytest.mark.slow
def test_old_results_do_not_resume_where_an_argument_now_gets_something_else(study):
    from rissweep.store import Writer

    study.write("power_dbm", arguments="power_dbm")
    study.run()
    grid = SweepGrid(load_config(study.config()))
    with Writer.open(study.folder / "out.zarr", grid.request()) as writer:
        writer.keep_notes({"code of mine:design": grid.recipe.functions[0].older_fingerprints[0]})
    with pytest.raises(InputError, match="is now given power_dbm"):
        study.run()


def test_the_reference_method_runs_under_its_old_module_and_has_no_hash(study):
    methods = ["risbeam.twins.paper:design", "numpy-gpi-pris"]
    with warnings.catch_warnings(action="error"):
        old, new = study.run({"methods": methods})["sum_se"].values.ravel()
    assert old == new > 0
    assert not [key for key in read_notes(study.folder / "out.zarr") if "code of" in key]


def test_the_papers_file_uses_public_names_only():
    from risbeam.reference import paper

    nodes = list(ast.walk(ast.parse(Path(paper.__file__).read_text())))
    assert not [node for node in nodes if isinstance(node, ast.ImportFrom) and "risbeam" in node.module]
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    assert not [node.attr for node in attributes if node.attr.startswith("_")]
    assert {node.attr for node in attributes if ast.unparse(node.value) == "rb"} <= set(rb.__all__)


def test_a_library_that_pip_put_on_the_path_is_not_the_users_code(study, library):
    (library.parent / "lab_tools-1.0.dist-info").mkdir()
    study.write(1, "import lab_tools")
    assert list(SweepGrid(load_config(study.config())).recipe.functions[0].sources) == ["mine"]


@pytest.mark.slow
def test_one_refusal_names_all_that_an_edit_makes_stale(study):
    study.write("GAIN", "GAIN = 1\ndef cost(design): return GAIN")
    study.run(metrics := {"metrics": ["mine:cost"]})
    study.write("GAIN", "GAIN = 2\ndef cost(design): return GAIN")
    with pytest.raises(InputError, match="Pass --redo mine:design --redo cost to"):
        study.run(metrics)
