import os

import pytest

from rissweep import InputError
from rissweep.cluster import connect
from rissweep.cluster.resources import usable_cores, usable_memory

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
