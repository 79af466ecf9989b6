"""When a sweep gives up on its jobs, on a clock that the test sets."""

import pytest

from rissweep import InputError
from rissweep.cluster.queues import JobState, Phase
from rissweep.cluster.roster import Job, Roster


def roster_of(names):
    roster = Roster(100, "00:02:05")
    roster.jobs = {name: Job(name, "logs", 0) for name in names}
    return roster


def cancelled(names):
    return dict.fromkeys(names, JobState(Phase.OVER, "CANCELLED"))


def live(roster, names, start, end):
    roster.note_workers(set(names), start)
    roster.note_workers(set(), end)


def test_jobs_lost_beside_a_worker_are_not_held_against_the_sweep_when_it_retires():
    roster = roster_of("abcde")
    roster.note_workers({"a"}, 1)
    assert len(roster.note_states(cancelled("bcd"))) == 3
    roster.note_workers(set(), 2)
    roster.note_states(cancelled("ae"))
    assert not roster.jobs


def test_the_commonest_reason_is_shown():
    roster = roster_of("abcdefg")
    reasons = ["Resources", "Priority", "Priority", "", "", ""]
    roster.note_workers({"a"}, 1)
    roster.note_states(
        {name: JobState(Phase.WAITING, why) for name, why in zip("bcdefg", reasons, strict=True)}
    )
    assert roster.waiting == (6, "Priority")


def test_two_whole_lives_without_a_result_end_the_sweep():
    roster = roster_of("abcd")
    live(roster, "abc", 0, 100)  # side by side, they count as one
    with pytest.raises(InputError, match=r"walltime = '00:02:05' is too short.*after 95 s.*cell_timeout"):
        live(roster, "d", 110, 205)


def test_a_result_or_a_life_cut_short_proves_nothing():
    roster = roster_of("abcde")
    live(roster, "a", 0, 100)
    live(roster, "b", 100, 120)
    roster.note_workers({"c"}, 120)
    roster.note_result(121)
    roster.note_workers(set(), 220)
    live(roster, "d", 220, 320)
    with pytest.raises(InputError, match="too short"):
        live(roster, "e", 320, 420)
