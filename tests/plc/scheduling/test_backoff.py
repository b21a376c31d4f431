"""When silent stations are tried, on a line that the polls would fill."""

import pytest

from bacbridge.plc.scheduling.backoff import pause_before_probe
from bacbridge.plc.scheduling.health import Event, Health, Phase
from bacbridge.plc.scheduling.task import Urgency
from tests.support.plc.scheduling import Run


def full_line():
    run = Run()
    run.add(Urgency.POLL, 0.1, 0.1)
    return run


def seconds_until(run, task):
    began = run.now
    while run.turn() is not task:
        pass
    return run.now - began


def just_missed():
    return Health(phase=Phase.RETRYING, misses=1)


@pytest.mark.parametrize("retries", [0, 1, 3])
def test_the_pause_before_a_probe_grows_from_the_moment_that_a_station_is_offline(retries):
    health = Health(retries)
    pauses = []
    while len(pauses) < 6:
        health.note(Event.MISSED)
        if health.offline:
            pauses.append(pause_before_probe(health))
    assert pauses == [0.25, 0.5, 1, 2, 2.5, 2.5]


def test_a_lost_frame_is_retried_at_once_although_dead_stations_have_used_the_whole_share():
    run = full_line()
    dead = run.add(Urgency.PROBE, 0.5, phase=Phase.OFFLINE)
    run.shares(20)
    seconds_until(run, dead)
    retry = run.add(Urgency.PROBE, 0.5, health=just_missed(), once=True)
    assert run.turn() is retry


def test_finding_that_a_station_with_a_long_timeout_has_gone_does_not_hold_up_the_other_probes():
    run = full_line()
    dead = run.add(Urgency.PROBE, 0.5, phase=Phase.OFFLINE)
    run.shares(20)
    seconds_until(run, run.add(Urgency.PROBE, 10, health=just_missed(), once=True))
    run.turn()
    assert max(seconds_until(run, dead) for _ in range(5)) < 4


def test_brief_probes_of_many_long_dead_stations_do_not_keep_any_from_having_its_whole_timeout():
    run = full_line()
    dead = [run.add(Urgency.PROBE, 3, phase=Phase.OFFLINE) for _ in range(8)]
    run.shares(300)
    assert min(run.full_turns[probe] for probe in dead) >= 2


def test_when_a_station_returns_those_that_went_with_it_go_first_and_the_last_to_answer_leads():
    run = full_line()

    def offline_since(answered_at):
        return run.add(Urgency.PROBE, 0.5, health=Health(phase=Phase.OFFLINE, misses=9, answered_at=answered_at))

    back, _long_dead, earlier, later = map(offline_since, (90, 1, 80, 85))
    assert run.begin() is back
    back.health.note(Event.ANSWERED)
    back.health.answered_at = run.now
    run.scheduler.finished(run.now)
    assert [run.turn(), run.turn()] == [later, earlier]
