"""A station between a scripted port and a fake clock, which can stall it at any point."""

import pytest

from bacbridge.datalink.mstp.frame import DATA_EXPECTING_REPLY, POLL_FOR_MASTER, REPLY_TO_POLL_FOR_MASTER, TOKEN, encode
from bacbridge.datalink.mstp.process import station as station_module
from bacbridge.datalink.mstp.process.station import Station
from bacbridge.datalink.mstp.settings import LinkSettings


class Rig:
    """Stands in for the Wire and for the clock."""

    def __init__(self, monkeypatch, baud=76800, **settings):
        self.now, self.baud, self.stall_in_write = 0.0, baud, 0.0
        self.unread, self.sent, self.delivered = b"", [], []
        monkeypatch.setattr(station_module, "monotonic", lambda: self.now)
        monkeypatch.setattr(station_module, "Wire", lambda *_, **__: self)
        self.station = Station(
            LinkSettings("fake", 3, baud, max_master=4, **settings), lambda frame, _: self.delivered.append(frame)
        )
        self.station.open()

    def read(self, ready):
        octets, self.unread = self.unread[:4095], self.unread[4095:]  # as a terminal does
        return octets

    def write(self, octets):
        self.now += self.stall_in_write
        self.stall_in_write = 0.0
        self.sent.append((self.now, octets))

    def follow(self, hunt, now):
        self.baud = hunt.baud

    def check(self):
        pass

    def run(self, seconds, hearing=b""):
        self.unread += hearing
        end = self.now + seconds
        while self.now < end:
            self.station.step(ready=bool(self.unread))
            self.now += 0.0005
        return self.station.report(self.now)["state"]


def test_the_end_of_a_long_backlog_is_as_old_as_its_start(monkeypatch):
    rig = Rig(monkeypatch)
    rig.now += 5
    others = encode(TOKEN, 7, 0) + encode(TOKEN, 0, 7)
    rig.run(0.3, others * 600 + encode(DATA_EXPECTING_REPLY, 3, 0, b"old write") + encode(POLL_FOR_MASTER, 3, 0))
    assert (rig.delivered, rig.sent) == ([], [])
    rig.run(0.01, encode(POLL_FOR_MASTER, 3, 0))
    assert len(rig.sent) == 1


def test_a_stall_just_before_a_write_does_not_shorten_the_wait_that_follows(monkeypatch):
    rig = Rig(monkeypatch)
    rig.run(0.005, encode(TOKEN, 3, 0))  # a newcomer lets the first pass
    rig.run(0.005, encode(TOKEN, 3, 0))
    rig.stall_in_write = 0.050
    rig.run(0.1, encode(REPLY_TO_POLL_FOR_MASTER, 3, 4))
    (passed_at, token), (retried_at, retry) = rig.sent[1:]
    assert token == retry == encode(TOKEN, 4, 3)
    assert retried_at - passed_at > 0.033


def test_an_auto_baud_master_left_alone_falls_silent_so_that_the_trunk_can_change_its_rate(monkeypatch):
    rig = Rig(monkeypatch, None)
    assert rig.run(1.5, encode(TOKEN, 7, 0) * 4) == "sole master: no other master answers"
    assert rig.run(4) == "listening for the baud rate"
    rig.sent.clear()
    rig.run(2)
    assert (rig.sent, rig.baud) == ([], 38400)
    assert rig.run(0.1, encode(TOKEN, 7, 0) * 4) == "waiting to be polled"


@pytest.mark.parametrize(("heard", "state"), [(b"", "slave, trunk silent"), (bytes(99), "listening for the baud rate")])
def test_an_auto_baud_slave_keeps_its_rate_until_it_hears_nonsense(monkeypatch, heard, state):
    rig = Rig(monkeypatch, None, slave=True)
    rig.run(0.1, encode(TOKEN, 7, 0) * 4)
    assert rig.run(6, heard) == state
