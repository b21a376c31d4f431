"""Keeps one station's watches up to date: gives its polls and probes to the line's scheduler, and runs them."""

import asyncio
import contextlib
import math
from collections.abc import Callable, Container, Coroutine, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from bacbridge.errors import DeviceError, Offline
from bacbridge.memory.location import Reading, Span
from bacbridge.plc.failures import Disputed, Paused, Preempted, Spoilt
from bacbridge.plc.line.timing import least_time
from bacbridge.plc.scheduling.backoff import probe_time
from bacbridge.plc.scheduling.health import OFFLINE_PHASES, Event, Phase
from bacbridge.plc.scheduling.task import Task, Urgency
from bacbridge.plc.scheduling.timer import Timer
from bacbridge.plc.station.expiries import Expiries
from bacbridge.plc.station.planner import Block, Watch, plan
from bacbridge.plc.station.polls import BlockRead, Poll, is_ignored
from bacbridge.plc.station.reads import read_block
from bacbridge.plc.station.recovery import Recovery
from bacbridge.plc.station.session.session import Session
from bacbridge.protocols.exchange import Summary
from bacbridge.write_queue import Register

Spawn = Callable[[Coroutine[Any, Any, None]], asyncio.Task[None]]

EARLY_TIMER = 0.001  # a timer may fire this much before its time


class Poller:
    """The polls of one station. It has no task of its own: one is spawned for each turn that the scheduler grants."""

    def __init__(self, session: Session, spawn: Spawn) -> None:
        self.watches: dict[Watch, None] = {}
        self.before_planning: Callable[[], None] = lambda: None
        self.roots: list[Poll] = []  # one for each block of the plan. Any that is split holds its parts
        self.running: asyncio.Task[None] | None = None  # the latest turn's
        self.expiry = Timer(self._expire)
        self._session = session
        self._health = session.health
        self._arbiter = session.line.arbiter
        self._scheduler = session.line.scheduler
        self._spawn = spawn
        self._loop = asyncio.get_running_loop()
        self._recovery = Recovery(session, self)
        self._probe = Task(self._health, lambda: self._start(self._run_probe()), session.silence_cost())
        self._planning: asyncio.Handle | None = None
        self._expiries = Expiries()

    def add(self, watch: Watch) -> Callable[[], None]:
        """Returns the way to remove it."""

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
        for task in (self._probe, *self._all_polls()):
            self._scheduler.remove(task)
        self.roots = []
        self._expiries = Expiries()

    def refresh(self) -> None:
        """Poll everything as soon as the line allows, but for what the station ignores."""
        for poll in self._unsplit_polls():
            poll.unfinished = None
            if not is_ignored(poll.fault):
                self.queue(poll, Urgency.JOB)

    def health_changed(self, before: Phase) -> None:
        """Change between polling the station and probing it."""
        was_offline = before in OFFLINE_PHASES
        if self._health.polled:
            self._scheduler.remove(self._probe)
            self._scheduler.resume(self._health, self._loop.time())
            self._arbiter.wake()
            if was_offline:
                self._come_back()
            return
        probe_at = probe_time(self._health, self._loop.time(), self._session.prober.settling_time)
        self.queue(self._probe, Urgency.PROBE, probe_at)
        if self._health.offline and not was_offline:
            self.show_error(list(self.watches), Offline(self._health.last_error))

    def written(self, spans: Sequence[Span], words: Mapping[Register, int]) -> None:
        """Show a confirmed write at once, on every watch that it touches. Call while still holding the line."""
        touched = []
        for poll in self._unsplit_polls():
            if any(span.overlaps(read) for span in spans for read in poll.block.spans):
                poll.unfinished = None  # what it has read so far is out of date
                touched += poll.block.watches
        if self._planning:  # a new watch is in no poll yet
            touched = list(self.watches)
        for watch in touched:
            own = watch.location.cells()
            if watch.reading and watch in self.watches and any(register in words for register in own):
                values = tuple(words.get(at, old) for at, old in zip(own, watch.reading.values, strict=True))
                watch.reading = watch.reading._replace(values=values)
                watch.listener(watch.location.own_part(watch.reading))

    def show_error(self, watches: list[Watch], error: DeviceError) -> None:
        for watch in watches:
            if watch in self.watches:
                watch.reading = None
                watch.inherited_at = math.inf
                watch.listener(error)

    def _come_back(self) -> None:
        """What the station ignores is not asked for at once, so its watches get their own fault back."""
        self.refresh()
        for poll in self._unsplit_polls():
            if poll.fault and is_ignored(poll.fault):
                self.show_error(poll.block.watches, poll.fault)

    # The plan

    def replan(self) -> None:
        """Plan again soon, and so only once for a whole site's new watches."""
        if not (self._planning or self._session.retired):
            self._planning = self._loop.call_soon(self._plan)

    def _plan(self) -> None:
        """Merge the watches into polls. Blocks that stay the same carry on, and the others' values keep their age."""
        self.before_planning()
        self._planning = None
        old_roots = {root.block.key: root for root in self.roots}
        read_at = {w: poll.read_at for poll in self._unsplit_polls() for w in poll.block.watches if w.reading}
        self.roots = []
        for block in plan(self._session.protocol, self.watches, self._session.probes.unread):
            poll = old_roots.pop(block.key, None)
            if poll is None:
                oldest_read_at = min(read_at.get(watch, watch.inherited_at) for watch in block.watches)
                poll = self.new_poll(block, oldest_read_at)
                self.queue(poll, Urgency.POLL)
            self.roots.append(poll)
        for root in old_roots.values():
            self.withdraw(root.tree())
        self._session.probes.planned = [root.block.possible_probes() for root in self.roots]
        if self._health.offline:
            planned = [watch for root in self.roots for watch in root.block.watches]
            self.show_error(planned, Offline(self._health.last_error))

    def new_poll(self, block: Block, read_at: float) -> Poll:
        """A poll that is not queued yet. `read_at` is when the values were read that its watches show."""
        cost = least_time(self._session.plc, block.exchanges(self._session.protocol))
        poll: Poll = Poll(self._health, lambda: self._start(self._run_poll(poll)), cost, block.period, block=block)
        poll.date_values(read_at, self._session.line.stretch)
        self.await_expiry(poll)
        return poll

    def queue(self, task: Task, urgency: Urgency, not_before: float = 0.0) -> None:
        if not self._session.retired:
            self._scheduler.add(task, urgency, max(self._loop.time(), not_before))
            self._arbiter.wake()

    def withdraw(self, polls: Iterable[Poll]) -> None:
        for poll in polls:
            poll.withdrawn = True
            self._scheduler.remove(poll)

    def _all_polls(self) -> list[Poll]:
        return [poll for root in self.roots for poll in root.tree()]

    def _unsplit_polls(self) -> list[Poll]:
        """Those that give the watches their values."""
        return [poll for poll in self._all_polls() if not poll.parts]

    # One turn

    def _start(self, work: Coroutine[Any, Any, None]) -> None:
        self.running = self._spawn(work)
        self.running.add_done_callback(self._ended)

    def _ended(self, work: asyncio.Task[None]) -> None:
        if self._session.retired or not work.cancelled():  # otherwise the event loop is being shut down
            self._arbiter.release()

    async def _run_probe(self) -> None:
        turn = self._scheduler.workload.turn
        assert turn is not None
        with contextlib.suppress(DeviceError):  # the station's health has noted it
            await self._session.prober.probe(brief=turn.brief)

    async def _run_poll(self, poll: Poll) -> None:
        """Values are shown before the line is given up, so no write can come between the read and the showing."""
        read = poll.unfinished or BlockRead(read_block(self._session.protocol, poll.block), self._loop.time())
        poll.unfinished = None
        miss = Event.IGNORED if poll.silence_expected else Event.MISSED
        try:
            readings = await self._session.talk(read.dialogue, None, miss, resumable=True)
        except (Preempted, Spoilt) as interruption:
            if not poll.withdrawn:
                poll.unfinished = read if isinstance(interruption, Paused) else None
                self.queue(poll, Urgency.JOB)
        except DeviceError as error:
            if not poll.withdrawn:
                self._recovery.failed(poll, error.with_traceback(None))  # points keep it, and it would keep its frames
        else:
            if not poll.withdrawn:
                self._succeeded(poll, readings, read.began)

    def _succeeded(self, poll: Poll, readings: list[Reading], began: float) -> None:
        now = self._loop.time()
        fault = poll.fault
        poll.note_cost(max(now, self._health.ready_at) - began)
        self._scheduler.repeat(poll, now)
        poll.was_read(began, self._scheduler.workload.stretch(now))
        self._session.probes.answered(poll.block.spans[0])
        if fault:
            self._recovery.recovered(poll, fault)
        self._show(poll, readings, now)
        self.await_expiry(poll)
        if taken := self._session.line.crosstalk.last_read:
            taken.withdrawals[poll] = partial(self._disputed, poll, taken.exchange.summary)

    def _show(self, poll: Poll, readings: list[Reading], now: float) -> None:
        wanted: Container[Watch] = self.watches
        if poll.expires <= now:  # the process was paused while it waited for the reply, so some are stale already
            wanted = {watch for watch in self.watches if poll.read_at + poll.max_age_of(watch) > now}
        for watch, reading in zip(poll.block.watches, readings, strict=True):
            if watch in wanted:
                watch.reading = reading
                watch.listener(reading if watch.location.bit is None else watch.location.own_part(reading))

    def _disputed(self, poll: Poll, summary: Summary) -> None:
        """Another reply has followed the one that was shown, and differs."""
        if not poll.withdrawn:
            self.show_error(poll.block.watches, Disputed(summary))
            self.queue(poll, Urgency.JOB)

    # Stale values

    def headroom(self) -> float:
        """By how much all its polls can be put off before a value goes stale."""
        now = self._loop.time()
        stretch = self._session.line.stretch
        return min((poll.headroom(now, stretch) for poll in self._unsplit_polls()), default=math.inf)

    def await_expiry(self, poll: Poll) -> None:
        """Call whenever a poll's `expires` has been set."""
        self._expiries.add(poll)
        self.expiry.fire_by(poll.expires)

    def _expire(self) -> None:
        now = self._loop.time() + EARLY_TIMER
        for poll in self._expiries.take_due(now):
            for watch, error in poll.take_stale(now, self._session.line.stretch):
                self.show_error([watch], error)
            self._expiries.add(poll)
        self.expiry.fire_by(self._expiries.next_time)
