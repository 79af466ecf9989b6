import pytest
from typer.testing import CliRunner

from rissweep import InputError
from rissweep.cli import app
from rissweep.config import load_config, shipped_configs
from rissweep.plan.grid import SweepGrid


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def init(*arguments):
    return CliRunner().invoke(app, ["init", *arguments], catch_exceptions=False).output


@pytest.mark.parametrize(
    ("arguments", "written", "example"),
    [
        ((), "demo.toml", "demo"),
        (("Phase-Bits",), "phase_bits.toml", "phase_bits"),
        (("my study.toml",), "my study.toml", "demo"),
        (("slurm", "-o", "new/big.toml"), "new/big.toml", "slurm"),
        (("slurm", "-o", "."), "slurm.toml", "slurm"),
    ],
)
def test_it_writes_the_example(arguments, written, example):
    assert written in init(*arguments)
    assert load_config(written) == load_config(shipped_configs() / f"{example}.toml")


def test_the_own_method_comes_along():
    init("own_method", "-o", "study/a.toml")
    assert [each.name for each in SweepGrid(load_config("study/a.toml")).recipe.functions] == [
        "own_method:aligned_rzf"
    ]


def test_the_papers_twin_comes_along_to_be_edited():
    init("edit_the_paper")
    [function] = SweepGrid(load_config("edit_the_paper.toml")).recipe.functions
    assert function.sources["paper"].path.endswith("paper.py")


@pytest.mark.parametrize("mine", ["own_method.toml", "own_method.py"])
def test_it_overwrites_nothing_and_leaves_no_half(tmp_path, mine):
    (tmp_path / mine).write_text("mine")
    with pytest.raises(InputError, match=f"{mine}: it exists already"):
        init("own_method")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {mine: "mine"}


def test_listing_and_a_misspelt_name(tmp_path):
    assert "all_methods Every method" in " ".join(init("--list").split())
    with pytest.raises(InputError, match="Did you mean slurm"):
        init("slrum")
    assert not list(tmp_path.iterdir())
