"""A node on a real port: opens and reopens it, finds the rate, and moves octets between the two."""

import logging
from dataclasses import replace
from time import monotonic

from bacbridge.datalink.interface import Trouble
from bacbridge.datalink.mstp.autobaud import NONSENSE, RATES, BaudHunt
from bacbridge.datalink.mstp.master import Master
from bacbridge.datalink.mstp.node import Deliver, Node
from bacbridge.datalink.mstp.queues.outbox import Outbox
from bacbridge.datalink.mstp.queues.outgoing import Outgoing
from bacbridge.datalink.mstp.settings import LinkSettings
from bacbridge.datalink.mstp.slave import Slave
from bacbridge.datalink.mstp.watch import Watch
from bacbridge.datalink.mstp.wire import Wire
from bacbridge.errors import PortError
from bacbridge.ports import PortUnusable

log = logging.getLogger(__name__)

# The port is read at least this often, which bounds the age of whatever is found there.
GLANCE = 0.005
# Waking from sleep takes about this long, so the end of a turnaround is waited out awake.
HEAD_START = 0.0001
# A long stall leaves more than one read gives. What follows a read this large is just as old, for a little while.
BACKLOG = 2048
DRAIN = 0.05
REOPEN_EVERY = 0.5


class Station:
    def __init__(self, settings: LinkSettings, deliver: Deliver) -> None:
        self.outbox, self.watch = Outbox(), Watch(settings)
        self.wire: Wire | None = None
        self.node: Node | None = None
        self.just_spoke = False
        self._settings, self._deliver = settings, deliver
        self._hunt: BaudHunt | None = None
        self._last_rate = RATES[0]
        self._fault = ""
        self._warnings: dict[str, Trouble] = {}
        self._read_at = self._drained_at = self._reopen_at = monotonic()

    def open(self) -> None:
        """The first try. Raises PortUnusable; a port that is merely missing is tried again by `step`."""
        try:
            self._open()
        except PortUnusable:
            raise
        except PortError as error:
            self._lose_port(error)

    def step(self, *, ready: bool) -> float:
        """Do what is due, and return when to be called again."""
        self.just_spoke = False
        try:
            wire, node = self.wire, self.node
            if wire is None or node is None:
                return self._prepare(ready)
            # The clock is read first: a timer may fire only if the port was still silent after it was due.
            now = looked_at = monotonic()
            if octets := wire.read(ready=ready):
                now = monotonic()
                node.hear(octets, now, self._read_at)
                if len(octets) >= BACKLOG:
                    self._drained_at = now + DRAIN
            if looked_at >= self._drained_at:
                self._read_at = looked_at
            if octets := node.poll(now):
                wire.write(octets)
                node.written(octets, monotonic())
                self.just_spoke = True
            return min(node.deadline - (HEAD_START if node.about_to_speak else 0), now + GLANCE)
        except PortError as error:
            self._lose_port(error)
            return self._reopen_at

    def reply(self, ticket: int, item: Outgoing) -> None:
        if self.node is not None:
            self.node.reply(ticket, item)
        elif self._settings.slave:
            self.outbox.settle(item, sent=False)
        else:
            self.outbox.add(item)

    def configure(self, max_master: int, max_info_frames: int) -> None:
        self._settings = replace(self._settings, max_master=max_master, max_info_frames=max_info_frames)
        if self.node is not None:
            self.node.configure(max_master, max_info_frames)

    def report(self, now: float) -> dict[str, object]:
        """Do the slow checks, and return the fields of a LinkStatus."""
        self._check(now)
        if self.node is not None:
            up, state = self.node.describe(now)
        else:
            up, state = False, "waiting for the port" if self.wire is None else "listening for the baud rate"
        ring = self.watch.ring(now) if self.node else ()
        return {
            "state": state,
            "up": up,
            "baud": self.wire.baud if self.wire and self.node else self._settings.baud,
            "ring": ring,
            "loop_time": self.watch.loop_time if len(ring) > 1 else None,
            "counters": self.watch.counters,
            "other_master": self.watch.other_master(now),
            "port_error": self._fault,
            "troubles": {name: tuple(trouble) for name, trouble in self._warnings.items()},
        }

    def _check(self, now: float) -> None:
        self.outbox.sweep(now)
        warnings = self.watch.warnings(now)
        for name in warnings.keys() - self._warnings.keys():
            log.warning("%s: %s: %s", self._settings.port, name, warnings[name])
        for name in self._warnings.keys() - warnings.keys():
            log.info("%s: the warning has cleared: %s", self._settings.port, name)
        self._warnings = warnings
        if self.wire is None:
            return
        try:
            self.wire.check()
        except PortError as error:
            self._lose_port(error)
        if self.node is None or self._settings.baud is not None or self.watch.has_company(now):
            return
        # A master left alone must fall silent too: its polls would keep the others from starting at a new rate.
        if self.watch.octets_heard > NONSENSE or not self._settings.slave:
            log.warning("%s: no other station can be heard; listening for the baud rate", self._settings.port)
            self._drop_node()
            self._hunt = BaudHunt(now, self._last_rate)

    def _prepare(self, ready: bool) -> float:
        """Work towards having a node: first a port, then a rate."""
        now = monotonic()
        if self.wire is None:
            if now < self._reopen_at:
                return self._reopen_at
            self._open()
            self.watch.count("port_reopens")
        elif self._hunt is not None:
            self._hunt.hear(self.wire.read(ready=ready), now)
            self.wire.follow(self._hunt, now)
            if not self._hunt.sure:
                return now + 0.05
            log.info("%s: the trunk runs at %d baud", self._settings.port, self._hunt.baud)
            self.watch.last_heard = now
            self._start_node(self._hunt.baud)
        return now

    def _open(self) -> None:
        settings = self._settings
        self.wire = Wire(settings.port, settings.baud, rs485=settings.rs485)
        if self._fault:
            log.info("%s: the port is open again", settings.port)
        self._fault = ""
        if settings.baud is None:
            self._hunt = BaudHunt(monotonic(), self._last_rate)
            self.wire.follow(self._hunt, monotonic())
        else:
            self._start_node(settings.baud)

    def _start_node(self, baud: int) -> None:
        settings, self._read_at = self._settings, monotonic()
        role = Slave if settings.slave else Master
        self.node = role(settings.mac, baud, self.outbox, self.watch, self._deliver, self._read_at)
        self.node.configure(settings.max_master, settings.max_info_frames)
        self._hunt, self._last_rate, self.watch.octets_heard = None, baud, 0

    def _drop_node(self) -> None:
        if self.node is not None:
            self.node.abandon()
        self.node = None

    def _lose_port(self, error: PortError) -> None:
        if not self._fault:
            log.error("%s Trying again until it works.", error)
        self._fault = str(error)
        self._drop_node()
        if self.wire is not None:
            self.wire.close(discard=True)
        self.wire, self._reopen_at = None, monotonic() + REOPEN_EVERY
