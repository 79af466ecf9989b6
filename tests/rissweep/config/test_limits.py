"""The disk and `ulimit -v`, checked before any work."""

import shutil
from types import SimpleNamespace

import pytest

import rissweep
from rissweep.config import load_config
from rissweep.driver.disk import least_bytes, most_bytes, require_room
from rissweep.plan.grid import SweepGrid
from rissweep.user_code.calls import describe_error

resource = pytest.importorskip("resource")
# A design is (4 × 1,000 + 8 × 4) complex numbers, the same for each of the 15 values of μ.
DESIGNS = {
    "realizations": 1_000,
    "methods": "random-phases",
    "keep": "design",
    "scenario": {"ris_count": 4, "ris_elements": 1_000, "bs_antennas": 8},
}
BYTES = 1_000 * 16 * 4_032


@pytest.fixture
def disk_has(monkeypatch):
    return lambda free: monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=free))


def test_repeated_cells_and_padding_do_not_count_towards_a_refusal():
    grid = SweepGrid(load_config(DESIGNS, ["ris_elements=10,1000"]))
    assert least_bytes(grid, 1_000) == pytest.approx(BYTES + 1_000 * 16 * 72, rel=0.01)
    assert most_bytes(grid, 1_000) == pytest.approx(2 * 15 * BYTES, rel=0.01)


@pytest.mark.parametrize("run", [rissweep.run, rissweep.dry_run])
def test_a_store_larger_than_the_disk_is_refused_and_nothing_is_written(tmp_path, disk_has, run):
    disk_has(BYTES // 2)
    config = DESIGNS | {"cluster": {"kind": "slurm"}}  # so that no local solver is started ahead
    with pytest.raises(
        rissweep.InputError, match=r"at least 61\.\d+ MiB, and its disk has 30\.76 MiB.*`keep`"
    ):
        run(config, tmp_path / "new" / "a.zarr")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("change", [{"target_ci": 0.1}, {}], ids=["may stop early", "is half written"])
def test_a_store_that_may_still_fit_gets_a_warning(tmp_path, disk_has, change):
    disk_has(BYTES // 2)
    with (tmp_path / "chunk").open("wb") as chunk:
        chunk.truncate(0 if change else BYTES * 2 // 3)
    with pytest.warns(UserWarning, match="may take up to"):
        require_room(SweepGrid(load_config(DESIGNS | change)), tmp_path, 1_000)


@pytest.mark.filterwarnings("ignore:.*near field")
def test_ulimit_is_named_before_a_solve_and_after_a_failed_allocation(tmp_path, monkeypatch):
    limits = {resource.RLIMIT_AS: (10**9, -1)}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: limits.get(kind, (-1, -1)))
    config = {"methods": "random-phases", "network": {"ris_elements": "80x80", "correlated": True}}
    with pytest.raises(rissweep.InputError, match=r"correlated = True.* has 1\.00 GB.* raise `ulimit -v`"):
        rissweep.run(config, tmp_path / "a.zarr")
    assert "`ulimit -v` allows a process 1.00 GB" in describe_error(MemoryError())
