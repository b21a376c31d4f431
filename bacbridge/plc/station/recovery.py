"""Gets a station's failing polls going again: retries them, splits them, and joins them up once the fault has passed.

polls.py describes the states through which this moves each poll.
"""

import logging
from collections.abc import Iterable
from typing import Protocol

from bacbridge.errors import Cause, DeviceError, Refused
from bacbridge.plc.line.timing import BUSY_PAUSE
from bacbridge.plc.scheduling.task import Task, Urgency
from bacbridge.plc.scheduling.timer import loop_time
from bacbridge.plc.station.planner import Block, Watch, split
from bacbridge.plc.station.polls import Poll, Remedy, is_ignored
from bacbridge.plc.station.session.session import Session

log = logging.getLogger(__name__)


class Polling(Protocol):
    """What recovery needs of the poller."""

    roots: list[Poll]

    def new_poll(self, block: Block, read_at: float) -> Poll: ...

    def queue(self, task: Task, urgency: Urgency, not_before: float = 0.0) -> None: ...

    def withdraw(self, polls: Iterable[Poll]) -> None: ...

    def await_expiry(self, poll: Poll) -> None: ...

    def show_error(self, watches: list[Watch], error: DeviceError) -> None: ...


class Recovery:
    """The recovery of one station's polls. It is called during the turn of the poll concerned."""

    def __init__(self, session: Session, poller: Polling) -> None:
        self._session = session
        self._poller = poller

    def failed(self, poll: Poll, error: DeviceError) -> None:
        remedy = poll.remedy(error)
        self._learn(poll, error, remedy)
        if poll.parts:  # it was only being tried whole, and its parts carry on
            if remedy is not Remedy.RETRY:
                poll.fault = error
            self._recheck_later(poll)
        elif remedy is Remedy.RETRY:
            self._retry(poll, error)
        elif remedy is Remedy.SPLIT and (blocks := split(self._session.plc.memory, poll.block)):
            self._split(poll, blocks, error)
        else:
            self._give_up(poll, error)

    def recovered(self, poll: Poll, fault: DeviceError) -> None:
        """A poll's fault has passed, so the splits that it may have caused are tried whole again."""
        if poll.parts:
            self._poller.withdraw([descendant for part in poll.parts for descendant in part.tree()])
            poll.parts = []
        else:
            log.info("%s is answered again", self._session.protocol.summary("read", poll.block.spans[0]))
        wholes = []
        if isinstance(fault, Refused):  # the device may have refused others for the same reason, such as its mode
            wholes = [root for root in self._poller.roots if root.parts and not is_ignored(root.fault)]
        if poll.parent:
            wholes.append(poll.parent)
        for whole in wholes:
            self._session.line.scheduler.add(whole, Urgency.RECHECK, 0.0)  # long overdue, so ahead of its parts

    def _learn(self, poll: Poll, error: DeviceError, remedy: Remedy) -> None:
        """Keep a failing read from serving as a probe, and tell the scheduler what it costs."""
        session = self._session
        span = poll.block.spans[0]
        if is_ignored(error):
            session.probes.missed(span)
            if remedy is not Remedy.RETRY:
                poll.cost = session.silence_cost()
        elif isinstance(error, Refused):
            session.probes.refused(span)
            session.health.note_error(error)

    def _retry(self, poll: Poll, error: DeviceError) -> None:
        if isinstance(error, Refused) and error.cause is Cause.BUSY:
            self._session.rest(BUSY_PAUSE)
        elif poll.failures > poll.health.retries:
            # Even with `retries = 0` a poll is made once more, but its points do not stay good meanwhile.
            self._poller.show_error(poll.block.watches, error)
        self._poller.queue(poll, Urgency.JOB)

    def _split(self, poll: Poll, blocks: list[Block], error: DeviceError) -> None:
        poller = self._poller
        if is_ignored(error):  # the search takes a timeout at each step, too long for the old values to stand
            poller.show_error(poll.block.watches, error)
        poll.divide([poller.new_poll(block, poll.read_at) for block in blocks], error, loop_time())
        for part in poll.parts:
            poller.await_expiry(part)
            poller.queue(part, Urgency.JOB)
        poll.fault = error
        self._recheck_later(poll)

    def _give_up(self, poll: Poll, error: DeviceError) -> None:
        self._poller.show_error(poll.block.watches, error)
        if poll.fault is None and any(not watch.incidental for watch in poll.block.watches):
            log.warning("%s", error)
        poll.fault = error
        self._recheck_later(poll)

    def _recheck_later(self, poll: Poll) -> None:
        self._poller.queue(poll, Urgency.RECHECK, loop_time() + poll.pause_before_recheck())
