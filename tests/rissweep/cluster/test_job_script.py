"""Job scripts. scripts/slurm_check.sh runs them on a real SLURM."""

import re
import shlex

import dask
import pytest
from distributed.cli import dask_worker

from rissweep import InputError
from rissweep.cluster.job_script import jobqueue_arguments
from rissweep.config import load_config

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


def directives(**cluster):
    return [line for line in script(kind="sge", **cluster).splitlines() if re.search("-pe|mem|rss", line)][
        :-1
    ]


def test_sge_jobs_request_their_cores_and_memory():
    assert directives(cores=4, memory="8GiB") == ["#$ -pe smp 4", "#$ -l mem_free=2048M"]
    assert directives(memory="1GiB") == ["#$ -l mem_free=1024M"]


def test_sge_requests_in_the_terms_of_the_site_stand_alone():
    own = {"resource_spec": "h_rss=3G", "job_extra_directives": "-pe openmp 4"}
    assert directives(cores=4, extra=own) == ["#$ -l h_rss=3G", "#$ -pe openmp 4"]
    with dask.config.set({"jobqueue.sge.job-extra-directives": ["-pe shm 4", "-l h_vmem=9G"]}):
        assert directives(cores=4) == ["#$ -pe shm 4", "#$ -l h_vmem=9G"]
    assert directives(cores=4, extra={"job_directives_skip": ["-pe", "mem_free"]}) == []


def test_the_users_jobqueue_yaml_counts():
    configured = {
        "jobqueue.slurm.scheduler-options": {"interface": "ib0", "port": 8790},
        "jobqueue.slurm.worker-extra-args": ["--worker-port", "9000", "--lifetime", "9h"],
    }
    own = {"scheduler_options": {"host": "127.0.0.1"}, "worker_extra_args": ["--resources", "GPU=1"]}
    with dask.config.set(configured):
        plain, extra = (
            jobqueue_arguments(load_config({"cluster": {"kind": "slurm", "extra": each}}).cluster)
            for each in ({}, own)
        )
    assert plain["scheduler_options"].items() >= {"interface": "ib0", "port": 8790}.items()
    assert extra["scheduler_options"].items() >= {"host": "127.0.0.1", "port": 8790}.items()
    assert "interface" not in extra["scheduler_options"]
    options = dask_worker.main.make_context("worker", extra["worker_extra_args"]).params
    assert (options["worker_port"], options["resources"], options["lifetime"]) == ("9000", "GPU=1", "3300s")


def test_a_misshapen_jobqueue_yaml_is_named():
    with (
        dask.config.set({"jobqueue.slurm.scheduler-options": "ib0"}),
        pytest.raises(InputError, match=r"jobqueue\.slurm\.scheduler-options = 'ib0'\. Make it a mapping"),
    ):
        script(kind="slurm")
