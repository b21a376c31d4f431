import pytest

from bacbridge.sim.bus import Fault
from tests.support.sim.bus import Bench

READ = bytes.fromhex("01 03 00 64 00 01 C5 D5")


def arrivals(faults, every):
    """When each reply is complete, for requests sent `every` so many seconds from time 0."""
    bus = Bench("modbus", "modbus-rtu").bus
    bus.lateness = 1.5
    bus.faults += faults
    return [n * every + bus.hear(READ, n * every)[-1][0] for n in range(len(faults))]


def test_a_run_of_late_replies_builds_no_backlog():
    times = arrivals([Fault.LATE] * 40, every=0.25)
    assert [at - n * 0.25 for n, at in enumerate(times)] == pytest.approx([1.5] * 40, abs=0.05)


def test_a_late_reply_holds_up_the_next():
    late, prompt = arrivals([Fault.LATE, None], every=0.25)
    assert 1.5 < late < prompt < 1.6
