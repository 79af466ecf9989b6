"""Job scripts. scripts/slurm_check.sh runs them on a real SLURM."""

import os
import shlex
import sys

import pytest

import rissweep
from rissweep import InputError
from rissweep.cluster import jobs
from rissweep.cluster.job_script import jobqueue_arguments
from rissweep.config import load_config
from tests.rissweep.toy_sweeps import assert_complete, write_config

dask_jobqueue = pytest.importorskip("dask_jobqueue")


def script(**cluster):
    spec = load_config({"cluster": cluster}).cluster
    arguments = jobqueue_arguments(spec)
    del arguments["scheduler_options"], arguments["silence_logs"]
    job = getattr(dask_jobqueue, f"{spec.kind.upper()}Cluster").job_cls
    return job("tcp://127.0.0.1:1", name="name", **arguments).job_script()


@pytest.fixture(autouse=True)
def in_a_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


@pytest.mark.parametrize(
    ("kind", "lines"),
    [
        ("slurm", ["#SBATCH -t 02:00:00", "#SBATCH -A lab", "#SBATCH -p long"]),
        ("pbs", ["#PBS -l walltime=02:00:00", "#PBS -A lab", "#PBS -q long"]),
        ("sge", ["#$ -l h_rt=02:00:00", "#$ -P lab", "#$ -q long"]),
        ("lsf", ["#BSUB -W 120", '#BSUB -P "lab"', "#BSUB -q long"]),
    ],
)
def test_workers_retire_before_the_wall_time(kind, lines):
    extra = {"use_stdin": True, "lsf_units": "mb"} if kind == "lsf" else {}
    text = script(kind=kind, cores=4, walltime="2h", account="lab", queue="long", extra=extra)
    assert set(lines) <= set(text.splitlines())
    words = shlex.split(text.splitlines()[-1])
    lifetime, stagger = (
        int(words[words.index(name) + 1][:-1]) for name in ("--lifetime", "--lifetime-stagger")
    )
    assert 6000 < lifetime + stagger < 7200 - 120
    assert words[words.index("--nthreads") + 1] == "4"


def test_text_stays_text_in_a_job_script():
    odd = "/my files/it's $(here); ok"
    words = shlex.split(script(kind="slurm", extra={"python": odd, "local_directory": odd}).splitlines()[-1])
    assert words[0] == words[words.index("--local-directory") + 1] == odd
    for extra in ({"job_name": "two\nlines"}, {"log_directory": "a b"}, {"death_timeout": "1; ls"}):
        with pytest.raises(InputError, match="cannot stand in a job script"):
            script(kind="slurm", extra=extra)


def test_one_line_will_do_for_a_list():
    lone = {"job_script_prologue": "module load python", "worker_extra_args": "--resources GPU=1"}
    listed = {name: [line] for name, line in lone.items()}
    assert script(kind="slurm", extra=lone) == script(kind="slurm", extra=listed)
    with pytest.raises(InputError, match=r"scheduler_options = 'ib0' must be a table"):
        script(kind="slurm", extra={"scheduler_options": "ib0"})


def use_queue(folder, monkeypatch, **commands):
    """Shell scripts in place of SLURM's commands, and a config that uses them."""
    for name, body in {"scancel": "true", **commands}.items():
        (folder / name).write_text(f"#!/bin/sh\n{body}\n")
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(jobs, "_QUERY_SECONDS", 0)
    config = write_config(folder)
    host = (
        'extra = { scheduler_options = { host = "127.0.0.1" }, worker_extra_args = ["--host", "127.0.0.1"] }'
    )
    config.write_text(f'{config.read_text()}[cluster]\nkind = "slurm"\n{host}\n')
    return config


def test_a_job_waits_in_the_queue_and_then_works(folder, monkeypatch):
    sbatch = 'cp "$1" job.sh; (sleep 1; exec sh job.sh) >job.log 2>&1 & echo "Submitted batch job $!"'
    config, seen = use_queue(folder, monkeypatch, sbatch=sbatch, squeue="echo PENDING"), []
    assert_complete(rissweep.run(config, progress=seen.append))
    assert "1 job waiting in the queue" in str(seen[0])
    assert sys.executable in (folder / "job.sh").read_text()


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        (
            {"sbatch": "echo 'sbatch: error: invalid partition' >&2; exit 1"},
            "refused a job: sbatch: error: invalid part",
        ),
        ({"sbatch": "echo 17", "squeue": "echo FAILED"}, "3 jobs in a row ended before their worker joined"),
    ],
)
def test_jobs_that_cannot_run_end_the_wait(folder, monkeypatch, commands, message):
    with pytest.raises(InputError, match=message):
        rissweep.run(use_queue(folder, monkeypatch, **commands))


def test_a_machine_without_the_queue_says_so(folder, monkeypatch):
    monkeypatch.setenv("PATH", str(folder))
    with pytest.raises(InputError, match=r"has no `qsub`.*--workers"):
        rissweep.run({"cluster": {"kind": "pbs"}})
