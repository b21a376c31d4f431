"""BACnet clients that write without waiting for each other."""

import struct

from bacbridge.bacnet.network.port import Port
from tests.model.ledger import Ask
from tests.support.bacnet.device import Client, Link, oid
from tests.support.clock import now


class Clients(Link):
    """Those of one life of the bridge. `values` gives new numbers, so that each names its write."""

    def __init__(self, bridge, chance, journal, ledgers, values):
        super().__init__()
        self._bridge = bridge
        self._chance = chance
        self._journal = journal
        self._ledgers = ledgers
        self._values = values
        self._waiting = {}  # each request's asks, by invoke id
        self._unsaved = []  # asks that are in force, but that a crash may lose
        self._targets = []  # of the last request
        self._is_alive = True
        devices = bridge._server.devices
        self._client = Client(devices, devices.own)
        devices.own.ports["MS/TP"] = Port(self, True)

    def write_some(self, station):
        """One request of one or several values. Half are to the points of the last, so that they overlap."""
        chance = self._chance
        writable = [point for point in self._ledgers[station].points if point.is_writable]
        if not self._targets or chance.random() < 0.5:
            first = chance.randrange(len(writable))
            self._targets = [(station, point) for point in writable[first : first + chance.choice([1, 1, 1, 2, 4])]]
        self.write(chance.sample(self._targets, chance.randint(1, len(self._targets))))

    def write(self, targets):
        """A WritePropertyMultiple to these stations' points. Returns its asks."""
        asks = []
        service = "10"
        for station, point in targets:
            ask = Ask(station, point, self._value_for(point), self._chance.choice([1, 8, 16]), now())
            self._ledgers[station].asks[point].append(ask)
            asks.append(ask)
            service += f" 0c{oid(point.object_at(station))} 1e 0955 2e {_encoded(ask)} 2f 39{ask.priority:02x} 1f"
        self._journal.log("ask " + ", ".join(map(str, asks)))
        invoke = next(number for number in range(256) if number not in self._waiting)
        self._waiting[invoke] = asks
        self._client.request(service, invoke=invoke)
        return asks

    def reply(self, received, npdu, on_sent=None):
        if self._is_alive:
            self._on_answer(self._waiting.pop(npdu[3]), npdu[2:])
        if on_sent:
            on_sent()

    def lose_bridge(self):
        self._is_alive = False
        for asks in *self._waiting.values(), self._unsaved if self._bridge.state_problem else []:
            for ask in asks:
                ask.answer = "crash"

    def _value_for(self, point):
        if point.keys.get("pulse"):
            return 1
        if point.is_binary:
            return self._chance.randrange(2)
        if point.is_commandable and self._chance.random() < 0.35:
            return None
        return next(self._values) * (257 if point.words == 2 else 1)

    def _on_answer(self, asks, apdu):
        """An Error names the first value that failed."""
        objects = [bytes.fromhex(oid(ask.point.object_at(ask.station))) for ask in asks]
        done = len(asks) if apdu[0] == 0x20 else objects.index(apdu[11:15])
        self._journal.log(f"answer {apdu.hex()}: {done} of " + ", ".join(map(str, asks)))
        for index, ask in enumerate(asks):
            with self._journal.catching():
                self._ledgers[ask.station].answered(ask, "ack" if index < done else "error")
        if self._bridge.state_problem:
            self._unsaved += asks[:done]
        else:
            self._unsaved = []


def _encoded(ask):
    if ask.value is None:
        return "00"
    return f"91{ask.value:02x}" if ask.point.is_binary else "44" + struct.pack(">f", ask.value).hex()
