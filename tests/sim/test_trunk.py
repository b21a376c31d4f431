import contextlib
import os
import select
import time

import pytest

from bacbridge.datalink.mstp.frame import encode
from bacbridge.errors import PortError
from bacbridge.ports import open_serial, set_baud
from bacbridge.sim.trunk import VirtualTrunk

FRAME = encode(6, 1, 0, bytes(range(86)))  # 96 octets: 100 ms at 9600 baud


@contextlib.contextmanager
def opened(stations=2, baud=115200, **options):
    with VirtualTrunk(stations, baud, **options) as trunk, contextlib.ExitStack() as stack:
        yield trunk, *(stack.enter_context(open_serial(port, baud)) for port in trunk.ports)


def read(port, size=96):
    heard = b""
    while len(heard) < size:
        assert select.select([port], [], [], 30)[0]
        heard += port.read(size - len(heard))
    return heard


def test_the_others_hear_a_frame_no_sooner_than_the_wire_allows():
    with opened(3, 9600) as (trunk, talker, *others):
        began = time.monotonic()
        talker.write(FRAME)
        assert [read(port) for port in others] == [FRAME, FRAME]
        assert time.monotonic() - began >= 0.1
        (frame,) = trunk.frames
        assert (frame[:4], frame.port, talker.read(1)) == ((6, 1, 0, bytes(range(86))), 0, b"")
        assert frame.end - frame.start >= 0.0999


def test_an_echoing_port_hears_itself():
    with opened(echo=[0]) as (_, talker, _):
        talker.write(FRAME)
        assert read(talker) == FRAME


def test_batching_hands_octets_over_in_lumps():
    with opened(baud=9600, batch=0.1) as (trunk, _, listener):
        trunk.inject(FRAME)
        lumps = []
        while sum(map(len, lumps)) < len(FRAME):
            select.select([listener], [], [], 30)
            lumps.append(listener.read(1000))
        assert b"".join(lumps) == FRAME
        assert len(lumps) <= 8  # not 96


@pytest.mark.parametrize("fault", [{"noise": 0.1}, {"collide": 1.0}])
def test_faults_follow_the_seed(fault):
    def heard(seed):
        with opened(seed=seed, **fault) as (trunk, _, listener):
            trunk.inject(FRAME)
            return read(listener)

    assert FRAME != heard(1) == heard(1) != heard(2)


def test_overlapping_transmissions_garble_each_other():
    with opened(3, 1200) as (trunk, talker, _, listener):
        with trunk._lock:  # so that the trunk finds both at once, however slow this machine is
            talker.write(FRAME[:8])
            trunk._accept(1, FRAME, time.monotonic())
        assert FRAME[:8] not in read(listener, 8 + len(FRAME))
        assert trunk.collisions == 1


def test_a_port_at_the_wrong_rate_hears_nonsense():
    with opened(check_baud=True) as (trunk, tuned, mistuned):
        set_baud(mistuned, 9600)
        trunk.inject(FRAME)
        assert read(tuned) == FRAME != read(mistuned)


def test_a_port_can_be_unplugged_and_comes_back_under_its_name():
    with opened() as (trunk, talker, listener):
        trunk.unplug(1)
        assert select.select([listener], [], [], 30)[0]  # the hang-up comes once the trunk's thread has woken
        with pytest.raises(OSError):
            os.write(listener.fileno(), b"x")
        with pytest.raises(PortError, match="no such port"):
            open_serial(trunk.ports[1], 115200)
        trunk.replug(1)
        with open_serial(trunk.ports[1], 115200) as listener:
            talker.write(FRAME)
            assert read(listener) == FRAME
