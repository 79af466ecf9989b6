import os
import resource
from types import SimpleNamespace

import psutil
import pytest

import rissweep
from rissweep import InputError
from rissweep.cluster import connect, local_workers
from rissweep.cluster.resources import usable_cores, usable_memory
from rissweep.store import read_failures
from rissweep.worker.process import limit_of
from tests.rissweep.cluster.greedy import greedy_config
from tests.rissweep.toy_sweeps import assert_complete, calls, write_config

VERSION_2 = {
    "membership": "0::/job/step\n",
    "job/step/cpu.max": "max 100000",
    "job/cpu.max": "250000 100000",
    "job/step/memory.max": "max",
    "job/memory.max": "123456789",
}
VERSION_1 = {
    "membership": "4:memory:/job\n2:cpu,cpuacct:/job\n1:cpuset:/\n",
    "cpu,cpuacct/cpu.cfs_quota_us": "-1",
    "cpu,cpuacct/cpu.cfs_period_us": "100000",
    "cpu,cpuacct/job/cpu.cfs_quota_us": "300000",
    "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
    "memory/job/memory.limit_in_bytes": "123456789",
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
@pytest.mark.parametrize(("affinity", "cores"), [(64, 3), (2, 2)])
def test_the_tightest_limit_counts(tmp_path, monkeypatch, files, affinity, cores):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(affinity)), raising=False)
    assert usable_cores(tmp_path, tmp_path / "membership") == cores
    assert usable_memory(tmp_path, tmp_path / "membership") == 123456789


def test_memory_high_counts(tmp_path):
    for name, text in {
        "membership": "0::/",
        "memory.max": "2000",
        "memory.high": "1000",
        "memory.low": "1",
    }.items():
        (tmp_path / name).write_text(text)
    assert usable_memory(tmp_path, tmp_path / "membership") == 1000


@pytest.fixture
def limit_memory():
    """As `ulimit -m`, which Linux records and does not enforce."""
    before = resource.getrlimit(resource.RLIMIT_RSS)
    yield lambda size: resource.setrlimit(resource.RLIMIT_RSS, (size, before[1]))
    resource.setrlimit(resource.RLIMIT_RSS, before)


def test_the_default_workers_give_way_to_a_limit_on_resident_memory(limit_memory, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    limit_memory(450_000_000)
    assert usable_memory() == 450_000_000
    assert local_workers(None) == 2


def test_a_local_cluster_that_is_too_large_for_the_memory_uses_fewer_workers(client, folder, limit_memory):
    limit_memory(300_000_000)
    seen = []
    results = rissweep.run(
        write_config(folder, ["toy:slow"], 20), folder / "out.zarr", client, progress=seen.append
    )
    assert_complete(results)
    assert {progress.workers for progress in seen} == {1}
    assert len(set(calls(folder))) == 1


@pytest.mark.slow
def test_local_solver_processes_are_held_to_the_usable_memory(folder, limit_memory):
    limit_memory(500_000_000)
    with pytest.warns(RuntimeWarning, match="1 cell failed"):
        rissweep.run(greedy_config(folder), folder / "out.zarr", workers=1)
    assert "above its limit of 0.50 GB" in read_failures(folder / "out.zarr")[0].reason


class Worker:
    pass


def test_only_the_largest_process_answers_for_its_own_workers_total(monkeypatch):
    sizes = {1: 400_000_000, 2: 700_000_000}
    monkeypatch.setattr(
        psutil, "Process", lambda pid: SimpleNamespace(memory_info=lambda: SimpleNamespace(rss=sizes[pid]))
    )
    worker, neighbour = Worker(), Worker()
    limit = limit_of(worker, 10**9)
    assert limit.excess(2) is None
    assert limit.excess(1) is None
    assert "held 0.70 GB" in limit_of(worker, None).excess(2)
    assert limit_of(neighbour, 10**9).excess(2) is None
    limit.forget(1)
    assert limit.excess(2) is None


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system has no CPU affinity")
def test_real_affinity_counts():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert usable_cores() == 1
    finally:
        os.sched_setaffinity(0, allowed)


@pytest.mark.parametrize(
    ("choice", "message"),
    [({"workers": 0}, "workers = 0"), ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "Give only one")],
)
def test_a_senseless_choice_of_cluster_is_refused(choice, message):
    with pytest.raises(InputError, match=message), connect(**choice):
        pass
