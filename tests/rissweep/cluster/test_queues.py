"""Reading each queue's answer. scripts/slurm_check.sh asks a real SLURM."""

import pytest

from rissweep.cluster import queues
from rissweep.cluster.queues import Answer, Phase, QueueError

PBS = """Job Id: 1.head
    Job_Name = rissweep
    job_state = Q
    comment = Not Running: Insufficient amount of resource: ncpus (R: 8 A: 2 T
\t: 64)

Job Id: 2.head
    job_state = R

Job Id: 3.head
    job_state = C
"""
SGE = """job-ID  prior   name       user         state submit/start at     queue          slots ja-task-ID
------------------------------------------------------------------------------------------------
      1 0.00000 rissweep   me           hqw   01/02/2026 10:00:00                    1
      2 0.55500 rissweep   me           r     01/02/2026 10:00:00 all.q@node1        1
      3 0.55500 rissweep   me           Eqw   01/02/2026 10:00:00                    1
"""
ANSWERS = {
    "slurm": (0, "1 PENDING QOSMaxJobsPerUserLimit\n2 RUNNING None\n3 TIMEOUT TimeLimit\n", ""),
    "pbs": (35, PBS, "qstat: 4.head Job has finished, use -x or -H\nqstat: Unknown Job Id 5.head\n"),
    "sge": (0, SGE, ""),
    "lsf": (255, "1 PEND Job slot limit reached;\n2 RUN -\n3 EXIT -\n4 DONE -\n", "Job <5> is not found\n"),
}
REASONS = {
    "slurm": "QOSMaxJobsPerUserLimit",
    "pbs": "Not Running: Insufficient amount of resource: ncpus (R: 8 A: 2 T: 64)",
    "sge": "held",
    "lsf": "Job slot limit reached",
}


def states(kind, ids, *answer):
    return queues.states(kind, ids, lambda words: Answer(words[0], *answer))


@pytest.mark.parametrize("kind", ANSWERS)
def test_one_answer_tells_of_every_job(kind):
    found = states(kind, list("12345"), *ANSWERS[kind])
    assert [found[job].phase for job in "12345"] == [Phase.WAITING, Phase.STARTED, *[Phase.OVER] * 3]
    assert found["1"].detail == REASONS[kind]


@pytest.mark.parametrize(
    ("answer", "phase"),
    [
        ((0, "1 DEADLINE DeadLine", ""), Phase.OVER),
        ((0, "1 REVOKED None", ""), Phase.OVER),
        ((1, "", "slurm_load_jobs error: Invalid job id specified"), Phase.OVER),
        ((0, "1 PENDING launch FAILED requeued held", ""), Phase.WAITING),
        ((0, "1 SUSPENDED None", ""), Phase.WAITING),
    ],
)
def test_slurms_rarer_states(answer, phase):
    assert states("slurm", ["1"], *answer)["1"].phase is phase


@pytest.mark.parametrize("kind", ANSWERS)
@pytest.mark.parametrize("answer", [(1, "", "cannot reach\nthe server"), (0, "cannot reach the server", "")])
def test_a_failure_is_not_taken_for_jobs_that_ended(kind, answer):
    with pytest.raises(QueueError, match="cannot reach the server"):
        states(kind, ["1"], *answer)


@pytest.mark.parametrize(
    ("kind", "output", "script", "job"),
    [
        ("slurm", "2026\nSubmitted batch job 71\n12 hours are left\n", "", "71"),
        ("slurm", "Stampede3\n\x1b[32m71;big\x1b[0m\n", "", "71;big"),
        ("slurm", "Stampede3\n71\n", "#SBATCH -M big\n", "71;big"),
        ("slurm", "71\n", "#SBATCH --clusters=big,small\n", None),
        ("slurm", "Submitted batch job 12345\nSubmitted batch job 71\n", "", None),
        ("slurm", "2026\n71\n", "", None),
        ("slurm", "2026\nYour job is on its way\n", "", None),
        ("slurm", "", "", None),
        ("pbs", "22.05\n71.head-2.site\n3 jobs are yours\n", "", "71.head-2.site"),
        ("lsf", "Project 4 is charged\nJob <71> is submitted to queue <q2>.\n", "", "71"),
    ],
)
def test_an_id_is_taken_only_where_it_is_beyond_doubt(kind, output, script, job):
    assert queues.submitted_id(kind, output, script) == job


def test_answers_are_matched_to_ids_that_name_a_server_or_a_cluster():
    assert states("pbs", ["2.head.site"], *ANSWERS["pbs"])["2.head.site"].phase is Phase.STARTED
    assert states("slurm", ["2;big"], 0, "CLUSTER: big\n", "")["2;big"].phase is Phase.OVER


def test_a_users_filters_do_not_hide_jobs(monkeypatch):
    monkeypatch.setenv("SQUEUE_PARTITION", "other")
    assert queues.call(["sh", "-c", "echo ${SQUEUE_PARTITION-unset}"]).output == "unset\n"


def test_a_command_that_never_answers_is_ended(monkeypatch):
    monkeypatch.setattr(queues, "_COMMAND_SECONDS", 0.05)
    with pytest.raises(QueueError, match="`sleep` did not answer"):
        queues.call(["sleep", "600"])
