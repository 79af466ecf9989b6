"""Sweeps through a mock queue: shell scripts in place of its commands, and real workers on loopback."""

import os
import sys
import time
import warnings

import dask
import psutil
import pytest

import rissweep
from rissweep import InputError
from rissweep.cluster import keeper, pool
from tests.rissweep.toy_sweeps import assert_complete, calls, is_gone, start, wait_until, write_config

pytest.importorskip("dask_jobqueue")

# A job that runs is numbered by its process, and one that never does by its turn.
RUN = 'cp "$1" job.sh; (sleep 1; exec sh job.sh) >job.log 2>&1 & echo "Submitted batch job $!"'
COUNT = "echo >>submitted; turn=$(wc -l <submitted)"
ACCEPT = f"{COUNT}; echo $turn"
BANNER = "echo ' Welcome to the Stampede3 Supercomputer'; echo '--> Verifying submit host (login2)...OK'"


def squeue(state):
    """It logs the numbers that it is asked for, which come last, and gives each job this state."""
    return f'for ids; do :; done; echo $ids >>asked; for id in $(echo $ids | tr , " "); do echo $id {state}; done'


def lines(path):
    return path.read_text().splitlines() if path.exists() else []


class Enough(Exception):
    pass


def run_until(config, condition):
    deadline = time.monotonic() + 60

    def watch(progress):
        assert time.monotonic() < deadline, "waited in vain"
        if condition(progress):
            raise Enough

    with pytest.raises(Enough):
        rissweep.run(config, progress=watch)


@pytest.fixture
def queue(folder, monkeypatch):
    """A function from the commands' bodies to a config that uses them."""
    monkeypatch.chdir(folder)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(keeper, "_QUERY_SECONDS", 0.1)
    monkeypatch.setattr(keeper, "_SETTLING_SECONDS", 0)

    def install(settings='kind = "slurm"', methods=("toy:twisted",), **commands):
        for name, body in {"scancel": 'echo "$@" >>cancelled', **commands}.items():
            (folder / name).write_text(f"#!/bin/sh\n{body}\n")
            (folder / name).chmod(0o755)
        config = write_config(folder, methods)
        extra = '{ scheduler_options = { host = "127.0.0.1" }, worker_extra_args = ["--host", "127.0.0.1"] }'
        config.write_text(f"{config.read_text()}[cluster]\n{settings}\nextra = {extra}\n")
        return config

    return install


@pytest.mark.slow
def test_a_job_waits_beyond_the_users_idle_timeout_and_then_works(queue, folder):
    config, seen = queue(sbatch=RUN, squeue=squeue("PENDING Priority")), []
    with dask.config.set({"distributed.scheduler.idle-timeout": "1s"}):
        assert_complete(rissweep.run(config, progress=seen.append))
    assert "1 job waiting in the queue (Priority)" in "\n".join(map(str, seen))
    assert sys.executable in (folder / "job.sh").read_text()


def test_the_queue_is_asked_seldom_and_for_all_jobs_at_once(queue, folder, monkeypatch):
    monkeypatch.setattr(keeper, "_QUERY_SECONDS", 600)
    config = queue('kind = "slurm"\njobs = 3', sbatch=ACCEPT, squeue=squeue("PENDING Resources"))
    run_until(config, lambda progress: "3 jobs waiting in the queue (Resources)" in str(progress))
    assert lines(folder / "asked") == ["1,2,3"]
    assert lines(folder / "cancelled") == ["1 2 3"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "submit", "announcement", "cancel", "cancelled"),
    [
        ("slurm", "sbatch", "Submitted batch job 7$turn", "scancel", "71 72"),
        ("pbs", "qsub", "7$turn.head2", "qdel", "71.head2 72.head2"),
        ("sge", "qsub", 'Your job 7$turn (\\"rissweep\\") has been submitted', "qdel", "71 72"),
        ("lsf", "bsub", "Job <7$turn> is submitted to default queue <normal>.", "bkill", "71 72"),
    ],
)
def test_a_number_in_a_sites_banner_is_no_jobs_id(
    queue, folder, kind, submit, announcement, cancel, cancelled
):
    commands = {submit: f'{COUNT}; {BANNER}; echo "{announcement}"', cancel: 'echo "$@" >>cancelled'}
    config = queue(
        f'kind = "{kind}"\njobs = 2', **commands, **dict.fromkeys(["squeue", "qstat", "bjobs"], "false")
    )
    with warnings.catch_warnings(action="ignore"):
        run_until(config, lambda progress: progress.waiting_jobs == 2)
    assert lines(folder / "cancelled") == [cancelled]


def test_an_answer_without_a_sure_id_ends_the_run_and_cancels_nothing(queue, folder):
    with pytest.raises(InputError, match=r"cannot tell the new job's id.*Stampede3.*Cancel it yourself"):
        run_until(
            queue('kind = "slurm"\njobs = 2', sbatch=f"{COUNT}; {BANNER}", squeue="false"), lambda _: False
        )
    assert len(lines(folder / "submitted")) == 1
    assert not lines(folder / "cancelled")


@pytest.mark.slow
def test_jobs_are_followed_and_cancelled_on_the_clusters_that_took_them(queue, folder):
    config = queue(
        'kind = "slurm"\njobs = 2',
        sbatch=f'{COUNT}; echo "Submitted batch job 7 on cluster c$turn"',
        squeue='echo "$1" >>asked; echo "CLUSTER: ${1#*=}"; echo 7 PENDING Priority',
    )
    run_until(config, lambda progress: "2 jobs waiting in the queue (Priority)" in str(progress))
    assert set(lines(folder / "asked")) == {"--clusters=c1", "--clusters=c2"}
    assert lines(folder / "cancelled") == ["--clusters=c1 7", "--clusters=c2 7"]


@pytest.mark.slow
def test_a_cancellation_that_hangs_is_left_to_run_and_does_not_hold_up_the_end(queue, folder):
    scancel = "for _ in $(seq 400); do [ -e go ] && break; sleep 0.1; done; echo $1 >cancelled"
    config = queue(sbatch=ACCEPT, squeue=squeue("PENDING Priority"), scancel=scancel)
    with pytest.warns(RuntimeWarning, match="has not answered yet.*run: scancel 1"):
        run_until(config, lambda progress: progress.waiting_jobs)
    (folder / "go").touch()
    wait_until(lambda: lines(folder / "cancelled") == ["1"])


@pytest.mark.slow
def test_a_signal_ends_a_run_whose_job_is_frozen_and_cancels_it(queue, folder):
    (folder / "slow").touch()
    config = queue(methods=["toy:slow"], sbatch=RUN, squeue=squeue("RUNNING None"))
    sweep = start(folder, "run", config, "--realizations", 5000)
    frozen = []
    try:
        wait_until(lambda: calls(folder), 90)
        solver = psutil.Process(calls(folder)[0])
        frozen = [solver.parent(), solver.parent().parent()]  # the Dask worker and its nanny
        for process in frozen:
            process.suspend()
        sweep.terminate()
        errors = sweep.communicate(timeout=20)[1]
    finally:
        for process in [sweep, *frozen]:
            process.kill()
    assert (sweep.returncode, "Traceback" in errors) == (130, False), errors
    assert len(lines(folder / "cancelled")) == 1


def test_a_queue_that_is_slow_to_answer_holds_up_neither_the_sweep_nor_its_end(queue, folder):
    config, ticks = queue(sbatch=ACCEPT, squeue="echo $$ >>asking; exec sleep 600"), []

    def goes_on(progress):
        ticks.extend(pid for pid in lines(folder / "asking")[:1] if not is_gone(int(pid)))
        return len(ticks) > 2

    run_until(config, goes_on)
    wait_until(lambda: is_gone(int(ticks[0])))


@pytest.mark.slow
def test_a_job_is_replaced_though_the_queue_takes_six_seconds(queue, folder):
    config = queue(sbatch=ACCEPT, squeue=f"sleep 6; {squeue('PREEMPTED None')}")
    run_until(config, lambda _: len(lines(folder / "submitted")) > 1)


def test_a_queue_that_fails_is_warned_of_once(queue, folder):
    config = queue(
        sbatch=ACCEPT, squeue="echo >>asked; echo 'Unable to contact slurm controller' >&2; exit 1"
    )
    with pytest.warns(RuntimeWarning, match="until the queue answers: Unable to contact") as caught:
        run_until(config, lambda _: len(caught) and len(lines(folder / "asked")) > 2)
    assert sum("[cluster]" in str(each.message) for each in caught) == 1
    assert len(lines(folder / "submitted")) == 1


@pytest.mark.slow
def test_cancelling_three_waiting_jobs_does_not_end_a_sweep_that_has_a_worker(queue, folder, monkeypatch):
    monkeypatch.setattr(pool, "_LOOK_SECONDS", 8)  # the queue answers before the driver has seen the worker
    (folder / "wait.py").write_text(
        "import pathlib, time, toy\n"
        "def design(channel, snr, initial_reflection, mu):\n"
        "    (toy.HERE / 'working').touch()\n"
        "    while not (toy.HERE / 'go').exists(): time.sleep(0.05)\n"
        "    return toy.twisted(channel, snr, initial_reflection, mu)\n"
    )
    config = queue(
        'kind = "slurm"\njobs = 4',
        ["wait:design"],
        sbatch=f"{COUNT}; if [ $turn = 1 ]; then {RUN}; else echo $turn; fi",
        squeue=squeue("$([ -e working ] && [ $id -le 4 ] && echo CANCELLED || echo PENDING)"),
    )
    with pytest.warns(RuntimeWarning, match=r"will be replaced.*job 4 \(CANCELLED\)") as caught:
        results = rissweep.run(config, progress=lambda _: len(caught) and (folder / "go").touch())
    assert_complete(results)


@pytest.mark.slow
def test_a_cell_that_outlasts_the_wall_time_ends_the_sweep_with_the_cause(queue, folder):
    (folder / "endless.py").write_text("import time\ndef design(channel, snr): time.sleep(600)\n")
    config = queue(
        'kind = "slurm"\nwalltime = "6s"',
        ["endless:design"],
        sbatch=f'{COUNT}; cp "$1" $turn.sh; (sh $turn.sh; touch $turn.ended) >job.log 2>&1 & echo $turn',
        squeue=squeue("$([ -e $id.ended ] && echo COMPLETED || echo RUNNING)"),
    )
    with pytest.raises(InputError, match=r"walltime = '00:00:06' is too short"):
        run_until(config, lambda _: len(lines(folder / "submitted")) > 4)


@pytest.mark.parametrize(
    ("kind", "commands", "message"),
    [
        (
            "slurm",
            {"sbatch": "echo 'error: invalid partition' >&2; exit 1"},
            "refused a job: error: invalid part",
        ),
        (
            "lsf",
            {"bsub": "grep -q BSUB && echo 'No such queue' >&2; exit 255"},
            "refused a job: No such queue",
        ),
        (
            "slurm",
            {"sbatch": ACCEPT, "squeue": squeue("DEADLINE DeadLine")},
            r"3 jobs in a row ended before their worker joined. The last was job 3 \(DEADLINE\)",
        ),
    ],
)
def test_jobs_that_cannot_run_end_the_wait(queue, kind, commands, message):
    with pytest.raises(InputError, match=message):
        run_until(queue(f'kind = "{kind}"', **commands), lambda _: False)


def test_a_machine_without_the_queue_says_so(queue, folder, monkeypatch):
    monkeypatch.setenv("PATH", str(folder))
    with pytest.raises(InputError, match=r"has no `qsub`.*--workers"):
        rissweep.run({"cluster": {"kind": "pbs"}})


def test_a_jobqueue_that_has_changed_inside_is_named(queue, monkeypatch):
    monkeypatch.delattr("dask_jobqueue.core.Job.cancel_command")
    monkeypatch.delattr("dask_jobqueue.slurm.SLURMJob.cancel_command")
    with pytest.raises(InputError, match=r"cannot work with dask-jobqueue .*cancel_command"):
        rissweep.run(queue(sbatch=ACCEPT))
