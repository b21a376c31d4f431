"""The link process: one Station, and a socket to the main process. `link.Link` starts it.

It imports little and does nothing slow, because a master must use the token within 15 ms.
"""

import contextlib
import gc
import logging
import marshal
import os
import sys
from math import inf
from select import select
from time import monotonic, time
from typing import Any

from bacbridge.datalink.mstp.frame import BROADCAST, Frame
from bacbridge.datalink.mstp.process import messages, scheduling
from bacbridge.datalink.mstp.process.station import Station
from bacbridge.datalink.mstp.queues.outgoing import Outgoing
from bacbridge.datalink.mstp.settings import LinkSettings
from bacbridge.ports import PortUnusable, adapters

REPORT_EVERY = 1.0
REPORT_SLACK = 0.25  # how long a report waits for a moment when our own octets occupy the line
LEAVE_WITHIN = 2.0
MAX_ORDER = 1024


class LinkProcess(logging.Handler):
    """Also the handler that passes this process's log to the main one."""

    def __init__(self, socket: int, settings: LinkSettings) -> None:
        super().__init__()
        self._socket = socket
        self._port = settings.port
        self._station = Station(settings, self._deliver)
        self._report_at = 0.0
        self._leave_by = inf
        self._unlogged = 0

    def emit(self, record: logging.LogRecord) -> None:
        if self._unlogged:
            lost = f"{self._unlogged} log lines of the MS/TP link process were dropped"
            self._unlogged *= not self._tell(messages.LOG, logging.WARNING, lost)
        self._unlogged += not self._tell(messages.LOG, record.levelno, record.getMessage())

    def run(self, *, first: bool) -> None:
        station = self._station
        if first:
            try:
                station.open()
            except PortUnusable as error:
                self._tell(messages.UNUSABLE, str(error))
                return
        self._report(monotonic())
        wake_at = 0.0
        while self._leave_by == inf or not self._can_leave():
            wire = station.wire
            sources = (self._socket,) if wire is None else (self._socket, wire.descriptor)
            ready = select(sources, (), (), max(0.0, wake_at - monotonic()))[0]
            if self._socket in ready:
                self._obey()
            wake_at = station.step(ready=wire is not None and wire.descriptor in ready)
            if station.outbox.outcomes and not station.just_spoke:
                self._tell_outcomes()
            if (now := monotonic()) >= self._report_at + (0 if station.just_spoke else REPORT_SLACK):
                self._report(now)
        self._tell_outcomes()
        if station.wire is not None:
            station.wire.close()

    def _can_leave(self) -> bool:
        node, now = self._station.node, monotonic()
        return node is None or now >= self._leave_by or node.can_leave(now)

    def _obey(self) -> None:
        packet = os.read(self._socket, MAX_ORDER)
        if not packet:
            raise ConnectionResetError
        order, *details = marshal.loads(packet)
        station, node = self._station, self._station.node
        if order == messages.REPLY:
            ticket, number, destination, npdu = details
            station.reply(ticket, Outgoing(number, destination, npdu, False, True, monotonic()))
        elif order == messages.SEND:
            number, destination, npdu, expecting_reply, perishable = details
            station.outbox.add(Outgoing(number, destination, npdu, expecting_reply, False, monotonic(), perishable))
        elif order == messages.FORWARD:
            number, destination, npdu, expecting_reply, sender, not_after = details
            item = Outgoing(number, destination, npdu, expecting_reply, False, monotonic(), False, sender, not_after)
            station.outbox.add(item)
        elif order == messages.WITHDRAW:
            station.outbox.withdraw(*details)
        elif order == messages.CONFIGURE:
            station.configure(*details)
        elif order == messages.CLOSE:
            self._leave_by = monotonic() + LEAVE_WITHIN
            if node is not None:
                node.leaving = True
        elif order == messages.POSTPONE and node is not None:
            node.postpone(*details)

    def _deliver(self, frame: Frame, ticket: int) -> None:
        if self._station.outbox.outcomes:  # this frame may follow from one of ours, so that must be known first
            self._tell_outcomes()
        broadcast = frame.destination == BROADCAST
        if not self._tell(messages.NPDU, frame.source, frame.data, broadcast, ticket, monotonic()):
            self._station.watch.count("frames_dropped")
            if ticket and self._station.node is not None:
                self._station.node.postpone(ticket)

    def _tell_outcomes(self) -> None:
        outcomes = self._station.outbox.outcomes
        if self._tell(messages.OUTCOMES, outcomes):  # else later: the main process bounds how many are open
            self._station.watch.counters["frames_dropped"] += sum(not sent for _, sent in outcomes)
            outcomes.clear()

    def _report(self, now: float) -> None:
        self._report_at = now + REPORT_EVERY
        if history := adapters.histories.get(self._port):
            self._tell(messages.ADAPTER, history)
        self._tell(messages.REPORT, self._station.report(now), self._station.watch.take_records(), time() - now)

    def _tell(self, *message: Any) -> bool:
        """Never waits: the trunk must not suffer for a main process that has stopped reading."""
        try:
            os.write(self._socket, marshal.dumps(message))
        except BlockingIOError:
            return False
        return True


def main() -> None:
    scheduling.live_with_parent()
    scheduling.wake_promptly()
    socket = int(sys.argv[1])
    with contextlib.suppress(ConnectionError, EOFError):  # the main process has gone
        fields, first, histories = marshal.loads(os.read(socket, messages.MAX_SIZE))
        adapters.histories.update(histories)
        os.set_blocking(socket, False)
        process = LinkProcess(socket, LinkSettings(*fields))
        logging.basicConfig(level=logging.INFO, handlers=[process])
        gc.freeze()
        process.run(first=first)
