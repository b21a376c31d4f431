"""Nodes on a trunk that runs on a fake clock."""

import heapq
import itertools
import random
from typing import NamedTuple

from bacbridge.datalink.mstp.frame import TOKEN
from bacbridge.datalink.mstp.master import Master
from bacbridge.datalink.mstp.queues.outbox import Outbox
from bacbridge.datalink.mstp.queues.outgoing import Outgoing
from bacbridge.datalink.mstp.settings import LinkSettings
from bacbridge.datalink.mstp.slave import Slave
from bacbridge.datalink.mstp.watch import Watch


class Sent(NamedTuple):
    kind: int
    destination: int
    source: int
    data: bytes
    start: float
    end: float
    raw: bytes


class FakeStation:
    def __init__(self, trunk, settings, echoes):
        self.trunk, self.echoes = trunk, echoes
        self.outbox, self.watch, self.inbox = Outbox(), Watch(settings), []
        self.counters = self.watch.counters
        role = Slave if settings.slave else Master
        self.node = role(settings.mac, trunk.baud, self.outbox, self.watch, self._deliver, trunk.now)
        self.node.configure(settings.max_master, settings.max_info_frames)
        self.stalled_at, self.unread = None, b""
        self.batch = 0.0  # its adapter hands octets over this often

    def _deliver(self, frame, ticket):
        self.inbox.append((frame, ticket))

    def send(self, destination, npdu, expecting_reply=False):
        self.outbox.add(Outgoing(0, destination, npdu, expecting_reply, False, self.trunk.now))

    def reply(self, npdu, request=-1):
        frame, ticket = self.inbox[request]
        self.node.reply(ticket, Outgoing(ticket, frame.source, npdu, False, True, self.trunk.now))
        self.trunk.poll(self)

    def hear(self, chunk):
        if self.stalled_at is None:
            self.node.hear(chunk, self.trunk.now, self.trunk.now)
            self.trunk.poll(self)
        else:
            self.unread += chunk

    def stall(self):
        self.stalled_at = self.trunk.now

    def resume(self):
        if self.unread:
            self.node.hear(self.unread, self.trunk.now, self.stalled_at)
        self.stalled_at, self.unread = None, b""
        self.trunk.poll(self)

    def warnings(self):
        return set(self.watch.warnings(self.trunk.now))


class FakeTrunk:
    def __init__(self, baud=76800, seed=0):
        self.baud, self.now, self.random = baud, 0.0, random.Random(seed)
        self.stations, self.sent, self.listeners = [], [], []
        self.damage, self.collisions = 0.0, 0
        self._chunks, self._order = [], itertools.count()
        self._busy_until = self._garbled_until = 0.0

    def join(self, mac, echoes=False, newcomer=False, **settings):
        """Unless it is a `newcomer`, the station has already found that its address is free.

        If it is wrong about that, it and its twin stand for other makers' controllers, and neither gives way.
        """
        station = FakeStation(self, LinkSettings("fake", mac, self.baud, **settings), echoes)
        station.watch.address.tried_token = station.watch.address.tried_request = not newcomer
        self.stations.append(station)
        twins = [each for each in self.stations if each.node.mac == mac]
        if len(twins) > 1 and not newcomer:
            for twin in twins:
                twin.watch.address.heard_other = lambda *_: None
        return station

    def say(self, octets, then=0.0):
        """Transmit as an outsider, and let `then` seconds pass after the last octet."""
        octets = bytes.fromhex(octets) if isinstance(octets, str) else octets
        self.run(self._transmit(None, octets) - self.now + 1e-9 + then)

    def run(self, seconds):
        end = self.now + seconds
        while True:
            awake = [station for station in self.stations if station.stalled_at is None]
            first = min(awake, key=lambda station: station.node.deadline, default=None)
            timer = first.node.deadline if first else end + 1
            arrival = self._chunks[0][0] if self._chunks else end + 1
            if min(timer, arrival) > end:
                self.now = end
                return
            self.now = max(self.now, min(timer, arrival))
            if arrival <= timer:
                _, _, action, *arguments = heapq.heappop(self._chunks)
                action(*arguments)
            else:
                self.poll(first)

    def run_until(self, condition, seconds=10.0):
        end = self.now + seconds
        while not condition():
            assert self.now < end, f"not within {seconds} s"
            self.run(0.0002)

    def poll(self, station):
        if raw := station.node.poll(self.now):
            self.sent.append(Sent(*raw[2:5], raw[8:-2], self.now, self._transmit(station, raw), raw))

    def since(self, time, kind=None, source=None):
        return [
            frame
            for frame in self.sent
            if frame.start >= time and kind in (None, frame.kind) and source in (None, frame.source)
        ]

    def passes(self, since):
        return [(frame.source, frame.destination) for frame in self.since(since, TOKEN)]

    def _transmit(self, station, raw):
        end = self.now + len(raw) * 10 / self.baud
        if self.now < self._busy_until:
            self.collisions += 1
            self._garbled_until = max(self._garbled_until, min(end, self._busy_until))
        self._busy_until = max(self._busy_until, end)
        if self.random.random() < self.damage:
            at = self.random.randrange(len(raw))
            raw = raw[:at] + bytes([raw[at] ^ 1 << self.random.randrange(8)]) + raw[at + 1 :]
        step = max(8, self.baud // 4800)  # octets handed on at a time, as by a UART's buffer
        for at in range(0, len(raw), step):
            start, stop = (self.now + octets * 10 / self.baud for octets in (at, min(at + step, len(raw))))
            heapq.heappush(self._chunks, (stop, next(self._order), self._hand_on, station, raw[at : at + step], start))
        return end

    def _hand_on(self, talker, chunk, start):
        if start < self._garbled_until:
            chunk = self.random.randbytes(len(chunk))
        for listener in self.listeners:
            listener(chunk, self.now)
        for station in self.stations:
            if station is talker and not station.echoes:
                continue
            if station.batch:
                due = (self.now // station.batch + 1) * station.batch
                heapq.heappush(self._chunks, (due, next(self._order), station.hear, chunk))
            else:
                station.hear(chunk)


def ring_of(*macs, baud=76800, **settings):
    """A trunk whose masters have formed their ring."""
    trunk = FakeTrunk(baud)
    stations = [trunk.join(mac, **{"max_master": max(macs), **settings}) for mac in macs]
    trunk.run_until(lambda: all(station.counters["tokens_received"] > 2 for station in stations))
    return trunk, *stations
