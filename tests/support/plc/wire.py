"""A line with no port behind it, for tests on the fake clock."""

import asyncio
import contextlib
import itertools
import os
import struct
import tty
from collections import defaultdict

from bacbridge.errors import PortError
from bacbridge.plc.line.line import Line
from bacbridge.plc.station.station import Station
from tests.support.sites import plc_of, plc_table, site_of


class Wire:
    """Stands in for a Connection. `answer(request)` returns (delay, octets) pairs; `sent` holds (time, octets)."""

    forgets = True  # a socket's replies are lost with it. Some device servers pass them to the next one

    def __init__(self, answer):
        self.answer, self.echo, self.plugged = answer, False, True
        self.is_open, self.sent, self.discards = False, [], 0
        self.crashes, self.socket, self.openings = [], False, 0

    def spawn(self, work):
        task = asyncio.create_task(work)
        task.add_done_callback(
            lambda _: task.cancelled() or (task.exception() and self.crashes.append(task.exception()))
        )
        return task

    def line(self, spec):
        def connect(_, heard):
            self._heard = heard
            return self

        self.socket = spec.transport != "serial"
        return Line(spec, connect)

    async def open(self, deadline):
        if not self.plugged:
            raise PortError("no such port")
        self.is_open, self.openings = True, self.openings + 1

    def send(self, octets):
        loop = asyncio.get_running_loop()
        self.sent.append((loop.time(), octets))
        for delay, reply in [(0.001, octets)] * self.echo + list(self.answer(octets)):
            loop.call_later(delay, self._deliver_on, self.openings, reply)

    def _deliver_on(self, opening, octets):
        if opening == self.openings or not (self.socket and self.forgets):
            self.deliver(octets)

    def deliver(self, octets):
        if self.is_open and octets:
            self._heard(octets)

    def unplug(self):
        self.plugged = self.is_open = False
        self._heard(b"")

    def hang_up(self):
        if self.is_open:
            self.is_open = False
            self._heard(b"")

    def lost(self):
        return PortError("the connection was lost")

    def discard_unsent(self):
        self.discards += 1
        self.is_open &= not self.socket

    def close(self):
        self.is_open = False


def sealed(frame):
    crc = 0xFFFF
    for octet in frame:
        crc ^= octet
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return frame + struct.pack("<H", crc)


class Slave:
    """Modbus RTU stations over one memory, which answer in order. An unwritten word holds its own address."""

    def __init__(self):
        self.words, self.bits = {}, defaultdict(int)
        self.stations, self.holes = {1}, set()
        self.delay = lambda request: 0.01
        self.spoil = lambda request, reply: reply
        self.refuse = lambda request: None
        self.requests, self._free_at = [], 0.0

    def word(self, address):
        return self.words.get(address, address)

    def writes(self):
        return [request for request in self.requests if request[1] in (5, 6, 15, 16)]

    def __call__(self, request):
        self.requests.append(request)
        if request[0] not in self.stations:
            return []
        now = asyncio.get_running_loop().time()
        self._free_at = max(now, self._free_at) + self.delay(request)
        return [(self._free_at - now, self.spoil(request, sealed(request[:1] + self._reply(request))))]

    def _reply(self, request):
        function, start, count = struct.unpack(">BHH", request[1:6])
        span = range(start, start + (1 if function in (5, 6) else count))
        if code := self.refuse(request) or (function != 8 and self.holes.intersection(span) and 2):
            return bytes([function | 0x80, code])
        if function in (1, 2):
            packed = sum(self.bits[at] << index for index, at in enumerate(span))
            return bytes([function, (count + 7) // 8]) + packed.to_bytes((count + 7) // 8, "little")
        if function in (3, 4):
            return struct.pack(f">BB{count}H", function, 2 * count, *map(self.word, span))
        if function == 5:
            self.bits[start] = int(count > 0)
        elif function == 6:
            self.words[start] = count
        elif function == 16:
            self.words.update(zip(span, struct.unpack(f">{count}H", request[7:-2]), strict=True))
        return request[1:6]


class Rig:
    """A polling station with a Slave behind it. `seen` holds every outcome of each watched address."""

    def __init__(self, plc, beside=None):
        self.slave = beside.slave if beside else Slave()
        self.wire = beside.wire if beside else Wire(self.slave)
        self.station = Station(plc, beside.station.line if beside else self.wire.line(plc.line), self.wire.spawn)
        self.at = plc.memory.location
        self.seen = defaultdict(list)

    def watch(self, address, size=1, period=1.0):
        def hear(outcome):
            self.seen[address].append(outcome if isinstance(outcome, Exception) else outcome.values)

        return self.station.watch(self.at(address, size), period, hear)

    def last(self, address):
        assert self.wire.crashes == []
        return self.seen[address][-1]

    def good(self, address):
        return [outcome for outcome in self.seen[address] if isinstance(outcome, tuple)]

    async def write(self, address, *values, seconds=2.2, **options):
        deadline = asyncio.get_running_loop().time() + seconds
        await self.station.write(self.at(address, len(values)), values, deadline=deadline, **options)


@contextlib.contextmanager
def on_pty(slave):
    """Puts a Slave on a pseudo-terminal, on the real clock. Gives the port's name."""
    loop, (master, far) = asyncio.get_running_loop(), os.openpty()
    tty.setraw(far)
    replies = []

    def answer():
        request = os.read(master, 4096)
        if request == sealed(request[:-2]):
            replies.extend(loop.call_later(delay, os.write, master, reply) for delay, reply in slave(request))

    loop.add_reader(master, answer)
    try:
        yield os.ttyname(far)
    finally:
        for reply in replies:
            reply.cancel()
        loop.remove_reader(master)
        os.close(master)
        os.close(far)


def busy_rig(**keys):
    """Ten slow requests a scan, so that a poll is always under way."""
    rig = Rig(plc_of(**keys))
    rig.slave.delay = lambda request: 0.2 if request[4:6] == b"\x00\x64" else 0.01
    for block in range(10):
        rig.watch(f"D{2000 + 100 * block}", 100, 0.1)
    return rig


class FullLine:
    """Modbus RTU stations at 9600 baud that take their time on the wire. `rigs` are by station number."""

    OCTET, THINK = 10 / 9600, 0.01

    def __init__(self, stations=range(1, 31), dead=(), words=20, poll=1.0, **keys):
        tables = (plc_table("modbus", name=f"s{n}", station=n, format="8N1", **keys) for n in stations)
        self.rigs = {}
        for plc in site_of(*tables).plcs:
            self.rigs[plc.station] = rig = Rig(plc, next(iter(self.rigs.values()), None))
            if words:
                rig.watch("hr:0", words, poll)
        self.slave, self.wire, self.line = rig.slave, rig.wire, rig.station.line
        self.slave.stations = set(stations) - set(dead)
        self.slave.delay = lambda request: self.THINK + self.OCTET * (len(request) + reply_size(request))

    def times(self, station, since=0.0):
        return [at for at, request in self.wire.sent if request[0] == station and at >= since]

    def share(self, stations, since):
        """Of the line's time, from each request to one of these until the next request to anybody."""
        sent = [(at, request[0]) for at, request in self.wire.sent if at >= since]
        held = sum(after - at for (at, station), (after, _) in itertools.pairwise(sent) if station in stations)
        return held / (sent[-1][0] - sent[0][0])


def reply_size(request):
    return 5 + 2 * int.from_bytes(request[4:6]) if request[1] in (3, 4) else 8
