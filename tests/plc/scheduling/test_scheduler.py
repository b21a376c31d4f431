"""The scheduler alone: no port and no event loop."""

import math

import pytest

from bacbridge.plc.scheduling.health import Phase
from bacbridge.plc.scheduling.task import Urgency
from tests.support.plc.scheduling import Run


def test_a_write_goes_ahead_of_a_job_and_a_job_ahead_of_a_poll():
    run = Run()
    poll = run.add(Urgency.POLL, 0.1, 1)
    job, write = run.add(Urgency.JOB, 0.1, once=True), run.add(Urgency.WRITE, 0.1, once=True)
    assert [run.turn() for _ in range(3)] == [write, job, poll]


@pytest.mark.parametrize(("urgency", "share"), [(Urgency.WRITE, 0.5), (Urgency.JOB, 0.5), (Urgency.PROBE, 0.19)])
def test_a_flood_gets_its_share_of_a_full_line_and_the_polls_the_rest(urgency, share):
    run = Run()
    poll = run.add(Urgency.POLL, 0.2, 0.1)
    flood = run.add(urgency, 0.5, phase=Phase.OFFLINE if urgency is Urgency.PROBE else Phase.ONLINE)
    used = run.shares(200)
    assert (used[flood], used[poll]) == pytest.approx((share, 1 - share), abs=0.02)


def test_an_overload_stretches_every_period_by_the_same_factor():
    run = Run()
    polls = [run.add(Urgency.POLL, 0.5, period) for period in (0.5, 1, 1, 5)]
    used, stretch = run.shares(500), run.scheduler.workload.stretch(run.now)
    assert stretch == pytest.approx(2.1)
    assert [poll.cost / used[poll] / poll.period for poll in polls] == pytest.approx([stretch] * 4, rel=0.04)


def test_a_poll_that_is_to_be_repeated_at_once_is_not_lost_behind_a_flood_of_jobs():
    run = Run()
    run.add(Urgency.JOB, 0.1)
    run.add(Urgency.JOB, 0.1)
    hurried = run.add(Urgency.JOB, 0.1, 1)
    assert run.shares(2)[hurried]


def test_a_station_that_returns_after_a_day_is_polled_once_a_period_and_holds_nobody_up():
    run = Run()
    steady, parked = run.add(Urgency.POLL, 0.1, 100), run.add(Urgency.POLL, 0.1, 1)
    run.shares(5)
    parked.health.phase = Phase.OFFLINE
    assert list(run.shares(86400)) == [steady]
    parked.health.phase = Phase.ONLINE
    run.scheduler.resume(parked.health, run.now)
    used = run.shares(1000)
    assert (used[steady], used[parked]) == pytest.approx((0.001, 0.1), rel=0.11)


@pytest.mark.parametrize(
    ("phase", "own", "seconds"),
    [(Phase.ONLINE, False, 0.5), (Phase.ONLINE, True, math.inf), (Phase.OFFLINE, False, math.inf)],
)
def test_a_silence_gives_way_only_to_a_write_to_another_station_that_is_there(phase, own, seconds):
    run = Run()
    poll = run.add(Urgency.POLL, 0.1, 1)
    run.begin()
    run.add(Urgency.WRITE, 0.1, phase=phase, health=poll.health if own else None)
    assert run.scheduler.preemption.give_way_at() - run.now == seconds


def test_a_poll_that_always_takes_long_is_given_that_time():
    run = Run()
    run.add(Urgency.POLL, 1.0, 5)
    run.begin()
    run.add(Urgency.WRITE, 0.1)
    assert run.scheduler.preemption.give_way_at() - run.now > 1.0


def test_a_poll_that_is_to_be_repeated_at_once_waits_no_longer_than_an_ordinary_one():
    run = Run()
    run.add(Urgency.POLL, 0.1, 0.1)
    run.add(Urgency.JOB, 5.0, once=True)
    run.turn()
    hurried = run.add(Urgency.JOB, 0.1, 1)
    assert run.shares(0.5)[hurried]


def test_a_station_that_rests_during_a_stall_keeps_its_place_on_an_overloaded_line():
    run = Run()
    polls = [run.add(Urgency.POLL, 0.2, period=1) for _ in range(30)]
    run.shares(30)
    run.now += 4
    run.scheduler.timetable.next_time(run.now)
    resting = run.scheduler.timetable.first
    resting.health.ready_at = run.now + 0.5
    assert resting in [run.turn() for _ in range(5)]
    assert {run.turn() for _ in range(32)} == set(polls)
