"""An RTU server among other stations, behind an adapter that passes octets on in pieces. On the fake clock."""

import asyncio
import random
import struct
from asyncio import sleep

import pytest

from bacbridge.jobs.server.receiver import Receiver
from bacbridge.jobs.server.stalls import Stalls
from bacbridge.site.jobs.spec import ServerSpec, UnitSpec
from bacbridge.site.plcs.spec import LineSpec
from tests.support.clock import now, on_fake_clock
from tests.support.plc.wire import sealed

OURS = 7
PIECE = 14  # octets in 16 ms, at 9600 8E1


def frame(text):
    return sealed(bytes.fromhex(text))


BROADCAST, WRITE, READ = frame("00 06 1000 0001"), frame("07 10 1000 0001 02 0001"), frame("07 03 1000 0008")
IDENTIFY = frame("07 2B 0E 01 00")


class Tap:
    """`taken` holds the frames that the server would act on, and `taken_at` when it had the last."""

    def __init__(self):
        spec = ServerSpec("modbus-rtu", LineSpec("/dev/panel", 9600, "8E1"), (UnitSpec(OURS, "ahu", False, None),))
        stalls = Stalls()
        self._watch = asyncio.create_task(stalls.watch())
        self._receiver = Receiver(spec, stalls, self._take)
        self.taken = []
        self.taken_at = None

    def _take(self, request, _):
        if request.station in (0, OURS):
            self.taken.append(sealed(bytes([request.station]) + request.pdu))
            self.taken_at = now()

    async def hear(self, *pieces, pause=0.016):
        for piece in filter(None, pieces):
            self._receiver.hear(piece)
            await sleep(pause)

    async def hear_in_pieces(self, octets, first=PIECE, pause=0.016):
        rest = [octets[at : at + PIECE] for at in range(first, len(octets), PIECE)]
        await self.hear(octets[:first], *rest, pause=pause)


def carriers(inner):
    """Frames of other stations whose data spells `inner`, each with the request that comes before it."""
    data = (bytes(range(1, 21)) + inner).ljust(100, b"\x55")
    reply = sealed(b"\x02\x03\x64" + data)
    return {
        "reply": (frame("02 03 0000 0032"), reply),
        "reply to a request that was missed": (b"", reply),
        "reply after a stray octet": (frame("02 03 0000 0032"), b"\xff" + reply),
        "reply after noise": (b"\x13\x37\x99", reply),
        "reply with a damaged header": (frame("02 03 0000 0032"), b"\x02\x43" + reply[2:]),
        "reply with a damaged count": (frame("02 03 0000 0032"), b"\x02\x03\x04" + reply[3:]),
        "reply that ends with it": (frame("02 03 0000 0032"), sealed(b"\x02\x03\x64" + inner.rjust(100, b"\x55"))),
        "reply that starts like a request": (
            frame("02 03 0000 0032"),
            sealed((frame("02 03 6401 0002") + inner).ljust(103, b"\x55")),
        ),
        "file record": (frame("02 14 07 06 0001 0000 0031"), sealed(b"\x02\x14\x64" + data)),
        "write": (b"", sealed(bytes.fromhex("02 10 0000 0032 64") + data)),
    }


@pytest.mark.parametrize("inner", [BROADCAST, WRITE, IDENTIFY], ids=["broadcast", "write", "identify"])
@pytest.mark.parametrize("kind", carriers(b""))
@on_fake_clock
async def test_nothing_within_a_frame_is_a_request_and_the_next_request_is_served(kind, inner):
    before, carrier = carriers(inner)[kind]
    octets = before + carrier
    start = octets.index(inner)
    tap = Tap()
    for first in range(1, PIECE + 1):
        await tap.hear_in_pieces(octets, first)
        await tap.hear(READ, pause=0.4)
    await tap.hear(before, carrier[: start - len(before)], inner, octets[start + len(inner) :])
    await sleep(2)
    assert tap.taken == [READ] * PIECE


@on_fake_clock
async def test_an_adapter_at_its_slowest_setting_does_not_cut_a_request_out_of_a_reply():
    before, carrier = carriers(BROADCAST)["reply"]
    tap = Tap()
    await tap.hear(before, *carrier.partition(BROADCAST), pause=0.255)
    await sleep(2)
    assert tap.taken == []


@pytest.mark.parametrize("request_", [BROADCAST, WRITE, READ, IDENTIFY], ids=["all", "write", "read", "identify"])
@pytest.mark.parametrize("gap", [0.0, 0.005, 0.05, 0.2, 0.5])
@pytest.mark.parametrize(
    "before",
    [b"\x13", b"\x07", b"\x00", b"\x02\x03\xfa\x01", WRITE[:8], frame("02 03 0000 0032") + b"\x02\x03\x64\x00\x01"],
    ids=["noise", "our station", "zero", "a long header", "half a request", "half a reply"],
)
@on_fake_clock
async def test_a_request_after_noise_is_served_within_a_third_of_a_second(before, gap, request_):
    tap = Tap()
    await tap.hear(before, pause=gap)
    await tap.hear(request_, pause=0.31)
    assert tap.taken == [request_]


@on_fake_clock
async def test_our_own_request_may_pause_for_up_to_a_second():
    tap = Tap()
    for request_ in (WRITE, IDENTIFY):
        await tap.hear(request_[:1], request_[1:4], request_[4:], pause=0.9)
    assert tap.taken == [WRITE, IDENTIFY]


@on_fake_clock
async def test_retries_to_a_dead_station_are_not_taken_for_its_reply():
    tap = Tap()
    await tap.hear(*[frame("02 03 1000 0008")] * 2, pause=0.05)  # its reply would start 02 03 10 too
    await tap.hear(READ, pause=0)
    assert tap.taken == [READ]


def exchange(chance):
    """Another station's request, and its reply, its exception or its silence."""
    station, function = chance.choice([1, 2, 3, 15, 16, 200, 255]), chance.choice([1, 3, 4, 6, 16])
    count = chance.choice([1, 2, 8, chance.randint(1, 120)])
    head = struct.pack(">BBHH", station, function, chance.choice([0, 0x0200, 0x1000, chance.randrange(60000)]), count)
    request, reply = head, head
    if function == 16:
        request = head + bytes([2 * count]) + chance.randbytes(2 * count)
    elif function != 6:
        size = (count + 7) // 8 if function == 1 else 2 * count
        reply = head[:2] + bytes([size]) + chance.randbytes(size)
    outcome = chance.choice([sealed(reply)] * 4 + [sealed(bytes([station, function | 0x80, 2])), b""])
    return sealed(request), outcome


@on_fake_clock
async def test_on_a_busy_line_every_request_is_taken_at_once():
    chance, tap = random.Random(1), Tap()
    for count in range(1, 1001):
        request, reply = exchange(chance)
        ours = chance.choice([BROADCAST, WRITE, READ])
        if reply:
            await tap.hear_in_pieces(request + reply + ours, chance.randint(1, PIECE))
        else:
            await tap.hear_in_pieces(request, chance.randint(1, PIECE))
            await sleep(0.05)
            await tap.hear(ours)
        assert (len(tap.taken), tap.taken[-1]) == (count, ours), (request.hex(), reply.hex())
        assert now() - tap.taken_at < 0.02
