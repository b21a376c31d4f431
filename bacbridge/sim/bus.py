"""A PLC line with simulated stations on it, and the faults that a real line has. No I/O."""

import random
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from importlib import import_module

from bacbridge.protocols.registry import FOLDER_OF
from bacbridge.sim.devices.base import Device
from bacbridge.sim.devices.catalog import device_for
from bacbridge.sim.protocols.base import Responder
from bacbridge.site.plcs.spec import PlcSpec

THINKING = 0.002  # seconds between a request's end and its reply's start
PIECE_PAUSE = 0.016  # a USB adapter's usual latency

Delivery = tuple[float, bytes]  # seconds from now, and the octets that then arrive


class Fault(Enum):
    """What can happen to one exchange."""

    UNHEARD = auto()  # the request is lost
    GARBLED = auto()  # the request is damaged
    LOST = auto()  # it is carried out, and the reply is lost
    LATE = auto()
    DOUBLED = auto()
    DAMAGED = auto()
    SHORT = auto()
    SPLIT = auto()
    NOISE = auto()  # stray octets ahead of the reply


@dataclass
class Drop:
    """A station on the line. `hurried` counts the requests that came sooner than its manual allows."""

    responder: Responder
    dead: bool = False
    requests: int = 0
    hurried: int = 0
    asked_at: float = -1e9
    free_at: float = -1e9

    @property
    def device(self) -> Device:
        return self.responder.device

    def restart(self) -> None:
        """As after a power cut."""
        self.dead = False
        self.responder.forget()
        self.device.restart()


class Bus:
    """`drops` are by PLC name. Each request takes the next of `faults`, or else one at random by its `chances`.

    `echo` makes the master hear itself, and a late reply comes `lateness` seconds late.
    """

    def __init__(self, plcs: Iterable[PlcSpec], seed: int = 0) -> None:
        plcs = list(plcs)
        self.drops = {plc.name: Drop(responder_for(plc)) for plc in plcs}
        self.line = plcs[0].line
        self.echo = bool(self.line.echo)
        self.faults: deque[Fault | None] = deque()
        self.chances: dict[Fault, float] = {}
        self.lateness = 1.0
        self.thinking = THINKING
        self._random = random.Random(seed)

    def hear(self, octets: bytes, now: float) -> list[Delivery]:
        """What comes back when the master starts to send `octets` now."""
        sending = len(octets) * self.line.character_time
        deliveries = [(sending, octets)] if self.echo else []
        for drop in self.drops.values():
            for request in [] if drop.dead else drop.responder.requests(octets, now):
                deliveries += self._exchange(drop, request, now, sending)
        return deliveries

    def _exchange(self, drop: Drop, request: bytes, now: float, sending: float) -> list[Delivery]:
        device, fault = drop.device, self._next_fault()
        drop.requests += 1
        if self.line.serial:
            drop.hurried += now < max(drop.free_at + device.rest, drop.asked_at + device.shortest_cycle(self.line.baud))
        drop.asked_at = now
        if fault is Fault.UNHEARD:
            return []
        device.advance(now)
        reply = drop.responder.answer(_flipped(request, len(request) - 3, 0) if fault is Fault.GARBLED else request)
        if not reply or fault is Fault.LOST:
            return []
        # A station answers in order, so a late reply holds up the next. Lateness counts from the request,
        # or a run of late replies would build a backlog that outlasts the fault.
        late = self.lateness if fault is Fault.LATE else 0.0
        at = max(sending + late, drop.free_at - now) + self.thinking + drop.responder.wait
        deliveries = []
        for pause, piece in self._spoiled(reply, fault):
            at += pause + len(piece) * self.line.character_time
            deliveries.append((at, piece))
        drop.free_at = now + at
        return deliveries

    def _next_fault(self) -> Fault | None:
        if self.faults:
            return self.faults.popleft()
        return next((fault for fault, chance in self.chances.items() if self._random.random() < chance), None)

    def _spoiled(self, reply: bytes, fault: Fault | None) -> list[Delivery]:
        """The pieces of a reply, each with the silence before it."""
        chance = self._random
        cut = chance.randrange(1, len(reply))
        match fault:
            case Fault.DOUBLED:  # the copy follows without a break, as it does from a repeater
                rest = [reply[at : at + 2] for at in range(1, len(reply), 2)]
                return (
                    [(0.0, piece) for piece in (reply + reply[:1], *rest)] if self.line.serial else [(0.0, 2 * reply)]
                )
            case Fault.DAMAGED:
                return [(0.0, _flipped(reply, chance.randrange(len(reply)), chance.randrange(7)))]
            case Fault.SHORT:
                return [(0.0, reply[:cut])]
            case Fault.SPLIT:
                return [(0.0, reply[:cut]), (PIECE_PAUSE, reply[cut:])]
            case Fault.NOISE:
                return [(0.0, chance.randbytes(chance.randint(1, 4)) + reply)]
        return [(0.0, reply)]


def responder_for(plc: PlcSpec) -> Responder:
    """A protocol's simulator is named as its folder is."""
    module = import_module(f"bacbridge.sim.protocols.{FOLDER_OF[plc.protocol]}")
    responder: type[Responder] = module.RESPONDERS[plc.protocol]
    return responder(device_for(plc), plc)


def _flipped(octets: bytes, at: int, bit: int) -> bytes:
    return octets[:at] + bytes([octets[at] ^ 1 << bit]) + octets[at + 1 :]
