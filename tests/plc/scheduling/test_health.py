import pytest

from bacbridge.plc.scheduling.health import MAY_HAVE_RESTARTED, Event, Health, Phase


def after(events, **keys):
    health = Health(**keys)
    for name in events.split():
        health.note(Event[name.upper()])
    return health


@pytest.mark.parametrize(
    ("events", "state", "polled", "restarted"),
    [
        ("", "waiting", True, False),
        ("missed", "waiting", False, True),
        ("answered", "answering", True, False),
        ("answered ambiguous", "answering", False, False),
        ("answered ignored", "answering", False, False),
        ("answered ambiguous missed", "answering", False, True),
        ("answered dropped", "answering", False, True),
        ("answered missed ambiguous", "answering", False, True),
        ("answered missed answered missed", "answering", False, True),
        ("answered ignored missed", "silent", False, True),
        ("answered missed missed ambiguous", "silent", False, True),
        ("answered missed missed dropped", "silent", False, True),
    ],
)
def test_what_a_history_means(events, state, polled, restarted):
    health = after(events)
    assert (health.state, health.polled, health.phase in MAY_HAVE_RESTARTED) == (state, polled, restarted)


@pytest.mark.parametrize(("retries", "misses"), [(0, 2), (1, 2), (3, 4)])
def test_a_station_is_offline_after_its_retries_and_always_gets_one_probe(retries, misses):
    assert not after("answered" + " missed" * (misses - 1), retries=retries).offline
    assert after("answered" + " missed" * misses, retries=retries).offline


@pytest.mark.parametrize("phase", Phase)
def test_one_answer_ends_any_trouble(phase):
    health = after("answered", phase=phase, misses=9)
    assert (health.phase, health.misses) == (Phase.ONLINE, 0)
