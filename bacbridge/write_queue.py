"""The queue that keeps the writes to each register of a device in the order in which they arrived.

A write takes a ticket when it arrives, and gives it back once it has been confirmed or has failed. In between it may
be tried several times, and other registers may be written, but no later write to one of its registers begins.
A ticket waits only for older ones, so a request that takes several at once cannot deadlock with another.

A request of several values may be stuck on its first. A write that has waited half its time, and has only such values
ahead of it, none of them begun, supersedes them: their requests fail there, and the order still holds.
"""

import asyncio
import math
from collections.abc import Callable, Collection, Iterable
from contextlib import AbstractContextManager, nullcontext, suppress
from enum import Enum, auto
from typing import Self

from bacbridge.errors import NoReply
from bacbridge.memory.addressing import Space
from bacbridge.memory.location import Span

Register = tuple[str, int]  # an address space, and a word or bit in it


class Purpose(Enum):
    """Why a write is made, which decides what gives way to what."""

    REQUEST = auto()  # somebody asked for it: a client, a job, or the end of a pulse
    UPKEEP = auto()  # the bridge's own, to restore or refresh a value
    LIFE_SIGN = auto()  # the bridge's own, for `heartbeat` or `bms_alive`


class Superseded(Exception):
    """A write was withdrawn unsent, in favour of a later one."""


class Ticket:
    """A write's place in the queue. Leaving a `with` block gives it back.

    A request never waits for one of the bridge's own writes. It supersedes it, and its writer decides afresh.
    """

    def __init__(self, queue: "WriteQueue", registers: list[Register], purpose: Purpose) -> None:
        self.registers = registers
        self.purpose = purpose
        self._queue = queue
        self._has_begun = False
        self._superseded = False
        self._moved_up = asyncio.Event()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.give_back()

    @property
    def is_first(self) -> bool:
        """Whether its write may be sent now."""
        return self.is_behind_only(())

    def is_behind_only(self, tickets: Collection["Ticket"]) -> bool:
        """Whether it would be first but for these tickets, with whose writes it can share a request."""
        return not self._superseded and all(older in tickets for older in self._queue.ahead_of(self))

    def begin(self) -> bool:
        """Note that its writer has come to it, so waiting writes leave it be. False if it has been superseded."""
        self._has_begun = True
        return not self._superseded

    async def wait(self, deadline: float | None = None) -> None:
        """Return once all older writes to its registers have ended. Raises NoReply at the deadline, or Superseded."""
        self.begin()
        loop = asyncio.get_running_loop()
        end = math.inf if deadline is None else deadline
        half_time = (loop.time() + end) / 2
        while not self.is_first:
            self.raise_if_superseded()
            ahead = self._queue.ahead_of(self)
            if loop.time() >= end:
                raise NoReply("an earlier write to the same register took all the time")
            if loop.time() < half_time:
                await self._wait_for_change(half_time)
            elif any(older._has_begun for older in ahead):
                await self._wait_for_change(end)
            else:
                for older in ahead:
                    older.supersede()

    async def _wait_for_change(self, until: float) -> None:
        self._moved_up.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout_at(until if until < math.inf else None):
                await self._moved_up.wait()

    def raise_if_superseded(self) -> None:
        """Call it while holding the line, before each try."""
        if self._superseded:
            raise Superseded

    def supersede(self) -> None:
        """Withdraw its write, if that has not been sent yet, and let the next one move up."""
        self._superseded = True
        self.give_back()
        self.wake()

    def give_back(self) -> None:
        self._queue.remove(self)

    def wake(self) -> None:
        self._moved_up.set()


class WriteQueue:
    """The tickets of one device, by register. `space` describes its address spaces, since some share memory."""

    def __init__(self, space: Callable[[str], Space] | None = None) -> None:
        self._space = space
        self._tickets: dict[Register, list[Ticket]] = {}  # the oldest first

    def take_ticket(self, spans: Iterable[Span], purpose: Purpose = Purpose.REQUEST) -> Ticket:
        """Join the queue of each of these registers, at its end."""
        ticket = Ticket(self, self._registers(spans), purpose)
        for register in ticket.registers:
            for older in list(self._tickets.get(register, ())):
                if purpose is Purpose.REQUEST and older.purpose is not Purpose.REQUEST:
                    older.supersede()
            self._tickets.setdefault(register, []).append(ticket)
        return ticket

    def holding(self, ticket: Ticket | None, spans: Iterable[Span]) -> AbstractContextManager[Ticket]:
        """The caller's own ticket, which stays the caller's; or else a new one, for the length of a `with` block."""
        if ticket:
            return nullcontext(ticket)
        return self.take_ticket(spans)

    def has_request(self, spans: Iterable[Span]) -> bool:
        """Whether somebody's write to one of these registers is under way, or waiting."""
        if not self._tickets:
            return False
        tickets = (ticket for register in self._registers(spans) for ticket in self._tickets.get(register, ()))
        return any(ticket.purpose is Purpose.REQUEST for ticket in tickets)

    def ahead_of(self, ticket: Ticket) -> list[Ticket]:
        """The older tickets that share a register with this one."""
        ahead = []
        for register in ticket.registers:
            tickets = self._tickets[register]
            ahead += tickets[: tickets.index(ticket)]
        return ahead

    def remove(self, ticket: Ticket) -> None:
        for register in ticket.registers:
            tickets = self._tickets.get(register, [])
            if ticket not in tickets:
                continue
            tickets.remove(ticket)
            for other in tickets:
                other.wake()
            if not tickets:
                del self._tickets[register]

    def _registers(self, spans: Iterable[Span]) -> list[Register]:
        """The registers of these spans. A bit that lies within a word of another space counts as that word."""
        registers: list[Register] = []
        for span in spans:
            word_space = self._space(span.space).within if self._space else None
            if word_space:
                registers += [(word_space, bit // 16) for bit in range(span.start, span.end)]
            else:
                registers += [(span.space, at) for at in range(span.start, span.end)]
        return list(dict.fromkeys(registers))
