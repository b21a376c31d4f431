"""Keeps one station's watches up to date: gives its polls and probes to the line's scheduler, and runs them."""

import asyncio
import contextlib
import logging
import math
from collections.abc import Callable, Coroutine, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from bacbridge.errors import Cause, DeviceError, Offline, Refused
from bacbridge.memory.location import Reading, Span
from bacbridge.plc.line.complaints import Disputed, MadeWay, Paused
from bacbridge.plc.line.timing import BUSY_PAUSE, least_time
from bacbridge.plc.scheduling.health import Event, Phase
from bacbridge.plc.scheduling.task import Task, Urgency
from bacbridge.plc.scheduling.timer import Alarm
from bacbridge.plc.station.expiries import Expiries
from bacbridge.plc.station.planner import Block, Watch, plan, split
from bacbridge.plc.station.polls import Poll, Reads, Remedy, is_ignored
from bacbridge.plc.station.reads import read_block
from bacbridge.plc.station.session import Session

log = logging.getLogger(__name__)

Spawn = Callable[[Coroutine[Any, Any, None]], asyncio.Task[None]]

COST_WEIGHT = 0.25  # of each poll's time, in the average


class Poller:
    def __init__(self, session: Session, spawn: Spawn) -> None:
        self._session, self._spawn = session, spawn
        self._health, self._turns, self._scheduler = session.health, session.line.turns, session.line.scheduler
        self._loop = asyncio.get_running_loop()
        self.watches: dict[Watch, None] = {}
        self.before_planning: Callable[[], None] = lambda: None
        self._roots: list[Poll] = []
        self._probe = Task(self._health, lambda: self._start(self._run_probe()), session.silence_cost())
        self.running: asyncio.Task[None] | None = None
        self._planning: asyncio.Handle | None = None
        self._expiries = Expiries()
        self.expiry = Alarm(self._expire)

    def add(self, watch: Watch) -> Callable[[], None]:
        def remove() -> None:
            self.watches.pop(watch, None)
            self.replan()

        self.watches[watch] = None
        self.replan()
        return remove

    def stop(self) -> None:
        for handle in (self.running, self._planning, self.expiry):
            if handle:
                handle.cancel()
        for task in (self._probe, *self._all()):
            self._scheduler.remove(task)
        self._roots = []
        self._expiries = Expiries()

    def refresh(self) -> None:
        """Poll everything as soon as the line allows, but for what the station ignores."""
        for poll in self._leaves():
            poll.unfinished = None
            if not is_ignored(poll.fault):
                self._queue(poll, Urgency.JOB)

    def health_changed(self, before: Phase) -> None:
        health, was_offline = self._health, before in (Phase.OFFLINE, Phase.RETURNING)
        if health.polled:
            self._scheduler.remove(self._probe)
            self._scheduler.resume(health, self._loop.time())
            self._turns.wake()
            if was_offline:
                self._come_back()
            return
        self._queue(self._probe, Urgency.PROBE, self._session.probe_time())
        if health.offline and not was_offline:
            self._fail(list(self.watches), Offline(health.last_error))

    def written(self, spans: Sequence[Span], cells: Mapping[tuple[str, int], int]) -> None:
        """Show a confirmed write at once, on every watch that it touches. Call while still holding the line."""
        touched = []
        for poll in self._leaves():
            if any(span.overlaps(read) for span in spans for read in poll.block.spans):
                poll.unfinished = None  # what it has read so far is out of date
                touched += poll.block.watches
        for watch in list(self.watches) if self._planning else touched:
            own = watch.location.cells()
            if watch.reading and watch in self.watches and any(cell in cells for cell in own):
                values = tuple(cells.get(cell, old) for cell, old in zip(own, watch.reading.values, strict=True))
                watch.reading = watch.reading._replace(values=values)
                watch.listener(watch.location.own_part(watch.reading))

    def _come_back(self) -> None:
        """What the station ignores is not asked for at once, so its watches get their own fault back."""
        self.refresh()
        for poll in self._leaves():
            if poll.fault and is_ignored(poll.fault):
                self._fail(poll.block.watches, poll.fault)

    def _all(self) -> list[Poll]:
        return [poll for root in self._roots for poll in root.tree()]

    def _leaves(self) -> list[Poll]:
        return [poll for poll in self._all() if not poll.parts]

    def _queue(self, task: Task, urgency: Urgency, not_before: float = 0.0) -> None:
        if not self._session.retired:
            self._scheduler.add(task, urgency, max(self._loop.time(), not_before))
            self._turns.wake()

    def _start(self, work: Coroutine[Any, Any, None]) -> None:
        self.running = self._spawn(work)
        self.running.add_done_callback(self._ended)

    def _ended(self, work: asyncio.Task[None]) -> None:
        if self._session.retired or not work.cancelled():  # otherwise the event loop is being shut down
            self._turns.release()

    def replan(self) -> None:
        if not (self._planning or self._session.retired):
            self._planning = self._loop.call_soon(self._plan)

    def _plan(self) -> None:
        """Blocks that stay the same carry on. The others' values keep their age."""
        self.before_planning()
        self._planning = None
        kept = {(root.block.spans, *root.block.watches): root for root in self._roots}
        read_at = {watch: poll.read_at for poll in self._leaves() for watch in poll.block.watches if watch.reading}
        self._roots = []
        for block in plan(self._session.protocol, self.watches, self._session.probes.unread):
            if (poll := kept.pop((block.spans, *block.watches), None)) is None:
                poll = self._poll_of(block, min(read_at.get(watch, watch.inherited_at) for watch in block.watches))
                self._queue(poll, Urgency.POLL)
            self._roots.append(poll)
        for root in kept.values():
            self._drop(root.tree())
        self._session.probes.planned = [_reads_of(root.block) for root in self._roots]
        if self._health.offline:
            self._fail(
                [watch for root in self._roots for watch in root.block.watches], Offline(self._health.last_error)
            )

    def _poll_of(self, block: Block, read_at: float) -> Poll:
        cost = least_time(self._session.plc, block.exchanges(self._session.protocol))
        poll: Poll = Poll(self._health, lambda: self._start(self._run(poll)), cost, block.period, block=block)
        poll.dated(read_at, self._session.line.stretch)
        self._await_expiry(poll)
        return poll

    def _drop(self, polls: Iterable[Poll]) -> None:
        for poll in polls:
            poll.withdrawn = True
            self._scheduler.remove(poll)

    async def _run_probe(self) -> None:
        brief, self._probe.brief = self._probe.brief, False
        with contextlib.suppress(DeviceError):
            await self._session.probe(brief=brief)

    async def _run(self, poll: Poll) -> None:
        """Values are shown before the line is given up, so no write can come between the read and the showing."""
        session = self._session
        reads = poll.unfinished or Reads(read_block(session.protocol, poll.block), self._loop.time())
        poll.unfinished = None
        miss = Event.IGNORED if poll.silence_expected else Event.MISSED
        try:
            readings = await session.talk(reads.dialogue, None, miss, resumable=True)
        except MadeWay as interruption:
            if not poll.withdrawn:
                poll.unfinished = reads if isinstance(interruption, Paused) else None
                self._queue(poll, Urgency.JOB)
        except DeviceError as error:
            if not poll.withdrawn:
                self._failed(poll, error.with_traceback(None))  # points keep it, and it would keep its frames
        else:
            if not poll.withdrawn:
                self._succeeded(poll, readings, reads.began)

    def _succeeded(self, poll: Poll, readings: list[Reading], began: float) -> None:
        now, fault, scheduler = self._loop.time(), poll.fault, self._scheduler
        taken = max(now - began, self._health.ready_at - began)
        poll.cost = poll.cost + COST_WEIGHT * (taken - poll.cost) if poll.ever_answered else taken
        scheduler.repeat(poll, now)
        poll.was_read(began, scheduler.stretch(now))
        self._session.probes.answered(poll.block.spans[0])
        if fault:
            self._recovered(poll, fault)
        watches = self.watches
        if poll.expires <= now:  # the process was paused while it waited for the reply
            watches = {watch: None for watch in watches if began + (watch.max_age or poll.default_age) > now}
        for watch, reading in zip(poll.block.watches, readings, strict=True):
            if watch in watches:
                watch.reading = reading
                watch.listener(reading if watch.location.bit is None else watch.location.own_part(reading))
        self._await_expiry(poll)
        if last_read := self._session.line.last_read:
            last_read.shown[poll] = partial(self._withdraw, poll, last_read.exchange.summary)

    def _withdraw(self, poll: Poll, summary: str) -> None:
        """Another reply has followed the one that was shown, and differs."""
        if not poll.withdrawn:
            self._fail(poll.block.watches, Disputed(summary))
            self._queue(poll, Urgency.JOB)

    def _recovered(self, poll: Poll, fault: DeviceError) -> None:
        """The refusal has passed, so the splits that it caused are tried whole again."""
        if poll.parts:
            self._drop(list(poll.tree())[1:])
            poll.parts = []
        else:
            log.info("%s is answered again", self._session.protocol.summary("read", poll.block.spans[0]))
        refused = [root for root in self._roots if root.parts and not is_ignored(root.fault)]
        for whole in [*(refused if isinstance(fault, Refused) else ()), *filter(None, [poll.parent])]:
            self._scheduler.add(whole, Urgency.RECHECK, 0.0)  # ahead of its parts

    def _failed(self, poll: Poll, error: DeviceError) -> None:
        session = self._session
        remedy, span = poll.remedy(error), poll.block.spans[0]
        if is_ignored(error):
            session.probes.missed(span)
            poll.cost = session.silence_cost() if remedy is not Remedy.RETRY else poll.cost
        elif isinstance(error, Refused):
            session.probes.refused(span)
            session.note_error(error)
        if poll.parts:
            self._recheck(poll, error if remedy is not Remedy.RETRY else poll.fault)
        elif remedy is Remedy.RETRY:
            if isinstance(error, Refused) and error.cause is Cause.BUSY:
                session.rest(BUSY_PAUSE)
            elif poll.failures > self._health.retries:
                self._fail(poll.block.watches, error)
            self._queue(poll, Urgency.JOB)
        elif remedy is Remedy.SPLIT and (blocks := split(session.plc.memory, poll.block)):
            self._split(poll, blocks, error)
        else:
            self._fail(poll.block.watches, error)
            if poll.fault is None and any(not watch.incidental for watch in poll.block.watches):
                log.warning("%s", error)
            self._recheck(poll, error)

    def _split(self, poll: Poll, blocks: list[Block], error: DeviceError) -> None:
        if is_ignored(error):
            self._fail(poll.block.watches, error)
        poll.divide([self._poll_of(block, poll.read_at) for block in blocks], error, self._loop.time())
        for part in poll.parts:
            self._await_expiry(part)
            self._queue(part, Urgency.JOB)
        self._recheck(poll, error)

    def _recheck(self, poll: Poll, fault: DeviceError | None) -> None:
        poll.fault = fault
        self._queue(poll, Urgency.RECHECK, self._loop.time() + poll.pause())

    def _await_expiry(self, poll: Poll) -> None:
        self._expiries.add(poll)
        self.expiry.ring_by(poll.expires)

    def _expire(self) -> None:
        now = self._loop.time() + 0.001
        for poll in self._expiries.take_due(now):
            for watch, error in poll.stale(now, self._session.line.stretch):
                self._fail([watch], error)
            self._expiries.add(poll)
        self.expiry.ring_by(self._expiries.next_time)

    def _fail(self, watches: list[Watch], error: DeviceError) -> None:
        for watch in watches:
            if watch in self.watches:
                watch.reading = None
                watch.inherited_at = math.inf
                watch.listener(error)


def _reads_of(block: Block) -> list[Span]:
    points = (watch.location.spans[0] for watch in block.watches) if block.kind == "merged" else ()
    return list(dict.fromkeys([block.spans[0], *points]))
