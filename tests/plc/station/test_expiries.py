"""Stale values are found without visiting the polls that are fresh."""

import math
from dataclasses import dataclass

from bacbridge.plc.station.expiries import Expiries


@dataclass(eq=False)
class Poll:
    expires: float
    withdrawn: bool = False
    parts: tuple = ()


def listed(*polls):
    expiries = Expiries()
    for poll in polls:
        expiries.add(poll)
    return expiries


def test_only_polls_that_are_due_and_still_polled_are_taken():
    due = Poll(2)
    expiries = listed(Poll(9), due, Poll(1, withdrawn=True), Poll(1, parts=(due,)), Poll(math.inf))
    assert expiries.take_due(5) == [due]
    assert expiries.next_time == 9


def test_a_poll_follows_its_time_both_ways_and_is_taken_once():
    later = Poll(1)
    sooner = Poll(8)
    expiries = listed(later, sooner)
    later.expires = 6
    sooner.expires = 2
    expiries.add(later)
    expiries.add(sooner)
    assert expiries.take_due(5) == [sooner]
    assert expiries.take_due(10) == [later]
