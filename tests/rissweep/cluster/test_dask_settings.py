"""Clusters and settings of Dask under which a sweep could wait for ever."""

import time
from types import SimpleNamespace

import dask
import pytest
from distributed import Client, LocalCluster

import rissweep
from rissweep import InputError
from rissweep.worker import dask_internals
from tests.rissweep.toy_sweeps import assert_complete, write_config


def run(folder, config, client=None, each_tick=lambda progress: None, **options):
    deadline = time.monotonic() + 60

    def watch(progress):
        assert time.monotonic() < deadline, "waited in vain"
        each_tick(progress)

    return rissweep.run(config, folder / "out.zarr", client, progress=watch, **options)


def empty_cluster():
    return LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
    )


@pytest.mark.slow
def test_an_adaptive_cluster_starts_from_no_worker_and_grows(folder):
    def hurry_once_grown(progress):
        seen.add(progress.workers)
        if progress.workers > 1:
            (folder / "slow").unlink(missing_ok=True)

    seen = set()
    (folder / "slow").touch()
    with empty_cluster() as cluster, Client(cluster, set_as_default=False) as client:
        cluster.adapt(minimum=0, maximum=2, interval="100ms")
        results = run(folder, write_config(folder, ["toy:slow"], 300), client, hurry_once_grown)
    assert (results["status"] == 1).all()
    assert seen == {0, 1, 2}


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["idle-timeout", "no-workers-timeout"])
def test_a_scheduler_with_a_timeout_waits_for_a_late_worker(folder, setting):
    ticks = []

    def add_a_worker_late(progress):
        ticks.append(progress)
        if len(ticks) == 16:
            cluster.scale(1)

    with (
        dask.config.set({f"distributed.scheduler.{setting}": "2s"}),
        empty_cluster() as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        assert_complete(run(folder, write_config(folder), client, add_a_worker_late))


def test_the_local_worker_ignores_a_lifetime(folder):
    with dask.config.set({"distributed.worker.lifetime.duration": "10ms"}):
        assert_complete(run(folder, write_config(folder), workers=1))


def test_a_dask_that_has_changed_inside_gives_a_fallback_or_a_message():
    changed = SimpleNamespace(cluster=SimpleNamespace())
    assert not dask_internals.is_withdrawn(changed, "key")
    assert not dask_internals.can_grow(changed)
    assert dask_internals.memory_limit(changed) is None
    with pytest.raises(InputError, match="cannot work with distributed"):
        dask_internals.event_loop(changed)
