"""A running line with guests on it, for tests on the fake clock."""

import asyncio
from dataclasses import replace

from bacbridge.plc.guest.admission import admitted
from bacbridge.plc.guest.guest import Guest
from bacbridge.plc.guest.turns import Caller
from bacbridge.scan.sweep import Sweep
from tests.support.clock import now
from tests.support.plc.wire import FullLine, Rig, reply_size, sealed
from tests.support.sites import TRUNK, plc_table, point_table, site_of

SLAVE = TRUNK.replace("mac = 3", "mac = 130")


class HostLine:
    """Modbus stations that are polled at 9600 baud. `restarts` lists those that seemed to have restarted.

    With `slave`, the bridge is an MS/TP slave that can write to them.
    """

    def __init__(self, stations=range(1, 11), dead=(), words=20, poll=1.0, slave=False, protocol="modbus-rtu", **keys):
        tables = [plc_table("modbus", protocol, name=f"s{n}", station=n, format="8N1", **keys) for n in stations]
        points = [point_table(f"AO{n}", "hr:500", plc=f"s{n}", type="uint16") for n in stations]
        self.site = site_of(*tables, *points, trunk=SLAVE if slave else TRUNK)
        self.rigs, self.restarts, self.notes = {}, [], []
        for plc in self.site.plcs:
            self.rigs[plc.station] = rig = Rig(plc, next(iter(self.rigs.values()), None))
            rig.watch("hr:0", words, poll)
            rig.station.watch_restarts(lambda number=plc.station: self.restarts.append(number))
        self.slave, self.wire, self.line = rig.slave, rig.wire, rig.station.line
        self.line.scheduler.preemption.longest_turn = plc.longest_turn
        self.slave.stations = set(stations) - set(dead)
        self.slave.delay = lambda request: FullLine.THINK + FullLine.OCTET * (len(request) + reply_size(request))
        self.live = sorted(self.slave.stations)
        self.lines = {plc.line.port: self.line}
        self.stations = {rig.station.spec.name: rig.station for rig in self.rigs.values()}
        self.at = rig.at

    async def settle(self, seconds=30):
        """Let it run, and forget the faults of its start."""
        await asyncio.sleep(seconds)
        self.restarts.clear()
        for rig in self.rigs.values():
            rig.seen.clear()
        self.began = now()

    def plc(self, station, **changes):
        plc = self.site.plcs[0]
        plc = replace(plc, name=f"s{station}", station=station, memory=plc.memory.unshortened(), **changes)
        return admitted(self.site, plc)

    def guest(self, station, caller=None):
        return Guest(self, self.plc(station), caller or Caller(self.notes.append))

    async def scan(self, stations=range(1, 248), timeout=0.1):
        """The results of the stations that answered."""
        results = {}
        plc = self.plc(1, timeout=timeout)
        sweep = Sweep(self, plc, plc.memory.first_span(), Caller(self.notes.append))
        await sweep.run(stations, lambda result: results.update({result.station: result}))
        return {station: result for station, result in results.items() if result.seconds is not None}

    def ignore(self, address):
        """Every station says nothing to requests that start there or above."""
        self.slave.spoil = lambda request, reply: b"" if int.from_bytes(request[2:4]) >= address else reply

    def add_slow_stations(self, stations, delay):
        """They answer reads of one word. Whatever shares the wire with such a reply is lost or damaged, as it is."""
        answer = self.wire.answer
        replies = {}  # by when each ends

        def collides(start, end):
            hit = [at for at in replies if start < at < end + 7 * FullLine.OCTET]
            for at in hit:
                replies.pop(at).cancel()
            return bool(hit)

        def half_duplex(request):
            sent_at = now() + len(request) * FullLine.OCTET
            if collides(now(), sent_at):
                return
            if request[0] in stations:
                ends_at = sent_at + delay + 7 * FullLine.OCTET
                reply = sealed(request[:1] + b"\x03\x02\xde\xad")
                replies[ends_at] = asyncio.get_running_loop().call_at(ends_at, self.wire.deliver, reply)
            for after, reply in answer(request):
                is_damaged = collides(now() + after - len(reply) * FullLine.OCTET, now() + after)
                yield after, b"\x55" * len(reply) if is_damaged else reply

        self.wire.answer = half_duplex

    def harm(self):
        """Each fault that a live station has shown, and each that seemed to restart."""
        faults = [seen for n in self.live for seen in self.rigs[n].seen["hr:0"] if isinstance(seen, Exception)]
        return faults + self.restarts + self.wire.crashes
