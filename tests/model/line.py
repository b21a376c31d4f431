"""The line between the bridge and the model's PLCs, and what it does to their requests and replies."""

import asyncio

from tests.model.plc import MISSES, Fate, frame, unframe
from tests.support.clock import now
from tests.support.plc.wire import Wire


class BadLine:
    """Each request meets one of `faults` with the chance `fault_rate`, and a write with twice that."""

    def __init__(self, chance, journal, ledgers):
        self._chance = chance
        self._journal = journal
        self._ledgers = ledgers
        self.tcp = chance.random() < 0.25
        self.echo = not self.tcp and chance.random() < 0.2
        self.faults = []
        self.fault_rate = 0.0
        self._wire = None
        self._on_the_way = []  # serial replies, and when they arrive
        self._last_fate = Fate.ANSWERED

    def connect(self, spec):
        """In place of the bridge's Line."""
        self._wire = wire = Wire(lambda request: self._hear(wire, request, spec.character_time))
        wire.echo = self.echo
        return wire.line(spec)

    def disconnect(self):
        self._wire = None

    def resume(self):
        """On a new event loop. A serial reply comes to whoever has the port by then."""
        for when, reply in self._on_the_way:
            if when > now():
                asyncio.get_running_loop().call_at(when, self._arrive, reply)

    def _hear(self, wire, request, character_time):
        if wire is not self._wire:  # the process has gone
            return []
        station, pdu = unframe(request, self.tcp)
        ledger = self._ledgers[station]
        fate = self._next_fate(pdu)
        self._journal.log(f"  s{station} {pdu.hex()} {'DEAD' if ledger.plc.dead else fate.name}")
        if ledger.plc.dead or fate is not Fate.ANSWERED:
            for each in self._ledgers.values() if self.tcp else [ledger]:  # a socket may be opened again
                each.note("miss" if ledger.plc.dead or fate in MISSES else None)
        with self._journal.catching():
            if answer := ledger.plc.answer(pdu, now(), fate, self._chance.uniform(0.3, 3.0), 16 * character_time):
                return self._deliveries(request, *answer, fate)
        return []

    def _next_fate(self, pdu):
        fate = Fate.ANSWERED
        rate = self.fault_rate if pdu[0] in (1, 3) else 2 * self.fault_rate
        if self.faults and self._chance.random() < rate:
            fate = self._chance.choice(self.faults)
        if self._last_fate in (Fate.LATE, Fate.SLOW) and self.faults and self._chance.random() < 0.6:
            fate = Fate.SLOW  # so that each reply comes while the next request is waiting
        if self._last_fate is Fate.DOUBLED:
            fate = Fate.ANSWERED  # a copy in place of the next reply cannot be caught
        if (fate in (Fate.ODD, Fate.ACCEPTED) and pdu[0] in (1, 3)) or (fate is Fate.DAMAGED and self.tcp):
            fate = Fate.ANSWERED
        self._last_fate = fate
        return fate

    def _deliveries(self, request, pdu, at, fate):
        reply = frame(request, pdu, self.tcp)
        if fate is Fate.DAMAGED:
            place = self._chance.randrange(len(reply))
            reply = reply[:place] + bytes([reply[place] ^ 1 << self._chance.randrange(8)]) + reply[place + 1 :]
        times = [at, at + self._chance.choice([0.001, 0.008])] if fate is Fate.DOUBLED else [at]
        if self.tcp:
            return [(when - now(), reply) for when in times]
        self._on_the_way = [(when, octets) for when, octets in self._on_the_way if when > now()]
        for when in times:
            self._on_the_way.append((when, reply))
            asyncio.get_running_loop().call_at(when, self._arrive, reply)
        return []

    def _arrive(self, reply):
        if self._wire:
            self._journal.log(f"     reply {reply[:-2].hex()}")
            self._wire.deliver(reply)
